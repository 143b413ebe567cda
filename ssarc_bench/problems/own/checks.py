"""Checks of a user's problem: its arguments as they stand, and then its first derivatives."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.words import nearest_hint
from ssarc_bench.solver.model import Vector

_KEYS = ("fun", "x0", "args", "jac", "hess", "hessp", "constraints", "bounds")
# Differences over these steps agree only where rounding, noise and kinks play no part.
_STEPS = (1e-6, -1e-6, 3.7e-6, -3.7e-6)
_AGREEMENT = 1e-3
_MISMATCH = 0.05
_MARGIN = 0.01  # from the bounds, which the steps must not cross and where f may be singular


def find_mistakes(arguments: Mapping[str, Any]) -> list[str]:
    mistakes = [
        f"the key {key!r} is none of {', '.join(_KEYS)}{nearest_hint(str(key), _KEYS)}"
        for key in arguments
        if key not in _KEYS
    ]
    mistakes += [f"the key {key!r} is missing" for key in ("fun", "x0") if key not in arguments]
    mistakes += [
        f"give `jac` for {function}, as Res is checked with exact first derivatives"
        for function in _without_derivative(arguments)
    ]
    return mistakes


def constraint_list(arguments: Mapping[str, Any]) -> list[Any]:
    constraints = arguments.get("constraints")
    if constraints is None:
        return []
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def _without_derivative(arguments: Mapping[str, Any]) -> list[str]:
    jac = arguments.get("jac")
    lacking = [] if jac is True or callable(jac) else ["fun"]
    for index, constraint in enumerate(constraint_list(arguments)):
        if isinstance(constraint, Mapping):
            exact = callable(constraint.get("jac"))
        else:  # a LinearConstraint has no `jac` and needs none
            exact = not hasattr(constraint, "jac") or callable(constraint.jac)
        if not exact:
            lacking.append(f"constraints[{index}]")
    return lacking


def check_slopes(problem: Problem) -> None:
    """Compare g and J near x0 with differences along one direction; raise only if sure.

    Res trusts them, so a wrong one would make any point look solved.
    """
    lower, upper = problem.limits.x_lower, problem.limits.x_upper
    reach = np.minimum(1 + abs(problem.x0), upper - lower)
    x0 = problem.x0.clip(lower + _MARGIN * reach, upper - _MARGIN * reach)
    direction = reach * np.random.default_rng(0).uniform(-1, 1, len(x0))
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
