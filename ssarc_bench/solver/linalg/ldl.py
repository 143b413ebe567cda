"""Sparse factors PAPᵀ = LDLᵀ of a symmetric matrix A, where the permutation P limits the fill.

By Sylvester's law of inertia, A has as many negative eigenvalues as D.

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

# Tuned: with more operations a row, as on 3-D grids, feral's dense blocks more than
# repay its overhead. Such factors are called heavy.
_HEAVY_FILL = 2e4
_OUT_OF_CACHE = 5e8  # Tuned: with so many operations, qdldl's factors leave the cache,
_HEAVY_FILL_OUT_OF_CACHE = 5e3  # Tuned: and then this many a row are heavy.
_WORTH_COUNTING = 25_000  # Tuned: below this order, the first factors show the fill more cheaply,
_MANY_ENTRIES = 10  # Tuned: unless the triangle has more entries a row than this.
# Tuned: with feral's own, 1e-8, badly scaled rows spoil the inertia. With MA57's, 0.01, a zero
# diagonal can delay so many pivots that the factors take fifty times as long.
_PIVOT_THRESHOLD = 1e-4
_PLACEHOLDER = 1e-9  # Guard: a value for an entry that must be small, and must not be dropped.


class LDL(NamedTuple):
    solve: Solve
    negatives: int  # the number of negative eigenvalues
    entries: int  # the number of entries of L, or 0 if it was not read


class SparseLDL:
    """Factorises matrices of one pattern: an upper triangle by columns, with its whole diagonal.

    Each library orders the pattern once, and holds one set of factors at a time. A `solve` whose
    factors have been replaced computes them again.
    """

    def __init__(self, indices: Matrix, indptr: Matrix) -> None:
        size = len(indptr) - 1
        self._upper = csc_array((np.ones(len(indices)), indices, indptr), shape=(size, size))
        self._transpose = with_entries(self._upper.T, np.zeros(0))  # only its pattern is kept
        self._qdldl: qdldl.Solver = None
        self._feral: feral.Solver = None
        # The entries whose factors each library holds.
        self._in_qdldl: Vector | None = None
        self._in_feral: Vector | None = None
        may_be_heavy = size >= _WORTH_COUNTING or len(indices) > _MANY_ENTRIES * size
        # The operations of a factorisation, or 0 while they are not known.
        self.operations = _operations_if_many(self._upper) if may_be_heavy else 0.0

    @property
    def is_heavy(self) -> bool:
        """Whether the factors fill in so much that feral is the faster."""
        return self.operations > _heavy_operations(self._upper.shape[0])

    def factorize(self, entries: Vector, tolerance: Vector | None = None) -> LDL | None:
        """Factorise by the faster library.

        Return None on a zero pivot, or if a row's backward error may exceed its tolerance.
        """
        if self.is_heavy:
            return self.factorize_with_pivoting(entries)
        try:
            self._load_qdldl(entries)
        except RuntimeError:  # a zero pivot
            return None
        # `update` keeps quiet about a zero pivot, but leaves it in D.
        lower, pivots, order = self._qdldl.factors()
        if not self.operations:  # they are the sum of the squared lengths of L's columns
            self.operations = norm(np.diff(lower.indptr) + 1.0) ** 2
        magnitudes = np.abs(pivots)
        if not 0 < smallest(magnitudes) <= largest(magnitudes) < np.inf:
            return None
        if tolerance is not None:
            # The error is bounded by ε|L||D||Lᵀ| (Higham, 2002), and that by its diagonal.
            np.square(lower.data, out=lower.data)
            error = EPSILON * (lower @ magnitudes + magnitudes)
            if not (error <= tolerance[order]).all():
                return None
        negatives = int(np.count_nonzero(pivots < 0))
        return LDL(_solver(self._load_qdldl, entries), negatives, lower.nnz)

    def factorize_quasidefinite(self, entries: Vector, negatives: int) -> LDL | None:
        """Factorise a matrix of known inertia, without reading D, which would double the cost."""
        if self.is_heavy or self._qdldl is None:
            return self.factorize(entries)
        return LDL(_solver(self._load_qdldl, entries), negatives, 0)

    def factorize_with_pivoting(self, entries: Vector) -> LDL | None:
        """Factorise by feral. Return None if the matrix is singular or not finite."""
        if not np.isfinite(entries).all():
            return None
        try:
            inertia = self._load_feral(entries).inertia
        except feral.FeralError:
            return None
        if inertia is None or inertia.n_zero:
            return None
        return LDL(_solver(self._load_feral, entries), inertia.n_neg, self._feral.factor_nnz)

    def product(self, off_diagonal: Vector, diagonal: Vector) -> Solve:
        """Return v ↦ Av. `off_diagonal` has the triangle's entries, with a zero diagonal."""
        upper = with_entries(self._upper, off_diagonal)
        lower = with_entries(self._transpose, off_diagonal)
        return lambda vector: upper @ vector + lower @ vector + diagonal * vector

    def _load_qdldl(self, entries: Vector) -> qdldl.Solver:
        """Return qdldl's solver, holding the factors of these entries."""
        if entries is not self._in_qdldl:
            self._upper = with_entries(self._upper, entries)
            if self._qdldl is None:
                self._qdldl = qdldl.Solver(self._upper, upper=True)
            else:
                self._qdldl.update(self._upper, upper=True)
            self._in_qdldl = entries
        return self._qdldl

    def _load_feral(self, entries: Vector) -> feral.Solver:
        """Return feral's solver, holding the factors of these entries."""
        if entries is not self._in_feral:
            matrix, sources = self._lower
            if self._feral is None:
                self._start_feral()
            matrix.set_values(entries[sources])
            self._in_feral = None
            self._feral.invalidate_factors()  # or it would hold both sets at once
            self._feral.factor(matrix)
            self._in_feral = entries
        return self._feral

    def _start_feral(self) -> None:
        """Make feral's solver, and have it order a pattern whose factors are not heavy."""
        ordering = "amf" if self.is_heavy else "amd"  # minimum fill repays only heavy factors
        self._feral = feral.Solver(
            parallel=False, ordering=ordering, pivot_threshold=_PIVOT_THRESHOLD
        )
        if not self.is_heavy:
            # Its ordering goes by the first values, in a time that small diagonals can square.
            # So the first matrix that it sees is nearly the identity.
            matrix, sources = self._lower
            is_diagonal = self._upper.indices == row_indices(self._upper)
            matrix.set_values(np.where(is_diagonal[sources], 1.0, 0.0) + _PLACEHOLDER)
            self._feral.factor(matrix)

    @cached_property
    def _lower(self) -> tuple[feral.CscMatrix, Matrix]:
        """The lower triangle, which feral takes, and the index of each entry in the upper one."""
        upper = self._upper
        lower = csc_array((np.arange(upper.nnz), upper.indices, upper.indptr), upper.shape).tocsr()
        indptr = lower.indptr.astype(np.int64)
        indices = lower.indices.astype(np.int64)
        return feral.CscMatrix(upper.shape[0], indptr, indices, np.ones(upper.nnz)), lower.data


def _solver(load: Callable[[Vector], "qdldl.Solver | feral.Solver"], entries: Vector) -> Solve:
    """Return a solve that first makes sure that the library holds the factors of these entries."""
    return lambda rhs: load(entries).solve(rhs)


def _heavy_operations(size: int) -> float:
    """Return the number of operations above which factors of this order are heavy."""
    return min(_HEAVY_FILL * size, max(_HEAVY_FILL_OUT_OF_CACHE * size, _OUT_OF_CACHE))


def _operations_if_many(upper: Matrix) -> float:
    """Count the operations, or return 0 if a band, which is cheap to find, shows them to be few."""
    pattern = upper.tocsr() + upper.T
    size = upper.shape[0]
    width = band_layout(pattern, symmetric=True).below
    if size * width**2 <= _heavy_operations(size):
        return 0.0
    return count_operations(pattern)
