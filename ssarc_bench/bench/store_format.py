"""The three files of a stored run, as bytes. docs/storage.md describes them."""

import json
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ssarc_bench.bench.cells import in_code_page
from ssarc_bench.bench.rows import (
    CHOICES,
    REALS,
    Row,
    check_row,
    from_format_1,
    options_text,
    plain_message,
)
from ssarc_bench.errors import InputError
from ssarc_bench.problems.text import decode

FORMAT_VERSION = 2
HEADER, PLAN, ROWS = "run.json", "plan.jsonl", "rows.jsonl"
PLAN_KEYS = ("problem", "params", "source", "solver", "start")

_HEADER_TYPES = {"command": str, "started": str} | dict.fromkeys(
    ("options", "solvers", "versions", "machine"), dict
)
_OPTION_FITS: dict[str, Callable[[Any], bool]] = {
    "tol": lambda value: type(value) in (int, float) and 0 < value < math.inf,
    "max_iter": lambda value: type(value) is int and value >= 0,
    "fixed": lambda value: value in CHOICES["fixed"],
    "source": lambda value: value in ("auto", "cutest", "builtin"),
    "solver_options": lambda value: _is_texts(value),
    "time_limit": lambda value: type(value) in (int, float) and 0 < value < math.inf,
    "memory_limit": lambda value: value is None or (type(value) is int and value > 0),
}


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
    for key, kind in _HEADER_TYPES.items():
        if not isinstance(header.get(key), kind):
            raise _damaged(path, f"it gives no {key}")
    for key in ("solvers", "versions", "machine"):
        if not _is_texts(header[key]):
            raise _damaged(path, f"the values in {key} must be texts")
    for key, fits in _OPTION_FITS.items():
        if key not in header["options"]:
            raise _damaged(path, f"its options give no {key}")
        if not fits(value := header["options"][key]):
            raise _damaged(path, f"the option {key} cannot be {json.dumps(value)}")
    return header


def read_plan(folder: Path) -> list[Row]:
    plan = _records(folder / PLAN, _check_entry, may_be_torn=False)
    if not plan:
        raise _damaged(folder / PLAN, "it is empty")
    return plan


def read_rows(folder: Path, header: dict[str, Any]) -> list[Row]:
    """In the order finished. A last line that a kill or a full disk cut short is left out."""

    def restore(row: Row) -> None:
        if header["format_version"] == 1 and "method" not in row:
            row |= from_format_1(row, options_text(header["options"]["solver_options"]))
        _restore_row(row)

    return _records(folder / ROWS, restore, may_be_torn=True)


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
    entry.setdefault("start", 0)
    for key in PLAN_KEYS[:-1]:
        if not isinstance(entry.get(key), str):
            raise ValueError(f"{key} is missing")
    if entry["source"] not in CHOICES["source"]:
        raise ValueError(f"source cannot be {entry['source']!r}")


def _restore_row(row: Row) -> None:
    for column in REALS:
        if row.get(column) in ("inf", "-inf") or type(row.get(column)) is int:
            row[column] = float(row[column])
    check_row(row)
    row["message"] = plain_message(row["message"])
    if not isinstance(row.get("machine", {}), dict):
        raise ValueError("machine is not an object")


def _is_texts(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(item, str) for item in value.values())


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
    text = decode(data, str(path))
    if in_code_page(data):
        raise _damaged(path, "it is not in UTF-8")
    return text


def _damaged(place: object, cause: object) -> InputError:
    if isinstance(cause, json.JSONDecodeError):
        cause = f"it is not JSON ({cause.msg})"
    return InputError(f"{place} is damaged: {cause}. Mend or restore it, or name another run.")
