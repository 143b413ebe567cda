"""Performance profiles (Dolan and Moré, Math. Program. 91 (2002), 201-213).

A solver's ratio on a problem is its cost over the least cost of any solver there. Its profile at
τ is the share of all problems on which log2 of that ratio is at most τ.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssarc_bench.report.results import Series

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Profile:
    metric: str
    series: Sequence[Series]
    taus: Array  # from 0, every τ at which some curve steps up
    shares: Array  # a row for each solver: its profile at each τ


def performance_profile(all_series: Sequence[Series], metric: str) -> Profile:
    logs = np.log2(ratios([series.costs(metric) for series in all_series]))
    taus = np.unique(np.append(logs[np.isfinite(logs)], 0.0))
    within = [np.searchsorted(np.sort(row), taus, side="right") for row in logs]
    return Profile(metric, all_series, taus, np.array(within) / logs.shape[1])


def ratios(costs: ArrayLike) -> Array:
    """For a row of costs per solver. A failure (infinity) or a gap (NaN) has an infinite ratio.

    Where the least cost is zero, one unit is added to every cost of that problem: the order
    stays, a solve stays finite, and no other problem is touched. The unit is 1, or the least
    positive cost if that is smaller, as it is for times.
    """
    known = np.array(costs, dtype=np.float64)
    known[np.isnan(known)] = np.inf
    unit = known[known > 0].min(initial=1.0)
    known[:, known.min(axis=0) == 0] += unit
    out = np.full_like(known, np.inf)
    return np.divide(known, known.min(axis=0), out=out, where=np.isfinite(known))
