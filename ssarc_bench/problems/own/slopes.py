"""Catch a wrong first derivative. Res trusts it, so it would make any point look solved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

# Differences over these steps agree only where rounding, noise and kinks play no part.
_STEPS = (1e-6, -1e-6, 3.7e-6, -3.7e-6)
_AGREEMENT = 1e-3
_MISMATCH = 0.05


def check_slopes(problem: Problem) -> None:
    """Compare g and J at x0 with differences along one direction; raise only if sure."""
    x0 = problem.x0
    direction = (1 + abs(x0)) * np.random.default_rng(0).uniform(-1, 1, len(x0))
    for name, function, derivative in (
        ("fun", problem.objective, problem.gradient),
        ("row {} of the constraints", problem.constraints, problem.jacobian),
    ):
        with np.errstate(all="ignore"):
            measured = _slopes(function, x0, direction)
            given = np.atleast_1d(derivative(x0) @ direction)
            wrong = np.flatnonzero(abs(given - measured) > _MISMATCH * abs(measured))
        if len(wrong):
            row = wrong[0]
            raise InputError(
                f"`jac` does not match {name.format(row)}: along one direction from x0 it gives "
                f"the slope {given[row]:.4g}, and differences give {measured[row]:.4g}. Correct it."
            )


def _slopes(function: Callable[[Vector], Any], x0: Vector, direction: Vector) -> Vector:
    """NaN for each value whose slope the differences do not settle."""
    value = np.atleast_1d(function(x0))
    slopes = np.array([(function(x0 + step * direction) - value) / step for step in _STEPS])
    mean = slopes.mean(axis=0)
    return np.where(np.ptp(slopes, axis=0) < _AGREEMENT * abs(mean), mean, np.nan)
