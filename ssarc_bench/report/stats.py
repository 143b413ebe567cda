"""The statistics, each a plain function of a tidy frame.

The frame has a row for each `case` (a problem with its start) and `solver`, and the columns
`status`, `n`, `tol`, `f`, `violation`, `closest` and the metrics. `results.tidy` makes it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssarc_bench.comparing import MIN_SLACK, SLACK_IN_TOLS, ceiling, is_higher

# The solver made no attempt, so these are neither solves nor failures.
NOT_TRIED = ("missing", "unsupported")
# A solver that makes none of these calls does without them, which is no sign of its cost.
CALLS = ("N_f", "N_c", "N_g", "N_j", "N_h", "N_hv")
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
    cost = _by_case(rows, cost.mask(rows["status"].isin(NOT_TRIED)))
    # A case on which one solver's time means nothing has no contest of time.
    cost.loc[untimed_cases(rows, metric)] = math.nan
    return cost


def untimed_cases(rows: pd.DataFrame, metric: str) -> list[int]:
    """The cases that are kept out of comparisons by this metric."""
    if metric != "CPU" or "untimed" not in rows:
        return []
    return list(rows["case"][rows["untimed"]].unique())


def against_zero(cost: pd.DataFrame) -> pd.DataFrame:
    """Where a solve costs nothing and another solve of the case does, so that no ratio exists."""
    return cost.le(0) & (cost.gt(0) & np.isfinite(cost)).any(axis=1).to_numpy()[:, None]


def fair_costs(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """The costs, where making no call at all counts as giving no figure."""
    cost = costs(rows, metric)
    return cost.mask(against_zero(cost)) if metric in CALLS else cost


def contenders(rows: pd.DataFrame, cost: pd.DataFrame) -> pd.DataFrame:
    """The costs without the solvers that try no case, or have no figure for any that they solve."""
    only_fails = np.isinf(cost).any() & ~solved(rows).any()
    return cost.loc[:, np.isfinite(cost).any() | only_fails]


def solved(rows: pd.DataFrame) -> pd.DataFrame:
    return _by_case(rows, rows["status"] == "solved")


def common_ground(has_figure: pd.DataFrame) -> tuple[pd.Index, list[str]]:
    """The cases that all solvers have in common, and the solvers to whom that applies.

    A solver that would leave none in common is passed over, beginning with the one that has fewest.
    """
    common, solvers = pd.Series(True, has_figure.index), []
    for solver in has_figure.sum().sort_values(ascending=False, kind="stable").index:
        if (shared := common & has_figure[solver]).any():
            common = shared
            solvers.append(solver)
    return common.index[common & bool(solvers)], solvers


def higher(rows: pd.DataFrame) -> pd.DataFrame:
    """Cases by solvers: whether it solved the case at a higher f than another solver did.

    A loose tolerance excuses only its own solver's differences, and not those between the others.
    """
    f = rows["f"].where(rows["status"] == "solved")
    least = f.groupby(rows["case"]).transform("min")
    lowest_ceiling = ceiling(f, rows["tol"]).groupby(rows["case"]).transform("min")
    return _by_case(rows, is_higher(f, least, rows["tol"]) & (f > lowest_ceiling))


def different_minima(rows: pd.DataFrame) -> pd.Series:
    return higher(rows).any(axis=1)


def closest(rows: pd.DataFrame) -> pd.DataFrame:
    """Who ends at the least violation, on the cases that seem to have no solution.

    Nobody solves such a case, and at that violation one solver says `infeasible` or two stall.
    """
    status, violation, case = rows["status"], rows["violation"], rows["case"]
    tol = rows["tol"].where(violation.notna()).groupby(case).transform("max")
    least = violation.groupby(case).transform("min")
    is_least = violation <= least * (1 + np.maximum(MIN_SLACK, SLACK_IN_TOLS * tol))
    is_least &= (least > tol) & status.isin(["infeasible", "stalled", "max_iter", "max_evals"])
    evidence = is_least * (2 * (status == "infeasible") + (status == "stalled"))
    is_solved = (status == "solved").groupby(case).transform("any")
    return _by_case(rows, is_least & (evidence.groupby(case).transform("sum") >= 2) & ~is_solved)


def split_off_closest(
    rows: pd.DataFrame, solver: str, other: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A pair's usual cases, and those that both try and on which one is `closest`.

    In the second frame, reaching the least violation counts as solving.
    """
    pair = rows[rows["solver"].isin([solver, other])]
    is_tried = (~pair["status"].isin(NOT_TRIED)).groupby(pair["case"]).transform("all")
    apart = pair["closest"].groupby(pair["case"]).transform("any") & is_tried
    solving = pair.assign(status=pair["status"].mask(pair["closest"], "solved"), f=math.nan)
    return pair[~apart], solving[apart]


