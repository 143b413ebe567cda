"""The files of a stored run, as bytes. docs/storage.md describes them."""

import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import repeat
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ssarc_bench.bench.storing.cells import in_code_page
from ssarc_bench.bench.storing.row_faults import BATCH, row_faults
from ssarc_bench.bench.storing.rows import (
    CHOICES,
    FINGERPRINT,
    FORMAT_1_PEERS,
    FORMAT_3_OPTIONS,
    HISTORY,
    OF_S2MPJ,
    REALS,
    SINCE_FORMAT_4,
    UNREAD,
    Row,
    empty_row,
    from_format_1,
    from_format_2,
    own_columns_of,
    plain_message,
)
from ssarc_bench.errors import InputError
from ssarc_bench.history import COUNTS, FIELDS, History
from ssarc_bench.problems.text import decode

FORMAT_VERSION = 4
HEADER, PLAN, ROWS = "run.json", "plan.jsonl", "rows.jsonl"
SOLUTIONS = "solutions"  # a folder

_HEADER_TYPES = {"command": str, "started": str, "id": str, "out": list} | dict.fromkeys(
    ("options", "solvers", "setups", "versions", "machine"), dict
)
_OPTION_FITS: dict[str, Callable[[Any], bool]] = {
    "tol": lambda value: type(value) in (int, float) and 0 < value < math.inf,
    "max_iter": lambda value: type(value) is int and value >= 0,
    "fixed": lambda value: value in CHOICES["fixed"],
    "source": lambda value: value in ("auto", "cutest", "builtin", "s2mpj"),
    "solver_options": lambda value: _is_texts(value),
    "time_limit": lambda value: type(value) in (int, float) and 0 < value < math.inf,
    "memory_limit": lambda value: value is None or (type(value) is int and value > 0),
    "repeat": lambda value: type(value) is int and value > 0,
    "starts": lambda value: type(value) is int and value >= 0,
    "seed": lambda value: type(value) is int and value >= 0,
    "scale": lambda value: type(value) is float and 0 < value < math.inf,
    "save_solutions": lambda value: type(value) is bool,
    "derivatives": lambda value: type(value) is int and 0 <= value <= 2,
    "max_evals": lambda value: value is None or (type(value) is int and value > 0),
}
# What every run of format 1 did, and so did not record.
_FORMAT_1_OPTIONS = {"repeat": 1, "starts": 0, "seed": 0, "scale": 0.1, "save_solutions": False}


def header_bytes(header: dict[str, Any]) -> bytes:
    document = {"format_version": FORMAT_VERSION, **header}
    return (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()


def line_bytes(records: Iterable[Row]) -> bytes:
    """Strict JSON in ASCII, so that a line cut anywhere is still text."""
    spelled = ({key: _spell(value) for key, value in record.items()} for record in records)
    return "".join(json.dumps(record, allow_nan=False) + "\n" for record in spelled).encode()


def read_header(folder: Path) -> dict[str, Any]:
    path = folder / HEADER
    text = _text(path)
    try:
        header = _object(text)
    except ValueError as error:
        raise _damaged(path, error) from None
    version = header.get("format_version")
    if type(version) is not int:
        raise _damaged(path, "it gives no whole number as format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is stored in format {version}, and this ssarc-bench reads up to format "
            f"{FORMAT_VERSION}. Upgrade ssarc-bench to open it."
        )
    if version == 1:
        _upgrade_header(header)
    for key, kind in _HEADER_TYPES.items():
        if not isinstance(header.get(key), kind):
            raise _damaged(path, f"it gives no {key}")
    if version < 4:
        header["options"] |= FORMAT_3_OPTIONS
    for key in ("solvers", "versions", "machine"):
        if not _is_texts(header[key]):
            raise _damaged(path, f"the values in {key} must be texts")
    for key, fits in _OPTION_FITS.items():
        if key not in header["options"]:
            raise _damaged(path, f"its options give no {key}")
        if not fits(value := header["options"][key]):
            raise _damaged(path, f"the option {key} cannot be {json.dumps(value)}")
    if header["setups"].keys() != header["solvers"].keys() or not all(
        isinstance(setup, dict)
        and isinstance(setup.get("method"), str)
        and _is_texts(setup.get("options"))
        for setup in header["setups"].values()
    ):
        raise _damaged(path, "setups must give the method and the options of each solver")
    if not all(isinstance(out, str) for out in header["out"]):
        raise _damaged(path, "the values in out must be texts")
    return header


def _upgrade_header(header: dict[str, Any]) -> None:
    options, solvers = header.get("options"), header.get("solvers")
    header |= {"id": "", "out": [], "setups": {}}
    if isinstance(options, dict) and isinstance(solvers, dict):  # else it is found damaged
        options |= _FORMAT_1_OPTIONS
        shared = options.get("solver_options", {})
        header["setups"] = {
            name: {"method": name, "options": FORMAT_1_PEERS.get(name, shared)} for name in solvers
        }


def read_plan(folder: Path) -> list[Row]:
    plan = _records(folder / PLAN, _check_entries, may_be_torn=False)
    if not plan:
        raise _damaged(folder / PLAN, "it is empty")
    return plan


def read_rows(folder: Path, header: dict[str, Any]) -> list[Row]:
    """In the order finished. A last line that a kill or a full disk cut short is left out."""

    version = header["format_version"]
    # None of these can be told from the other columns.
    since_format_4 = empty_row(SINCE_FORMAT_4)

    def restore(rows: list[Row]) -> None:
        for row in rows:
            if version == 1 and "method" not in row:
                row |= from_format_1(row, header["options"]["solver_options"])
            if version < 3 and "kind" not in row:
                row |= from_format_2(row)
            if version < 4 and "sense" not in row:
                row |= since_format_4
            for column in OF_S2MPJ:
                row.setdefault(column, "")
        _restore_rows(rows)

    return _records(folder / ROWS, restore, may_be_torn=True)


def solution_path(folder: Path, place: int) -> Path:
    """`place` is the job's in the plan, from 0; the file is named after its line."""
    return folder / SOLUTIONS / f"{place + 1}.npz"


def solution_bytes(solution: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **solution)
    return buffer.getvalue()


def read_solution(folder: Path, place: int) -> dict[str, Any]:
    """Empty if the solve returned no point."""
    path = solution_path(folder, place)
    try:
        with path.open("rb") as stream:
            return dict(np.load(stream))
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, EOFError, BadZipFile):
        raise _damaged(path, "it is not a NumPy archive") from None


