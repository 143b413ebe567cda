"""The harness's own check of Res, which alone decides whether a row is solved.

Res is the larger of the violation and the least error of stationarity over all multipliers. With
equations alone that is max(‖c‖, ‖Zᵀg‖). Any multipliers bound it from above, so a poor fit can
make Res too large, never too small. It shares no code with any solver.
"""

import math
from collections.abc import Callable

import numpy as np

from ssarc_bench.bench.measuring.row_space import RowSpace, norm, null_space_norm
from ssarc_bench.bench.measuring.stationarity import Stationarity
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Limits, Matrix, Vector


def residual(problem: Problem, x: Vector, hint: Vector | None = None, tol: float = 0.0) -> float:
    """Res at x in the 2-norm, or NaN if x or a value that Res needs is not finite.

    `hint` is the solver's multipliers. Once Res is below `tol`, no great effort goes into less.
    """
    if not np.isfinite(x).all():
        return math.nan
    limits, values, gradient = problem.limits, problem.constraints(x), problem.gradient(x)
    missed = violation(limits, x, values)
    if not (math.isfinite(missed) and np.isfinite(gradient).all()):
        return math.nan
    if norm(gradient) <= missed:
        return missed
    jacobian = jacobian_at(problem, x)
    if is_general(limits):
        error = Stationarity(limits, x, gradient, values, jacobian).least(hint, missed, tol)[0]
    else:
        error = null_space_norm(jacobian, gradient, missed) if problem.p else norm(gradient)
    return float(np.maximum(error, missed))


def is_stationary(
    limits: Limits,
    x: Vector,
    values: tuple[Vector, Vector, Matrix],
    hint: Vector | None,
    tol: float,
    is_worth_a_fit: Callable[[float], bool],
) -> bool:
    """The same test from g, c and J. `is_worth_a_fit` gets the error under the hint alone."""
    errors = Stationarity(limits, x, *values)
    if (error := min(map(errors.at, errors.guesses(hint)))) <= tol:
        return True
    if not (len(limits.c_lower) and is_worth_a_fit(error)):
        return False
    if not is_general(limits):
        return null_space_norm(values[2], values[0], tol) <= tol
    return errors.may_reach(tol) and errors.least(hint, tol, tol)[0] <= tol


def multipliers(
    problem: Problem, x: Vector, hint: Vector | None = None, tol: float = 0.0
) -> Vector:
    """The s that gives Res at x, or NaN if g or J is not finite there."""
    if problem.p == 0:
        return np.empty(0)
    gradient, jacobian = problem.gradient(x), problem.jacobian(x)
    space = RowSpace(jacobian)
    if not (space.is_finite and np.isfinite(gradient).all()):
        return np.full(problem.p, math.nan)
    if not is_general(problem.limits):
        return space.fit(gradient)[0]
    errors = Stationarity(problem.limits, x, gradient, problem.constraints(x), jacobian)
    return errors.least(hint, 0.0, tol)[1]


def violation(limits: Limits, x: Vector, values: Vector) -> float:
    """Of the rows and the bounds together; not finite if a value of c is not."""
    if not is_general(limits):
        return norm(values)
    rows = values - np.clip(values, limits.c_lower, limits.c_upper)
    return math.hypot(norm(rows), norm(x - np.clip(x, limits.x_lower, limits.x_upper)))


def is_general(limits: Limits) -> bool:
    return limits.has_bounds or limits.has_inequalities


def jacobian_at(problem: Problem, x: Vector) -> Matrix:
    return problem.jacobian(x) if problem.p else np.empty((0, len(x)))
