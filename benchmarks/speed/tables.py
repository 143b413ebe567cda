"""The speed benchmark's rows as Markdown."""

import math
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from benchmarks.figures import (
    both_solve,
    geometric_mean,
    markdown,
    others,
    solved_by,
    unsolved_table,
)

SMALL = 100  # summaries are split at this n
GROWTH = {"CPU": "CPU", "added_MB": "Added memory", "build": "Build", "check": "Check of Res"}


def summaries(rows: pd.DataFrame, ours: str) -> Iterator[str]:
    for name, listed in rows.groupby("list", sort=False):
        small = listed.n <= SMALL
        for title, part in ((f"n ≤ {SMALL}", listed[small]), (f"n > {SMALL}", listed[~small])):
            if len(part):
                yield from (f"## {name}, {title}", _totals(part), _ratios(part, ours))
        yield from (f"## {name}, not solved", unsolved_table(listed))
        if growth := _growth(listed):
            yield f"## {name}, growth for ten times the size"
            yield markdown(["Problem", "Solver", "From n", "To n", *GROWTH.values()], growth)


def details(rows: pd.DataFrame, ours: str) -> Iterator[str]:
    header = ["Problem", "n", "Solver", "Status", "N_f", "Repeats", "CPU, s", f"CPU ÷ {ours}'s"]
    header += ["In evaluations, %", "Peak, MB", "Build, s", "Check of Res, s"]
    for name, listed in rows.groupby("list", sort=False):
        solved_cpu = listed.CPU.where(listed.status == "solved")
        shown = listed.assign(
            ratio=solved_cpu / listed.case.map(solved_by(listed, ours).CPU).astype(float),
            share=100 * listed.evaluation_seconds / listed.CPU,
            n=listed.n.map(_whole),
            N_f=listed.N_f.map(_whole),
        )
        columns = ["case", "n", "solver", "status", "N_f", "repeats", "CPU", "ratio", "share"]
        yield f"## {name}, every row"
        yield markdown(header, shown[[*columns, "peak_MB", "build", "check"]].to_numpy().tolist())


def _totals(rows: pd.DataFrame) -> str:
    header = ["Solver", "Solved", "Run on", "Sum of CPU, s", "Median CPU, ms"]
    lines = []
    for solver, own in rows.groupby("solver", sort=False):
        solved = solved_by(own, str(solver))
        total = solved.CPU.sum()
        share = 100 * solved.evaluation_seconds.sum() / total if total else math.nan
        median = 1000 * solved.CPU.median()
        lines.append([solver, len(solved), len(own), total, median, share, solved.peak_MB.max()])
    return markdown([*header, "In evaluations, %", "Largest peak, MB"], lines)


def _ratios(rows: pd.DataFrame, ours: str) -> str:
    header = [f"CPU ÷ {ours}'s", "Both solve", "Geometric mean", "Ratio of sums", "Rows below 1"]
    lines = []
    for other in others(rows, ours):
        mine, theirs = (part.CPU for part in both_solve(rows, ours, other))
        if len(mine):
            ratios = theirs / mine
            means = geometric_mean(ratios), theirs.sum() / mine.sum()
            worst = f"{ratios.min():.2f} ({ratios.idxmin()})"
            lines.append([other, len(ratios), *means, int((ratios < 1).sum()), worst])
    return markdown([*header, f"Worst for {ours}"], lines)


def _growth(rows: pd.DataFrame) -> list[list[object]]:
    """Between successive solved sizes of a problem, as the same power of n would give for 10."""
    lines = []
    solved = rows[rows.status == "solved"]
    for (problem, solver), own in solved.groupby(["problem", "solver"], sort=False):
        for small, large in pairwise(own.sort_values("n").to_dict("records")):
            decades = math.log10(large["n"] / small["n"])
            if decades >= 0.5:  # closer sizes would magnify the noise
                factors = [
                    (large[key] / small[key]) ** (1 / decades) if small[key] > 0 else math.nan
                    for key in GROWTH
                ]
                lines.append([problem, solver, int(small["n"]), int(large["n"]), *factors])
    return lines


def _whole(count: float) -> str:
    return "–" if math.isnan(count) else str(int(count))
