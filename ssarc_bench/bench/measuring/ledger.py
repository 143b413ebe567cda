"""What is known of a solve so far, in memory that a worker shares with its supervisor.

So a solve that crashes, or is killed at a limit, still leaves its counts and its history.
"""

import math
import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.progress import thinned
from ssarc_bench.history import CALLS, COSTS, FIELDS, History, cells_of

COUNTED = (*CALLS, "N_out")
MAX_ENTRIES = 1000
_SIZE, _IS_EXACT, _HAS_BEGUN = range(3)


class Ledger:
    """Each line has the fields of a history's entry."""

    def __init__(self) -> None:
        self.counts = memoryview(mmap.mmap(-1, 8 * len(COUNTED))).cast("q")
        self._state = memoryview(mmap.mmap(-1, 8 * 3)).cast("q")
        shared = mmap.mmap(-1, 8 * len(FIELDS) * (MAX_ENTRIES + 2))
        lines = np.frombuffer(shared).reshape(-1, len(FIELDS))
        self.best = lines[0]  # the least f within the tolerance, or else the least violation
        self.passing = lines[1]  # the point to be charged if the solver returns none that passes
        self._entries = lines[2:]
        self.clear()

    def clear(self) -> None:
        self._state[_HAS_BEGUN], self._state[_SIZE], self._state[_IS_EXACT] = False, 0, True
        self.best[:] = self.passing[:] = math.nan
        for place in range(len(COUNTED)):
            self.counts[place] = 0

    def begin(self) -> None:
        self._state[_HAS_BEGUN] = True

    def mark_inexact(self) -> None:
        self._state[_IS_EXACT] = False

    @property
    def entries(self) -> Any:
        return self._entries[: self._state[_SIZE]]

    def append(self, line: Sequence[float]) -> bool:
        """Return whether earlier entries were thinned out to make room."""
        size = self._state[_SIZE]
        is_full = size == MAX_ENTRIES - 1  # the last place is for the end of the solve
        if is_full:
            kept = thinned(self.entries, MAX_ENTRIES // 2)
            self.mark_inexact()
            self._state[_SIZE] = size = len(kept)
            self._entries[:size] = kept
        self._entries[size] = line
        self._state[_SIZE] = size + 1  # last, as the worker may be killed at any moment
        return is_full

    def history(self, end: dict[str, Any]) -> History:
        """The entries that cost no more calls than `end`, and then `end` itself."""
        history = History(self.entries, bool(self._state[_IS_EXACT]))
        calls = history.calls
        order = np.argsort(calls, kind="stable")  # an entry may have waited for its multipliers
        earlier = self.entries[order[calls[order] <= sum(end[name] for name in CALLS)]]
        return History(np.vstack([earlier, History.of([end]).values]), history.exact)

    def cut_short(self, status: str, message: str) -> dict[str, Any]:
        """The cells of a row whose solve was ended from outside, with that status and message."""
        cells: dict[str, Any] = {"status": status, "message": message}
        if not self._state[_HAS_BEGUN]:
            return cells
        counts = dict(zip(COUNTED, self.counts, strict=True))
        if (end := cells_of(self.passing))["Res"] is not None:
            after = sum(counts[name] - end[name] for name in CALLS)
            cells = {"status": "solved", "message": went_on(message), "N_after": after}
            return cells | end | {"verdict": "undetermined", "history": self.history(end)}
        end = cells_of(self.best) | dict.fromkeys((*COSTS, "Res")) | counts
        return cells | end | {"N_after": 0, "history": self.history(end)}


def went_on(ending: str) -> str:
    """The message of a solved row whose solver returned no point that passes."""
    return f"this is its best point that passed; it went on, and ended so: {ending}"
