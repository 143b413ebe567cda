"""The built-in problems by name. Only `load` imports CasADi."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import models
from ssarc_bench.problems.builtin.family import Entry
from ssarc_bench.problems.builtin.forms import Form
from ssarc_bench.problems.identity import Identity, canonical
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.spec import Fixed, Kind, ProblemSpec
from ssarc_bench.problems.words import nearest_hint


class Twin(NamedTuple):
    """What CUTEst's problem of the same name has; empty if there is none."""

    classification: str = ""
    digest: str = ""


def twin_of(name: str) -> Twin:
    return _twins().get(name, Twin())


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


def kind(spec: ProblemSpec) -> Kind:
    return _entry(spec.name).kind(**_arguments(spec))


def identity(spec: ProblemSpec) -> Identity:
    """A model has the digest of the SIF file that it was checked against."""
    return Identity(canonical(_arguments(spec)), twin_of(spec.name).digest)


def form(spec: ProblemSpec) -> Form:
    """Return the problem's mathematics, not yet differentiated."""
    return _entry(spec.name).build(**_arguments(spec))


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    from ssarc_bench.problems.builtin.compile import compile_form

    return compile_form(form(spec), hold=fixed == "hold")


@cache
def _twins() -> dict[str, Twin]:
    lines = Path(__file__).with_name("twins.txt").read_text().splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {name: Twin(*rest) for name, *rest in rows}


@cache
def _entries() -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for module in pkgutil.iter_modules(models.__path__, f"{models.__name__}."):
        entries |= importlib.import_module(module.name).family.entries
    return entries


def _entry(name: str) -> Entry:
    if name not in _entries():
        raise InputError(f"there is no built-in problem {name}{nearest_hint(name, _entries())}")
    return _entries()[name]


def _arguments(spec: ProblemSpec) -> dict[str, float]:
    entry = _entry(spec.name)
    given: dict[str, float] = {}
    for key, text in spec.params:
        if not entry.parameters:
            raise InputError(f"{spec.name} takes no parameters: remove {key}={text}.")
        if key not in entry.parameters:
            raise InputError(
                f"{spec.name} has no parameter {key}; it takes {', '.join(entry.parameters)}"
                + nearest_hint(key.upper(), entry.parameters)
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
