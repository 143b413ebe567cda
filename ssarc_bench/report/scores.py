"""The lines under a table: who solved what, and who won."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import pandas as pd

from ssarc_bench.comparing import geometric_mean
from ssarc_bench.report import stats
from ssarc_bench.report.results import CHECKS, COUNTS, Series, tidy
from ssarc_bench.report.text import counted, listed

# What may be wrong with a solve: as a column's heading, and in a sentence.
CAVEATS = {
    "Saddle": "at a saddle",
    "Degenerate": "degenerate",
    "Undetermined": "not determined",
    "Restarted": "after a restart",
    "Outside": "with calls outside the bounds",
}


def tally(series: Series) -> Counter[str]:
    """How many results are Solved, Tried, Unsupported or Missing, and solved with each caveat."""
    counts: Counter[str] = Counter()
    for status, count in Counter(result.status for result in series.results).items():
        counts[status.capitalize() if status in stats.NOT_TRIED else "Tried"] += count
    solves = [result for result in series.results if result.solved]
    counts.update(result.values.get("verdict", "").capitalize() for result in solves)
    counts["Solved"] = len(solves)
    counts["Least violation"] = sum(result.closest for result in series.results)
    counts["Outside"] = sum(bool(result.values.get("N_out")) for result in solves)
    counts["Restarted"] = sum(bool(result.values.get("restarts")) for result in solves)
    counts["Higher f"] = sum(result.higher for result in solves)
    return counts


def solved_lines(all_series: Sequence[Series]) -> list[str]:
    shares = []
    for series in all_series:
        counts = tally(series)
        share = f"{series.in_prose} {counts['Solved']} of {counts['Tried']}"
        if caveats := [f"{counts[key]} {words}" for key, words in CAVEATS.items() if counts[key]]:
            share += f" ({', '.join(caveats)})"
        for key in ("Unsupported", "Missing"):
            share += f", with {counts[key]} more {key.lower()}" if counts[key] else ""
        shares.append(share)
    return [f"Solved: {'; '.join(shares)}."] if shares else []


def minima_lines(all_series: Sequence[Series]) -> list[str]:
    count = int(stats.different_minima(tidy(all_series)).sum())
    return [f"The solvers end at different minima on {counted(count, 'row')}."] if count else []


def score_lines(
    ours: Sequence[Series], others: Sequence[Series], metrics: Sequence[str]
) -> list[str]:
    """Res is not scored, as every solve has met the tolerance."""
    rows, scored = tidy([*ours, *others]), [metric for metric in metrics if metric not in CHECKS]
    lines = [
        _score_line(rows, metric, series.label, other.label)
        for metric in scored
        for series in ours
        for other in others
    ]
    if not lines:
        return []
    return [
        *lines,
        f"The smaller {listed(scored, 'or')} wins, and a failure loses to any solve.",
        *zero_lines(rows, scored),
        *violation_lines(ours, others, scored),
    ]


def zero_lines(rows: pd.DataFrame, metrics: Sequence[str]) -> Iterator[str]:
    for metric in metrics:
        zeros = stats.against_zero(stats.costs(rows, metric)).sum()
        if metric == "f" or not zeros.any():
            continue
        where = listed(f"{solver} on {counted(n, 'row')}" for solver, n in zeros.items() if n)
        gives = "no win and no ratio" if metric in stats.CALLS else "no ratio"
        instead = " Compare N_c or N_g instead." if metric == "N_f" else ""
        yield f"{metric} is 0 for {where}, which gives {gives}.{instead}"


def violation_lines(
    ours: Sequence[Series], others: Sequence[Series], metrics: Sequence[str]
) -> list[str]:
    """The problems that seem to have no solution are scored apart from the others."""
    rows, lines = tidy([*ours, *others]), []
    for metric, series, other in product(metrics, ours, others):
        _, apart = stats.split_off_closest(rows, series.label, other.label)
        if metric != "f" and not apart.empty:
            apart = apart.assign(closest=False)
            lines.append(
                _score_line(apart, metric, series.label, other.label, "where both reach it")
            )
    rule = "Where no solution was found, the aim is the least violation, and a larger one loses:"
    return [rule, *lines] if lines else []


def _score_line(
    rows: pd.DataFrame, metric: str, solver: str, other: str, where: str = "that both solve"
) -> str:
    usual, apart = stats.split_off_closest(rows, solver, other)
    outcomes = [] if usual.empty else _outcomes(stats.score(usual, metric, solver, other))
    if count := apart["case"].nunique():
        outcomes.append(f"{count} with no solution found")
    line = f"{solver} against {other} on {metric}: {', '.join(outcomes)}."
    pairs = stats.paired(rows, metric, solver, [other])
    if metric == "f" or pairs.empty:
        return line
    sum_style, mean_style = (".15g", ".2f") if metric in COUNTS else (".4g", "#.3g")
    totals = "sum " + " against ".join(format(total, sum_style) for total in pairs.sum())
    means = [geometric_mean(pairs[side]) for side in pairs]
    if all(map(math.isfinite, means)):
        totals += ", geometric mean " + " against ".join(format(m, mean_style) for m in means)
    return f"{line} On the {counted(len(pairs), 'row')} {where}: {totals}."


def _outcomes(score: stats.Score) -> list[str]:
    outcomes = [
        counted(score.won, "win"),
        counted(score.tied, "tie"),
        counted(score.lost, "loss", "losses"),
    ]
    for count, words in (
        (score.different_minima, "at different minima"),
        (score.both_failed, "failed by both"),
        (score.not_compared, "not compared for want of a figure"),
    ):
        outcomes += [f"{count} {words}"] if count else []
    return outcomes
