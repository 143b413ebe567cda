"""The user's model as the solver is to see it: in the units that a survey has found."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.scipy_api.model import ScipyModel
from ssarc_bench.scipy_api.rounds.survey import Survey, row_lengths
from ssarc_bench.solver.linalg.base import frobenius_norm, norm
from ssarc_bench.solver.model import Matrix, Model, Vector
from ssarc_bench.solver.scaling import Units
from ssarc_bench.solver.state import Point

_OWN_UNITS = 300.0  # variables or equations that differ by less keep the user's proportions


class Sample(NamedTuple):
    """A point and its derivatives, in the user's units."""

    point: Point
    gradient: Vector
    jacobian: Matrix | None  # None at a solution of a system, which needs none

    @property
    def is_defined(self) -> bool:
        return math.isfinite(norm(self.gradient) + frobenius_norm(self.jacobian))


class Memory:
    """The solver, the survey and the scrutiny ask about the same points; the user is asked once."""

    def __init__(self, problem: ScipyModel, model: Model) -> None:
        self._kept = b""
        # Differences remember for themselves, and their answer changes when they are made careful.
        names = ["objective", "constraints"]
        names += ["gradient"] * (problem.differences[0] is None)
        names += ["jacobian"] * (not any(problem.differences[1:]))
        remembering: Any = {name: self._remembering(getattr(model, name)) for name in names}
        self.model = replace(model, **remembering)

    def point(self, x: Vector) -> Point:
        """What is known of x is kept from now on, with that of the latest other point."""
        self._kept = x.tobytes()
        return Point(x, self.model.objective(x), self.model.constraints(x))

    def sample(self, x: Vector, *, with_jacobian: bool = True) -> Sample:
        point, gradient = self.point(x), self.model.gradient(x)
        return Sample(point, gradient, self.model.jacobian(x) if with_jacobian else None)

    def _remembering(self, function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        known: dict[bytes, Any] = {}

        def call(x: Vector) -> Any:
            if (key := x.tobytes()) not in known:
                for other in known.keys() - {self._kept}:
                    del known[other]
                known[key] = function(x)
            return known[key]

        return call


class View:
    """The user's x is `units` times that of `model`, whose f and c are the user's times `weights`.

    A weight of 0 hides an equation.
    """

    def __init__(self, model: Model, x: Vector, units: Vector, weights: Vector) -> None:
        self.units, self.weights, self.start, self._own_start = units, weights, x, x / units
        self.has_left_domain = False  # at some trial point
        of_f, of_c, given = float(weights[0]), weights[1:], self.given

        def hessian(y: Vector, multipliers: Vector) -> Matrix:
            assert model.hessian
            return self.hessian(model.hessian(given(y), multipliers * of_c / of_f))

        self.model = Model(
            x0=self._own_start,
            limits=model.limits,
            objective=lambda y: of_f * model.objective(given(y)),
            gradient=lambda y: of_f * units * model.gradient(given(y)),
            constraints=lambda y: of_c * model.constraints(given(y)),
            jacobian=lambda y: scaled(of_c, model.jacobian(given(y)), units),
            hessian=model.hessian and hessian,
            precision=model.precision,
        )

    def given(self, y: Vector) -> Vector:
        """The start comes back to its last digit."""
        return self.start if np.array_equal(y, self._own_start) else self.units * y

    def hessian(self, given: Matrix) -> Matrix:
        return scaled(self.weights[0] * self.units, given, self.units)


def units_to_solve_in(here: Sample, survey: Survey, *, is_first: bool) -> tuple[Vector, Vector]:
    """The units and the weights of a View in which x, g and the rows of J are of size 1."""
    point, n = here.point, len(here.gradient)
    units = _evened(survey.sizes, _OWN_UNITS if is_first else 1.0)
    rows = np.maximum(row_lengths(here.jacobian, units), 1e-3 * survey.terms[1:] / n)
    # More equations than variables are a fit, whose weights belong to the answer.
    is_fit = len(rows) > n and point.violation > 1e-4 * norm(rows)
    rows = _evened(np.where(rows > 0, rows, abs(point.c)), math.inf if is_fit else _OWN_UNITS)
    size = max(norm(here.gradient * units), survey.terms[0] / n) or abs(point.f) or 1.0
    return units, 1 / np.r_[size, rows]


def scaled(rows: Vector, matrix: Matrix, columns: Vector) -> Matrix:
    if (rows == 1).all() and (columns == 1).all():
        return matrix
    if isinstance(matrix, LinearOperator):
        left, right = (aslinearoperator(sparse.diags_array(side)) for side in (rows, columns))
        return left @ matrix @ right
    stored = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    return Units(columns, 1 / rows).jacobian(stored)


def _evened(sizes: Vector, spread: float) -> Vector:
    """One size for all, unless they differ by more than the spread. Zeros get the typical one."""
    known = sizes[sizes > 0]
    typical = float(np.median(known)) if len(known) else 1.0
    if len(known) and known.max() > spread * known.min():
        return np.where(sizes > 0, sizes, typical)
    return np.full(len(sizes), typical)
