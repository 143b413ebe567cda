"""Checks of a user's problem: its arguments as they stand, and then its first derivatives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.words import nearest_hint
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.termination.derivative_check import DerivativeCheck, WrongDerivative

_KEYS = ("fun", "x0", "args", "jac", "hess", "hessp", "constraints", "bounds")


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


def check_slopes(problem: Problem, x: Vector | None = None) -> None:
    """Compare g and J with differences near x, or else near x0. Raise only if sure.

    Res trusts them, so a wrong one would make any point look solved.
    """
    limits, place = problem.limits, "x0" if x is None else "the answer"
    x = problem.x0 if x is None else x
    sizes = np.minimum(1 + abs(x), limits.x_upper - limits.x_lower)
    check = DerivativeCheck(problem, np.ones(1 + problem.p, bool), EPSILON)
    try:
        with np.errstate(all="ignore"):
            check.require_agreement(x, sizes)
    except WrongDerivative as wrong:
        function = f"row {wrong.row - 1} of the constraints" if wrong.row else "fun"
        is_free = np.isnan(problem.with_held(np.full(len(x), np.nan)))
        evidence = wrong.evidence(np.flatnonzero(is_free).item)
        raise InputError(
            f"`jac` does not match {function} near {place}: {evidence}. Correct it."
        ) from None
