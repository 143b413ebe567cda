"""From a file of someone's results to rows. Nothing is guessed: what is in doubt is refused."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ssarc_bench.bench.reported import layouts, perprof
from ssarc_bench.bench.reported.layouts import COST, Entry, LineError
from ssarc_bench.bench.reported.words import STATUS_OF, how_to_map, plain
from ssarc_bench.bench.storing import cells
from ssarc_bench.bench.storing.header import Header, find_header
from ssarc_bench.bench.storing.results_csv import first_few, table_bytes
from ssarc_bench.bench.storing.rows import (
    INTEGERS,
    OWN,
    REALS,
    REPORTED,
    Row,
    empty_row,
    key_of,
    plain_message,
)
from ssarc_bench.comparing import OVERRULED, REPORTED_VIOLATION
from ssarc_bench.errors import InputError
from ssarc_bench.problems.text import decode

_OF_A_RUN = {"source", "fixed", "runid"}  # any two of these headings mark a run's own CSV
_TOTALS = re.compile(
    r"(grand |sub)?totals?|sum|common|(geo.* ?)?mean|average|median", re.IGNORECASE
)
_FAILURE = re.compile(r"nan|\+?inf(inity)?|[-\u2212][.,]?\d.*", re.IGNORECASE)
_NO_FIGURE = ("-", "--", "–", "—", "missing")


def read_reported(
    path: Path, solver: str, statuses: Mapping[str, str], cost: str | None
) -> list[Row] | None:
    """The rows, or None if this is the CSV of a run.

    `solver` is for a file that names none, and `cost` for one that does not name its figures.
    """
    if path.suffix.lower() == ".jld2":
        raise InputError(f"{path} is Julia's own format. Save each data frame with CSV.write.")
    data = table_bytes(path)
    lines = unicodedata.normalize("NFC", decode(data, str(path))).split("\n")
    if find_header(lines, _is_of_a_run):
        return None
    try:
        header = None if perprof.has_header(lines) else layouts.table_header(lines)
        meanings: dict[str, str] = {}
        if header:
            entries = layouts.table_entries(lines, header.start, header.separator)
        elif perprof.has_header(lines) or perprof.is_plain(lines):
            (entries, meanings), cost = perprof.perprof_entries(lines), cost or "CPU"
        else:
            raise InputError(
                f"{path} is not the CSV of a run, nor a table of results: no line has the heading "
                "`problem` or `name`. Give it the columns problem, solver, status and any costs."
            )
    except LineError as error:
        raise InputError(f"{path}, {error}.") from None
    named = [
        Entry(
            e.line,
            {"solver": solver} | {(cost or k) if k == COST else k: v for k, v in e.cells.items()},
        )
        for e in entries
    ]
    mark = "." if header is None or header.separator == "," else None
    rows = _rows(named, STATUS_OF | meanings | dict(statuses), mark, path)
    if cells.in_code_page(data) and not all((r["problem"] + r["solver"]).isascii() for r in rows):
        raise InputError(f"{path} has a name in an unknown code page. Save it as CSV in UTF-8.")
    return rows


def _is_of_a_run(header: Header) -> bool:
    return len(_OF_A_RUN.intersection(map(plain, header.headings))) > 1


def _rows(
    entries: Sequence[Entry], meanings: Mapping[str, str], mark: str | None, path: Path
) -> list[Row]:
    figures = [text for e in entries for key, text in e.cells.items() if _is_figure(key)]
    if len(marks := cells.decimal_marks(figures)) > 1:
        raise InputError(
            f"{path} has both decimal points, as in {marks['.']}, and decimal commas, as in "
            f"{marks[',']}. Keep to one."
        )
    mark = next(iter(marks), mark)
    rows, mistakes = [], []
    unknown: dict[str, int] = {}
    first_lines: dict[object, int] = {}
    names: dict[str, str] = {}
    for entry in entries:
        try:
            row = _names(entry.cells)
            row["solver"] = row["method"] = names.setdefault(
                row["solver"].casefold(), row["solver"]
            )
            word = _status_word(entry.cells)
            if plain(word) not in meanings:
                unknown.setdefault(word, entry.line)
                continue
            row["status"] = meanings[plain(word)]
            row |= _figures(entry.cells, mark, strict=row["status"] == "solved")
            row |= _overruled(row)
            first = first_lines.setdefault((key_of(row), row["n"]), entry.line)
            if first != entry.line:
                raise ValueError(
                    f"line {first} has {row['solver']} on this problem too; keep one, or tell "
                    "them apart in a column `solver`"
                )
            rows += [row] * (row["status"] != "missing")
        except ValueError as error:
            mistakes.append(f"{path}, line {entry.line}: {error}.")
    if unknown:
        words = ", ".join(f"{word!r} (line {line})" for word, line in [*unknown.items()][:20])
        mistakes.insert(
            0, f"{path} has an unknown status: {words}. {how_to_map(next(iter(unknown)))}"
        )
    if mistakes := list(dict.fromkeys(mistakes)):
        raise first_few(mistakes)
    if not rows:
        raise InputError(f"{path} has a header but no results.")
    # Another tool's counters that never move are only clutter.
    used = {key for row in rows for key, value in row.items() if value}
    return [{k: v for k, v in row.items() if k in used or not k.startswith(OWN)} for row in rows]


def _overruled(row: Row) -> Row:
    """The cells that change if a solve's own figures show that it is none."""
    limit = max(row["tol"] or 0.0, REPORTED_VIOLATION)
    for column in ("violation", "Res"):
        if row["status"] == "solved" and (row[column] or 0.0) > limit:
            return {"status": "failed", "message": f"{OVERRULED} its {column} is {row[column]:g}"}
    return {}


