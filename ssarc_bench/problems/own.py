"""A user's own problem: `file.py:name`, holding the arguments of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Mapping
from typing import Any

from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.problems.user_code import describe_error, load_object
from ssarc_bench.problems.words import nearest_hint

_KEYS = ("fun", "x0", "args", "jac", "hess", "hessp", "constraints", "bounds")


def check(spec: ProblemSpec) -> None:
    """Import the file and check what can be checked without building the problem."""
    definition = load_object(spec.name)
    if not callable(definition):
        _arguments(spec)
        return
    signature = inspect.signature(definition)
    try:
        signature.bind(**_parameters(spec))
    except TypeError as error:
        raise InputError(f"{spec.name} takes {signature}: {error}") from None


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    from ssarc_bench.problems.scipy_problem import scipy_problem

    return scipy_problem(_arguments(spec), fixed)


def _arguments(spec: ProblemSpec) -> Mapping[str, Any]:
    definition = load_object(spec.name)
    if callable(definition):
        try:
            definition = definition(**_parameters(spec))
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{spec} raised {describe_error(error)}") from error
    elif spec.params:
        raise InputError(f"{spec.name} takes no parameters, as it is not a function")
    if not isinstance(definition, Mapping):
        raise InputError(
            f"{spec.name} must be or return a dict with the arguments of "
            f"scipy.optimize.minimize, not {type(definition).__name__}"
        )
    mistakes = [
        f"{spec.name}: the key {key!r} is none of {', '.join(_KEYS)}{nearest_hint(str(key), _KEYS)}"
        for key in definition
        if key not in _KEYS
    ]
    mistakes += [f"{spec.name} lacks {key!r}" for key in ("fun", "x0") if key not in definition]
    mistakes += [
        f"{spec.name}: give `jac` for {function}; Res cannot be checked with finite differences"
        for function in _without_derivative(definition)
    ]
    if mistakes:
        raise InputError("\n".join(mistakes))
    return definition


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


def constraint_list(arguments: Mapping[str, Any]) -> list[Any]:
    constraints = arguments.get("constraints")
    if constraints is None:
        return []
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def _parameters(spec: ProblemSpec) -> dict[str, Any]:
    return {key: _value(text) for key, text in spec.params}


def _value(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"True": True, "False": False, "None": None}.get(text, text)
