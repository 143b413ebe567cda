"""The profiles of a run or of a comparison, with a caption that says how to read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ssarc_bench.errors import InputError
from ssarc_bench.report import captions
from ssarc_bench.report.comparisons.comparison import Comparison
from ssarc_bench.report.comparisons.table import COUNTING, Compared
from ssarc_bench.report.profile import Profile, performance_profile
from ssarc_bench.report.results import Provenance, Record, Series, line_up
from ssarc_bench.report.text import counted, listed


@dataclass(frozen=True)
class Chart:
    profiles: Sequence[Profile]
    caption: str


def run_chart(rows: Sequence[Record], provenance: Provenance, metrics: Sequence[str]) -> Chart:
    if not rows:
        raise InputError("The run has no rows to profile. Finish it with `run --resume`.")
    _, solvers = line_up(rows)
    remarks = [captions.run_caption(rows, provenance)]
    if len(solvers) == 1:
        remarks.append("With one solver, a profile shows only the share solved.")
    return _chart(solvers, metrics, [*remarks, captions.versions(rows, [provenance])])


def comparison_chart(compared: Compared, metrics: Sequence[str]) -> Chart:
    check_metrics(compared.comparison, metrics)
    remarks = [f"{compared.comparison.title}.", compared.caption]
    if "CPU" in metrics:
        remarks.append("The published times are from MATLAB on another machine: not comparable.")
    if set(metrics) != {"CPU"}:
        remarks.append(COUNTING)
    remarks.append("The footnotes of the comparison's table apply.")
    remarks.append(captions.versions(compared.rows, compared.provenances))
    return _chart(compared.series(), metrics, remarks)


def check_metrics(comparison: Comparison, metrics: Sequence[str]) -> None:
    if lacking := [metric for metric in metrics if metric not in comparison.metrics]:
        raise InputError(
            f"The published table {comparison.key} has no {listed(lacking, 'or')}. "
            f"Choose --metric {listed(comparison.metrics, 'or')}."
        )


def _chart(all_series: Sequence[Series], metrics: Sequence[str], remarks: list[str]) -> Chart:
    problems = counted(len(all_series[0].results), "problem")
    sentences = [
        f"Performance profiles of {listed(metrics)} on {problems}, failures included.",
        *remarks,
    ]
    for series in all_series:
        for metric in metrics:
            if gaps := sum(map(math.isnan, series.costs(metric))):
                sentences.append(
                    f"{series.label} has no {metric} for {counted(gaps, 'problem')}, "
                    "counted as unsolved."
                )
    profiles = [performance_profile(all_series, metric) for metric in metrics]
    return Chart(profiles, " ".join(sentences))
