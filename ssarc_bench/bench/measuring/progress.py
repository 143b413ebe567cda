"""Which points a history keeps: those that make progress, and of too many, a spread."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Any

import numpy as np

from ssarc_bench.history import History

# Errors beyond 10^±this are not told apart in thinning.
_DECADES = 17


class Front:
    """The pairs (f, error) that no other beats in both. By rising f, their errors fall."""

    def __init__(self, pairs: Iterable[tuple[float, float]] = ()) -> None:
        self._f: list[float] = []
        self._errors: list[float] = []
        for f, error in pairs:
            self.add(f, error)

    def beats(self, f: float, error: float) -> bool:
        """Whether a pair on the front is at least as good in both."""
        place = bisect_right(self._f, f)
        return place > 0 and self._errors[place - 1] <= error

    def add(self, f: float, error: float) -> bool:
        """Return whether the pair joins the front."""
        if self.beats(f, error):
            return False
        start = end = bisect_left(self._f, f)
        while end < len(self._f) and self._errors[end] >= error:
            end += 1
        self._f[start:end], self._errors[start:end] = [f], [error]
        return True


def thinned(lines: Any, most: int) -> Any:
    """At most that many of a history's lines, in their order.

    The solve is cut into spans whose cost grows by one factor, as small as there is room for. A
    span keeps its least f in each decade of the violation, and its least Res. The first line to
    reach each decade of Res is kept too, so a tolerance that is a power of ten is read exactly.
    """
    history = History(lines)
    f, res = history.column("f"), history.column("Res")
    cost = np.log1p(history.calls)
    with_res = np.flatnonzero(~np.isnan(res))
    firsts = with_res[np.unique(_decade(res[with_res]), return_index=True)[1]]
    decades = _decade(history.column("violation"))
    log_factor = 0.005
    while True:
        spans = np.floor(cost / log_factor)
        by_f = _least_in_each(spans * (2 * _DECADES + 1) + decades, f)
        by_res = with_res[_least_in_each(spans[with_res], res[with_res])]
        kept = np.unique(np.concatenate([[0], firsts, by_f, by_res]))
        if len(kept) <= most:
            return lines[kept]
        log_factor *= 1.3


def _decade(errors: Any) -> Any:
    """The least k with error ≤ 10ᵏ."""
    powers = [float(f"1e{k}") for k in range(-_DECADES, _DECADES)]
    return np.searchsorted(powers, errors) - _DECADES


def _least_in_each(groups: Any, values: Any) -> Any:
    """For each group, the place of its least value."""
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
