"""The active set at a solved point, and the problem of equations that holding it leaves."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ssarc_bench.bench.measuring.residual import jacobian_at, multipliers
from ssarc_bench.bench.measuring.row_space import RowSpace
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Limits, Matrix, Vector

# A side is held if its multiplier is this many times both the tolerance and its distance.
FIRM = 100


class ActiveSet:
    """Masks over the variables and then the rows. A side that is `held` costs f to leave, at first
    order. One that is only `touched` may be left, in one direction."""

    def __init__(
        self, problem: Problem, x: Vector, hint: Vector | None, tol: float, near: float
    ) -> None:
        self.problem, limits, n = problem, problem.limits, len(x)
        jacobian, s = jacobian_at(problem, x), multipliers(problem, x, hint, tol)
        forces = np.concatenate([problem.gradient(x) - jacobian.T @ s, s])
        lengths = np.concatenate([np.ones(n), RowSpace(jacobian).lengths])
        at = np.concatenate([x, problem.constraints(x)])
        lower = np.concatenate([limits.x_lower, limits.c_lower])
        upper = np.concatenate([limits.x_upper, limits.c_upper])
        sides = np.where(forces > 0, lower, upper)
        gaps = np.maximum(abs(at - sides) / lengths, tol)
        self.held = (lower == upper) | (abs(forces) * lengths > FIRM * gaps)
        self.touched = ~self.held & (np.minimum(at - lower, upper - at) <= near * lengths)
        self.targets = np.where(self.held, sides, at)
        self.x = np.clip(self.targets[:n], limits.x_lower, limits.x_upper)
        self.multipliers = np.where(self.held[n:], s, 0.0)


class Face:
    """`problem` has the held rows as equations, in the variables that are not held.

    Its limits keep the bounds, and its functions are never evaluated outside them.
    """

    def __init__(self, active: ActiveSet, held: Any) -> None:
        whole, n = active.problem, len(active.x)
        self._whole, self._x = whole, active.x
        free, rows = self._free, self._rows = ~held[:n], held[n:]
        targets, limits = active.targets[n:][rows], whole.limits
        self.x, self.multipliers = active.x[free], active.multipliers[rows]
        # The other rows may stay as violated as they are.
        values = whole.constraints(active.x)
        self._lower = np.where(rows, -np.inf, np.minimum(limits.c_lower, values))
        self._upper = np.where(rows, np.inf, np.maximum(limits.c_upper, values))

        def hessian(y: Vector, s: Vector, weight: float = 1.0) -> Matrix:
            assert whole.hessian
            return _part(whole.hessian(self._all(y), _spread(s, rows)), free, free)

        def product(y: Vector, s: Vector, vector: Vector) -> Vector:
            assert whole.hessian_product
            return whole.hessian_product(self._all(y), _spread(s, rows), _spread(vector, free))[
                free
            ]

        self.problem = replace(
            whole,
            p=len(targets),
            x0=whole.x0[free],
            limits=Limits(limits.x_lower[free], limits.x_upper[free], 0 * targets, 0 * targets),
            objective=lambda y: whole.objective(self._all(y)),
            gradient=lambda y: whole.gradient(self._all(y))[free],
            constraints=lambda y: whole.constraints(self._all(y))[rows] - targets,
            jacobian=lambda y: _part(whole.jacobian(self._all(y)), rows, free),
            hessian=hessian if whole.hessian else None,
            hessian_product=product if whole.hessian_product else None,
        )

    def admits(self, y: Vector) -> bool:
        """Whether the rows that are not held are within their limits."""
        if self._rows.all():
            return True
        values = self._whole.constraints(self._all(y))
        return bool(((self._lower <= values) & (values <= self._upper)).all())

    def _all(self, y: Vector) -> Vector:
        x, limits = self._x.copy(), self._whole.limits
        x[self._free] = y
        return np.clip(x, limits.x_lower, limits.x_upper)


def _spread(values: Vector, places: Any) -> Vector:
    spread = np.zeros(len(places))
    spread[places] = values
    return spread


def _part(matrix: Matrix, rows: Any, columns: Any) -> Matrix:
    if rows.all() and columns.all():
        return matrix
    return (sp.csr_array(matrix) if sp.issparse(matrix) else matrix)[rows][:, columns]
