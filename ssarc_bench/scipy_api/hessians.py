"""The parts of the Hessian of the Lagrangian: as given, or by differences of gradients."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.scipy_api.objective import Objective
from ssarc_bench.scipy_api.scipy_constraints import Constraint
from ssarc_bench.scipy_api.variables import Variables
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Vector


def is_exact(objective: Objective, constraints: list[Constraint]) -> bool:
    return objective.has_hessian and all(item.hess for item in constraints if item.fun)


def is_available(objective: Objective, constraints: list[Constraint]) -> bool:
    """Differences fill the gaps only if the user has given or asked for the objective's."""
    is_wanted = objective.has_hessian or objective.asks_for_differences
    return is_wanted and all(item.hess or item.jac for item in constraints if item.fun)


def of_objective(objective: Objective, variables: Variables, x: Vector) -> Matrix | None:
    """Here and below, None stands for zero."""
    if objective.has_hessian:
        return variables.restrict(objective.hessian(variables.expand(x)), rows_too=True)
    precision = (objective.jac or objective.fun).precision
    return _by_differences(objective.gradient, variables, x, precision)


def of_constraint(
    item: Constraint, weights: Vector, variables: Variables, x: Vector
) -> Matrix | None:
    if item.hess:
        full = variables.expand(x)
        hessian = item.hess.matrix((len(full), len(full)), full, weights)
        return variables.restrict(hessian, rows_too=True)
    if item.jac is None:
        return None
    return _by_differences(lambda y: item.jacobian(y).T @ weights, variables, x, item.jac.precision)


def _by_differences(
    full_gradient: Callable[[Vector], Vector], variables: Variables, x: Vector, precision: float
) -> LinearOperator | None:
    """Each product takes one gradient."""

    def gradient(point: Vector) -> Vector:
        return full_gradient(variables.expand(point))[variables.free]

    here, reach = gradient(x), math.sqrt(precision) * max(1.0, norm(x))

    def multiply(vector: Vector) -> Vector:
        if not (length := norm(vector)) > 0:
            return 0 * vector
        step = reach / length
        there = gradient(x + step * vector)
        if not np.isfinite(there).all():  # past the edge of the domain
            step, there = -step, gradient(x - step * vector)
        return (there - here) / step

    # A linear constraint in a dict is common, and an operator would cost the sum its sparse form.
    if not multiply(np.random.default_rng(0).standard_normal(len(x))).any():
        return None
    return LinearOperator((len(x), len(x)), multiply, dtype=float)
