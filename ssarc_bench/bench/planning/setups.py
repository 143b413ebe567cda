"""A set-up is a solver with its options and its name in tables: `LABEL=solver[KEY=VALUE,...]`."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ssarc_bench.errors import InputError

if TYPE_CHECKING:
    from ssarc_bench.bench.solvers.sent import SentFunction

# The path of a user's file may hold brackets of its own.
_SYNTAX = re.compile(r"(.*?\.py:\w+|[^\[\]]*)\s*(?:\[(.*)\])?", re.DOTALL)
# A value may hold commas of its own, as a list does.
_BETWEEN_OPTIONS = re.compile(r",(?=[^,=]*=)")
_BETWEEN_VALUES = re.compile(r"(?<!\\)\|")
MAX_SWEEP = 1000


@dataclass(frozen=True)
class Setup:
    name: str  # the label, or else the solver with its brackets
    method: str  # the bare solver
    options: Mapping[str, str] = field(default_factory=dict)
    function: "SentFunction | None" = None  # given from Python; `method` then only names it

    def __str__(self) -> str:
        """As --solver would take it, with every option."""
        text = _with_brackets(self.method, self.options)
        return text if self.name.partition("[")[0] == self.method else f"{self.name}={text}"


def parse(text: str) -> Setup:
    """Only the syntax is checked here."""
    found = _SYNTAX.fullmatch(text.strip())
    head, inside = found.groups("") if found else ("", "")
    label, equals, method = (part.strip() for part in head.partition("="))
    if not equals or os.path.isfile(head.rpartition(":")[0]):  # noqa: PTH113, as Path's can raise
        label, equals, method = "", "", head.strip()
    if not method or (equals and not (label and label.isprintable())):
        raise InputError(
            f"Cannot read --solver {text!r}. Write it as ssarc, 'ssarc[hessian=sr1,memory=5]' "
            "or, with a label, 'SR1=ssarc[hessian=sr1]'. The quotes are for the shell."
        )
    inside = inside.strip().rstrip(",")
    words = _BETWEEN_OPTIONS.split(inside) if inside else []
    options = read_options(words, f"--solver {method}[...]")
    return Setup(" ".join(label.split()) or _with_brackets(method, options), method, options)


def sweep(setup: Setup) -> list[Setup]:
    """One set-up for each combination of the values `A|B`. A label gains the values that vary."""
    values = {
        key: list(dict.fromkeys(part.strip() for part in _BETWEEN_VALUES.split(text)))
        for key, text in setup.options.items()
    }
    if empty := [key for key in values if "" in values[key]]:
        raise InputError(
            f"--solver {setup.name} has an empty value for {empty[0]}. Write a sweep as "
            "'ssarc[eta2=0.6|0.9]', and a bar that belongs to a value as \\|."
        )
    if (count := math.prod(map(len, values.values()))) > MAX_SWEEP:
        raise InputError(f"This sweep has {count:,} solvers, and may have {MAX_SWEEP:,}. Split it.")
    is_labelled = setup.name != _with_brackets(setup.method, setup.options)
    members = []
    for chosen in itertools.product(*values.values()):
        options = {key: text.replace("\\|", "|") for key, text in zip(values, chosen, strict=True)}
        shown = {key: options[key] for key in values if len(values[key]) > 1 or not is_labelled}
        name = _with_brackets(setup.name if is_labelled else setup.method, shown)
        members.append(replace(setup, name=name, options=options))
    return members


def _with_brackets(method: str, options: Mapping[str, str]) -> str:
    return f"{method}[{','.join(map('='.join, options.items()))}]" if options else method


def read_options(words: Iterable[str], where: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for word in words:
        key, _, value = (part.strip() for part in word.partition("="))
        if not (re.fullmatch(r"[A-Za-z_][\w.-]*", key) and value):
            raise InputError(f"{where} takes KEY=VALUE, not {word!r}.")
        if options.setdefault(key, value) != value:
            raise InputError(f"{where} gives {key} twice, as {options[key]} and {value}: keep one.")
    return options
