"""What shows that no run can have written a row. Many rows are checked a column at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from types import NoneType
from typing import Any, NamedTuple

from ssarc_bench.bench.storing.rows import (
    CHOICES,
    COLUMNS,
    INTEGERS,
    REALS,
    REPORTED,
    Row,
    by_column,
    own_columns_of,
)

BATCH = 250  # rows that are checked together: few enough to stay in the processor's cache

_SIGNED = ("f", "f0")
_MAY_BE_BLANK = ("params", "message", "options", "resolved", "digest", "edition")
_OF_A_SOLVE = ("n", "p", "N_f", "N_c", "N_g", "N_j", "N_h", "Res", "f", "CPU")
_figures_of_a_solve = itemgetter(*_OF_A_SOLVE)
_ABSENT = object()


class _Rule(NamedTuple):
    """What a column may hold."""

    wanted: str
    types: set[type]
    admits: Callable[[Any], bool] | None = None  # asked only of a value of those types

    def is_met(self, values: Sequence[Any]) -> bool:
        if not self.types.issuperset(map(type, values)):
            return False
        return self.admits is None or all(map(self.admits, set(values)))


def _rule(column: str) -> _Rule:
    if column in CHOICES:
        choices = CHOICES[column]
        return _Rule("one of " + ", ".join(filter(None, choices)), {str}, choices.__contains__)
    if column in INTEGERS:
        types: set[type] = {int} if column == "start" else {int, NoneType}
        return _Rule("a whole number from 0", types, lambda n: n is None or 0 <= n < 2**63)
    if column == "tol":
        return _Rule("a number above 0", {float}, lambda tol: 0 < tol < math.inf)
    if column in _SIGNED:
        return _NUMBER
    if column in REALS:
        return _Rule("a number from 0", {float, NoneType}, lambda x: x is None or x >= 0)
    return _Rule("text", {str}, None if column in _MAY_BE_BLANK else bool)


_NUMBER = _Rule("a number", {float, NoneType})
_RULES = {column: _rule(column) for column in COLUMNS}


def row_faults(rows: Sequence[Row], may_be_reported: bool = False) -> dict[int, str]:
    """By its place, the first fault of each row that has one."""
    if may_be_reported:
        rows = [_as_measured(row) if row.get("source") == REPORTED else row for row in rows]
    faults: dict[int, str] = {}
    for start in range(0, len(rows), BATCH):
        batch = rows[start : start + BATCH]
        for place, fault in _cell_faults(batch):
            faults.setdefault(start + place, fault)
        for place, row in enumerate(batch, start):
            if place not in faults and (fault := _contradiction(row)):
                faults[place] = fault
    return faults


def _as_measured(reported: Row) -> Row:
    """A reported row need have no figure or condition."""
    return reported | {
        "source": "user",
        "status": "stalled" if reported["status"] in ("solved", "failed") else reported["status"],
        "tol": reported["tol"] or 1.0,
        "fixed": reported["fixed"] or "hold",
    }


def _cell_faults(rows: Sequence[Row]) -> Iterator[tuple[int, str]]:
    defaults = dict.fromkeys(COLUMNS, _ABSENT)
    columns = {name: cells.tolist() for name, cells in by_column(rows, defaults).items()}
    columns |= {name: [row.get(name) for row in rows] for name in own_columns_of(rows)}
    for column, values in columns.items():
        rule = _RULES.get(column, _NUMBER)
        if rule.is_met(values):
            continue
        for place, value in enumerate(values):
            if value is _ABSENT:
                yield place, f"{column} is missing"
            elif not rule.is_met([value]):
                shown = "empty" if value in (None, "") and column in _RULES else repr(value)
                yield place, f"{column} is {shown}, but must be {rule.wanted}"


def _contradiction(row: Row) -> str:
    """Between cells that are each in order; "" if there is none."""
    is_perturbed = row["start"] > 0
    if (row["seed"] is None) == is_perturbed or (row["scale"] is None) == is_perturbed:
        return "seed and scale must be given if start is above 0, and only then"
    if row["status"] != "solved":
        return ""
    for place, value in enumerate(_figures_of_a_solve(row)):
        if value is None or not math.isfinite(value):
            shown = "empty" if value is None else value
            return f"the status is solved, but {_OF_A_SOLVE[place]} is {shown}"
    if row["Res"] > row["tol"]:
        return f"the status is solved, but Res {row['Res']:g} is above tol"
    return ""
