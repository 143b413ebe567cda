"""Factors of the Gram matrix JJᵀ + diag(shift) of a large J: dense, banded or general sparse.

Entry (i, k) of JJᵀ is the sum of J_ij·J_kj over the columns j. The pairs of entries that share a
column are listed once for each pattern, so that forming JJᵀ is one sparse product. A long column
would fill JJᵀ in. So with U the long columns of J and S the rest, the factors are those of

    [SSᵀ + diag(shift), U; Uᵀ, −I],    whose Schur complement is JJᵀ + diag(shift).
"""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import coo_array, csr_array

from ssarc_bench.solver.linalg.band import factorize_band
from ssarc_bench.solver.linalg.base import Solve, with_entries
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.linalg.ordering import NARROW, Layout, choose_layout
from ssarc_bench.solver.model import Matrix, Vector

# Tuned: if J has long rows with this share of p² entries, JJᵀ fills in under any ordering.
_FULL = 0.02
_LONG = 30  # Tuned: a column with more entries makes JJᵀ itself much denser than J.
_BLAS_SPEED_UP = 150  # Tuned: dense multiplications in the time of a sparse one.
_SCIPY_OVERHEAD = 1e5  # Tuned: of a product of sparse matrices, in multiplications.
# Guard: the most relative error in factors with a border. Each refinement gains only this factor.
_BORDER_ERROR = 1e-5
_BAND_PER_SPARSE_ENTRY = 3  # Tuned: on grids, a band has so many times the entries of sparse L.


class Gram(Protocol):
    """The analysis of one sparsity pattern."""

    fill: float  # as in `Factors`
    is_stable: bool  # the factors are Cholesky's, whose error is that of rounding JJᵀ

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        """Factorise JJᵀ + diag(shift), or return None. `diagonal` is that of JJᵀ, as a scale."""


def analyze_gram(jacobian: Matrix) -> Gram:
    """Choose the storage of JJᵀ that is cheapest for this pattern of J."""
    p = jacobian.shape[0]
    if isinstance(jacobian, np.ndarray) or jacobian.nnz > max(_FULL * p * p, _LONG * p):
        return _Dense(jacobian)
    # J by columns, where each entry's value is its index among the entries of J.
    columns = with_entries(jacobian, np.arange(jacobian.nnz)).tocsc()
    if _sparse_products(jacobian) > _LONG * jacobian.nnz:
        return _Sparse(columns)
    # The bandwidth of JJᵀ is the greatest distance between two entries of one column of J.
    nonempty = np.flatnonzero(np.diff(columns.indptr))
    first_rows = columns.indices[columns.indptr[nonempty]]
    last_rows = columns.indices[columns.indptr[nonempty + 1] - 1]
    width = int((last_rows - first_rows).max(initial=0))
    layout = Layout("band", width, width)
    if width > NARROW:
        ones = with_entries(jacobian, np.ones(jacobian.nnz))
        layout = choose_layout(ones @ ones.T, symmetric=True)
    if layout.kind == "band":
        return _Banded(columns, layout)
    return _Dense(jacobian) if layout.kind == "dense" else _Sparse(columns)


def _sparse_products(jacobian: Matrix) -> float:
    """Count the multiplications that it takes to form JJᵀ."""
    column_lengths = np.bincount(jacobian.indices).astype(float)
    return float(column_lengths.dot(column_lengths))


class _Dense:
    """Cholesky's factors of JJᵀ as a full matrix."""

    is_stable = True

    def __init__(self, jacobian: Matrix) -> None:
        p, n = jacobian.shape
        self.fill = float(p)
        is_sparse = not isinstance(jacobian, np.ndarray)
        self._multiplies_sparse = is_sparse and (
            _BLAS_SPEED_UP * (_sparse_products(jacobian) + _SCIPY_OVERHEAD) < p * p * n
        )
        # The last J and its JJᵀ are kept for another shift.
        self._jacobian: Matrix = None
        self._gram: Matrix = None

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        if jacobian is not self._jacobian:
            self._gram = self._lower_triangle(jacobian)
            self._jacobian = jacobian
        gram = self._gram.copy(order="F")
        gram.ravel("F")[:: len(gram) + 1] += shift  # the diagonal
        factor, info = lapack.dpotrf(gram, lower=1, clean=0, overwrite_a=1)
        if info:
            return None
        # Two triangular solves are several times faster than dpotrs on one right-hand side.
        return lambda rhs: blas.dtrsv(factor, blas.dtrsv(factor, rhs, lower=1), lower=1, trans=1)

    def _lower_triangle(self, jacobian: Matrix) -> Matrix:
        if self._multiplies_sparse:
            return (jacobian @ jacobian.T).toarray().T
        array = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
        return blas.dsyrk(1.0, array.T, trans=1, lower=1)


