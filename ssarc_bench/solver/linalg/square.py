"""LU factors of a large square Jacobian, which has no null space unless it is singular."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from ssarc_bench.solver.linalg.base import row_indices, with_entries
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from ssarc_bench.solver.model import Matrix, Vector

_LONG = 8  # times the mean length
_MANY = 10  # fewer long rows and columns can be left to the last pivots

# solve(rhs, transposed)
LUSolve: TypeAlias = Callable[[Vector, bool], Vector]


class SquareLU:
    """Holds the analysis of one sparsity pattern; `factorize` gives None on a zero pivot."""

    def __init__(self, jacobian: Matrix) -> None:
        self._layout = Layout("dense")
        if isinstance(jacobian, np.ndarray):
            return
        # The entries of `places` are their own places in J.
        places = with_entries(jacobian, np.arange(jacobian.nnz))
        self._rows = _rows_by_largest_entry(jacobian)
        self._places = places = places if self._rows is None else places[self._rows]
        self._layout = layout = choose_layout(places, symmetric=False)
        if layout.kind == "band":
            rows, columns = row_indices(places), places.indices.astype(np.intp)
            if layout.position is not None:
                rows, columns = layout.position[rows], layout.position[columns]
                self._rows = layout.order if self._rows is None else self._rows[layout.order]
            # LAPACK wants room for as many diagonals again as lie below the main one.
            middle = layout.below + layout.above
            self._height = middle + layout.below + 1
            self._slots = np.empty_like(columns)
            self._slots[places.data] = columns * self._height + (middle + rows - columns)
        elif layout.kind == "sparse":
            self._keeps_diagonal = _suits_diagonal_pivots(self._ordered(jacobian))

    def factorize(self, jacobian: Matrix) -> LUSolve | None:
        if self._layout.kind == "dense":
            return _dense(jacobian)
        solve = self._band(jacobian) if self._layout.kind == "band" else self._sparse(jacobian)
        rows, columns = self._rows, self._layout.order
        if solve is None or rows is None:
            return solve

        def solve_reordered(rhs: Vector, transposed: bool) -> Vector:
            gather, scatter = (columns, rows) if transposed else (rows, columns)
            ordered = solve(rhs if gather is None else rhs[gather], transposed)
            if scatter is None:
                return ordered
            solution = np.empty(len(rhs))
            solution[scatter] = ordered
            return solution

        return solve_reordered

    def _ordered(self, jacobian: Matrix) -> Matrix:
        return with_entries(self._places, jacobian.data[self._places.data])

    def _band(self, jacobian: Matrix) -> LUSolve | None:
        size, below, above = jacobian.shape[0], self._layout.below, self._layout.above
        storage = np.zeros((size + 1) * self._height)  # with room for views that start further on
        storage[self._slots] = jacobian.data

        def from_diagonal(first: int) -> Matrix:
            return storage[first : first + size * self._height].reshape(size, -1).T

        band = from_diagonal(0)
        if below == above == 1 and size > 2:
            *factors, info = lapack.dgttrf(band[3, :-1], band[2], band[1, 1:])
            return None if info else lambda b, t: lapack.dgttrs(*factors, b, "T" if t else "N")[0]
        lu, pivots, info = lapack.dgbtrf(band, below, above, overwrite_ab=True)
        if info:
            return None
        if (pivots != np.arange(size)).any():
            return lambda b, t: lapack.dgbtrs(lu, below, above, b, pivots, int(t))[0]
        # Without row exchanges, L is a plain band and U is no wider than J: twice as fast to solve.
        lower = partial(blas.dtbsv, below, from_diagonal(below + above), lower=1, diag=1)
        upper = partial(blas.dtbsv, above, from_diagonal(below))
        return lambda b, t: lower(upper(b, trans=1), trans=1) if t else upper(lower(b))

    def _sparse(self, jacobian: Matrix) -> LUSolve | None:
        # SuperLU's default panels are for denser factors than these, and a quarter slower.
        transpose, panels = self._ordered(jacobian).T, {"relax": 1, "panel_size": 4}
        try:
            if self._keeps_diagonal:
                lu = splu(
                    transpose, "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True}, **panels
                )
            else:
                lu = splu(transpose, "COLAMD", 0.1, **panels)
        except RuntimeError:  # a zero pivot
            return None
        return lambda rhs, transposed: lu.solve(rhs, "N" if transposed else "T")


def _suits_diagonal_pivots(jacobian: Matrix) -> bool:
    """Pivots off the diagonal would undo a symmetric ordering, at a huge cost in fill."""
    pattern = with_entries(jacobian, np.ones(jacobian.nnz))
    return bool(
        pattern.multiply(pattern.T).nnz > 0.9 * pattern.nnz
        and np.mean(np.abs(jacobian.diagonal()) > 0.01 * _row_maxima(jacobian)) > 0.9
    )


def has_wide_borders(jacobian: Matrix) -> bool:
    """Many long rows and many long columns: with row exchanges, an LU then fills in."""
    if isinstance(jacobian, np.ndarray):
        return False
    long = _LONG * jacobian.nnz / jacobian.shape[0]
    return all(
        np.count_nonzero(lengths > long) >= _MANY
        for lengths in (np.diff(jacobian.indptr), np.bincount(jacobian.indices))
    )


def _row_maxima(jacobian: Matrix) -> Vector:
    """Of magnitudes. An empty row gets its neighbour's, which does no harm here."""
    return np.maximum.reduceat(np.append(np.abs(jacobian.data), 0.0), jacobian.indptr[:-1])


def _rows_by_largest_entry(jacobian: Matrix) -> Matrix | None:
    """The order that puts each row's largest entry on the diagonal, if there is one and it is new.

    Equations on a grid are often numbered differently from their unknowns.
    """
    size, rows = jacobian.shape[0], row_indices(jacobian)
    largest = np.flatnonzero(np.abs(jacobian.data) == _row_maxima(jacobian)[rows])
    columns = jacobian.indices[largest]
    if len(largest) != size or np.array_equal(columns, rows[largest]):
        return None
    order = np.full(size, -1)
    order[columns] = rows[largest]
    return order if np.array_equal(np.sort(order), np.arange(size)) else None


def _dense(jacobian: Matrix) -> LUSolve | None:
    array = jacobian.copy() if isinstance(jacobian, np.ndarray) else jacobian.toarray()
    # LAPACK sees the transpose of a C-ordered array.
    lu, pivots, info = lapack.dgetrf(array.T, overwrite_a=True)
    if info:
        return None
    return lambda rhs, transposed: lapack.dgetrs(lu, pivots, rhs, int(not transposed))[0]
