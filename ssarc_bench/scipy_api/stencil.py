"""Which points to evaluate, to learn how each variable changes each function.

A dense Jacobian takes one point for each variable. Where the pattern is known, variables that share
no row move together (Curtis, Powell and Reid, 1974), and a band takes as many points as it is wide.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ssarc_bench.solver.model import Matrix, Vector

Box: TypeAlias = tuple[Vector, Vector]


class Part(NamedTuple):
    """A function that came without a derivative."""

    values: Callable[[Vector], Vector]  # NaN outside the domain
    size: int
    pattern: Matrix = None  # of its Jacobian, where that is sparse


class _Group(NamedTuple):
    """Variables that move together, and what is read from the point that they lead to."""

    columns: Matrix
    entries: Matrix
    parts: list[int]


class Stencil:
    """The entries of all parts' Jacobians, as flat arrays. The parts' rows are numbered in turn."""

    def __init__(self, parts: Sequence[Part], box: Box) -> None:
        self._parts, self._box, self._n = parts, box, len(box[0])
        ends = np.cumsum([0, *(part.size for part in parts)])
        self.height = int(ends[-1])
        self._rows_of = [slice(*ends[index : index + 2]) for index in range(len(parts))]

        places = [_places(part, self._n) for part in parts]
        self.rows = np.concatenate([rows + ends[i] for i, (rows, _) in enumerate(places)])
        self.columns = np.concatenate([columns for _, columns in places])
        self._firsts = np.cumsum([0, *(len(rows) for rows, _ in places)])

        # Dense parts share their points, so a simulation that the user caches runs once for all.
        dense = [index for index, part in enumerate(parts) if part.pattern is None]
        self._groups = self._grouped(dense, np.arange(self._n)) if dense else []
        for index, part in enumerate(parts):
            if part.pattern is not None:
                self._groups += self._grouped([index], _colours(part.pattern))

    def values(self, x: Vector) -> Vector:
        return np.concatenate([part.values(x) for part in self._parts])

    def sweep(self, x: Vector, centre: Vector, steps: Vector) -> tuple[Vector, Vector]:
        """The steps as rounding and the bounds leave them, and the change that each entry sees.

        `centre` is the values at x. A variable whose step is 0 costs nothing.
        """
        ends = np.clip(x + steps, *self._box)
        moves = ends != x
        changes, values = np.zeros(len(self.rows)), np.empty(self.height)
        for columns, entries, parts in self._groups:
            if not moves[columns].any():
                continue
            point = x.copy()
            point[columns] = ends[columns]
            for index in parts:
                values[self._rows_of[index]] = self._parts[index].values(point)
            changes[entries] = values[self.rows[entries]]
        return ends - x, np.where(moves[self.columns], changes - centre[self.rows], 0.0)

    def block(self, index: int, entries: Vector) -> Matrix:
        """The Jacobian of one part, as a new matrix."""
        part = self._parts[index]
        own = entries[self._firsts[index] : self._firsts[index + 1]].copy()
        if (pattern := part.pattern) is None:
            return own.reshape(part.size, self._n)
        return sparse.csr_array((own, pattern.indices, pattern.indptr), pattern.shape)

    def row_sums(self, entries: Vector) -> Vector:
        return np.bincount(self.rows, entries, self.height).astype(float, copy=False)

    def column_sums(self, entries: Vector) -> Vector:
        return np.bincount(self.columns, entries, self._n).astype(float, copy=False)

    def columns_with(self, entries: Matrix) -> Matrix:
        """Which columns have one of these entries."""
        return self.column_sums(entries) > 0

    def column_minima(self, entries: Vector) -> Vector:
        """NaN is passed over, and a column with nothing else gives infinity."""
        minima = np.full(self._n, np.inf)
        np.fmin.at(minima, self.columns, entries)
        return minima

    def _grouped(self, parts: list[int], colours: Matrix) -> list[_Group]:
        entries = np.concatenate([np.arange(*self._firsts[i : i + 2]) for i in parts])
        count = colours.max(initial=-1) + 1
        columns = _split_by(colours, np.arange(self._n), count)
        read = _split_by(colours[self.columns[entries]], entries, count)
        return [_Group(*pair, parts) for pair in zip(columns, read, strict=True) if len(pair[1])]


def _places(part: Part, n: int) -> tuple[Matrix, Matrix]:
    """The row and the column of each entry, row by row."""
    if part.pattern is None:
        return np.divmod(np.arange(part.size * n), n)
    return np.repeat(np.arange(part.size), np.diff(part.pattern.indptr)), part.pattern.indices


def _split_by(labels: Matrix, items: Matrix, count: int) -> list[Matrix]:
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(items[np.argsort(labels, kind="stable")], ends[:-1])


def _colours(pattern: Matrix) -> Matrix:
    """Each column takes the first colour that none of its rows has met."""
    by_column = sparse.csc_array(pattern)
    starts, rows = by_column.indptr.tolist(), by_column.indices.tolist()
    met = [0] * pattern.shape[0]  # for each row, a set of colours as the bits of an integer
    colours = np.zeros(pattern.shape[1], int)
    for column in range(len(colours)):
        own_rows = rows[starts[column] : starts[column + 1]]
        taken = 0
        for row in own_rows:
            taken |= met[row]
        lowest_free_bit = ~taken & (taken + 1)
        for row in own_rows:
            met[row] |= lowest_free_bit
        colours[column] = lowest_free_bit.bit_length() - 1
    return colours