def _is_figure(column: str) -> bool:
    return column in INTEGERS or column in REALS or column.startswith(OWN)


def _names(given: Mapping[str, str]) -> Row:
    words = f"{given['problem']} {given.get('params', '')}".split()
    name = " ".join(word for word in words if "=" not in word)
    if not (given["problem"] and name and given["solver"]):
        raise ValueError("it names no problem" if given["solver"] else "it names no solver")
    if _TOTALS.fullmatch(name.rstrip(":")):
        raise ValueError(f"{name} would count as a problem; delete the line")
    if not all("=" in word for word in given.get("params", "").split()):
        raise ValueError(f"params is {given['params']!r}, but must be KEY=VALUE words")
    params = " ".join(word for word in words if "=" in word)
    if "." not in name:  # case matters only in the name of a file
        name, params = name.upper(), params.upper()
    texts = {"problem": name, "solver": given["solver"], "message": given.get("message", "")}
    row = {key: plain_message(text) for key, text in texts.items()}
    return empty_row() | row | {"params": params, "source": REPORTED, "start": 0}


def _status_word(given: Mapping[str, str]) -> str:
    """With no status, a failure shows as a word in place of a cost, or one below 0 or infinite."""
    if "status" in given:
        is_skipped = (given["status"], given.get("message")) == ("exception", "skipped")
        return "skipped" if is_skipped else given["status"]
    for column, text in given.items():
        if not _is_figure(column) or column in ("n", "p", "tol", "f", "violation") or not text:
            continue
        if _FAILURE.fullmatch(text):
            return "failed"
        if not re.match(r"\+?[.,]?\d", text):
            return text
    return "solved"


def _figures(given: Mapping[str, str], mark: str | None, *, strict: bool) -> Row:
    """A failure may have anything in place of a figure, and so may a column that is not ours."""
    row: Row = {}
    for column in filter(_is_figure, given):
        if strict and (column == COST or not column.startswith(OWN)):
            row[column] = _figure(column, given[column], mark)
        else:
            with suppress(ValueError):
                row[column] = _figure(column, given[column], mark)
    return row


def _figure(column: str, text: str, mark: str | None) -> float | None:
    # SolverBenchmark.jl writes -1 and Inf for a figure that a solver did not give.
    if text.lower() in (*_NO_FIGURE, "inf") or (column, text) == ("N_it", "-1"):
        return None
    try:
        value = cells.integer(text, mark) if column in INTEGERS else cells.real(text, mark)
    except ValueError as error:
        raise ValueError(
            f"{column.removeprefix(OWN)} {error}".replace(", or export the run again", "")
        ) from None
    may_be_negative = column == "f" or column.startswith(OWN)
    if value is not None and not (may_be_negative or 0 <= value < 2**63):
        raise ValueError(f"{column} cannot be {text}")
    return value or None if column == "tol" else value
