"""The harness's own check of Res, which alone decides whether a row is solved.

Res is the larger of the violation and the least error of stationarity over all multipliers. With
equations alone that is max(‖c‖, ‖Zᵀg‖). Any multipliers bound it from above, so a poor fit can
make Res too large, never too small. It shares no code with any solver.
"""

import math

import numpy as np

from ssarc_bench.bench.measuring.row_space import RowSpace, norm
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
    error = least_error(limits, x, gradient, values, jacobian_at(problem, x), hint, missed, tol)[0]
    return float(np.maximum(error, missed))


def least_error(
    limits: Limits,
    x: Vector,
    gradient: Vector,
    values: Vector,
    jacobian: Matrix,
    hint: Vector | None,
    floor: float,
    tol: float,
) -> tuple[float, Vector]:
    """The error of stationarity, or any bound on it below `floor`, with its multipliers."""
    if is_general(limits):
        return Stationarity(limits, x, gradient, values, jacobian).least(hint, floor, tol)
    if not len(values):
        return norm(gradient), np.empty(0)
    space = RowSpace(jacobian)
    if not space.is_finite:
        return math.nan, np.full(len(values), math.nan)
    multipliers, remainder = space.fit(gradient, floor)
    return norm(remainder), multipliers


def multipliers(
    problem: Problem, x: Vector, hint: Vector | None = None, tol: float = 0.0
) -> Vector:
    """The s that gives Res at x, or NaN if g or J is not finite there."""
    if problem.p == 0:
        return np.empty(0)
    if not np.isfinite(gradient := problem.gradient(x)).all():
        return np.full(problem.p, math.nan)
    values, jacobian = problem.constraints(x), problem.jacobian(x)
    return least_error(problem.limits, x, gradient, values, jacobian, hint, 0.0, tol)[1]


def violation(limits: Limits, x: Vector, values: Vector) -> float:
    """Of the rows and the bounds together; not finite if a value of c is not."""
    if not is_general(limits):
        return norm(values)
    rows = values - values.clip(limits.c_lower, limits.c_upper)
    return math.hypot(norm(rows), norm(x - x.clip(limits.x_lower, limits.x_upper)))


def is_general(limits: Limits) -> bool:
    return limits.has_bounds or limits.has_inequalities


def jacobian_at(problem: Problem, x: Vector) -> Matrix:
    return problem.jacobian(x) if problem.p else np.empty((0, len(x)))