def _records(path: Path, check: Callable[[list[Row]], None], may_be_torn: bool) -> list[Row]:
    """A batch of lines with a fault is read again line by line, to say where the fault is."""
    lines = _text(path).split("\n")

    def one_by_one(batch: list[str], first_number: int) -> Iterator[Row]:
        for number, line in enumerate(batch, first_number):
            if not line.strip():
                continue
            try:
                record = _object(line)
                check([record])
            except ValueError as error:
                cut = number == len(lines) and isinstance(error, json.JSONDecodeError)
                if not (may_be_torn and cut and line.startswith("{")):
                    raise _damaged(f"{path}, line {number},", error) from None
            else:
                yield record

    records: list[Row] = []
    for start in range(0, len(lines), BATCH):
        batch = lines[start : start + BATCH]
        try:
            found = _objects(list(filter(None, batch)))
            check(found)
        except ValueError:
            found = list(one_by_one(batch, start + 1))
        records += found
    return records


def _check_entries(entries: list[Row]) -> None:
    for entry in entries:
        _check_entry(entry)


def _check_entry(entry: Row) -> None:
    if type(entry.setdefault("start", 0)) is not int or entry["start"] < 0:
        raise ValueError("start must be a whole number from 0")
    entry.setdefault("digest", "")  # format 1 has neither
    for key in ("problem", "params", "source", "solver", "digest"):
        if not isinstance(entry.get(key), str):
            raise ValueError(f"{key} is missing")
    if entry["source"] not in CHOICES["source"]:
        raise ValueError(f"source cannot be {entry['source']!r}")


def _restore_rows(rows: list[Row]) -> None:
    reals = (*REALS, *own_columns_of(rows))
    for column in reals:
        if {int, str}.isdisjoint(map(type, map(dict.get, rows, repeat(column)))):
            continue
        for row in rows:
            if row.get(column) in ("inf", "-inf") or type(row.get(column)) is int:
                row[column] = float(row[column])
    if faults := row_faults(rows):
        raise ValueError(faults[min(faults)])
    for row in rows:
        if row["message"]:
            row["message"] = plain_message(row["message"])
        if "machine" in row and not isinstance(row["machine"], dict):
            raise ValueError("machine is not an object")
        if UNREAD in row and not _is_list(row[UNREAD], lambda key: isinstance(key, str)):
            raise ValueError("unread must be a list of texts")
        if FINGERPRINT in row and not _is_list(row[FINGERPRINT], _is_pair_or_none):
            raise ValueError("fingerprint must be a list of pairs of numbers")
        if HISTORY in row:
            row[HISTORY] = _restored_history(row[HISTORY])


def _restored_history(stored: Any) -> History:
    try:
        values = np.array([stored[name] for name in FIELDS], dtype=float).T
        is_whole = values.ndim == 2 and len(values) > 0 and type(stored["exact"]) is bool
    except (KeyError, TypeError, ValueError, OverflowError):
        is_whole = False
    if not is_whole or np.isinf(values[:, : len(COUNTS)]).any():
        raise ValueError(f"history must give exact, and lists of one length: {', '.join(FIELDS)}")
    return History(values, stored["exact"])


def _spelled_history(history: History) -> dict[str, Any]:
    entries = history.entries()
    columns = {name: [_spell(entry[name]) for entry in entries] for name in FIELDS}
    return {"exact": history.exact, **columns}


def _is_list(value: Any, fits: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(fits, value))


def _is_pair_or_none(value: Any) -> bool:
    if value is None:
        return True
    return _is_list(value, lambda item: type(item) in (int, float)) and len(value) == 2


def _is_texts(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(item, str) for item in value.values())


def _spell(value: Any) -> Any:
    if isinstance(value, History):
        return _spelled_history(value)
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _object(text: str) -> dict[str, Any]:
    value = json.loads(text)
    if not isinstance(value, dict):
        raise ValueError("it is not a JSON object")
    return value


def _objects(lines: list[str]) -> list[dict[str, Any]]:
    """Parsed as one array, in which they share their keys: that halves the time and the memory."""
    values = json.loads("[" + ",\n".join(lines) + "]")
    if list(map(type, values)) != [dict] * len(lines):
        raise ValueError("they are not a JSON object each")
    return values


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if data.startswith(b'{"'):  # as written here; a power cut can leave zeros at the end
        data = data.rstrip(b"\0")
    text = decode(data, str(path))
    if in_code_page(data):
        raise _damaged(path, "it is not in UTF-8")
    return text


def _damaged(place: object, cause: object) -> InputError:
    if isinstance(cause, json.JSONDecodeError):
        cause = f"it is not JSON ({cause.msg})"
    return InputError(f"{place} is damaged: {cause}. Mend or restore it, or name another run.")
