"""What can be told from the arguments of `scipy.optimize.minimize` without calling them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ssarc_bench.problems.words import nearest_hint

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


def count_inequalities(arguments: Mapping[str, Any]) -> int:
    """Of constraint objects, each of which may hold several rows."""
    return sum(map(_is_inequality, constraint_list(arguments)))


def count_bounded(arguments: Mapping[str, Any]) -> int:
    bounds = arguments.get("bounds")
    if bounds is None:
        return 0
    with suppress(TypeError, ValueError):  # malformed: building the model says how
        sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else zip(*bounds, strict=True)
        size = np.size(arguments["x0"])
        lower, upper = (np.broadcast_to(np.array(side, float), size) for side in sides)
        return int(np.sum((lower != upper) & (np.isfinite(lower) | np.isfinite(upper))))
    return 0


def _is_inequality(constraint: Any) -> bool:
    if isinstance(constraint, Mapping):
        return str(constraint.get("type")).lower() == "ineq"
    with suppress(AttributeError, ValueError):  # malformed: building the model says how
        return bool(np.any(np.not_equal(constraint.lb, constraint.ub)))
    return False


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
