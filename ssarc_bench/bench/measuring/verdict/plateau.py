"""Telling an f that does not depend on a variable from one whose slope is too small to show.

Far from its well, −exp(−‖x‖²) and its gradient underflow to exactly 0, so no sample of points near
x tells it from a constant. But NaN spreads through all arithmetic. At a point of NaNs, a value
stays a number only if it does not depend on x.
"""

import numpy as np

from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector


def level_variables(problem: Problem, x: Vector, distance: float) -> np.ndarray:
    """A mask of the variables whose slope is exactly 0, at x and at a point that far from it."""
    limits, other = problem.limits, beside(x, distance)
    # It is kept off the bounds, on which a product of variables is level.
    is_outside = (other < limits.x_lower) | (other > limits.x_upper)
    other = np.clip(np.where(is_outside, 2 * x - other, other), limits.x_lower, limits.x_upper)
    return (problem.gradient(x) == 0) & (problem.gradient(other) == 0)


def hidden_slopes(problem: Problem, is_level: np.ndarray) -> np.ndarray:
    """Of the level variables, a mask of those on which f depends all the same."""
    nowhere = np.full(len(is_level), np.nan)
    if not is_level.any() or np.isfinite(problem.objective(nowhere)):
        return np.zeros_like(is_level)
    return is_level & (problem.gradient(nowhere) != 0)


def beside(x: Vector, distance: float) -> Vector:
    return x + distance * np.random.default_rng(0).uniform(-1, 1, len(x))
