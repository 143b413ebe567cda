"""A set-up is a solver with its options and its name in tables: `LABEL=solver[KEY=VALUE,...]`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ssarc_bench.errors import InputError

# A label ends at the first `=`, unless a bracket opens before it.
_SYNTAX = re.compile(r"(?:([^=\[\]]*)=)?([^=\[\]]+)(?:\[(.*)\])?", re.DOTALL)
# A value may hold commas of its own, as a list does.
_BETWEEN_OPTIONS = re.compile(r",(?=[^,=]*=)")


@dataclass(frozen=True)
class Setup:
    name: str  # the label, or else the solver with its brackets
    method: str  # the bare solver
    options: Mapping[str, str] = field(default_factory=dict)


def parse(text: str) -> Setup:
    """Only the syntax is checked here."""
    found = _SYNTAX.fullmatch(text.strip())
    if not found or not found[2].strip():
        raise InputError(
            f"Cannot read --solver {text!r}. Write it as ssarc, 'ssarc[hessian=sr1,memory=5]' "
            "or, with a label, 'SR1=ssarc[hessian=sr1]'. The quotes are for the shell."
        )
    label, method, inside = found[1], found[2].strip(), (found[3] or "").strip().rstrip(",")
    words = _BETWEEN_OPTIONS.split(inside) if inside else []
    options = read_options(words, f"--solver {method}[...]")
    if label is None:
        listed = ",".join(map("=".join, options.items()))
        return Setup(f"{method}[{listed}]" if options else method, method, options)
    if not (label.strip() and label.isprintable()):
        raise InputError(f"--solver {text!r} needs a label of plain text before its first =.")
    return Setup(" ".join(label.split()), method, options)


def read_options(words: Iterable[str], where: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for word in words:
        key, _, value = (part.strip() for part in word.partition("="))
        if not (re.fullmatch(r"[A-Za-z_][\w.-]*", key) and value and value.isprintable()):
            raise InputError(f"{where} takes KEY=VALUE, not {word!r}.")
        if options.setdefault(key, value) != value:
            raise InputError(f"{where} gives {key} twice, as {options[key]} and {value}: keep one.")
    return options
