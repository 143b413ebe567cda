"""CSV and JSON, for programs and spreadsheets: full precision and no layout."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from ssarc_bench.report.table import Table, Value, rows_of

# A spreadsheet reads a cell that starts with one of these as a formula. The apostrophe that
# prevents it is itself in the list, so that a reader can always take exactly one off.
_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Value]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_as_text, row) for row in (header, *rows))
    return buffer.getvalue()


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(_finite(document), indent=1, allow_nan=False) + "\n"


def to_csv(*tables: Table) -> str:
    """A rectangle: a row's footnotes go in its `notes` cell, a table's in that of its last row."""
    lines: list[dict[str, Value]] = []
    headings: dict[str, None] = {}
    for table in tables:
        header, rows = _values(table)
        headings |= dict.fromkeys(header)
        notes = _row_notes(table)
        general = [note.text for note in table.notes if not note.mark]
        if notes:
            notes[-1] += filter(None, [table.heading, table.caption, *table.summary, *general])
        lines += (
            dict(zip(header, row, strict=True)) | {"notes": " ".join(texts)}
            for row, texts in zip(rows, notes, strict=True)
        )
    header = [*headings, "notes"]
    return csv_text(header, (map(line.get, header) for line in lines))


def to_json(*tables: Table) -> str:
    documents = list(map(document, tables))
    return json_text(documents[0] if len(documents) == 1 else {"tables": documents})


def document(table: Table) -> dict[str, Any]:
    header, rows = _values(table)
    objects = [
        {**dict(zip(header, row, strict=True)), "notes": notes}
        for row, notes in zip(rows, _row_notes(table), strict=True)
    ]
    return {
        "title": table.title,
        "caption": table.caption,
        "rows": [row for index, row in enumerate(objects) if index not in table.sum_rows],
        "sums": [row for index, row in enumerate(objects) if index in table.sum_rows],
        "summary": list(table.summary),
        "notes": [note.text for note in table.notes],
    }


def _values(table: Table) -> tuple[list[str], list[list[Value]]]:
    columns = [*table.columns, *table.details]
    header = [column.key or column.title for column in columns]
    return header, [[cell.value for cell in row] for row in rows_of(columns)]


def _row_notes(table: Table) -> list[list[str]]:
    return [
        [note.text for note in table.notes if any(note.mark in cell.marks for cell in row)]
        for row in rows_of(table.columns)
    ]


def _as_text(value: Value) -> Value:
    """Some spreadsheets trim spaces before they look for a formula."""
    if isinstance(value, str) and value.lstrip(" \n").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _finite(value: Any) -> Any:
    """JSON has no infinity, so it is written as text."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
