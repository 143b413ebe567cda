"""Solve Jx = rhs and Jᵀx = rhs for a large square Jacobian, by the factors PJQ = LU.

The permutations P and Q make the band narrow, or the fill small. Dense and band factors are
LAPACK's, and general sparse ones are SuperLU's (Demmel, Eisenstat, Gilbert, Li and Liu, 1999).
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from ssarc_bench.solver.linalg.base import row_indices, with_entries
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from ssarc_bench.solver.model import Matrix, Vector

_LONG = 8  # Tuned: a row or column is long if it has this many times the mean number of entries.
_MANY = 10  # Tuned: fewer long rows and columns can be left to the last pivots.
_NEARLY_ALL = 0.9  # Tuned: the share of entries with a mirror image, or of rows with a good pivot.
_GOOD_PIVOT = 0.01  # Tuned: a diagonal entry of this share of its row's largest can be a pivot.
_DIAGONAL_PIVOT_THRESHOLD = 1e-3  # Tuned: SuperLU's threshold under a symmetric ordering.
_PIVOT_THRESHOLD = 0.1  # Tuned: its threshold otherwise.
# Tuned: SuperLU's default panels are for denser factors, and a quarter slower here.
_PANELS = {"relax": 1, "panel_size": 4}

# It takes a right-hand side, and whether to solve with the transpose.
LUSolve: TypeAlias = Callable[[Vector, bool], Vector]


class SquareLU:
    """The analysis of one sparsity pattern, and the factorisation of any J that has it."""

    def __init__(self, jacobian: Matrix) -> None:
        self._layout = Layout("dense")
        if isinstance(jacobian, np.ndarray):
            return
        self._row_order = _rows_by_largest_entry(jacobian)
        # J in that order, where each entry's value is its index among the entries of J.
        self._sources = with_entries(jacobian, np.arange(jacobian.nnz))
        if self._row_order is not None:
            self._sources = self._sources[self._row_order]
        self._layout = choose_layout(self._sources, symmetric=False)
        if self._layout.kind == "band":
            self._analyze_band()
        elif self._layout.kind == "sparse":
            self._keeps_diagonal = _suits_diagonal_pivots(self._reordered(jacobian))

    def factorize(self, jacobian: Matrix) -> LUSolve | None:
        """Return the function that solves with J, or None on a zero pivot."""
        if self._layout.kind == "dense":
            return _factorize_dense(jacobian)
        if self._layout.kind == "band":
            solve = self._factorize_band(jacobian)
        else:
            solve = self._factorize_sparse(jacobian)
        if solve is None or self._row_order is None:
            return solve
        return partial(_solve_permuted, solve, self._row_order, self._layout.order)

    def _analyze_band(self) -> None:
        """Find where LAPACK's band storage has each entry of J, and the final order of the rows."""
        layout = self._layout
        rows = row_indices(self._sources)
        columns = self._sources.indices.astype(np.intp)
        if layout.position is not None:
            rows = layout.position[rows]
            columns = layout.position[columns]
            if self._row_order is None:
                self._row_order = layout.order
            else:
                self._row_order = self._row_order[layout.order]
        # LAPACK wants room for as many diagonals again as lie below the main one.
        main_diagonal = layout.below + layout.above
        self._height = main_diagonal + layout.below + 1
        self._slots = np.empty_like(columns)
        self._slots[self._sources.data] = columns * self._height + (main_diagonal + rows - columns)

    def _reordered(self, jacobian: Matrix) -> Matrix:
        return with_entries(self._sources, jacobian.data[self._sources.data])

    def _factorize_band(self, jacobian: Matrix) -> LUSolve | None:
        size = jacobian.shape[0]
        below = self._layout.below
        above = self._layout.above
        storage = np.zeros((size + 1) * self._height)  # with room for views that start further on
        storage[self._slots] = jacobian.data

        def band_from(first_diagonal: int) -> Matrix:
            return (
                storage[first_diagonal : first_diagonal + size * self._height].reshape(size, -1).T
            )

        band = band_from(0)
        if below == above == 1 and size > 2:
            return _factorize_tridiagonal(band[3, :-1], band[2], band[1, 1:])
        lu, pivots, info = lapack.dgbtrf(band, below, above, overwrite_ab=True)
        if info:
            return None

        def solve_with_exchanges(rhs: Vector, transposed: bool) -> Vector:
            return lapack.dgbtrs(lu, below, above, rhs, pivots, trans=int(transposed))[0]

        if (pivots != np.arange(size)).any():
            return solve_with_exchanges
        # Without row exchanges, L is a plain band and U is no wider than J: twice as fast to solve.
        solve_lower = partial(blas.dtbsv, below, band_from(below + above), lower=1, diag=1)
        solve_upper = partial(blas.dtbsv, above, band_from(below))

        def solve(rhs: Vector, transposed: bool) -> Vector:
            if transposed:
                return solve_lower(solve_upper(rhs, trans=1), trans=1)
            return solve_upper(solve_lower(rhs))

        return solve

    def _factorize_sparse(self, jacobian: Matrix) -> LUSolve | None:
        transpose = self._reordered(jacobian).T  # SuperLU takes columns, and J is stored by rows
        try:
            if self._keeps_diagonal:
                mode = {"SymmetricMode": True}
                threshold = _DIAGONAL_PIVOT_THRESHOLD
                lu = splu(transpose, "MMD_AT_PLUS_A", threshold, options=mode, **_PANELS)
            else:
                lu = splu(transpose, "COLAMD", _PIVOT_THRESHOLD, **_PANELS)
        except RuntimeError:  # a zero pivot
            return None
        return lambda rhs, transposed: lu.solve(rhs, "N" if transposed else "T")


