"""Tables out: to the terminal, or to a file in the format that its extension names."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ssarc_bench.collector import collector_paused
from ssarc_bench.errors import InputError
from ssarc_bench.report import captions
from ssarc_bench.report.cases import Record
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.files import check_target, write_file
from ssarc_bench.report.formats import FORMATS, data, html, terminal
from ssarc_bench.report.results import CHECKS, METRICS, Provenance, find_metrics
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.success import ByF
from ssarc_bench.report.summary import run_summary
from ssarc_bench.report.table import Cell, Column, Table
from ssarc_bench.report.text import slug


@dataclass(frozen=True, repr=False)
class Tables:
    """One table, or one for each test of success. It prints as text, and a notebook shows it."""

    tables: Sequence[Table]
    readings: Sequence[Experiment]  # the rows behind each
    in_full: bool = False  # whether CSV and JSON hold those rows, in place of the tables

    def named(self, title: str | None, label: str | None) -> "Tables":
        return replace(self, tables=[t.named(title, label or t.label) for t in self.tables])

    def show(self) -> None:
        """Print, fitted to the terminal."""
        for index, table in enumerate(self._told_apart("")):
            print(end="\n" * bool(index), flush=True)
            terminal.print_table(table)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the tables to one .csv, .json, .md, .html or .tex file."""
        path = Path(path)
        check_out(path)
        write_file(path, self._text(path.suffix.lower(), f"tab:{slug(path.stem)}"))

    def to_frame(self) -> pd.DataFrame:
        """The figures of the tables at full precision, without their sums."""
        return pd.DataFrame(
            line for table in self._told_apart("") for line in data.document(table)["rows"]
        )

    def __repr__(self) -> str:
        tables = (terminal.lines(table, None) for table in self._told_apart(""))
        return "\n\n".join("\n".join(text for text, _ in lines) for lines in tables)

    def _repr_html_(self) -> str:
        return html.render("tables.html", tables=self._told_apart(""))

    def _text(self, extension: str, label: str) -> str:
        tables = self._told_apart(label)
        if self.in_full and extension in (".csv", ".json"):
            return _in_full(self.readings, extension)
        if extension == ".csv":
            return data.to_csv(*tables)
        if extension == ".json":
            return data.to_json(*tables)
        if extension == ".html":
            return html.to_html(*tables)
        return "\n".join(map(FORMATS[extension], tables))

    def _told_apart(self, usual_label: str) -> list[Table]:
        """Each with a label. If there are several, that and the title name the test."""
        tables = []
        for table, shown in zip(self.tables, self.readings, strict=True):
            label = table.label or usual_label
            if shown.test and len(self.tables) > 1:
                table = _of_test(table, shown.test.name, shown.test.cells)
                label = f"{label}-{slug(shown.test.name)}"
            tables.append(table.named(None, label))
        return tables


@collector_paused()
def run_tables(
    readings: Sequence[Experiment], names: Sequence[str], summary: bool, shift: float | None
) -> Tables:
    """`names` are those of the metrics."""
    check_shift(shift, summary)
    metrics = find_metrics(names, (*metric_choices(summary), *readings[0].own_figures))
    if summary:
        return Tables([run_summary(shown, metrics, shift) for shown in readings], readings)
    # Rows that are solved by f must not pass for a run, in which solved means Res ≤ tol.
    is_run = not any(isinstance(shown.test, ByF) for shown in readings)
    return Tables([run_table(shown, metrics) for shown in readings], readings, is_run)


def metric_choices(summary: bool) -> tuple[str, ...]:
    return METRICS if summary else (*METRICS, *CHECKS, "f")


def check_shift(shift: float | None, summary: bool) -> None:
    if shift is not None and not summary:
        raise InputError("--shift is for the means of a summary: add --summary.")
    if shift is not None and not 0 <= shift < math.inf:
        raise InputError(f"--shift must be a finite number from 0, not {shift:g}.")


def check_naming(caption: str | None, label: str | None) -> None:
    if caption is not None and not caption.strip():
        raise InputError("--caption is empty. Give it some text, or leave it out.")
    if label is not None and not re.fullmatch(r"[\w:./+-]+", label, re.ASCII):
        raise InputError(
            f"--label takes letters, digits and : . / + - _, as in tab:small, not {label!r}."
        )


def check_out(path: Path) -> None:
    check_target(path, FORMATS)


def print_rows(rows: pd.DataFrame, provenance: Provenance) -> None:
    _plain_tables(rows, provenance).show()


def export_rows(rows: pd.DataFrame, provenance: Provenance, path: Path) -> None:
    _plain_tables(rows, provenance).save(path)


def _plain_tables(rows: pd.DataFrame, provenance: Provenance) -> Tables:
    return run_tables([Experiment.of(rows, provenance)], [], summary=False, shift=None)


def _of_test(table: Table, name: str, cells: dict[str, float]) -> Table:
    height = len(table.stub[0].cells)
    return replace(
        table,
        title=f"{table.title.rstrip('.')}, {name}",
        details=[*table.details, *(Column(k, [Cell.of(v)] * height) for k, v in cells.items())],
        narrower=table.narrower and _of_test(table.narrower, name, cells),
    )


def _in_full(readings: Sequence[Experiment], extension: str) -> str:
    first = readings[0]
    columns = [*first.columns, *["different_minima"] * (len(first.series) > 1)]

    def lines(shown: Experiment) -> Iterator[Record]:
        for row, case in zip(shown.rows, shown.places, strict=True):
            row = row | {"different_minima": int(shown.different_minima[case])}
            yield {column: row[column] for column in columns}

    rows = [line for shown in readings for line in lines(shown)]
    if extension == ".csv":
        return data.csv_text(columns, (row.values() for row in rows))
    provenances: dict[str, Any] = {name: dict(found) for name, found in first.provenances.items()}
    provenance = provenances[first.name] if len(provenances) == 1 else {"runs": provenances}
    caption = captions.joined([(shown.test, captions.sentences(shown)) for shown in readings])
    return data.json_text({"caption": caption, "provenance": provenance, "rows": rows})
