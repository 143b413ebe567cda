"""The report: one HTML page about some runs, with its figures, styles and script inside it."""

import base64
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ssarc_bench.errors import InputError
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.figure import draw
from ssarc_bench.report.formats.html import render
from ssarc_bench.report.profile import Chart, View, comparison_chart, run_chart
from ssarc_bench.report.results import COUNTS
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.summary import run_summary

_NUMBER_FORMATS = {
    **dict.fromkeys(("n", "p", *COUNTS, "start", "seed", "repeats", "restarts"), "d"),
    **dict.fromkeys(("CPU", "CPU_min", "CPU_max"), ".6f"),
    **{"tol": "g", "scale": "g", "Res": ".4e", "f": ".6e"},
}
# The caption and the notes state these, and the failures have the messages.
_STATED = ("message", "method", "options", "max_iter", "version", "machine", "run_id")
_STATED_IF_SHARED = ("source", "fixed", "tol", "seed", "scale", "repeats")
_ALWAYS = ("problem", "solver", "status", *COUNTS, "Res", "f", "CPU")
_COLUMNS_ACROSS = 14  # of the summary, before it is split


def report_page(shown: Experiment) -> str:
    rows = shown.rows
    hidden = {*_STATED, *(key for key in _STATED_IF_SHARED if len({r[key] for r in rows}) <= 1)}
    columns = [
        column
        for column in shown.columns
        if column in _ALWAYS or (column not in hidden and any(row[column] for row in rows))
    ]
    apart = [r for r, case in zip(rows, shown.places, strict=True) if shown.different_minima[case]]
    return render(
        "report.html",
        name=shown.name,
        summary=run_summary(shown),
        fits=lambda block: len(block) <= _COLUMNS_ACROSS,
        minima=replace(run_table(Experiment(apart, {}), ["f"]), summary=()) if apart else None,
        figures=[(_image(chart), chart.caption) for chart in _charts(shown)],
        columns=columns,
        number_formats=_NUMBER_FORMATS,
        rows=rows,
        failures=[row for row in rows if row["status"] != "solved"],
        provenances={name: list(_flattened(found)) for name, found in shown.provenances.items()},
    )


def _charts(shown: Experiment) -> list[Chart]:
    """The solvers against each other, and against each published table that their rows cover."""
    solvers = [series.name for series in shown.series]
    charts = []
    for comparison in COMPARISONS.values():
        rows = comparison.matching(shown.rows)
        whole = [
            name
            for name in solvers
            if not comparison.lacking([row for row in rows if row["solver"] == name])
        ]
        if whole:
            compared = Compared(comparison, whole, replace(shown, rows=rows).of_solvers(whole))
            with suppress(InputError):  # no row is supported by all
                charts.append(comparison_chart(compared, comparison.profiled, View()))
    with suppress(InputError):
        if len(solvers) > 1:
            charts.insert(0, run_chart(shown, ("N_f", "N_g", "N_it", "CPU"), View()))
        elif not charts:
            charts.append(run_chart(shown, ("N_f", "CPU"), View(data=True)))
    return charts


def _image(chart: Chart) -> str:
    svg = draw(chart, ".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}: ")
        else:
            yield prefix + key, str(value)
