"""Factors of the Gram matrix JJᵀ + diag(shift) of a large J: dense, banded or general sparse."""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import coo_array, csr_array

from ssarc_bench.solver.linalg.band import factorize_band
from ssarc_bench.solver.linalg.base import Solve, with_entries
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.linalg.ordering import NARROW, Layout, choose_layout
from ssarc_bench.solver.model import Matrix, Vector

# With this share of p² entries in long rows, the factors of JJᵀ fill in under any ordering.
_FULL = 0.02
_LONG = 30  # entries; a longer column makes JJᵀ itself much denser than J
_BLAS_SPEED_UP = 150  # dense multiplications in the time of a sparse one
_SCIPY_OVERHEAD = 1e5  # of a product of sparse matrices, in sparse multiplications
_BORDER_ERROR = 1e-5  # of the factors, which each refinement then multiplies the residual by


class Gram(Protocol):
    """The analysis of one sparsity pattern."""

    fill: float  # as in `Factors`
    is_stable: bool  # the factors are Cholesky's, whose error is that of rounding JJᵀ

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        """None if it breaks down. `diagonal` is that of JJᵀ, as a scale."""


def analyze_gram(jacobian: Matrix) -> Gram:
    p = jacobian.shape[0]
    if isinstance(jacobian, np.ndarray) or jacobian.nnz > max(_FULL * p * p, _LONG * p):
        return _Dense(jacobian)
    # Its entries are their own places in J.
    columns = with_entries(jacobian, np.arange(jacobian.nnz)).tocsc()
    if _sparse_products(jacobian) > _LONG * jacobian.nnz:
        return _Sparse(columns)
    filled = np.flatnonzero(np.diff(columns.indptr))
    tops, bottoms = columns.indptr[filled], columns.indptr[filled + 1] - 1
    width = int((columns.indices[bottoms] - columns.indices[tops]).max(initial=0))
    layout = Layout("band", width, width)
    if width > NARROW:
        ones = with_entries(jacobian, np.ones(jacobian.nnz))
        layout = choose_layout(ones @ ones.T, symmetric=True)
    if layout.kind == "band":
        return _Banded(columns, layout)
    return _Dense(jacobian) if layout.kind == "dense" else _Sparse(columns)


def _sparse_products(jacobian: Matrix) -> float:
    """The multiplications that it takes to form JJᵀ."""
    column_lengths = np.bincount(jacobian.indices).astype(float)
    return float(column_lengths.dot(column_lengths))


class _Dense:
    is_stable = True

    def __init__(self, jacobian: Matrix) -> None:
        p, n = jacobian.shape
        self.fill = float(p)
        is_sparse = not isinstance(jacobian, np.ndarray)
        self._multiplies_sparse = is_sparse and (
            _BLAS_SPEED_UP * (_sparse_products(jacobian) + _SCIPY_OVERHEAD) < p * p * n
        )
        self._last: tuple[Matrix, Matrix] = None, None  # J and JJᵀ, for another shift

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        if jacobian is not self._last[0]:
            self._last = jacobian, self._lower_triangle(jacobian)
        gram = self._last[1].copy(order="F")
        gram.ravel("F")[:: len(gram) + 1] += shift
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
    """The pairs of entries, an upper and a lower or the same twice, that share a short column."""
    lengths = np.diff(columns.indptr)
    beneath = np.repeat(columns.indptr[1:] * is_short, lengths) - np.arange(columns.nnz)
    uppers = [np.flatnonzero(beneath > 0)]
    while len(uppers[-1]):
        uppers.append(uppers[-1][beneath[uppers[-1]] > len(uppers)])
    lowers = [upper + gap for gap, upper in enumerate(uppers)]
    return np.concatenate(uppers), np.concatenate(lowers)


class _Products:
    """Sums the product of each pair of J's entries into its slot, as one sparse product."""

    def __init__(
        self, first: Matrix, second: Matrix, slots: Matrix, shape: tuple[int, int]
    ) -> None:
        self._first = first
        self._sum = coo_array((np.empty(len(slots)), (slots, second)), shape)

    def __call__(self, entries: Vector) -> Vector:
        return np.atleast_1d(with_entries(self._sum, entries[self._first]) @ entries)


class _Banded:
    is_stable = True

    def __init__(self, columns: Matrix, layout: Layout) -> None:
        self._layout, self.fill = layout, float(layout.below)
        upper, lower = _pairs(columns)
        slots = layout.slots(columns.indices[upper], columns.indices[lower])
        shape = columns.shape[0] * (layout.below + 1), columns.nnz
        self._band = _Products(columns.data[upper], columns.data[lower], slots, shape)

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        return factorize_band(self._layout, self._band(jacobian.data), shift)


class _Sparse:
    """LDLᵀ of [SSᵀ + shift, U; Uᵀ, −I], where U is J's long columns and S the rest of it."""

    fill = 0.0

    def __init__(self, columns: Matrix) -> None:
        p, lengths = columns.shape[0], np.diff(columns.indptr)
        is_long = lengths > _LONG
        self._borders = int(np.count_nonzero(is_long))
        self.is_stable = not self._borders
        size, rows = p + self._borders, columns.indices.astype(np.intp)
        upper, lower = _pairs(columns, ~is_long)
        bordering = np.flatnonzero(np.repeat(is_long, lengths))
        border = np.repeat(np.arange(p, size), lengths[is_long])
        # Each entry of U is paired with a 1 that follows the entries of J.
        first = columns.data[np.concatenate([upper, bordering])]
        second = np.concatenate([columns.data[lower], np.full(len(border), columns.nnz)])
        left = np.concatenate([rows[upper], rows[bordering], np.arange(size)])
        right = np.concatenate([rows[lower], border, np.arange(size)])
        pattern = csr_array((np.ones(len(left)), (right, left)), (size, size))
        pattern.sum_duplicates()
        slots = with_entries(pattern, np.arange(pattern.nnz))[right, left]
        self._diagonal = slots[len(first) :]
        self._entries = _Products(
            first, second, slots[: len(first)], (pattern.nnz, columns.nnz + 1)
        )
        self._ldl = SparseLDL(pattern.indices, pattern.indptr)

    def factorize(self, jacobian: Matrix, shift: Vector, diagonal: Vector) -> Solve | None:
        p, ones = len(shift), np.ones(self._borders)
        entries = self._entries(np.append(jacobian.data, 1.0))
        entries[self._diagonal] += np.concatenate([shift, -ones])
        # Where SSᵀ is singular, the shift alone is a pivot, and a small one spoils the factors.
        sizes = np.concatenate([diagonal + shift, ones])
        factors = self._ldl.factorize(entries, _BORDER_ERROR * sizes if self._borders else None)
        if factors is None or factors.negatives != self._borders:
            return None
        self.fill = 3 * factors.entries / p  # on grids, a band has three times the entries
        if not self._borders:
            return factors.solve
        return lambda rhs: factors.solve(np.concatenate([rhs, 0 * ones]))[:p]
