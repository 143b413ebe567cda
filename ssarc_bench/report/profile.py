"""The profiles of a run or of a comparison, with a caption that says how to read them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ssarc_bench.errors import InputError
from ssarc_bench.report import captions, scores, stats
from ssarc_bench.report.cases import REPORTED, is_reported
from ssarc_bench.report.comparisons.table import COUNTING, Compared
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.results import METRICS, PUBLISHED, Series, find_metrics, tidy
from ssarc_bench.report.success import ByF, SuccessTest
from ssarc_bench.report.table import Value
from ssarc_bench.report.text import counted, listed, short_number


@dataclass(frozen=True)
class View:
    data: bool = False  # data profiles, in place of performance profiles
    linear: bool = False
    end: float | None = None  # the largest ratio or budget shown

    def __post_init__(self) -> None:
        if self.end is not None and not (0 if self.data else 1) < self.end < math.inf:
            wanted = "--max-budget must be above 0" if self.data else "--max-ratio must be above 1"
            raise InputError(f"{wanted} and finite, not {self.end:g}.")


@dataclass(frozen=True)
class Chart:
    profiles: Mapping[str, pd.DataFrame]  # by metric, as `stats` gives them
    series: Sequence[Series]
    legend: Sequence[str]  # for each series
    extent: str  # such as "122 problems"
    sentences: Sequence[str]  # of the caption
    view: View
    cases: Mapping[str, int]  # by metric, where a profile covers fewer than the extent
    test: SuccessTest | None  # by which the rows were read again, if they were

    @property
    def caption(self) -> str:
        return " ".join(self.sentences)


def run_charts(readings: Sequence[Experiment], names: Sequence[str], view: View) -> list[Chart]:
    """One for each test of success. `names` are those of the metrics."""
    first = readings[0]
    metrics = find_metrics(names or first.usual(["N_f"]), (*METRICS, *first.own_figures))
    return [run_chart(shown, metrics, view) for shown in readings]


def run_chart(shown: Experiment, metrics: Sequence[str], view: View) -> Chart:
    if not shown.rows:
        raise InputError("The run has no rows to profile. Finish it with `run --resume`.")
    shown = shown.for_profiles()
    remarks = captions.sentences(shown)
    if len(shown.series) == 1 and not view.data:
        remarks.append("With one solver, a profile shows only the share solved.")
    if apart := sum(shown.different_minima):
        remarks.append(
            f"Included: {counted(apart, 'row')} where the solvers end at different minima."
        )
    remarks += captions.method_notes(shown.rows, beside_published=False)
    return _chart(shown, shown.series, captions.extent(shown.cases), metrics, view, remarks)


def comparison_chart(compared: Compared, metrics: Sequence[str], view: View) -> Chart:
    compared.comparison.check_metrics(metrics)
    remarks = [f"{compared.comparison.title}.", compared.caption]
    all_series = compared.series()
    lines = list(zip(*(series.results for series in all_series), strict=True))
    kept = [line for line in lines if all(result.status != "unsupported" for result in line)]
    if not kept:
        raise InputError("There is nothing to profile: no row is supported by every solver.")
    if len(kept) < len(lines):
        remarks.append(f"Left out: {counted(len(lines) - len(kept), 'unsupported row')}.")
        all_series = [
            replace(series, results=[line[i] for line in kept])
            for i, series in enumerate(all_series)
        ]
    if "CPU" in metrics:
        remarks.append("The published times are from MATLAB on another machine: not comparable.")
    if set(metrics) != {"CPU"}:
        remarks.append(COUNTING)
    remarks += captions.method_notes(compared.shown.rows, beside_published=True)
    remarks.append("The footnotes of the comparison's table apply.")
    return _chart(compared.shown, all_series, counted(len(kept), "problem"), metrics, view, remarks)


def coordinates(chart: Chart) -> list[dict[str, Value]]:
    """A line for each corner of each curve. A share holds until the next line's."""
    end, test = chart.view.end, chart.test.cells if chart.test else {}
    lines: list[dict[str, Value]] = []
    for metric, profile in chart.profiles.items():
        last = profile.index[-1] if end is None else end
        for solver, shares in profile[profile.index <= last].items():
            corners = dict(shares[shares.diff() != 0].items()) | {last: shares.iloc[-1]}
            for x, share in corners.items():
                x = float(x)
                place = {"budget": x} if chart.view.data else {"ratio": x, "tau": math.log2(x)}
                lines.append(
                    {"metric": metric, "solver": solver, **place, "share": float(share), **test}
                )
    return lines


