"""The profiles of a run or of a comparison, with a caption that says how to read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ssarc_bench.errors import InputError
from ssarc_bench.report.comparisons.comparison import Comparison
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.profile import Profile, performance_profile
from ssarc_bench.report.results import METRICS, Provenance, Series, line_up
from ssarc_bench.report.run_table import run_caption
from ssarc_bench.report.text import counted, listed


@dataclass(frozen=True)
class Chart:
    profiles: Sequence[Profile]
    caption: str


def run_chart(rows: pd.DataFrame, provenance: Provenance, metrics: Sequence[str]) -> Chart:
    if rows.empty:
        raise InputError("The run has no rows to profile. Finish it with `run --resume`.")
    _, solvers = line_up(rows)
    caption = run_caption(rows, provenance)
    if len(solvers) == 1:
        caption += " With one solver, a profile shows only the share solved."
    return _chart(solvers, metrics, caption)


def comparison_chart(compared: Compared, metrics: Sequence[str]) -> Chart:
    check_metrics(compared.comparison, metrics)
    caption = compared.caption
    if "CPU" in metrics:
        caption += " The published times are from MATLAB on another machine: not comparable."
    if set(metrics) != {"CPU"}:
        caption += " Measured counts include every call; the paper's seem not to."
    caption += f" The footnotes of table {compared.comparison.key} apply."
    return _chart(compared.series(), metrics, caption)


def check_metrics(comparison: Comparison, metrics: Sequence[str]) -> None:
    printed = [m for m in METRICS if all(m in method.metrics for method in comparison.printed)]
    if lacking := [metric for metric in metrics if metric not in printed]:
        raise InputError(
            f"The published table {comparison.key} has no {listed(lacking, 'or')}. "
            f"Choose --metric {listed(printed, 'or')}."
        )


def _chart(all_series: Sequence[Series], metrics: Sequence[str], caption: str) -> Chart:
    for metric in metrics:
        for series in all_series:
            if gaps := sum(map(math.isnan, series.costs(metric))):
                caption += (
                    f" {series.label} has no {metric} for {counted(gaps, 'problem')},"
                    " counted as unsolved."
                )
    return Chart([performance_profile(all_series, metric) for metric in metrics], caption)
