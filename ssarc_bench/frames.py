"""From columns to plain rows. `bench` and `report` both need it, so it lies below both."""

from collections.abc import Sequence
from itertools import repeat
from operator import is_
from typing import Any

import numpy as np


def records(frame: Any) -> list[dict[str, Any]]:
    """The rows of a pandas.DataFrame as plain Python values, with None for every kind of empty."""
    return rows_from(list(frame.columns), [_plain(column) for _, column in frame.items()])


def _plain(column: Any) -> list[Any]:
    cells: list[Any] = column.to_numpy(object, na_value=None).tolist()
    types = set(map(type, cells)) if column.dtype == object else ()
    if any(issubclass(found, np.generic) for found in types):  # as a user's own frame may have
        return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    return cells


def rows_from(names: Sequence[str], columns: Sequence[Sequence[Any]]) -> list[dict[str, Any]]:
    """Each row starts as a copy of the cells that all share, which is quicker than setting them."""
    if not (columns and columns[0]):
        return []
    first = {name: cells[0] for name, cells in zip(names, columns, strict=True)}
    varying = {
        name: cells
        for name, cells in zip(names, columns, strict=True)
        if not all(map(is_, cells, repeat(cells[0])))
    }
    rows = [first.copy() for _ in columns[0]]
    for row, cells in zip(rows, zip(*varying.values(), strict=True), strict=False):
        row.update(zip(varying, cells, strict=False))
    return rows
