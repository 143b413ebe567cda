"""The history of a solve: the points at which it made progress, and what they had cost.

`bench` records it and `report` reads it, so it lies below both.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ssarc_bench.comparing import is_higher

CALLS = ("N_f", "N_c", "N_g", "N_j", "N_h", "N_hv")
COUNTS = ("N_it", *CALLS, "N_out")
COSTS = (*COUNTS, "CPU")  # each from the start of the solve
FIELDS = (*COSTS, "f", "violation", "Res")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """An entry for each point that no earlier one beats in f and the violation, or in f and Res.

    The last entry is the end of the solve, as its row gives it.
    """

    values: NDArray[np.float64]  # a line for each entry, a column for each field; NaN is unknown
    # False if entries were thinned out, or if Res is an upper bound. A cost that is read from the
    # history may then be too high, but never too low.
    exact: bool = True

    @classmethod
    def of(cls, entries: Iterable[Mapping[str, Any]], exact: bool = True) -> Self:
        lines = [[entry.get(name) for name in FIELDS] for entry in entries]
        return cls(np.array(lines, dtype=float).reshape(-1, len(FIELDS)), exact)

    def column(self, name: str) -> NDArray[np.float64]:
        return self.values[:, FIELDS.index(name)]

    @property
    def calls(self) -> NDArray[np.float64]:
        """Of all the problem's functions together, up to each entry."""
        return np.sum([self.column(name) for name in CALLS], axis=0)

    def entries(self) -> list[dict[str, Any]]:
        """As `pandas.DataFrame` takes them."""
        return list(map(cells_of, self.values.tolist()))

    def timed_as(self, seconds: float) -> Self:
        """With its times stretched so that it ends at `seconds`, as a later timing found."""
        stretched = replace(self, values=self.values.copy())
        times = stretched.column("CPU")
        if times[-1] > 0:
            times[:] = np.minimum((times * (seconds / times[-1])).round(7), seconds)
        times[-1] = seconds
        return stretched

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, History)
            and self.exact == other.exact
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __repr__(self) -> str:
        return f"<history of {len(self.values)} entries>"


def cells_of(line: Iterable[float]) -> dict[str, Any]:
    """An entry as the cells of a row: counts are whole numbers, and what is unknown is None."""
    return {
        name: None if math.isnan(value) else int(value) if name in COUNTS else float(value)
        for name, value in zip(FIELDS, line, strict=True)
    }


def is_same_minimum(f: Any, other: Any, tol: float) -> Any:
    """Arrays are welcome."""
    return np.logical_not(is_higher(f, other, tol) | is_higher(other, f, tol))


def at_tolerance(row: Mapping[str, Any], tol: float) -> dict[str, Any]:
    """The row as a run at the looser `tol` would give it, if the solver took the same path."""
    history: History = row["history"]
    f, res = history.column("f"), history.column("Res")
    passes = (res <= tol) & np.isfinite(f)
    # A solver that went on from a point which met even the run's tolerance has refused that point,
    # as `ssarc` does a saddle. It would do so at any tolerance.
    passed_in_run = res <= row["tol"]
    is_solved = row["status"] == "solved"
    refused = passed_in_run & ~(is_solved & is_same_minimum(f, f[-1], row["tol"]))
    if refused.any():
        passes[: np.flatnonzero(refused)[-1] + 1] = False
    if tol == row["tol"] or not passes.any():
        return {**row, "tol": tol}

    first = int(passes.argmax())
    end, costs = history.values[first].copy(), slice(len(COSTS))
    if is_solved:
        # `ssarc` pays for the calls that it makes after its answer has passed. No other has any.
        answer = (passed_in_run & passes).argmax()
        closing = history.values[-1, costs] - history.values[answer, costs]
        end[costs] += np.nan_to_num(closing)
    cells = cells_of(end)
    is_judged = is_solved and is_same_minimum(cells["f"], row["f"], tol)
    share = cells["CPU"] / row["CPU"] if row["CPU"] and cells["CPU"] is not None else None
    other_times = {
        name: None if share is None or row.get(name) is None else share * row[name]
        for name in ("CPU_min", "CPU_max", "CPU_eval")
    }
    return {
        **row,
        **cells,
        **other_times,
        "tol": tol,
        "status": "solved",
        "message": row["message"] if is_solved else "",
        "verdict": row["verdict"] if is_judged else "undetermined",
        "N_after": None,
        "history": replace(history, values=np.vstack([history.values[:first], end])),
    }
