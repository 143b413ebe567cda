"""The report: one HTML page about a run, with its figures, styles and script inside it."""

import base64
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ssarc_bench.report import captions
from ssarc_bench.report.charts import Chart, comparison_chart, run_chart
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.figure import draw
from ssarc_bench.report.formats.html import render
from ssarc_bench.report.results import COUNTS, Provenance, Series, line_up, records
from ssarc_bench.report.run_table import run_caption

_NUMBER_FORMATS = {
    **dict.fromkeys(("n", "p", *COUNTS), "d"),
    **{"tol": "g", "Res": ".4e", "f": ".6e", "CPU": ".4f"},
}
_SETTINGS = ("source", "fixed", "tol")


def report_page(name: str, rows: pd.DataFrame, provenance: Provenance) -> str:
    every_row = records(rows)
    _, solvers = line_up(rows)
    common = _solved_by_all(solvers)
    # The caption states a setting that all rows share, and the failures have the messages.
    hidden = {"message", *(key for key in _SETTINGS if rows[key].nunique() <= 1)}
    return render(
        "report.html",
        name=name,
        caption=run_caption(rows, provenance),
        summary=[_summary(series, common) for series in solvers],
        common=len(common),
        scores=captions.score_lines(solvers[:1], solvers[1:], "N_f"),
        figures=[(_image(chart), chart.caption) for chart in _charts(rows, provenance)],
        columns=[column for column in rows.columns if column not in hidden],
        number_formats=_NUMBER_FORMATS,
        rows=every_row,
        failures=[row for row in every_row if row["status"] != "solved"],
        provenance=list(_flattened(provenance)),
    )


def _solved_by_all(solvers: Sequence[Series]) -> list[int]:
    lines = zip(*(series.results for series in solvers), strict=True)
    return [i for i, results in enumerate(lines) if all(result.solved for result in results)]


def _summary(series: Series, common: Sequence[int]) -> dict[str, str]:
    def over_common(metric: str) -> list[float]:
        return [series.results[i].cost(metric) for i in common]

    def shown(value: float, style: str) -> str:
        return format(value, style) if common and math.isfinite(value) else ""

    evaluations = over_common("N_f")
    positive = evaluations and all(count > 0 for count in evaluations)
    solved = sum(result.solved for result in series.results)
    missing = sum(result.missing for result in series.results)
    return {
        "Solver": series.label,
        "Solved": str(solved),
        "Failed": str(len(series.results) - solved - missing),
        "No result": str(missing),
        "Geometric mean N_f": shown(
            statistics.geometric_mean(evaluations) if positive else math.nan, ".2f"
        ),
        **{f"Sum {key}": shown(sum(over_common(key)), ".0f") for key in ("N_it", "N_f", "N_g")},
        "Sum CPU, s": shown(sum(over_common("CPU")), ".4f"),
    }


def _charts(rows: pd.DataFrame, provenance: Provenance) -> list[Chart]:
    """The solvers against each other, and against the paper if the run is of its first table."""
    solvers = list(dict.fromkeys(rows["solver"]))
    paper = Compared(COMPARISONS["paper"], solvers, records(rows), [provenance])
    charts = []
    if solvers and not any(r.missing for series in paper.series() for r in series.results):
        charts.append(comparison_chart(paper, ("N_f", "N_g")))
    if len(solvers) > 1 or (solvers and not charts):
        charts.insert(0, run_chart(rows, provenance, ("N_f", "N_g", "N_it", "CPU")))
    return charts


def _image(chart: Chart) -> str:
    """The caption is left to the page, where it can be read and copied."""
    svg = draw(replace(chart, caption=""), ".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}: ")
        else:
            yield prefix + key, str(value)
