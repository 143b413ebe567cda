"""The arguments of `scipy.optimize.minimize` as a model over the free variables."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.interface.differences import Differences
from ssarc_bench.solver.interface.matrices import add_up, restrict, stack_rows
from ssarc_bench.solver.interface.objective import Objective
from ssarc_bench.solver.interface.scipy_constraints import (
    Constraint,
    fixed_values,
    read_constraints,
)
from ssarc_bench.solver.interface.user_function import UserFunction, as_vector
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Model, Vector


class ScipyModel:
    """`model` is the problem; the rest maps its answers back to the user's variables."""

    def __init__(self, objective: Objective, x0: Vector, bounds: Any, constraints: Any) -> None:
        self.objective, self.n = objective, len(x0)
        self.constraints = read_constraints(constraints, self.n)
        fixed = fixed_values(bounds, self.n)
        self._free = np.flatnonzero(np.isnan(fixed))
        self._start = np.where(np.isnan(fixed), x0, fixed)
        if not len(self._free):
            raise InputError("bounds fix every variable. Free at least one.")
        self.dense_size = 0  # up to this many variables, a Jacobian operator is written out
        self._embedding = None
        if len(self._free) < self.n:
            self._embedding = sparse.eye_array(self.n, format="csr")[:, self._free]
        # Only a call tells how many equations there are. Its result serves as the first value.
        self._start_values: Vector | None = None
        self._start_values = self._constraint_values(self._start[self._free])
        self.p = len(self._start_values)
        # For the objective and then each constraint; None where the derivative is given.
        self.differences = [
            None if objective.has_gradient else self._differences(objective),
            *(None if item.jac else self._differences(item) for item in self.constraints),
        ]
        has_hessian = objective.hess or objective.hessp
        has_hessians = has_hessian and all(item.hess for item in self.constraints if item.fun)
        self.model = Model(
            x0=self._start[self._free],
            objective=lambda x: objective.value(self.expand(x)).item(),
            gradient=self._gradient,
            constraints=self._constraint_values,
            jacobian=self._jacobian,
            hessian=self._hessian if has_hessians else None,
        )

    def functions(self) -> list[UserFunction]:
        """All that the user gave."""
        parts: list[Objective | Constraint] = [self.objective, *self.constraints]
        given = [function for part in parts for function in (part.fun, part.jac, part.hess)]
        return list(filter(None, [*given, self.objective.hessp]))

    def expand(self, x: Vector, fill: float | None = None) -> Vector:
        """Put the fixed variables back, at their values or as `fill`."""
        full = self._start.copy() if fill is None else np.full(self.n, fill)
        full[self._free] = x
        return full

    def per_constraint(self, values: Vector) -> list[Vector]:
        ends = np.cumsum([constraint.size or 0 for constraint in self.constraints], dtype=int)
        return np.split(values, ends)[:-1]

    def residual_error(self, x: Vector, multipliers: Vector) -> float:
        """An estimate of what differences leave uncertain in ‖g − Jᵀs‖."""
        weights = [np.ones(1), *self.per_constraint(abs(multipliers))]
        total = np.zeros(len(x))
        for differences, weight in zip(self.differences, weights, strict=True):
            if differences and (rows := weight > 0).any():
                total += weight[rows] @ differences.careful_jacobian(x)[1][rows]
        return norm(total)

    def _differences(self, part: Objective | Constraint) -> Differences | None:
        if part.fun is None:
            return None
        return Differences(lambda x: part.value(self.expand(x)), part.fun)

    def _restrict(self, matrix: Matrix, *, rows_too: bool) -> Matrix:
        if self._embedding is None:
            return matrix
        return restrict(matrix, self._embedding, rows_too=rows_too)

    def _gradient(self, x: Vector) -> Vector:
        if differences := self.differences[0]:
            return differences.jacobian(x)[0]
        return self.objective.gradient(self.expand(x))[self._free]

    def _constraint_values(self, x: Vector) -> Vector:
        full = self.expand(x)
        known, self._start_values = self._start_values, None
        if known is not None and np.array_equal(full, self._start):
            return known
        values = [item.value(full) - item.target for item in self.constraints]
        return np.concatenate([np.zeros(0), *values])

    def _jacobian(self, x: Vector) -> Matrix:
        blocks = [
            differences.jacobian(x)
            if differences
            else self._restrict(item.jacobian(self.expand(x)), rows_too=False)
            for item, differences in zip(self.constraints, self.differences[1:], strict=True)
        ]
        jacobian = stack_rows(blocks, len(x))
        if isinstance(jacobian, LinearOperator) and len(x) <= self.dense_size:
            # Fewer products than one iterative solve takes, and safe however ill-conditioned.
            return np.array([jacobian.T @ row for row in np.eye(self.p)]).reshape(jacobian.shape)
        return jacobian

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0) -> Matrix:
        full = self.expand(x)
        terms = [objective_weight * self.objective.hessian(full)]
        for item, part in zip(self.constraints, self.per_constraint(multipliers), strict=True):
            if item.hess:
                terms.append(item.hess.matrix((self.n, self.n), full, -part))
        return self._restrict(add_up(terms), rows_too=True)


def build_model(
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
) -> ScipyModel:
    try:
        start = as_vector("x0", x0, None)
    except InputError:
        start = np.zeros(0)
    if not (start.size and np.isfinite(start).all()):
        raise InputError("x0 must be a 1-D array that holds one finite number for each variable.")
    objective = Objective(fun, args, jac, hess, hessp)
    return ScipyModel(objective, start, bounds, constraints)
