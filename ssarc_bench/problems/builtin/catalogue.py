"""The built-in problems by name. Only `load` imports CasADi."""

import difflib
import importlib
import pkgutil
from collections.abc import Iterable
from functools import cache

from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import models
from ssarc_bench.problems.builtin.family import Entry
from ssarc_bench.problems.builtin.forms import Form
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.spec import Fixed, ProblemSpec


def names() -> list[str]:
    return sorted(_entries())


def defaults(name: str) -> dict[str, str]:
    """Return the problem's parameters, each with its default value."""
    return {key: str(kind.default) for key, kind in _entry(name).parameters.items()}


def check(spec: ProblemSpec) -> None:
    """Raise InputError for an unknown name, a bad parameter or a size past the limit."""
    _arguments(spec)


def size(spec: ProblemSpec) -> tuple[int, int]:
    """Return n, fixed variables included, and p."""
    return _entry(spec.name).size(**_arguments(spec))


def form(spec: ProblemSpec) -> Form:
    """Return the problem's mathematics, not yet differentiated."""
    return _entry(spec.name).build(**_arguments(spec))


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    from ssarc_bench.problems.builtin.compile import compile_form

    return compile_form(form(spec), hold=fixed == "hold")


@cache
def _entries() -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for module in pkgutil.iter_modules(models.__path__, f"{models.__name__}."):
        entries |= importlib.import_module(module.name).family.entries
    return entries


def _entry(name: str) -> Entry:
    if name not in _entries():
        raise InputError(
            f"There is no built-in problem {name}.{_suggestion(name, _entries())}"
            " `ssarc-bench problems` lists them all."
        )
    return _entries()[name]


def _arguments(spec: ProblemSpec) -> dict[str, float]:
    entry = _entry(spec.name)
    given: dict[str, float] = {}
    for key, text in spec.params:
        if not entry.parameters:
            raise InputError(f"{spec.name} takes no parameters: remove {key}={text}.")
        if key not in entry.parameters:
            raise InputError(
                f"{spec.name} has no parameter {key}.{_suggestion(key, entry.parameters)}"
                f" It takes {', '.join(entry.parameters)}."
            )
        if key in given:
            raise InputError(f"{spec.name} is given {key} twice: keep one.")
        value = entry.parameters[key].parse(text)
        if value is None:
            raise InputError(f"{spec.name} {key}={text}: {key} must be {entry.parameters[key]}.")
        given[key] = value
    arguments = {key: kind.default for key, kind in entry.parameters.items()} | given
    n, _ = entry.size(**arguments)
    if n > entry.max_variables:
        raise InputError(
            f"{spec} has {n:,} variables, and this model's limit is {entry.max_variables:,}:"
            " choose a smaller size."
        )
    return arguments


def _suggestion(word: str, choices: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word.upper(), list(choices), n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]}?" if nearest else ""