def _chart(
    shown: Experiment,
    all_series: Sequence[Series],
    extent: str,
    metrics: Sequence[str],
    view: View,
    remarks: Sequence[str],
) -> Chart:
    rows = tidy(all_series)
    kind = "Data" if view.data else "Performance"
    sentences = [f"{kind} profiles of {listed(metrics)} on {extent}, failures included."]
    if view.data:
        how = "by f" if isinstance(shown.test, ByF) else "to the tolerance on Res"
        sentences.append(f"A curve gives the share solved {how} within each budget.")
    if view.end is not None:
        sentences.append(
            f"The axis is cut at a {'budget' if view.data else 'ratio'} of {view.end:g}."
        )
    sentences += remarks
    if any(scores.tally(series)[caveat] for series in all_series for caveat in scores.CAVEATS):
        sentences += scores.solved_lines(all_series)
    sentences += filter(None, [captions.making(shown, metrics)])
    costs = {metric: _costs(rows, metric, view) for metric in metrics}
    gaps = {metric: cost.isna().sum() for metric, cost in costs.items()}
    fewer = {m: len(cost) for m, cost in costs.items() if len(cost) < rows["case"].nunique()}
    for metric, cost in costs.items():
        sentences += (
            f"{solver} has no {metric} for {counted(count, 'row')}, counted as unsolved."
            for solver, count in gaps[metric].items()
            if count
        )
        if not view.data or metric in stats.CALLS:
            sentences += scores.zero_lines(rows, [metric])
        if absent := [series.label for series in all_series if series.label not in cost]:
            sentences.append(f"There is no curve of {metric} for {listed(absent, 'or')}.")
        if metric in fewer:
            sentences.append(f"That leaves {counted(fewer[metric], 'row')} for {metric}.")
    legend = []
    for series in all_series:
        remark = "; ".join(dict.fromkeys(_legend_remarks(series, shown, gaps)))
        legend.append(f"{series.name} ({remark})" if remark else series.name)
    profile = stats.data_profile if view.data else stats.performance_profile
    profiles = {metric: profile(rows, metric) for metric in metrics}
    return Chart(profiles, all_series, legend, extent, sentences, view, fewer, shown.test)


def _costs(rows: pd.DataFrame, metric: str, view: View) -> pd.DataFrame:
    if metric == "N_out" and not view.data:
        raise InputError("N_out is mostly 0, which gives no ratio. Add --data, or use `table`.")
    cost = stats.profiled_costs(rows, metric, ratios=not view.data)
    if cost.empty:
        raise InputError(f"No row has a figure of {metric} to compare. Choose another --metric.")
    sizes = rows[rows["status"] == "solved"].groupby("case")["n"].max()
    if view.data and metric in stats.IN_SIMPLEX_GRADIENTS and sizes.isna().any():
        raise InputError(
            f"A data profile counts {metric} in units of n + 1, and some reported rows have no n. "
            "Add a column n to their file, or choose another --metric."
        )
    return cost


def _legend_remarks(
    series: Series, shown: Experiment, gaps: Mapping[str, pd.Series]
) -> Iterator[str]:
    """The picture may travel without its caption, so what would mislead is said here too."""
    own = [result.values for result in series.results if "method" in result.values]
    if series.origin:
        yield series.origin + ", not checked" * (series.origin == REPORTED)
    if series.origin == PUBLISHED and "CPU" in gaps:
        yield "CPU from another machine"
    if own and series.origin != REPORTED:
        first = next(row for row in shown.rows if not is_reported(row))
        if series.origin and captions.departure(dict(own[0])):
            yield "adds safeguards" if own[0]["method"] in ("ssarc", "ssarc-tr") else "with options"
        if len({row["tol"] for row in shown.rows} - {None}) > 1:
            yield "tol " + listed(short_number(row["tol"]) for row in own)
        if "CPU" in gaps and all(row["machine"] != first["machine"] for row in own):
            known = first["machine"] and own[0]["machine"]
            yield "CPU from another machine" if known else "CPU perhaps from another machine"
    absent = sum(result.missing for result in series.results)
    for metric, counts in gaps.items():
        if series.label not in counts:
            yield f"no {metric}"
        elif count := counts[series.label]:
            yield f"no {'result' if count == absent else metric} on {count}"
