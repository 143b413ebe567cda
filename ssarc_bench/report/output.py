"""Tables out: to the terminal, or to a file in the format that its extension names."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from ssarc_bench.report.captions import run_caption, solver_options
from ssarc_bench.report.files import check_target, write_file
from ssarc_bench.report.formats.data import csv_text, json_text, to_csv, to_json
from ssarc_bench.report.formats.html import to_html
from ssarc_bench.report.formats.latex import to_latex
from ssarc_bench.report.formats.markdown import to_markdown
from ssarc_bench.report.formats.terminal import print_table
from ssarc_bench.report.results import Provenance, records
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.table import Table

FORMATS: dict[str, Callable[[Table], str]] = {
    ".csv": to_csv,
    ".json": to_json,
    ".md": to_markdown,
    ".html": to_html,
    ".tex": to_latex,
}


def check_out(path: Path) -> None:
    check_target(path, FORMATS)


def print_rows(rows: pd.DataFrame, provenance: Provenance, metrics: Sequence[str] = ()) -> None:
    print_table(run_table(rows, provenance, metrics))


def export_table(table: Table, path: Path) -> None:
    check_out(path)
    write_file(path, FORMATS[path.suffix.lower()](table))


def export_rows(
    rows: pd.DataFrame, provenance: Provenance, path: Path, metrics: Sequence[str] = ()
) -> None:
    """CSV and JSON hold the run's rows in full; the other formats hold its table."""
    check_out(path)
    match path.suffix.lower():
        case ".csv":
            if options := solver_options(provenance):
                rows = rows.assign(options=options)
            write_file(path, csv_text(list(rows.columns), map(dict.values, records(rows))))
        case ".json":
            caption = run_caption(records(rows), provenance)
            document = {"caption": caption, "provenance": dict(provenance), "rows": records(rows)}
            write_file(path, json_text(document))
        case _:
            export_table(run_table(rows, provenance, metrics), path)
