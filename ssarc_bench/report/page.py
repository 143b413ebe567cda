"""The report: one HTML page about a run, with its figures, styles and script inside it."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ssarc_bench.report import captions, scores
from ssarc_bench.report.charts import Chart, comparison_chart, run_chart
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.figure import draw
from ssarc_bench.report.formats.html import render
from ssarc_bench.report.results import (
    COUNTS,
    Provenance,
    Record,
    Series,
    line_up,
    records,
    solved_by_all,
)

_NUMBER_FORMATS = {
    **dict.fromkeys(("n", "p", *COUNTS), "d"),
    **{"tol": "g", "Res": ".4e", "f": ".6e", "CPU": ".6f"},
}
_SETTINGS = ("source", "fixed", "tol")


def report_page(name: str, rows: pd.DataFrame, provenance: Provenance) -> str:
    every_row = records(rows)
    problems, solvers = line_up(every_row)
    common = solved_by_all(solvers)
    # The caption states a setting that all rows share, and the failures have the messages.
    hidden = {"message", *(key for key in _SETTINGS if rows[key].nunique() <= 1)}
    if not any(row["params"] for row in every_row):
        hidden.add("params")
    return render(
        "report.html",
        name=name,
        caption=captions.run_caption(every_row, provenance),
        summary=[_summary(series, common) for series in solvers],
        common=len(common),
        problems=len(problems),
        scores=scores.score_lines(solvers[:1], solvers[1:]),
        figures=[(_image(chart), chart.caption) for chart in _charts(every_row, provenance)],
        columns=[column for column in rows.columns if column not in hidden],
        number_formats=_NUMBER_FORMATS,
        rows=every_row,
        failures=[row for row in every_row if row["status"] != "solved"],
        provenance=list(_flattened(provenance)),
    )


def _summary(series: Series, common: Sequence[int]) -> dict[str, str]:
    def over_common(metric: str) -> list[float]:
        return [series.results[i].cost(metric) for i in common]

    def shown(value: float, style: str) -> str:
        return format(value, style) if common and math.isfinite(value) else ""

    return {
        "Solver": series.label,
        "Solved": str(sum(result.solved for result in series.results)),
        "Failed": str(sum(result.failed for result in series.results)),
        "No result": str(sum(result.missing for result in series.results)),
        "Geometric mean N_f": shown(scores.geometric_mean(over_common("N_f")), ".2f"),
        **{f"Sum {key}": shown(sum(over_common(key)), ".0f") for key in ("N_it", "N_f", "N_g")},
        "Sum CPU, s": shown(sum(over_common("CPU")), ".4f"),
    }


def _charts(rows: Sequence[Record], provenance: Provenance) -> list[Chart]:
    """The solvers against each other, and against each published table that the run covers."""
    solvers = list(dict.fromkeys(row["solver"] for row in rows))
    if not solvers:
        return []
    charts = []
    for comparison in COMPARISONS.values():
        compared = Compared(comparison, solvers, comparison.matching(rows), [provenance])
        if not any(result.missing for series in compared.series() for result in series.results):
            charts.append(comparison_chart(compared, comparison.profiled))
    if len(solvers) > 1:
        return [run_chart(rows, provenance, ("N_f", "N_g", "N_it", "CPU")), *charts]
    return charts or [run_chart(rows, provenance, ("N_f",))]


def _image(chart: Chart) -> str:
    svg = draw(chart, ".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}: ")
        else:
            yield prefix + key, str(value)