def _pairs(columns: Matrix, is_short: Matrix | bool = True) -> tuple[Matrix, Matrix]:
    """List the pairs of entries that share a short column, each entry with itself included.

    The result is the index in `columns` of the upper entry of each pair, and that of the lower.
    """
    lengths = np.diff(columns.indptr)
    column_ends = np.where(is_short, columns.indptr[1:], 0)
    # For each entry of a short column, the number of entries from it to the column's end.
    remaining = np.repeat(column_ends, lengths) - np.arange(columns.nnz)
    # uppers[gap] holds the entries that have a partner `gap` places further down.
    uppers = [np.flatnonzero(remaining > 0)]
    while len(uppers[-1]):
        gap = len(uppers)
        candidates = uppers[-1]
        uppers.append(candidates[remaining[candidates] > gap])
    lowers = [upper + gap for gap, upper in enumerate(uppers)]
    return np.concatenate(uppers), np.concatenate(lowers)


class _Products:
    """Adds entries[first[k]]·entries[second[k]] to slot slots[k], for all k in one product."""

    def __init__(
        self, first: Matrix, second: Matrix, slots: Matrix, shape: tuple[int, int]
    ) -> None:
        """`shape` is the number of slots and the number of entries."""
        self._first = first
        self._sum = coo_array((np.empty(len(slots)), (slots, second)), shape)

    def __call__(self, entries: Vector) -> Vector:
        return np.atleast_1d(with_entries(self._sum, entries[self._first]) @ entries)


class _Banded:
    """Cholesky's factors of JJᵀ as a band."""

    is_stable = True

    def __init__(self, columns: Matrix, layout: Layout) -> None:
        self._layout = layout
        self.fill = float(layout.below)
        upper, lower = _pairs(columns)
        slots = layout.slots(columns.indices[upper], columns.indices[lower])
        shape = (columns.shape[0] * (layout.below + 1), columns.nnz)
        self._band = _Products(columns.data[upper], columns.data[lower], slots, shape)

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        return factorize_band(self._layout, self._band(jacobian.data), shift)


class _Sparse:
    """Sparse LDLᵀ factors of SSᵀ + diag(shift), with the long columns U as a border."""

    fill = 0.0

    def __init__(self, columns: Matrix) -> None:
        p = columns.shape[0]
        lengths = np.diff(columns.indptr)
        is_long = lengths > _LONG
        self._border_width = int(np.count_nonzero(is_long))
        self.is_stable = not self._border_width
        size = p + self._border_width
        rows = columns.indices.astype(np.intp)

        # The two factors of each product. An entry of U is paired with a 1 after J's entries.
        upper, lower = _pairs(columns, ~is_long)
        in_border = np.flatnonzero(np.repeat(is_long, lengths))
        first = columns.data[np.concatenate([upper, in_border])]
        second = np.concatenate([columns.data[lower], np.full(len(in_border), columns.nnz)])

        # The place in the upper triangle of each product, and then of each diagonal entry.
        border_columns = np.repeat(np.arange(p, size), lengths[is_long])
        to_rows = np.concatenate([rows[upper], rows[in_border], np.arange(size)])
        to_columns = np.concatenate([rows[lower], border_columns, np.arange(size)])
        # The transpose by rows is the triangle by columns.
        pattern = csr_array((np.ones(len(to_rows)), (to_columns, to_rows)), (size, size))
        pattern.sum_duplicates()
        slots = with_entries(pattern, np.arange(pattern.nnz))[to_columns, to_rows]
        product_slots = slots[: len(first)]
        self._diagonal_slots = slots[len(first) :]
        self._entries = _Products(first, second, product_slots, (pattern.nnz, columns.nnz + 1))
        self._ldl = SparseLDL(pattern.indices, pattern.indptr)

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        p = len(shift)
        ones = np.ones(self._border_width)
        entries = self._entries(np.append(jacobian.data, 1.0))
        entries[self._diagonal_slots] += np.concatenate([shift, -ones])
        tolerance = None
        if self._border_width:
            # Where SSᵀ is singular, the shift alone is a pivot, and a small one spoils the factors.
            tolerance = _BORDER_ERROR * np.concatenate([diagonal + shift, ones])
        factors = self._ldl.factorize(entries, tolerance)
        if factors is None or factors.negatives != self._border_width:
            return None
        self.fill = _BAND_PER_SPARSE_ENTRY * factors.entries / p
        if not self._border_width:
            return factors.solve
        zeros = np.zeros(self._border_width)
        return lambda rhs: factors.solve(np.concatenate([rhs, zeros]))[:p]
