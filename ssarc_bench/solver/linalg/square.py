"""LU factors of a large square Jacobian, which has no null space unless it is singular."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ssarc_bench.solver.linalg.ordering import Layout, choose_layout, row_indices
from ssarc_bench.solver.model import Matrix, Vector

_LONG = 8  # times the mean length
_MANY = 10

# solve(rhs, transposed)
LUSolve: TypeAlias = Callable[[Vector, bool], Vector]


class SquareLU:
    """Holds the analysis of one sparsity pattern; `factorize` gives None on a zero pivot."""

    def __init__(self, jacobian: Matrix) -> None:
        dense = isinstance(jacobian, np.ndarray)
        self._row_order = None if dense else _rows_by_largest_entry(jacobian)
        if self._row_order is not None:
            jacobian = jacobian[self._row_order]
        self._layout = Layout("dense") if dense else choose_layout(jacobian, symmetric=False)
        if self._layout.kind == "band":
            rows, columns = row_indices(jacobian), jacobian.indices
            if (position := self._layout.position) is not None:
                rows, columns = position[rows], position[columns]
            width = self._layout.width
            self._slots = columns.astype(np.intp) * (3 * width + 1) + (2 * width + rows - columns)
        elif self._layout.kind == "sparse":
            pattern = csc_array(
                (np.ones(jacobian.nnz), jacobian.indices, jacobian.indptr), jacobian.shape
            )
            # Pivots off the diagonal would undo a symmetric ordering, at a huge cost in fill.
            self._nearly_symmetric = (
                pattern.multiply(pattern.T).nnz > 0.9 * pattern.nnz
                and np.mean(np.abs(jacobian.diagonal()) > 0.01 * _row_maxima(jacobian)) > 0.9
            )

    def factorize(self, jacobian: Matrix) -> LUSolve | None:
        order = self._row_order
        solve = self._factorize(jacobian if order is None else jacobian[order])
        if solve is None or order is None:
            return solve

        def solve_reordered(rhs: Vector, transposed: bool) -> Vector:
            if not transposed:
                return solve(rhs[order], False)
            solution = np.empty(len(rhs))
            solution[order] = solve(rhs, True)
            return solution

        return solve_reordered

    def _factorize(self, jacobian: Matrix) -> LUSolve | None:
        if self._layout.kind == "dense":
            return _dense(jacobian)
        if self._layout.kind == "band":
            return self._band(jacobian)
        return self._sparse(jacobian)

    def _band(self, jacobian: Matrix) -> LUSolve | None:
        width, order, position = self._layout.width, self._layout.order, self._layout.position
        band = np.zeros((jacobian.shape[0], 3 * width + 1))
        band.ravel()[self._slots] = jacobian.data
        lu, pivots, info = lapack.dgbtrf(band.T, width, width, overwrite_ab=True)

        def solve(rhs: Vector, transposed: bool) -> Vector:
            ordered = rhs if order is None else rhs[order]
            solution = lapack.dgbtrs(lu, width, width, ordered, pivots, trans=int(transposed))[0]
            return solution if position is None else solution[position]

        return None if info else solve

    def _sparse(self, jacobian: Matrix) -> LUSolve | None:
        try:
            if self._nearly_symmetric:
                lu = splu(jacobian.T, "MMD_AT_PLUS_A", 1e-3, 1, 4, {"SymmetricMode": True})
            else:
                lu = splu(jacobian.T, "COLAMD", 0.1)
        except RuntimeError:  # SuperLU's word for a zero pivot
            return None
        return lambda rhs, transposed: lu.solve(rhs, "N" if transposed else "T")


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
