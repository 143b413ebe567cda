"""The lines under a table: who solved what, and who won."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd

from ssarc_bench.comparing import geometric_mean
from ssarc_bench.report import stats
from ssarc_bench.report.results import Series, tidy
from ssarc_bench.report.text import counted, listed

# What may be wrong with a solve: as a column's heading, and in a sentence.
CAVEATS = {
    "Saddle": "at a saddle",
    "Degenerate": "degenerate",
    "Undetermined": "not determined",
    "Restarted": "after a restart",
}


def tally(series: Series) -> Counter[str]:
    """How many results are Solved, Tried, Unsupported or Missing, and solved with each caveat."""
    counts: Counter[str] = Counter()
    for result in series.results:
        counts[result.status.capitalize() if result.status in stats.NOT_TRIED else "Tried"] += 1
        if result.solved:
            counts.update(["Solved", result.values.get("verdict", "").capitalize()])
            counts["Restarted"] += bool(result.values.get("restarts"))
            counts["Higher f"] += result.higher
    return counts


def solved_lines(all_series: Sequence[Series]) -> list[str]:
    shares = []
    for series in all_series:
        counts = tally(series)
        share = f"{series.name} {counts['Solved']} of {counts['Tried']}"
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
    rows, scored = tidy([*ours, *others]), [metric for metric in metrics if metric != "Res"]
    lines = [
        " ".join(_score_sentences(rows, metric, series.label, other.label))
        for metric in scored
        for series in ours
        for other in others
    ]
    rule = f"The smaller {listed(scored, 'or')} wins, and a failure loses to any solve."
    return [*lines, rule] if lines else []


def _score_sentences(rows: pd.DataFrame, metric: str, solver: str, other: str) -> Iterator[str]:
    score = stats.score(rows, metric, solver, other)
    outcomes = [
        counted(score.won, "win"),
        counted(score.tied, "tie"),
        counted(score.lost, "loss", "losses"),
    ]
    for count, words in (
        (score.different_minima, "at different minima"),
        (score.both_failed, "failed by both"),
        (score.not_compared, "not compared for want of a result"),
    ):
        outcomes += [f"{count} {words}"] if count else []
    yield f"{solver} against {other} on {metric}: {', '.join(outcomes)}."
    pairs = stats.paired(rows, metric, solver, [other])
    if metric == "f" or pairs.empty:
        return
    sum_style, mean_style = (".4g", "#.3g") if metric == "CPU" else (".15g", ".2f")
    totals = "sum " + " against ".join(format(total, sum_style) for total in pairs.sum())
    means = [geometric_mean(pairs[side]) for side in pairs]
    if all(map(math.isfinite, means)):
        totals += ", geometric mean " + " against ".join(format(m, mean_style) for m in means)
    yield f"On the {counted(len(pairs), 'row')} that both solve: {totals}."
