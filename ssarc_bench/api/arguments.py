"""Python's values, as the command line would have parsed them."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias, TypeVar

from ssarc_bench.errors import InputError
from ssarc_bench.report.text import listed

Value = TypeVar("Value")
Several: TypeAlias = Value | Iterable[Value] | None  # as for a flag that may be repeated
PathText = str | os.PathLike[str]


def several(given: Any) -> list[Any]:
    if given is None:
        return []
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    return list(given) if is_many else [given]


def texts(name: str, given: Several[PathText]) -> list[str]:
    values = several(given)
    for value in values:
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{name} takes a string or a list of them, not {value!r}.")
    return list(map(os.fspath, values))


def text(name: str, value: PathText | None) -> str | None:
    return None if value is None else texts(name, [value])[0]


def numbers(name: str, given: Several[float]) -> list[float]:
    values = several(given)
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} takes a number, not {value!r}.")
    return list(map(float, values))


def number(name: str, value: float | None) -> float | None:
    return None if value is None else numbers(name, [value])[0]


def whole(name: str, value: float | None) -> int | None:
    """1e4 is welcome."""
    if (found := number(name, value)) is None:
        return None
    if not found.is_integer():
        raise InputError(f"{name} takes a whole number, not {value!r}.")
    return int(found)


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> Any:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be {listed(map(repr, choices), 'or')}, not {value!r}.")
    return value