def winners(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Who has the least cost, for the cases that all tried, some solved, and at one minimum."""
    cost = contenders(rows, fair_costs(rows, metric))
    cost = cost[cost.notna().all(axis=1) & np.isfinite(cost).any(axis=1) & ~different_minima(rows)]
    return cost.eq(cost.min(axis=1), axis=0) if cost.shape[1] > 1 else pd.DataFrame()


def score(rows: pd.DataFrame, metric: str, solver: str, other: str) -> Score:
    """The smaller cost wins and a failure loses. On f, only a lower minimum beats a solve."""
    pair = rows[rows["solver"].isin([solver, other])]
    cost, apart = fair_costs(pair, metric), different_minima(pair)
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
    others = list(others)
    cost = fair_costs(rows[rows["solver"].isin([solver, *others])], metric)
    pairs = pd.DataFrame({"ours": cost[solver], "theirs": cost[others].min(axis=1)})
    return pairs[np.isfinite(pairs).all(axis=1)]


def ratios(pairs: pd.DataFrame) -> pd.Series:
    """Of the pairs in which neither cost is zero."""
    positive = pairs[pairs.gt(0).all(axis=1)]
    return positive["ours"] / positive["theirs"]


def profiled_costs(rows: pd.DataFrame, metric: str, *, ratios: bool) -> pd.DataFrame:
    """Without the solvers that give no figure, and then the cases on which a zero would mislead."""
    cost = costs(rows, metric).drop(untimed_cases(rows, metric))
    if not (ratios or metric in CALLS):
        return contenders(rows, cost)
    cost = cost[contenders(rows, cost.mask(against_zero(cost))).columns]
    return cost[~against_zero(cost).any(axis=1)]


def performance_profile(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """By ratio, the share of cases on which each solver is within it of the least cost.

    Dolan and Moré, Math. Program. 91 (2002), 201-213.
    """
    cost = profiled_costs(rows, metric, ratios=True)
    cost = cost.mask(cost <= 0, 1.0)  # every solve of that case is free, so they tie
    return _shares(cost.div(cost.min(axis=1), axis=0), first=1)


def data_profile(rows: pd.DataFrame, metric: str) -> pd.DataFrame:
    """By budget, the share of cases that each solver solves within it.

    It is that of Moré and Wild, SIAM J. Optim. 20 (2009), 172-191, if the rows are solved by f.
    """
    cost = profiled_costs(rows, metric, ratios=False)
    if metric in IN_SIMPLEX_GRADIENTS:
        cost = cost.div(rows.groupby("case")["n"].max()[cost.index] + 1, axis=0)
    return _shares(cost, first=0)


def _shares(values: pd.DataFrame, first: float) -> pd.DataFrame:
    """A line for `first` and for each value at which some solver's share steps up."""
    every = values.to_numpy()
    steps = np.unique(np.append(every[np.isfinite(every)], first))
    within = {name: np.searchsorted(np.sort(values[name]), steps, "right") for name in values}
    return pd.DataFrame(within, index=steps) / len(values)


def _by_case(rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Each solver has every case, in one order, so no slow pivot is needed."""
    cases, solvers = rows["case"].unique(), rows["solver"].unique()
    return pd.DataFrame(values.to_numpy().reshape(len(solvers), len(cases)).T, cases, solvers)
