"""Who solved what, and who won. A sum or a mean here covers only rows that both sides solve."""

import math
import statistics
from collections.abc import Sequence

from ssarc_bench.report.results import Series
from ssarc_bench.report.text import counted

METRIC = "N_f"


def solved_line(all_series: Sequence[Series]) -> str:
    shares = (
        f"{series.name} {sum(result.solved for result in series.results)} of {len(series.results)}"
        for series in all_series
    )
    return f"Solved: {'; '.join(shares)}."


def score_lines(ours: Sequence[Series], others: Sequence[Series]) -> list[str]:
    lines = [_score_line(series, other) for series in ours for other in others]
    rule = f"The smaller {METRIC} wins, and a failure loses to any solve."
    return [*lines, rule] if lines else []


def geometric_mean(costs: Sequence[float]) -> float:
    """NaN if there is none worth giving: a single zero would hide every other cost."""
    return statistics.geometric_mean(costs) if costs and all(c > 0 for c in costs) else math.nan


def _score_line(ours: Series, other: Series) -> str:
    """A failure costs infinity. A missing result is NaN, which neither wins, ties nor loses."""
    pairs = list(zip(ours.costs(METRIC), other.costs(METRIC), strict=True))
    solved = [(a, b) for a, b in pairs if math.isfinite(a + b)]
    outcomes = [
        counted(sum(a < b for a, b in pairs), "win"),
        counted(sum(a == b for a, b in solved), "tie"),
        counted(sum(a > b for a, b in pairs), "loss", "losses"),
    ]
    if both_fail := sum(a == b == math.inf for a, b in pairs):
        outcomes.append(f"{both_fail} failed by both")
    if unknown := sum(math.isnan(a + b) for a, b in pairs):
        outcomes.append(f"{unknown} not compared for want of a result")
    line = f"{ours.label} against {other.label} on {METRIC}: {', '.join(outcomes)}."
    return f"{line} {_totals(solved)}" if solved else line


def _totals(solved: Sequence[tuple[float, float]]) -> str:
    ours, other = zip(*solved, strict=True)
    totals = f"sum {sum(ours):.15g} against {sum(other):.15g}"
    means = geometric_mean(ours), geometric_mean(other)
    if all(map(math.isfinite, means)):
        totals += f", geometric mean {means[0]:.2f} against {means[1]:.2f}"
    return f"On the {counted(len(solved), 'row')} that both solve: {totals}."
