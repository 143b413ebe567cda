"""The forms in which users state a problem. None changes its answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from benchmarks.known import Known, Random
from ssarc_bench.solver.model import Matrix, Vector

DERIVATIVES = ("none", "jac", "hess")


@dataclass(frozen=True)
class Disguised:
    """The user's variables are unit·(x + offset), and the user's objective weight·(f + constant).

    Row i of the user's constraints is row_unit·(c + row_offset).
    """

    known: Known
    x0: Vector
    lower: Vector
    upper: Vector
    unit: Vector
    offset: Vector
    row_unit: Vector
    row_offset: Vector
    weight: float = 1.0
    constant: float = 0.0
    row_infinity: float = np.inf

    @classmethod
    def plain(cls, known: Known) -> "Disguised":
        limits = known.limits
        n, p = len(known.x0), len(limits.c_lower)
        bounds = limits.x_lower, limits.x_upper
        return cls(known, known.x0, *bounds, np.ones(n), np.zeros(n), np.ones(p), np.zeros(p))

    def revealed(self, z: Vector) -> Vector:
        """x, from the user's variables. Rounding must not take it out of its bounds."""
        return np.clip(z / self.unit - self.offset, self.lower, self.upper)

    def is_right(self, z: Vector) -> bool:
        return self.known.is_right(self.revealed(z), self.lower, self.upper)

    def hidden(self, x: Vector) -> Vector:
        return self.unit * (x + self.offset)

    def arguments(self, derivatives: str) -> dict[str, Any]:
        """Those of `minimize`."""
        known, x_of, weight = self.known, self.revealed, self.weight
        no_rows = np.zeros(len(self.row_unit))
        given: dict[str, Any] = {
            "fun": lambda z: weight * (known.objective(x_of(z)) + self.constant),
            "x0": self.hidden(self.x0),
        }
        if derivatives != "none":
            given["jac"] = lambda z: weight * known.gradient(x_of(z)) / self.unit
        if derivatives == "hess":
            given["hess"] = lambda z: self._hessian(z, weight, no_rows)
        if np.isfinite([self.lower, self.upper]).any():
            given["bounds"] = Bounds(self.hidden(self.lower), self.hidden(self.upper))
        if len(no_rows):
            given["constraints"] = self._constraints(derivatives)
        return given

    def _constraints(self, derivatives: str) -> LinearConstraint | NonlinearConstraint:
        known, infinity = self.known, self.row_infinity
        sides = np.array([known.limits.c_lower, known.limits.c_upper])
        sides = np.clip(self.row_unit * (sides + self.row_offset), -infinity, infinity)

        def values(z: Vector) -> Vector:
            return self.row_unit * (known.constraints(self.revealed(z)) + self.row_offset)

        def jacobian(z: Vector) -> Matrix:
            return self.row_unit[:, None] * known.jacobian(self.revealed(z)) / self.unit

        if known.is_linear:
            z = self.hidden(known.solution)
            return LinearConstraint(jacobian(z), *(sides + (jacobian(z) @ z - values(z))))
        more: dict[str, Any] = {}
        if derivatives != "none":
            more["jac"] = jacobian
        if derivatives == "hess":
            more["hess"] = lambda z, v: self._hessian(z, 0.0, v * self.row_unit)
        return NonlinearConstraint(values, *sides, **more)

    def _hessian(self, z: Vector, weight: float, v: Vector) -> Matrix:
        return self.known.hessian(self.revealed(z), weight, v) / np.outer(self.unit, self.unit)


def zero_start(problem: Disguised, random: Random) -> Disguised:
    """The origin moves to the start."""
    return replace(problem, offset=-problem.x0)


def dust(problem: Disguised, random: Random) -> Disguised:
    """One variable starts at 0 but for rounding."""
    offset, index = problem.offset.copy(), random.integers(len(problem.x0))
    offset[index] = 10 ** -random.uniform(9, 15) - problem.x0[index]
    return replace(problem, offset=offset)


def wide_bounds(problem: Disguised, random: Random) -> Disguised:
    """A large number stands for each side that is absent."""
    far = 10 ** random.choice([6.0, 10, 20, 30])
    lower, upper = np.maximum(problem.lower, -far), np.minimum(problem.upper, far)
    return replace(problem, lower=lower, upper=upper, row_infinity=1e20)


def offset(problem: Disguised, random: Random) -> Disguised:
    """One variable is large beside the range over which it matters, as a date is."""
    offset = problem.offset.copy()
    offset[random.integers(len(offset))] = 10 ** random.uniform(3, 7)
    return replace(problem, offset=offset)


def all_offset(problem: Disguised, random: Random) -> Disguised:
    """All are, as on a map."""
    n = len(problem.x0)
    return replace(problem, offset=random.choice([-1, 1], n) * 10 ** random.uniform(3, 6, n))


def units(problem: Disguised, random: Random) -> Disguised:
    return replace(problem, unit=10 ** random.uniform(-4, 4, len(problem.x0)))


def scale_of_f(problem: Disguised, random: Random) -> Disguised:
    return replace(problem, weight=10 ** random.choice([-9.0, -6, 6, 9]))


def constant_in_f(problem: Disguised, random: Random) -> Disguised:
    size = max(1.0, abs(problem.known.objective(problem.known.solution)))
    return replace(problem, constant=size * 10 ** random.uniform(1, 3))


def scale_of_rows(problem: Disguised, random: Random) -> Disguised:
    return replace(problem, row_unit=10 ** random.uniform(-5, 5, len(problem.row_unit)))


def offset_rows(problem: Disguised, random: Random) -> Disguised:
    """A constant stands on both sides of each constraint."""
    return replace(problem, row_offset=10 ** random.uniform(2, 5, len(problem.row_unit)))


def on_the_bounds(problem: Disguised, random: Random) -> Disguised:
    """Each free variable that has far to go gets a bound at its start, on the side behind it."""
    x0, ahead = problem.x0, problem.known.solution - problem.x0
    lower = np.where((problem.lower == -np.inf) & (ahead > 0.1), x0, problem.lower)
    upper = np.where((problem.upper == np.inf) & (ahead < -0.1), x0, problem.upper)
    return replace(problem, lower=lower, upper=upper)


def warm(problem: Disguised, random: Random) -> Disguised:
    solution = problem.known.solution
    error = 10 ** -random.uniform(2, 9) * random.normal(size=len(solution))
    x0 = np.clip(solution + error * np.maximum(abs(solution), 0.1), problem.lower, problem.upper)
    return replace(problem, x0=x0)


# In the order in which they are put on.
DISGUISES: dict[str, Callable[[Disguised, Random], Disguised]] = {
    "plain": lambda problem, random: problem,
    "warm": warm,
    "on the bounds": on_the_bounds,
    "wide bounds": wide_bounds,
    "zero start": zero_start,
    "dust": dust,
    "all offset": all_offset,
    "offset": offset,
    "units": units,
    "scale of f": scale_of_f,
    "constant in f": constant_in_f,
    "scale of rows": scale_of_rows,
    "offset rows": offset_rows,
}
