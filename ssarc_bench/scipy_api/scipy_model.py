"""The arguments of `scipy.optimize.minimize` as a model over the free variables."""

from typing import Any

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api import hessians
from ssarc_bench.scipy_api.differences import Differences
from ssarc_bench.scipy_api.matrices import add_up, as_dense, stack_rows
from ssarc_bench.scipy_api.objective import Objective
from ssarc_bench.scipy_api.redundancy import at_true_rank
from ssarc_bench.scipy_api.scipy_constraints import (
    Constraint,
    fixed_values,
    read_constraints,
)
from ssarc_bench.scipy_api.user_function import UserFunction, as_vector
from ssarc_bench.scipy_api.variables import Variables
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Model, Vector

_MAX_ENTRIES_FOR_RANK = 10**6  # it takes an SVD at each step


class ScipyModel:
    """`model` is the problem; the rest maps its answers back to the user's variables."""

    def __init__(self, objective: Objective, x0: Vector, bounds: Any, constraints: Any) -> None:
        self.objective, self.n = objective, len(x0)
        self.constraints = read_constraints(constraints, self.n)
        self.variables = Variables(x0, fixed_values(bounds, self.n))
        self.expand = self.variables.expand
        # Only a call tells how many equations there are. Its result serves as the first value.
        self._start_values: Vector | None = None
        self._start_values = self._constraint_values(self.variables.x0)
        self.p = len(self._start_values)
        # For the objective and then each constraint; None where the derivative is given.
        self.differences = [
            None if objective.has_gradient else self._differences(objective),
            *(None if item.jac else self._differences(item) for item in self.constraints),
        ]
        self.has_exact_hessian = hessians.is_exact(objective, self.constraints)
        self.model = Model(
            x0=self.variables.x0,
            objective=lambda x: objective.value(self.expand(x)).item(),
            gradient=self._gradient,
            constraints=self._constraint_values,
            jacobian=self._jacobian,
            hessian=self._hessian if hessians.is_available(objective, self.constraints) else None,
        )

    def functions(self) -> list[UserFunction]:
        """All that the user gave."""
        parts: list[Objective | Constraint] = [self.objective, *self.constraints]
        given = [function for part in parts for function in (part.fun, part.jac, part.hess)]
        return list(filter(None, [*given, self.objective.hessp]))

    def per_constraint(self, values: Vector) -> list[Vector]:
        ends = np.cumsum([constraint.size or 0 for constraint in self.constraints], dtype=int)
        return np.split(values, ends)[:-1]

    def residual_error(self, x: Vector, multipliers: Vector) -> float:
        """An estimate of what differences leave uncertain in ‖g − Jᵀs‖."""
        weights = [np.ones(1), *self.per_constraint(abs(multipliers))]
        total = np.zeros(len(x))
        for differences, weight in zip(self.differences, weights, strict=True):
            if differences and (rows := weight > 0).any():
                total += weight[rows] @ differences.jacobian(x)[1][rows]
        if any(self.differences[1:]) and self.p > 1 and multipliers.any():
            measured, used = self._jacobians(x)
            total += abs((measured - used).T @ multipliers) if used is not measured else 0.0
        return norm(total)

    def _differences(self, part: Objective | Constraint) -> Differences | None:
        if part.fun is None:
            return None
        return Differences(lambda x: part.value(self.expand(x)), part.fun)

    def _gradient(self, x: Vector) -> Vector:
        if differences := self.differences[0]:
            return differences.jacobian(x)[0][0]
        return self.objective.gradient(self.expand(x))[self.variables.free]

    def _constraint_values(self, x: Vector) -> Vector:
        full = self.expand(x)
        known, self._start_values = self._start_values, None
        if known is not None and np.array_equal(x, self.variables.x0):
            return known
        values = [item.value(full) - item.target for item in self.constraints]
        return np.concatenate([np.zeros(0), *values])

    def _jacobian(self, x: Vector) -> Matrix:
        return self._jacobians(x)[1]

    def _jacobians(self, x: Vector) -> tuple[Matrix, Matrix]:
        """As measured, and as the solver is to see it."""
        blocks, row_errors = [], []
        for item, differences in zip(self.constraints, self.differences[1:], strict=True):
            if differences:
                block, errors = differences.jacobian(x)
                row_errors.append(differences.row_errors(x, block, errors))
            else:
                block = self.variables.restrict(item.jacobian(self.expand(x)), rows_too=False)
                row_errors.append(np.zeros(block.shape[0]))
            blocks.append(block)
        jacobian = stack_rows(blocks, len(x))
        if not any(self.differences[1:]) or self.p * len(x) > _MAX_ENTRIES_FOR_RANK:
            return jacobian, jacobian
        jacobian = as_dense(jacobian)
        return jacobian, at_true_rank(jacobian, np.concatenate(row_errors), x)

    def _hessian(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0) -> Matrix:
        own = hessians.of_objective(self.objective, self.variables, x)
        terms = [None if own is None else objective_weight * own]
        for item, part in zip(self.constraints, self.per_constraint(multipliers), strict=True):
            terms.append(hessians.of_constraint(item, -part, self.variables, x))
        return add_up(terms, len(x))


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
