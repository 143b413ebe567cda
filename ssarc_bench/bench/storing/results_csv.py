"""Reading a run's CSV back, also after a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Callable
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ssarc_bench.bench.storing import cells
from ssarc_bench.bench.storing.header import Header, find_header
from ssarc_bench.bench.storing.row_faults import row_faults
from ssarc_bench.bench.storing.rows import (
    CHOICES,
    COLUMNS,
    FORMAT_1_COLUMNS,
    FORMAT_2_ORIGIN,
    FORMAT_3_OPTIONS,
    FORMAT_3_ORIGIN,
    FORMAT_4_ORIGIN,
    INTEGERS,
    ORIGIN,
    OWN,
    REALS,
    REPORTED,
    SINCE_FORMAT_2,
    SINCE_FORMAT_3,
    SINCE_FORMAT_4,
    Row,
    from_format_1,
    from_format_2,
    identity_key,
    options_of,
    own_columns,
    plain_message,
)
from ssarc_bench.errors import InputError, several
from ssarc_bench.frames import rows_from
from ssarc_bench.problems.text import decode

MAX_BYTES = 200_000_000
_NEEDED = FORMAT_1_COLUMNS[:-1]  # all but the message
_FORMAT_2 = {*SINCE_FORMAT_2, *FORMAT_2_ORIGIN} - {"options"}  # the columns that each format added
_FORMAT_3 = {*SINCE_FORMAT_3, *FORMAT_3_ORIGIN}
_FORMAT_4 = {*SINCE_FORMAT_4, *FORMAT_4_ORIGIN}
_ADDED_BY_CHANCE = 3  # someone's own columns in an older file may bear such names
_CONDITIONS = ("tol", "fixed", "seed", "scale", "digest", "derivatives")
_BY_HEADING = {column.lower().replace("_", ""): column for column in COLUMNS + ORIGIN}
_MISTAKES_SHOWN = 10
_SOLVER_NAME = re.compile(r"[ -~]*[^\W_]", re.ASCII)
_FREE_TEXT = ("message", "version", "machine", "run_id", "harness", "libraries")

Faults = dict[int, str]  # the first fault of each faulty row, by its place


class _Table(NamedTuple):
    """The cells under the header."""

    columns: dict[str, list[str]]  # those that are ours
    line_numbers: list[int]
    separator: str


def read_csv(path: Path) -> list[Row]:
    """The rows, each with its origin."""
    data = table_bytes(path)
    table = _table(decode(data, str(path)), path)
    mark = _decimal_mark(table, path)
    faults = _foreign_letters(table) if cells.in_code_page(data) else {}
    rows = _rows(table, mark, faults)
    headings = frozenset(table.columns)

    def sound_places() -> list[int]:
        return [place for place in range(len(rows)) if place not in faults]

    for place in sound_places():
        try:
            rows[place] = _upgraded(rows[place], headings)
        except ValueError as error:
            faults[place] = str(error)
    places = sound_places()
    for index, fault in row_faults([rows[p] for p in places], may_be_reported=True).items():
        faults[places[index]] = fault
    first_places: dict[object, int] = {}
    for place in sound_places():
        row = rows[place]
        try:
            _restore_names(row)
        except ValueError as error:
            faults[place] = str(error)
            continue
        first = first_places.setdefault((identity_key(row), *map(row.get, _CONDITIONS)), place)
        if first != place:  # sums would count it twice
            number = table.line_numbers[first]
            faults[place] = f"line {number} has {row['solver']} on this problem too; keep one"
    if faults:
        raise first_few(
            [f"{path}, line {table.line_numbers[p]}: {faults[p]}." for p in sorted(faults)]
        )
    _refuse_mixed_solvers(rows, path)
    return rows


def table_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB, too large for a table.")
    return data


def first_few(mistakes: list[str]) -> InputError:
    more = len(mistakes) - _MISTAKES_SHOWN
    return several(mistakes[:_MISTAKES_SHOWN] + [f"And {more} more."] * (more > 0))


def _table(text: str, path: Path) -> _Table:
    lines = list(io.StringIO(text))
    start, separator, header = _header(lines, path)
    reader = csv.reader(lines[start + 1 :], delimiter=separator, skipinitialspace=True)
    needed = 1 + max(header.index(column) for column in _needed(header))
    swallowed_row = re.compile(f"\n.*([{separator}].*){{10}}")
    line_numbers: list[int] = []
    every_cell: list[str] = []
    known: dict[str, str] = {}  # most cells recur, and each is kept once
    number = start + 2
    is_short = False
    try:
        for found in reader:
            values = list(map(str.strip, found))
            if any(values) and not _is_header(values, header):  # joined files repeat the header
                if not needed <= len(values) <= len(header):
                    raise csv.Error(f"it has {len(values)} cells under {len(header)} headings")
                if "\n" in "".join(values) and any(map(swallowed_row.search, values)):
                    raise csv.Error("a quote that is not closed takes in the rows below")
                line_numbers.append(number)
                is_short = len(values) < len(header)
                every_cell += map(known.setdefault, values, values)
                every_cell += [""] * (len(header) - len(values))
            number = start + 2 + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: {error}. Mend or delete the line, or export the run again."
        ) from None
    if not line_numbers:
        raise InputError(f"{path} has a header but no rows.")
    # Only a closing separator shows that the last number is whole.
    last = line_numbers[-1]
    if not text.endswith("\n") and is_short and any(values):
        raise InputError(f"{path}, line {last}: the file is cut short. Export the run again.")
    columns = {name: every_cell[place :: len(header)] for place, name in enumerate(header) if name}
    return _Table(columns, line_numbers, separator)


def _is_header(values: list[str], header: list[str]) -> bool:
    if len(values) != len(header):
        return False
    # One cell settles it for nearly every line.
    return _column(values[header.index("status")]) == "status" and _columns(values) == header


def _header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """The line and the separator that give the most known columns; titles may stand above."""
    found = find_header(lines, _known_columns) or Header(0, ",", [])
    start = found.start
    separator = found.separator
    header = _columns(found.headings)
    missing = [column for column in _needed(header) if column not in header]
    if missing or lines[start].lstrip().startswith(("{", "[")):
        few = 0 < len(missing) < len(_NEEDED) / 2
        cause = f"it has no column {', '.join(missing)}" if few else "it has no run's header line"
        raise InputError(
            f"{path} is not the CSV of a run: {cause}. "
            "`ssarc-bench table RUN --out FILE.csv` writes one."
        )
    if twice := {column for column in header if column and header.count(column) > 1}:
        raise InputError(f"{path} has more than one column {', '.join(sorted(twice))}: keep one.")
    # Split again by the rules of CSV, as an added heading may hold the separator.
    headings = next(csv.reader([lines[start]], delimiter=separator, skipinitialspace=True))
    if {*_columns(headings)} - {""} != {*header} - {""}:
        raise InputError(f"{path} has whole lines in one cell. Split them into columns, and save.")
    return start, separator, _columns(headings)


def _known_columns(header: Header) -> int:
    return len({*_columns(header.headings)} & {*COLUMNS})


def _needed(header: list[str]) -> tuple[str, ...]:
    """Without the later ones, a row from a perturbed start could pass for another."""
    return _NEEDED + (("options", "start", "seed", "scale") if {*header} & _FORMAT_2 else ())


def _columns(headings: list[str]) -> list[str]:
    """A heading that is none of ours becomes "", and its column is ignored."""
    found = list(map(_column, headings))
    for added in (_FORMAT_2, _FORMAT_3, _FORMAT_4):
        if len({*found} & added) <= _ADDED_BY_CHANCE:
            found = ["" if column in added else column for column in found]
    return found if {*found} & _FORMAT_3 else [name * (not name.startswith(OWN)) for name in found]


@cache
def _column(heading: str) -> str:
    if own := re.fullmatch(r"(?i)own[ _-]([\w -]+)", heading.strip().strip("\"'"), re.ASCII):
        return OWN + re.sub("[ -]", "_", own[1].lower())
    return _BY_HEADING.get(re.sub(r"[\s_\"'-]", "", heading.lower()), "")


def _decimal_mark(table: _Table, path: Path) -> str | None:
    columns = [table.columns[column] for column in REALS if column in table.columns]
    marks = cells.decimal_marks(list(chain.from_iterable(zip(*columns, strict=True))))
    if len(marks) > 1:
        raise InputError(
            f"{path} has both decimal points, as in {marks['.']}, and decimal commas, as in "
            f"{marks[',']}: a spreadsheet has misread some numbers. Export the run again."
        )
    return next(iter(marks), "." if table.separator == "," else None)


def _foreign_letters(table: _Table) -> Faults:
    faults: Faults = {}
    for column, texts in table.columns.items():
        if column in INTEGERS or column in REALS or column.startswith(OWN):
            continue
        fault = f"{column} is in an unknown code page; save the file as CSV in UTF-8"
        for place, text in enumerate(texts):
            if not " ".join(text.split()).isascii():
                faults.setdefault(place, fault)
    return faults


def _rows(table: _Table, mark: str | None, faults: Faults) -> list[Row]:
    """Each distinct cell of a column is read once. One that cannot be read adds to `faults`."""
    names = (*COLUMNS, *ORIGIN, *own_columns(table.columns))
    blank = [""] * len(table.line_numbers)
    columns = []
    for name in names:
        texts = table.columns.get(name, blank)
        read = _reader(name, mark)
        values: dict[str, Any] = {}
        errors: dict[str, str] = {}
        for text in dict.fromkeys(texts):
            try:
                # The export puts an apostrophe before text that would pass for a formula.
                values[text] = read(text.removeprefix("'"))
            except ValueError as error:
                errors[text] = f"{name} {error}"
        for place, text in enumerate(texts if errors else ()):
            if text in errors:
                faults.setdefault(place, errors[text])
        columns.append(list(map(values.get, texts)))
    return rows_from(names, columns)


def _reader(column: str, mark: str | None) -> Callable[[str], Any]:
    if column in INTEGERS:
        return lambda text: cells.integer(text, mark)
    if column in REALS or column.startswith(OWN):
        return lambda text: cells.real(text, mark)
    if column in CHOICES:
        return str.lower
    if column in ("solver", "options"):
        return lambda text: text.replace("\u00a0", " ")
    return plain_message if column in _FREE_TEXT else str


def _upgraded(row: Row, headings: frozenset[str]) -> Row:
    """With what the file's format did not record."""
    # Case matters only in labels and in the names of a user's own code.
    if "method" not in headings:
        row["method"] = row["solver"].partition("[")[0]
    if (method := row["method"]) and ":" not in method and row["source"] != REPORTED:
        method = row["method"] = method.lower()
        if not _SOLVER_NAME.fullmatch(method) and "method" in headings:
            raise ValueError(f"{method!r} is not a solver's name")
    if "start" not in headings:
        row = from_format_1(row | {"solver": method}, options_of(row["options"])) | {
            "solver": row["solver"]
        }
    if headings.isdisjoint(_FORMAT_3):
        row = from_format_2(row)
    if headings.isdisjoint(_FORMAT_4) and row["source"] != REPORTED:
        row |= FORMAT_3_OPTIONS
    return row


