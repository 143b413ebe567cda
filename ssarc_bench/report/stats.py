"""The statistics, each a plain function of a tidy frame.

The frame has a row for each `case` (a problem with its start) and `solver`, and the columns
`status`, `n`, `tol`, `f` and the metrics. `results.tidy` makes it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssarc_bench.comparing import is_higher

# The solver made no attempt, so these are neither solves nor failures.
NOT_TRIED = ("missing", "unsupported")
# Counts of function values, of which n + 1 make one simplex gradient.
IN_SIMPLEX_GRADIENTS = ("N_f", "N_c")


@dataclass(frozen=True)
class Score:
    """One solver against another. Each case is in exactly one of the six counts."""

    won: int
    tied: int
    lost: int
    different_minima: int
    both_failed: int
    not_compared: int


def costs(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Cases by solvers: infinite for a failure, NaN where there is no attempt or no figure."""
    cost = rows[metric].where(rows["status"] == "solved", math.inf)
    return _by_case(rows, cost.mask(rows["status"].isin(NOT_TRIED)))


def solved_by_all(rows: pd.DataFrame) -> pd.Series:
    return _by_case(rows, rows["status"] == "solved").all(axis=1)


def higher(rows: pd.DataFrame) -> pd.DataFrame:
    """Cases by solvers: whether it solved the case at a higher f than another solver did."""
    f = rows["f"].where(rows["status"] == "solved")
    least = f.groupby(rows["case"]).transform("min")
    loosest = rows["tol"].groupby(rows["case"]).transform("max")
    return _by_case(rows, is_higher(f, least, loosest))


def different_minima(rows: pd.DataFrame) -> pd.Series:
    return higher(rows).any(axis=1)


def winners(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Who has the least cost, for the cases that all tried, some solved, and at one minimum."""
    cost = costs(rows, metric)
    cost = cost[cost.notna().all(axis=1) & np.isfinite(cost).any(axis=1) & ~different_minima(rows)]
    return cost.eq(cost.min(axis=1), axis=0)


def score(rows: pd.DataFrame, metric: str, solver: str, other: str) -> Score:
    """The smaller cost wins and a failure loses. On f, only a lower minimum beats a solve."""
    pair = rows[rows["solver"].isin([solver, other])]
    cost, apart = costs(pair, metric), different_minima(pair)
    if metric == "f":
        cost, apart = cost.mask(np.isfinite(cost), higher(pair).astype(float)), apart & False
    ours, theirs = cost[solver][~apart], cost[other][~apart]
    return Score(
        won=int((ours < theirs).sum()),
        tied=int(((ours == theirs) & np.isfinite(ours)).sum()),
        lost=int((ours > theirs).sum()),
        different_minima=int(apart.sum()),
        both_failed=int((np.isinf(ours) & np.isinf(theirs)).sum()),
        not_compared=int((ours.isna() | theirs.isna()).sum()),
    )


def paired(rows: pd.DataFrame, metric: str, solver: str, others: Iterable[str]) -> pd.DataFrame:
    """The solver's cost, `ours`, and the least of the others', `theirs`, where both exist."""
    cost = costs(rows, metric)
    pairs = pd.DataFrame({"ours": cost[solver], "theirs": cost[list(others)].min(axis=1)})
    return pairs[np.isfinite(pairs).all(axis=1)]


def ratios(pairs: pd.DataFrame) -> pd.Series:
    lifted = _off_zero(pairs)
    return lifted["ours"] / lifted["theirs"]


def performance_profile(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """By ratio, the share of cases on which each solver is within it of the least cost.

    Dolan and Moré, Math. Program. 91 (2002), 201-213.
    """
    cost = _off_zero(costs(rows, metric))
    return _shares(cost.div(cost.min(axis=1), axis=0), first=1)


def data_profile(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """By budget, the share of cases that each solver solves within it.

    Moré and Wild, SIAM J. Optim. 20 (2009), 172-191.
    """
    cost = costs(rows, metric)
    if metric in IN_SIMPLEX_GRADIENTS:
        cost = cost.div(rows.groupby("case")["n"].max() + 1, axis=0)
    return _shares(cost, first=0)


def _shares(values: pd.DataFrame, first: float) -> pd.DataFrame:
    """A line for `first` and for each value at which some solver's share steps up."""
    every = values.to_numpy()
    steps = np.unique(np.append(every[np.isfinite(every)], first))
    within = {name: np.searchsorted(np.sort(values[name]), steps, "right") for name in values}
    return pd.DataFrame(within, index=steps) / len(values)


def _off_zero(cost: pd.DataFrame) -> pd.DataFrame:
    """Where the least cost is zero, add one unit to each cost of that case, so that ratios exist.

    The order stays, and no other case is touched. The unit is 1, or the least positive cost if
    that is smaller, as it is for times.
    """
    every = cost.to_numpy()
    return cost.add(every[every > 0].min(initial=1.0) * (cost.min(axis=1) == 0), axis=0)


def _by_case(rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    wide = rows.assign(value=values).pivot(index="case", columns="solver", values="value")
    return wide[list(rows["solver"].unique())]
