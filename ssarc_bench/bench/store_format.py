"""The three files of a stored run, as bytes. docs/storage.md describes them."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ssarc_bench.bench.job import RunOptions
from ssarc_bench.bench.rows import REALS, Row, check_row
from ssarc_bench.errors import InputError
from ssarc_bench.problems.text import decode

FORMAT_VERSION = 1
HEADER, PLAN, ROWS = "run.json", "plan.jsonl", "rows.jsonl"
PLAN_KEYS = ("problem", "params", "source", "solver")

_HEADER_TYPES = {"command": str, "started": str} | dict.fromkeys(
    ("options", "solvers", "versions", "machine"), dict
)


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
        raise _damaged(path, "it gives no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is stored in format {version}, and this ssarc-bench reads up to format "
            f"{FORMAT_VERSION}. Upgrade ssarc-bench to open it."
        )
    for key, kind in _HEADER_TYPES.items():
        if not isinstance(header.get(key), kind):
            raise _damaged(path, f"it gives no {key}")
    for option in fields(RunOptions):
        if option.name not in header["options"]:
            raise _damaged(path, f"its options give no {option.name}")
    return header


def read_plan(folder: Path) -> list[Row]:
    plan = _records(folder / PLAN, _check_entry, may_be_torn=False)
    if not plan:
        raise _damaged(folder / PLAN, "it is empty")
    return plan


def read_rows(folder: Path) -> list[Row]:
    """In the order finished. A last line that a kill or a full disk cut short is left out."""
    return _records(folder / ROWS, _restore_row, may_be_torn=True)


def _records(path: Path, check: Callable[[Row], None], may_be_torn: bool) -> list[Row]:
    lines = _text(path).split("\n")
    records = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            records.append(record := _object(line))
            check(record)
        except ValueError as error:
            cut = number == len(lines) and isinstance(error, json.JSONDecodeError)
            if not (may_be_torn and cut and line.startswith("{")):
                raise _damaged(f"{path}, line {number},", error) from None
    return records


def _check_entry(entry: Row) -> None:
    for key in PLAN_KEYS:
        if not isinstance(entry.get(key), str):
            raise ValueError(f"{key} is missing")


def _restore_row(row: Row) -> None:
    for column in REALS:
        if row.get(column) in ("inf", "-inf") or type(row.get(column)) is int:
            row[column] = float(row[column])
    check_row(row)
    if not isinstance(row.get("machine", {}), dict):
        raise ValueError("machine is not an object")


def _spell(value: Any) -> Any:
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _object(text: str) -> dict[str, Any]:
    value = json.loads(text)
    if not isinstance(value, dict):
        raise ValueError("it is not a JSON object")
    return value


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if data.startswith(b'{"'):  # as written here; a power cut can leave zeros at the end
        data = data.rstrip(b"\0")
    return decode(data, str(path))


def _damaged(place: object, cause: object) -> InputError:
    if isinstance(cause, json.JSONDecodeError):
        cause = f"it is not JSON ({cause.msg})"
    return InputError(f"{place} is damaged: {cause}. Mend or restore it, or name another run.")