def _restore_names(row: Row) -> None:
    if row["source"] not in ("user", REPORTED):
        row["problem"], row["params"] = _in_capitals(row["problem"], row["params"])
    for column in ("params", "options"):
        words = row[column].split()
        if words and "=" not in words[0]:
            raise ValueError(f"{column} is {row[column]!r}, but must be KEY=VALUE words")


@cache
def _in_capitals(problem: str, params: str) -> tuple[str, str]:
    problem = problem.upper()
    if not re.fullmatch(r"[!-~]+", problem):
        raise ValueError(f"{problem!r} is not a problem's name")
    pairs = (word.partition("=") for word in params.split())
    return problem, " ".join(key.upper() + sign + value for key, sign, value in pairs)


def _refuse_mixed_solvers(rows: list[Row], path: Path) -> None:
    """A name in a table must stand for one solver, and a solver must go by one name."""
    first_rows: dict[str, Row] = {}
    for row in rows:
        first = first_rows.setdefault(row["solver"].casefold(), row)
        for column, what in (
            ("solver", "spellings"),
            ("method", "methods"),
            ("options", "solver options"),
        ):
            if row[column] != first[column]:
                raise InputError(
                    f"{path} mixes rows of different {what} under the name {first['solver']} "
                    f"({first[column]!r} and {row[column]!r}). Keep each run in a file of its own."
                )
