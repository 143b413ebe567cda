"""How many iterations a solver had done at each entry of its history."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ssarc_bench.history import History


def fill_in_iterations(
    history: History,
    reports: Sequence[tuple[int, int]],
    total: int | None,
    counts: Mapping[str, Any],
) -> None:
    """`reports` pair a number of calls with the iterations that were then done. `total` and
    `counts` are those of the whole solve.

    A user's solver reports nothing. If it took one gradient in each iteration, or else one value of
    f, then that count tells its iterations. Otherwise they stay unknown.
    """
    iterations = history.column("N_it")
    if reports:
        iterations[:] = _by_reports(history, reports, math.nan if total is None else total)
        return
    for name in ("N_g", "N_f") if total is not None else ():
        at_start = counts[name] - total  # solvers differ in whether the start is an iteration
        if counts[name] and at_start in (0, 1):
            iterations[:] = np.maximum(history.column(name) - at_start, 0)
            return


def _by_reports(history: History, reports: Sequence[tuple[int, int]], total: float) -> Any:
    """An iteration is reported after its evaluations, so an entry belongs to the next report.
    Several that are reported at once are told apart by their gradients, counting from the last."""
    calls, done = np.array([*reports, (math.inf, total)]).T
    first = np.searchsorted(calls, history.calls)
    last = np.searchsorted(calls, calls[first], side="right") - 1
    gradients = history.column("N_g")
    later_gradients = gradients[np.searchsorted(first, first, side="right") - 1] - gradients
    return np.maximum(done[first], done[last] - later_gradients)
