"""Sparse LDLᵀ factors of a symmetric matrix, with its inertia.

qdldl does not pivot. Where the factors stay sparse it is about ten times as fast as feral, which
does. So qdldl goes first, and its factors are used only if their rounding error is within bounds.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import feral
import numpy as np
import qdldl
from scipy.sparse import csc_array

from ssarc_bench.solver.linalg.base import (
    EPSILON,
    Solve,
    largest,
    norm,
    row_indices,
    smallest,
    with_entries,
)
from ssarc_bench.solver.linalg.ordering import band_layout, count_operations
from ssarc_bench.solver.model import Matrix, Vector

# Operations per row above which feral's dense blocks more than repay its overhead, as on 3-D grids.
# With so many in all that qdldl's factors leave the cache, the lower figure holds.
_HEAVY_FILL, _HEAVY_IF_LARGE, _LARGE = 2e4, 5e3, 5e8
# Up to this order and so many entries a row, the first factors show the fill for less than a count.
_WORTH_COUNTING, _MANY_ENTRIES = 25_000, 10
# With feral's own, 1e-8, badly scaled rows spoil the inertia. With MA57's, 0.01, a zero diagonal
# can delay so many pivots that the factors take fifty times as long.
_PIVOT_THRESHOLD = 1e-4


class LDL(NamedTuple):
    solve: Solve
    negatives: int  # eigenvalues
    entries: int  # of L


class SparseLDL:
    """For one pattern: an upper triangle by columns, with every diagonal entry.

    Each library orders the pattern once, and holds one set of factors at a time. A `solve` whose
    factors have been replaced computes them again.
    """

    def __init__(self, indices: Matrix, indptr: Matrix) -> None:
        size = len(indptr) - 1
        self._upper = csc_array((np.ones(len(indices)), indices, indptr), shape=(size, size))
        self._transpose = with_entries(self._upper.T, np.zeros(0))  # only its pattern is kept
        self._qdldl: qdldl.Solver = None
        self._feral: feral.Solver = None
        self._in_qdldl: Vector | None = None
        self._in_feral: Vector | None = None
        is_risky = size >= _WORTH_COUNTING or len(indices) > _MANY_ENTRIES * size
        self.operations = _count(self._upper) if is_risky else 0.0

    @property
    def is_heavy(self) -> bool:
        return self.operations > _heavy(self._upper.shape[0])

    def factorize(self, entries: Vector, tolerance: Vector | None = None) -> LDL | None:
        """None on a zero pivot, or if a row's backward error may exceed its tolerance."""
        if self.is_heavy:
            return self.factorize_with_pivoting(entries)
        try:
            self._load_qdldl(entries)
        except RuntimeError:  # a zero pivot
            return None
        # `update` keeps quiet about a zero pivot, but leaves it in D.
        lower, pivots, order = self._qdldl.factors()
        self.operations = self.operations or norm(np.diff(lower.indptr) + 1.0) ** 2
        sizes = np.abs(pivots)
        if not 0 < smallest(sizes) <= largest(sizes) < np.inf:
            return None
        if tolerance is not None:
            # The error is bounded by ε|L||D||Lᵀ| (Higham, 2002), and that by its diagonal.
            lower.data *= lower.data
            if not (EPSILON * (lower @ sizes + sizes) <= tolerance[order]).all():
                return None
        return LDL(_solve(self._load_qdldl, entries), int(np.count_nonzero(pivots < 0)), lower.nnz)

    def factorize_quasidefinite(self, entries: Vector, negatives: int) -> LDL | None:
        """For a matrix whose inertia is known. Reading D costs as much as computing it."""
        if self.is_heavy or self._qdldl is None:
            return self.factorize(entries)
        return LDL(_solve(self._load_qdldl, entries), negatives, 0)

    def factorize_with_pivoting(self, entries: Vector) -> LDL | None:
        """None if the matrix is singular or not finite."""
        if not np.isfinite(entries).all():
            return None
        try:
            inertia = self._load_feral(entries).inertia
        except feral.FeralError:
            return None
        if inertia is None or inertia.n_zero:
            return None
        return LDL(_solve(self._load_feral, entries), inertia.n_neg, self._feral.factor_nnz)

    def product(self, off_diagonal: Vector, diagonal: Vector) -> Solve:
        upper = with_entries(self._upper, off_diagonal)
        lower = with_entries(self._transpose, off_diagonal)
        return lambda vector: upper @ vector + lower @ vector + diagonal * vector

    def _load_qdldl(self, entries: Vector) -> qdldl.Solver:
        if entries is not self._in_qdldl:
            self._upper.data = entries
            if self._qdldl is None:
                self._qdldl = qdldl.Solver(self._upper, upper=True)
            else:
                self._qdldl.update(self._upper, upper=True)
            self._in_qdldl = entries
        return self._qdldl

    def _load_feral(self, entries: Vector) -> feral.Solver:
        if entries is not self._in_feral:
            matrix, source = self._lower
            if self._feral is None:
                order = "amf" if self.is_heavy else "amd"  # minimum fill repays only heavy factors
                self._feral = feral.Solver(
                    parallel=False, ordering=order, pivot_threshold=_PIVOT_THRESHOLD
                )
                # Its ordering goes by the first values, in a time that small diagonals can square.
                if not self.is_heavy:
                    identity = self._upper.indices == row_indices(self._upper)
                    matrix.set_values(identity[source] + 1e-9)
                    self._feral.factor(matrix)
            matrix.set_values(entries[source])
            self._in_feral = None
            self._feral.invalidate_factors()  # or it would hold both sets at once
            self._feral.factor(matrix)
            self._in_feral = entries
        return self._feral

    @cached_property
    def _lower(self) -> tuple[feral.CscMatrix, Matrix]:
        """feral takes the other triangle. With it comes the place of each entry in ours."""
        upper = self._upper
        lower = csc_array((np.arange(upper.nnz), upper.indices, upper.indptr), upper.shape).tocsr()
        indptr, indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        return feral.CscMatrix(upper.shape[0], indptr, indices, np.ones(upper.nnz)), lower.data


def _solve(load: Callable[[Vector], "qdldl.Solver | feral.Solver"], entries: Vector) -> Solve:
    return lambda rhs: load(entries).solve(rhs)


def _heavy(size: int) -> float:
    return min(_HEAVY_FILL * size, max(_HEAVY_IF_LARGE * size, _LARGE))


def _count(upper: Matrix) -> float:
    """The operations, or 0 if they are surely few. A band bounds them, and is cheap to find."""
    pattern = upper.tocsr() + upper.T
    size, width = upper.shape[0], band_layout(pattern, symmetric=True).below
    return 0.0 if size * width**2 <= _heavy(size) else count_operations(pattern)
