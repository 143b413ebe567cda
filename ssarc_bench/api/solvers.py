"""The solvers of `ssarc_bench.run`: names as --solver takes them, and functions."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ssarc_bench.api.arguments import Several, several
from ssarc_bench.bench.planning.setups import Setup, parse
from ssarc_bench.bench.solvers.registry import SOLVER_NAMES
from ssarc_bench.bench.solvers.sent import SentFunction, innermost
from ssarc_bench.errors import InputError

Given = str | Callable[..., Any]
Solvers: TypeAlias = Several[Given] | Mapping[str, Given]  # a mapping gives each its label

_HOW_TO_LABEL = "Give the solvers as a dict, whose keys are their labels."


def setups_of(solvers: Solvers) -> list[Setup]:
    setups: list[Setup] = []
    for item in several(solvers):
        pairs = item.items() if isinstance(item, Mapping) else [(None, item)]
        setups += (_setup(solver, label) for label, solver in pairs)
    if not setups:
        raise InputError('Name a solver, as in "ssarc", or give a function.')
    names = [setup.name.casefold() for setup in setups]
    for setup in (setup for setup in setups if setup.function):
        if setup.name.casefold() in SOLVER_NAMES:
            raise InputError(f"{setup.name} is the name of another solver. {_HOW_TO_LABEL}")
        if names.count(setup.name.casefold()) > 1:
            raise InputError(f"Two solvers are called {setup.name}. {_HOW_TO_LABEL}")
    return setups


def _setup(solver: Any, label: Any) -> Setup:
    if not (isinstance(solver, str) or callable(solver)):
        raise InputError(
            f"A solver is a name or a function of (problem, settings), not {solver!r}."
        )
    setup = parse(solver) if isinstance(solver, str) else _of_function(solver)
    if label is None:
        return setup
    if not (isinstance(label, str) and label.strip() and label.isprintable()):
        raise InputError(f"A solver's label must be a line of text, not {label!r}.")
    return replace(setup, name=" ".join(label.split()))


def _of_function(function: Callable[..., Any]) -> Setup:
    """The plain keywords of a `functools.partial` are its options, and so show in tables."""
    inner = innermost(function)
    name = re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))
    options = {}
    if isinstance(function, partial):
        function = _with_plain_keywords(function)
        options = {key: str(value) for key, value in function.keywords.items() if _is_plain(value)}
    brackets = f"[{','.join(map('='.join, options.items()))}]" if options else ""
    module = getattr(inner, "__module__", None) or "__main__"
    return Setup(name + brackets, f"{module}:{name}", options, SentFunction.of(function, name))


def _with_plain_keywords(function: partial[Any]) -> partial[Any]:
    """A copy with Python's numbers for NumPy's. It also keeps `handles`, which `partial` drops."""
    keywords = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in function.keywords.items()
    }
    copy = partial(function.func, *function.args, **keywords)
    vars(copy)["handles"] = getattr(
        function, "handles", getattr(innermost(function), "handles", ())
    )
    return copy


def _is_plain(value: Any) -> bool:
    """Whether it comes back the same from the text of an option."""
    if type(value) is float:
        return bool(np.isfinite(value))
    return type(value) in (bool, int) or (
        type(value) is str and bool(re.fullmatch(r"[\w.-]+", value))
    )
