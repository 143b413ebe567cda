"""Factors of JJᵀ + diag(shift) for a large Jacobian: dense, banded or general sparse."""

import numpy as np
import qdldl
from scipy.linalg import blas, lapack
from scipy.sparse import csc_array, csr_array

from ssarc_bench.solver.linalg.band import BandedGram
from ssarc_bench.solver.linalg.base import Solve
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout, row_indices
from ssarc_bench.solver.model import Matrix, Vector

# With this share of p² entries in rows this long, the factors of JJᵀ fill in under any ordering.
_FULL = 0.02
_LONG_ROW = 30  # columns longer than this make JJᵀ itself much denser than J
_BLAS_SPEED_UP = 150  # dense multiplications in the time of a sparse one


class GramFactorizer:
    """Holds the analysis of one sparsity pattern; `factorize` gives None if it breaks down."""

    def __init__(self, jacobian: Matrix) -> None:
        layout = _layout_of_gram(jacobian)
        self._sparse: BandedGram | _Augmented | None = None
        if layout.kind != "dense":
            is_banded = layout.kind == "band"
            self._sparse = BandedGram(jacobian, layout) if is_banded else _Augmented(jacobian)
        # Relative to the diagonal. LDLᵀ may pivot on the shift itself, so it needs more.
        self.least_shift = 1e-10 if layout.kind == "sparse" else 1e-15

    def factorize(self, jacobian: Matrix, shift: Vector) -> Solve | None:
        if self._sparse:
            return self._sparse.factorize(jacobian, shift)
        return _dense_cholesky(_dense_gram(jacobian), shift)


def _sparse_products(jacobian: Matrix) -> float:
    """The multiplications that it takes to form JJᵀ."""
    column_lengths = np.bincount(jacobian.indices).astype(float)
    return float(column_lengths.dot(column_lengths))


def _layout_of_gram(jacobian: Matrix) -> Layout:
    p = jacobian.shape[0]
    if isinstance(jacobian, np.ndarray) or jacobian.nnz > max(_FULL * p * p, _LONG_ROW * p):
        return Layout("dense")
    if _sparse_products(jacobian) > _LONG_ROW * jacobian.nnz:
        return Layout("sparse")
    pattern = csr_array((np.ones(jacobian.nnz), jacobian.indices, jacobian.indptr), jacobian.shape)
    return choose_layout(pattern @ pattern.T, symmetric=True)


def _dense_gram(jacobian: Matrix) -> Matrix:
    """Its lower triangle at least, in LAPACK's order."""
    p, n = jacobian.shape
    if not isinstance(jacobian, np.ndarray):
        if _sparse_products(jacobian) * _BLAS_SPEED_UP < p * p * n:
            return (jacobian @ jacobian.T).toarray().T
        jacobian = jacobian.toarray()
    return blas.dsyrk(1.0, jacobian.T, trans=1, lower=1)


def _dense_cholesky(gram: Matrix, shift: Vector) -> Solve | None:
    gram[np.diag_indices_from(gram)] += shift
    factor, info = lapack.dpotrf(gram, lower=1, clean=0, overwrite_a=1)
    if info:
        return None
    # Two triangular solves are several times faster than dpotrs on one right-hand side.
    return lambda rhs: blas.dtrsv(factor, blas.dtrsv(factor, rhs, lower=1), lower=1, trans=1)


class _Augmented:
    """LDLᵀ of the quasi-definite [I Jᵀ; J −shift], which keeps dense columns out of the fill."""

    def __init__(self, jacobian: Matrix) -> None:
        p, n = jacobian.shape
        # In the upper triangle, column n + i is row i of J and then the diagonal entry.
        ends = n + jacobian.indptr[1:] + np.arange(1, p + 1)
        self._indptr = np.concatenate([np.arange(n + 1), ends])
        self._shift_slots = ends - 1
        self._jacobian_slots = n + np.arange(jacobian.nnz) + row_indices(jacobian)
        self._indices = np.arange(ends[-1])
        self._indices[self._jacobian_slots] = jacobian.indices
        self._indices[self._shift_slots] = np.arange(n, n + p)
        self._solver: qdldl.Solver = None
        self._loaded: Matrix = None

    def factorize(self, jacobian: Matrix, shift: Vector) -> Solve | None:
        p, n = jacobian.shape
        data = np.ones(len(self._indices))
        data[self._jacobian_slots] = jacobian.data
        data[self._shift_slots] = -shift
        upper = csc_array((data, self._indices, self._indptr), shape=(n + p, n + p))
        try:
            self._load(upper)
        except RuntimeError:  # qdldl's word for a zero pivot
            return None

        def solve(rhs: Vector) -> Vector:
            self._load(upper)
            return self._solver.solve(np.concatenate([np.zeros(n), -rhs]))[n:]

        return solve

    def _load(self, upper: Matrix) -> None:
        """One solver keeps the ordering for all, so it may hold another matrix's numbers."""
        if self._solver is None:
            self._solver = qdldl.Solver(upper, upper=True)
        elif self._loaded is not upper:
            self._solver.update(upper, upper=True)
        self._loaded = upper