def _solve_permuted(
    solve: LUSolve, row_order: Matrix, column_order: Matrix | None, rhs: Vector, transposed: bool
) -> Vector:
    """Solve with J or Jᵀ, given the solve with J's rows and columns in these orders."""
    rhs_order = column_order if transposed else row_order
    solution_order = row_order if transposed else column_order
    if rhs_order is not None:
        rhs = rhs[rhs_order]
    permuted = solve(rhs, transposed)
    if solution_order is None:
        return permuted
    solution = np.empty(len(rhs))
    solution[solution_order] = permuted
    return solution


def _factorize_tridiagonal(below: Vector, diagonal: Vector, above: Vector) -> LUSolve | None:
    *factors, info = lapack.dgttrf(below, diagonal, above)
    if info:
        return None
    return lambda rhs, transposed: lapack.dgttrs(*factors, rhs, "T" if transposed else "N")[0]


def _suits_diagonal_pivots(jacobian: Matrix) -> bool:
    """Say whether J has a nearly symmetric pattern and a strong diagonal.

    Pivots off the diagonal would undo a symmetric ordering, at a huge cost in fill.
    """
    pattern = with_entries(jacobian, np.ones(jacobian.nnz))
    mirrored_entries = pattern.multiply(pattern.T).nnz
    if mirrored_entries <= _NEARLY_ALL * pattern.nnz:
        return False
    is_good_pivot = np.abs(jacobian.diagonal()) > _GOOD_PIVOT * _row_maxima(jacobian)
    return bool(np.count_nonzero(is_good_pivot) / len(is_good_pivot) > _NEARLY_ALL)


def has_wide_borders(jacobian: Matrix) -> bool:
    """Say whether J has many long rows and many long columns, with which an LU fills in."""
    if isinstance(jacobian, np.ndarray):
        return False
    long = _LONG * jacobian.nnz / jacobian.shape[0]
    long_rows = np.count_nonzero(np.diff(jacobian.indptr) > long)
    long_columns = np.count_nonzero(np.bincount(jacobian.indices) > long)
    return bool(long_rows >= _MANY and long_columns >= _MANY)


def _row_maxima(jacobian: Matrix) -> Vector:
    """Return each row's largest magnitude. An empty row gets a neighbour's entry, harmlessly."""
    return np.maximum.reduceat(np.append(np.abs(jacobian.data), 0.0), jacobian.indptr[:-1])


def _rows_by_largest_entry(jacobian: Matrix) -> Matrix | None:
    """Return the order that puts each row's largest entry on the diagonal, if a new one does.

    Equations on a grid are often numbered differently from their unknowns.
    """
    size = jacobian.shape[0]
    rows = row_indices(jacobian)
    largest = np.flatnonzero(np.abs(jacobian.data) == _row_maxima(jacobian)[rows])
    columns = jacobian.indices[largest]
    if len(largest) != size or np.array_equal(columns, rows[largest]):
        return None
    order = np.full(size, -1)
    order[columns] = rows[largest]
    return order if np.array_equal(np.sort(order), np.arange(size)) else None


def _factorize_dense(jacobian: Matrix) -> LUSolve | None:
    array = jacobian.copy() if isinstance(jacobian, np.ndarray) else jacobian.toarray()
    # LAPACK sees the transpose of a C-ordered array.
    lu, pivots, info = lapack.dgetrf(array.T, overwrite_a=True)
    if info:
        return None
    return lambda rhs, transposed: lapack.dgetrs(lu, pivots, rhs, int(not transposed))[0]
