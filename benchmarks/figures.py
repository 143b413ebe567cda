"""Figures as Markdown, over rows that have a `case`, a `solver`, a `status` and measurements."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from benchmarks.worker import Record

COUNTS = ("N_f", "N_c", "N_g", "N_j", "N_h")
COUNTS_NOTE = "In a geometric mean, a count of 0 is taken as 1."


def as_rows(records: Iterable[Record]) -> pd.DataFrame:
    """With every measured column, even if no solve got far enough to fill it."""
    rows = pd.DataFrame(records)
    missing = [name for name in (*COUNTS, "CPU") if name not in rows]
    return rows.assign(**dict.fromkeys(missing, np.nan))


def solved_by(rows: pd.DataFrame, solver: str) -> pd.DataFrame:
    return rows[(rows.solver == solver) & (rows.status == "solved")].set_index("case")


def both_solve(rows: pd.DataFrame, first: str, second: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two solvers' rows for the cases that both solve, in the same order."""
    return solved_by(rows, first).align(solved_by(rows, second), join="inner", axis=0)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values.to_numpy(float)).mean())) if len(values) else np.nan


def mean_count(counts: pd.Series) -> float:
    return geometric_mean(counts.clip(lower=1))


def solved_table(rows: pd.DataFrame, counts: Sequence[str]) -> str:
    """Each solver over the cases that it solves itself."""
    header = ["Solver", "Solved", "Of"]
    header += [f"{count} {kind}" for count in counts for kind in ("total", "geometric mean")]
    lines = []
    for solver, own in rows.groupby("solver", sort=False):
        solved = solved_by(own, str(solver))
        line = [solver, len(solved), len(own)]
        for count in counts:
            line += [int(solved[count].sum()), mean_count(solved[count])]
        lines.append(line)
    return markdown(header, lines)


def pairwise_table(rows: pd.DataFrame, ours: str, count: str) -> str:
    """`ours` against each other solver, over the cases that both solve."""
    header = ["Other solver", "Both solve", f"Total, {ours}", "Total, other"]
    header += [f"Geometric mean, {ours}", "Geometric mean, other", f"{ours} fewer / same / more"]
    lines = []
    for other in others(rows, ours):
        mine, theirs = (part[count] for part in both_solve(rows, ours, other))
        tally = f"{(mine < theirs).sum()} / {(mine == theirs).sum()} / {(mine > theirs).sum()}"
        totals = int(mine.sum()), int(theirs.sum())
        lines.append([other, len(mine), *totals, mean_count(mine), mean_count(theirs), tally])
    return markdown(header, lines)


def unsolved_table(rows: pd.DataFrame) -> str:
    lines = [
        [solver, ", ".join(own.case + " (" + own.status + ")")]
        for solver, own in rows[rows.status != "solved"].groupby("solver", sort=False)
    ]
    return markdown(["Solver", "Not solved"], lines)


def others(rows: pd.DataFrame, ours: str) -> list[str]:
    return [solver for solver in rows.solver.unique() if solver != ours]


def markdown(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    body = [[_cell(value) for value in line] for line in lines]
    if not body:
        return "None."
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *body])


def _cell(value: object) -> str:
    if isinstance(value, float):
        if np.isnan(value):
            return "–"
        return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    return str(value).replace("|", "\\|")
