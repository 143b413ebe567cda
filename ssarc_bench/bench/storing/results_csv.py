"""Reading a run's CSV back, also after a spreadsheet has saved it."""

import csv
import io
import re
from itertools import zip_longest
from pathlib import Path

from ssarc_bench.bench.storing import cells
from ssarc_bench.bench.storing.header import Header, find_header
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
    check_row,
    from_format_1,
    from_format_2,
    identity_key,
    options_of,
    own_columns,
    plain_message,
)
from ssarc_bench.errors import InputError, several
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

Cells = dict[str, str]


def read_csv(path: Path) -> list[Row]:
    """The rows, each with its origin."""
    data = table_bytes(path)
    lines, separator = _table(decode(data, str(path)), path)
    mark = _decimal_mark(list(lines.values()), separator, path)
    rows, mistakes, ascii_only = [], [], cells.in_code_page(data)
    first_lines: dict[object, int] = {}
    for number, line in lines.items():
        try:
            if ascii_only:
                _check_ascii(line)
            rows.append(row := _row(line, mark))
            first = first_lines.setdefault((identity_key(row), *map(row.get, _CONDITIONS)), number)
            if first != number:  # sums would count it twice
                raise ValueError(f"line {first} has {row['solver']} on this problem too; keep one")
        except ValueError as error:
            mistakes.append(f"{path}, line {number}: {error}.")
    if mistakes:
        raise first_few(mistakes)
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


def _table(text: str, path: Path) -> tuple[dict[int, Cells], str]:
    """The cells under the header by line number, and their separator."""
    lines = list(io.StringIO(text))
    start, separator, header = _header(lines, path)
    reader = csv.reader(lines[start + 1 :], delimiter=separator, skipinitialspace=True)
    needed = 1 + max(header.index(column) for column in _needed(header))
    table, number, is_short = {}, start + 2, False
    try:
        for found in reader:
            values = [value.strip() for value in found]
            if any(values) and _columns(values) != header:  # joined files repeat the header
                if not needed <= len(values) <= len(header):
                    raise csv.Error(f"it has {len(values)} cells under {len(header)} headings")
                if any(re.search(f"\n.*([{separator}].*){{10}}", value) for value in values):
                    raise csv.Error("a quote that is not closed takes in the rows below")
                table[number] = dict(zip_longest(header, values, fillvalue=""))
                is_short = len(values) < len(header)
            number = start + 2 + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: {error}. Mend or delete the line, or export the run again."
        ) from None
    if not table:
        raise InputError(f"{path} has a header but no rows.")
    # Only a closing separator shows that the last number is whole.
    last = max(table)
    if not text.endswith("\n") and is_short and any(values):
        raise InputError(f"{path}, line {last}: the file is cut short. Export the run again.")
    return table, separator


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


def _column(heading: str) -> str:
    if own := re.fullmatch(r"(?i)own[ _-]([\w -]+)", heading.strip().strip("\"'"), re.ASCII):
        return OWN + re.sub("[ -]", "_", own[1].lower())
    return _BY_HEADING.get(re.sub(r"[\s_\"'-]", "", heading.lower()), "")


def _decimal_mark(lines: list[Cells], separator: str, path: Path) -> str | None:
    marks = cells.decimal_marks(line.get(column, "") for line in lines for column in REALS)
    if len(marks) > 1:
        raise InputError(
            f"{path} has both decimal points, as in {marks['.']}, and decimal commas, as in "
            f"{marks[',']}: a spreadsheet has misread some numbers. Export the run again."
        )
    return next(iter(marks), "." if separator == "," else None)


def _check_ascii(line: Cells) -> None:
    for column, cell in line.items():
        if (
            column not in ("", *own_columns(line), *INTEGERS, *REALS)
            and not " ".join(cell.split()).isascii()
        ):
            raise ValueError(f"{column} is in an unknown code page; save the file as CSV in UTF-8")


def _row(line: Cells, mark: str | None) -> Row:
    row: Row = {}
    for column in (*COLUMNS, *ORIGIN, *own_columns(line)):
        # The export puts an apostrophe before text that would pass for a formula.
        cell = line.get(column, "").removeprefix("'")
        try:
            if column in INTEGERS:
                row[column] = cells.integer(cell, mark)
            elif column in REALS or column.startswith(OWN):
                row[column] = cells.real(cell, mark)
            else:
                row[column] = cell.lower() if column in CHOICES else cell
        except ValueError as error:
            raise ValueError(f"{column} {error}") from None
    for column in ("solver", "options"):
        row[column] = row[column].replace("\u00a0", " ")
    # Case matters only in labels and in the names of a user's own code.
    if "method" not in line:
        row["method"] = row["solver"].partition("[")[0]
    if (method := row["method"]) and ":" not in method and row["source"] != REPORTED:
        method = row["method"] = method.lower()
        if not re.fullmatch(r"[ -~]*[^\W_]", method, re.ASCII) and "method" in line:
            raise ValueError(f"{method!r} is not a solver's name")
    if "start" not in line:
        row = from_format_1(row | {"solver": method}, options_of(row["options"])) | {
            "solver": row["solver"]
        }
    if not line.keys() & _FORMAT_3:
        row = from_format_2(row)
    if not line.keys() & _FORMAT_4 and row["source"] != REPORTED:
        row |= FORMAT_3_OPTIONS
    check_row(row, may_be_reported=True)
    for column in ("message", "version", "machine", "run_id", "harness", "libraries"):
        row[column] = plain_message(row[column])
    if row["source"] not in ("user", REPORTED):
        pairs = (word.partition("=") for word in row["params"].split())
        row["problem"] = row["problem"].upper()
        row["params"] = " ".join(key.upper() + sign + value for key, sign, value in pairs)
        if not re.fullmatch(r"[!-~]+", row["problem"]):
            raise ValueError(f"{row['problem']!r} is not a problem's name")
    for column in ("params", "options"):
        if not all("=" in word for word in row[column].split()[:1]):
            raise ValueError(f"{column} is {row[column]!r}, but must be KEY=VALUE words")
    return row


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
