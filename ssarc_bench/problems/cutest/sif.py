"""SIF files: finding them, and setting their parameters.

Values are written into a private copy of the text. SIFDecode's own `-param` takes only listed
values, and deletes the lines between the alternatives, which breaks DTOC1L and DTOC2.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import installation
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.problems.words import KEY, NAME, nearest_hint

# SIF is a fixed-column format; these are its first five fields.
CODE, FIRST, SECOND = slice(1, 3), slice(4, 14), slice(14, 24)
VALUE, THIRD = slice(24, 36), slice(39, 49)
_VALUE_WIDTH = VALUE.stop - VALUE.start
_LARGEST_INTEGER = 2**31 - 1
ENCODING = "latin-1"  # keeps every byte


@dataclass(frozen=True)
class Parameter:
    name: str  # as the file spells it
    is_integer: bool
    default: str


def installed() -> dict[str, Path]:
    """The SIF files under MASTSIF. Names are looked up here, never joined into a path."""
    files = sorted(installation.sif_folder().glob("*.[Ss][Ii][Ff]"))
    return {file.stem.upper(): file for file in files if NAME.fullmatch(file.stem.upper())}


def read(file: Path) -> str:
    try:
        return file.read_text(ENCODING)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None


def parameters(text: str) -> dict[str, Parameter]:
    """What the file marks as `$-PARAMETER`, by upper-case name."""
    marked = {line[FIRST].strip() for line in re.findall(r"(?m)^.*\$-PARAMETER", text)}
    found = {}
    for line in filter(_is_assignment, data_lines(text)):
        name = line[FIRST].strip()
        if name in marked and KEY.fullmatch(name.upper()):
            # Of several assignments the last one holds.
            default = line[VALUE].strip().upper().replace("D", "E")
            found[name.upper()] = Parameter(name, line[CODE] == "IE", default)
    return found


def changed_values(known: Mapping[str, Parameter], spec: ProblemSpec) -> dict[str, str]:
    """The spec's values as SIF writes them, by the file's own spelling of each parameter.

    An InputError has a line for each mistake.
    """
    fields, mistakes = {}, []
    for key, value in spec.params:
        try:
            if key not in known:
                offer = f"it has {', '.join(known)}" if known else "it has none"
                raise InputError(f"there is no parameter {key}; {offer}{nearest_hint(key, known)}")
            field = _field(known[key], value)
            # A default that is spelled out changes nothing, and so shares the default's build.
            if not _same_number(field, known[key].default):
                fields[known[key].name] = field
        except InputError as error:
            mistakes.append(f"{spec.name}: {error}")
    if mistakes:
        raise InputError("\n".join(mistakes))
    return fields


def with_parameters(text: str, spec: ProblemSpec) -> str:
    """The text with the spec's values written in."""
    fields = changed_values(parameters(text), spec)
    lines = text.split("\n")
    for index, line in enumerate(data_lines(text)):
        if _is_assignment(line) and (name := line[FIRST].strip()) in fields:
            field = fields[name].ljust(_VALUE_WIDTH)
            lines[index] = line[: VALUE.start] + field + line[VALUE.stop :]
    return "\n".join(lines)


def meaning(text: str) -> list[str]:
    """The lines that define the problem: no comments, and no values of marked parameters."""
    marked = {parameter.name for parameter in parameters(text).values()}
    # Before the third field a $ starts no comment, and may continue a line of Fortran.
    at = SECOND.start
    lines = ((line[:at] + line[at:].partition("$")[0]).rstrip() for line in text.split("\n"))
    kept = (line for line in lines if line and not line.startswith("*"))
    return [line for line in kept if not (_is_assignment(line) and line[FIRST].strip() in marked)]


def with_integers_marked(text: str) -> str:
    """SIFDecode passes over INTEGER and ZERO-ONE unless they are quoted, and so relaxes those
    variables. If the file quotes none, this puts in the quotes, so that they can be counted."""
    lines, marks, is_among_variables = text.split("\n"), {}, False
    for index, line in enumerate(data_lines(text)):
        if line[:1].isalpha():
            is_among_variables = line.startswith(("VARIABLES", "COLUMNS"))
        elif is_among_variables and line.startswith(" "):
            # With a value beside it, it would be the name of a group.
            marks[index] = line[SECOND.start :].partition("$")[0].strip()
    if any(mark.startswith(("'INTEGER'", "'ZERO-ONE'")) for mark in marks.values()):
        return text
    for index, mark in marks.items():
        if mark in ("INTEGER", "ZERO-ONE") and lines[index][CODE.start] != "Z":
            lines[index] = f"{lines[index][: SECOND.start]}'{mark}'"
    return "\n".join(lines)


def data_lines(text: str) -> Iterator[str]:
    """The lines before the first ENDATA; Fortran for the elements and groups follows it."""
    for line in text.split("\n"):
        if line.startswith("ENDATA"):
            return
        yield line


def _is_assignment(line: str) -> bool:
    return line.startswith((" IE", " RE"))


def _same_number(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return False


def _field(parameter: Parameter, value: str) -> str:
    try:
        number = float(value)
    except ValueError:
        raise InputError(f"{parameter.name}={value} needs a number") from None
    if parameter.is_integer:
        if not number.is_integer() or abs(number) > _LARGEST_INTEGER:
            raise InputError(
                f"{parameter.name}={value} must be a whole number, at most {_LARGEST_INTEGER:,}"
            )
        return str(int(number))
    for text in (repr(number), np.format_float_scientific(number, exp_digits=1)):
        if len(text) <= _VALUE_WIDTH:
            return text.upper()
    raise InputError(
        f"{parameter.name}={value} does not fit SIF's {_VALUE_WIDTH} columns; round it"
    )
