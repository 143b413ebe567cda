"""Tables out: to the terminal, or to a file in the format that its extension names."""

from pathlib import Path

import pandas as pd

from ssarc_bench.report import captions
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.files import check_target, write_file
from ssarc_bench.report.formats import FORMATS
from ssarc_bench.report.formats.data import csv_text, json_text
from ssarc_bench.report.formats.terminal import print_table
from ssarc_bench.report.results import Provenance
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.table import Table
from ssarc_bench.report.text import slug


def check_out(path: Path) -> None:
    check_target(path, FORMATS)


def print_rows(rows: pd.DataFrame, provenance: Provenance) -> None:
    print_table(run_table(Experiment.of(rows, provenance)))


def export_rows(rows: pd.DataFrame, provenance: Provenance, path: Path) -> None:
    shown = Experiment.of(rows, provenance)
    export(run_table(shown), path, shown)


def export(table: Table, path: Path, whole: Experiment | None = None) -> None:
    """Given the rows behind the table, CSV and JSON hold those in full in its place."""
    check_out(path)
    extension = path.suffix.lower()
    if whole is not None and extension in (".csv", ".json"):
        write_file(path, _in_full(whole, extension))
    else:
        label = table.label or f"tab:{slug(path.stem)}"
        write_file(path, FORMATS[extension](table.named(None, label)))


def _in_full(shown: Experiment, extension: str) -> str:
    columns = list(shown.columns)
    rows = [{column: row[column] for column in columns} for row in shown.rows]
    if len(shown.series) > 1:
        columns.append("different_minima")
        rows = [
            row | {"different_minima": int(shown.different_minima[case])}
            for row, case in zip(rows, shown.places, strict=True)
        ]
    if extension == ".csv":
        return csv_text(columns, (map(row.get, columns) for row in rows))
    provenances = {name: dict(found) for name, found in shown.provenances.items()}
    provenance = provenances[shown.name] if len(provenances) == 1 else {"runs": provenances}
    return json_text({"caption": captions.caption(shown), "provenance": provenance, "rows": rows})
