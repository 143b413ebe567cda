"""The cubic subproblem in a small subspace that a preconditioner picks (Davidson, 1975).

Lanczos needs hundreds of steps on an ill-conditioned B^Z, and preconditioning it would tie it to
one shift. So the preconditioner M ≈ B^Z + λI only picks directions. With W an orthonormal basis
of those and of g^Z, each iteration

    solves (WᵀBW + λI)y = −Wᵀg for the shift λ that the cubic model calls for,
    forms the residual r = P(g + Bh + λh) of h = Wy, where P projects on the null space of J,
    and adds M⁻¹r to W.
"""

from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import Factors, norm
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.step.lanczos import HouseholderLanczos
from ssarc_bench.solver.step.shifted_cg import ROUGH, ShiftedSystems, ShiftSolution

_MAX_DIRECTIONS = 12  # Tuned.
# Guard: a direction at a smaller angle to the span differs from it mostly by rounding error.
_LEAST_SINE = 1e-7


class Selection(NamedTuple):
    """The solution that was chosen for one β and radius."""

    systems: ShiftedSystems  # those that it is one of
    solution: ShiftSolution | None
    residual_norm: float  # ‖(B^Z + λI)u + g^Z‖, or 0 if there is no solution


class Span:
    """An orthonormal basis W of a few directions in the null space, g^Z first, and WᵀBW."""

    def __init__(self, hessian: Matrix, factors: Factors, gradient: Vector, capacity: int) -> None:
        self._hessian = hessian
        self._factors = factors
        self._gradient = gradient
        self._rows = np.empty((capacity, len(gradient)))  # Wᵀ
        self._reduced_hessian = np.zeros((capacity, capacity))
        self._size = 0
        self._append(gradient)

    @property
    def is_full(self) -> bool:
        return self._size == len(self._rows)

    def add(self, direction: Vector) -> bool:
        """Add the direction's part in the null space. Return False if it is in the span already."""
        rows = self._rows[: self._size]
        length = norm(direction)
        # The projection comes between the two passes of Gram-Schmidt. The first pass would magnify
        # an earlier projection's error, and a step would then use that to leave the null space.
        direction = direction - rows.dot(direction).dot(rows)
        direction = self._factors.split(direction)[0]
        direction -= rows.dot(direction).dot(rows)
        if not norm(direction) > _LEAST_SINE * length:
            return False
        self._append(direction)
        return True

    def lanczos(self) -> HouseholderLanczos:
        """Reduce WᵀBW to tridiagonal form, as the shifted systems need it."""
        k = self._size
        return HouseholderLanczos(self._rows[:k].T, self._reduced_hessian[:k, :k], self._gradient)

    def _append(self, direction: Vector) -> None:
        k = self._size
        np.divide(direction, norm(direction), out=self._rows[k])
        column = self._rows[: k + 1].dot(self._hessian @ self._rows[k])
        self._reduced_hessian[k, : k + 1] = column
        self._reduced_hessian[: k + 1, k] = column
        self._size += 1


class Davidson:
    """The iteration for one model. Its subspace is kept for the next β, should the step fail."""

    def __init__(
        self,
        iterate: Iterate,
        hessian: Matrix,
        gradient: Vector,
        preconditioner: Preconditioner,
        likely_shift: float,
        start: Vector | None,
    ) -> None:
        """The first subspace holds the projected `gradient`, M⁻¹ times it, and any `start`."""
        self._iterate = iterate
        self._hessian = hessian
        self._gradient = gradient
        self._preconditioner = preconditioner
        self._span = Span(hessian, iterate.factors, gradient, _MAX_DIRECTIONS)
        if start is not None:
            self._span.add(start)
        self._expand(gradient, likely_shift)

    def select(self, beta: float, radius: float, options: Options, goal: float) -> Selection:
        """Iterate until the residual norm is within `goal`, or the subspace can grow no more."""
        rung = None
        while True:
            systems = ShiftedSystems(self._span.lanczos(), options, likely_rung=rung)
            solution = systems.select(beta, radius)
            if solution is None:
                return Selection(systems, None, 0.0)
            rung = solution.rung
            h = systems.step(solution)
            residual = self._gradient + self._hessian @ h + solution.shift * h
            residual = self._iterate.factors.split(residual)[0]
            residual_norm = norm(residual)
            selection = Selection(systems, solution, residual_norm)
            is_accurate = residual_norm <= max(goal, ROUGH * solution.shift * solution.length)
            if is_accurate or self._span.is_full:
                return selection
            has_grown = self._expand(residual, solution.shift)
            if not has_grown:
                return selection

    def _expand(self, residual: Vector, shift: float) -> bool:
        """Add M⁻¹·residual to the subspace, and say whether that was a new direction."""
        solve = self._preconditioner.solver(self._hessian, self._iterate.jacobian, shift)
        return self._span.add(solve(residual))
