"""Solve with the KKT matrix K = [B + diag(a), Jᵀ; J, −diag(b)], and test its inertia.

By Sylvester's law of inertia, K has exactly p negative eigenvalues if the Schur complement

    B + diag(a) + Jᵀdiag(b)⁻¹J

is positive definite, and more if that has a negative eigenvalue. For small b, this tests
B + diag(a) on the null space of J, whatever the rank of J. See Nocedal and Wright (2006), sections
16.2 and 19.3. This module chooses between dense and sparse factors.
"""

import math
from functools import partial

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.base import KKTSolve, as_csr, norm, squared_row_norms
from ssarc_bench.solver.linalg.dense_kkt import factorize_dense
from ssarc_bench.solver.linalg.kkt_cg import conjugate_gradients
from ssarc_bench.solver.linalg.lazy import LazyHessian, step_work
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care, SparseKKT
from ssarc_bench.solver.model import Matrix, Vector

_DENSE_SHARE = 0.1  # Tuned: with a greater share of K's entries, sparse factors would fill in.
# Guard: this is added to b, for unit rows of J and a B whose largest entry is 1. It keeps the
# multipliers finite where rows are dependent.
_DENSE_REGULARIZATION = 1e-14
# Guard: the same for a sparse K, where more would hide the small singular values of a fine grid.
_SPARSE_REGULARIZATION = 1e-16
_LAPACK_SPEED_UP = 20.0  # Tuned: dense operations in the time of a sparse multiply-add.
_USUAL_CG_STEPS = 60  # Tuned: the steps expected at one iterate, until more have been seen.
_MAX_CG_STEPS = 500  # Guard: in one solve, for a Hessian that sets no limit of its own.


class KKT:
    """`load` takes B and J, and `solver` factorises K for any a and b. Orderings are kept."""

    def __init__(self, dense_size: int) -> None:
        self._dense_size = dense_size
        self._sparse = SparseKKT()
        self.scale = 0.0  # B's largest entry, or for an operator an estimate of its size
        self._loaded: tuple[Matrix, Matrix] = (None, None)
        self._cg_steps = _USUAL_CG_STEPS  # since the last `load`
        self._most_cg_steps = _USUAL_CG_STEPS  # between any two

    def load(self, hessian: Matrix | None, jacobian: Matrix) -> None:
        """Take the B and J of the following solves. None stands for B = 0."""
        if hessian is self._loaded[0] and jacobian is self._loaded[1]:
            return
        self._loaded = (hessian, jacobian)
        p, n = jacobian.shape
        self._n = n
        self._most_cg_steps = max(self._most_cg_steps, self._cg_steps)
        self._cg_steps = 0
        if isinstance(hessian, LazyHessian):
            cg_work = self._most_cg_steps * step_work(hessian)
            if self.work(hessian, jacobian) < cg_work:
                hessian = hessian.matrix
        if isinstance(hessian, LinearOperator):
            self._operator = hessian
            sample = np.cos(np.arange(n))
            self.scale = norm(hessian @ sample) / norm(sample)
            hessian = None  # the factors have scale·I in its place
        else:
            self._operator = None
            self.scale = 0.0 if hessian is None else _largest_entry(hessian)
        # The diagonal of JB⁻¹Jᵀ is about this large, so b is measured against it.
        self._row_scales = squared_row_norms(jacobian) / max(self.scale, 1.0) if p else np.zeros(0)
        self._is_dense = self._suits_dense(n if hessian is None else hessian.size, jacobian)
        if self._is_dense:
            self._jacobian = _as_array(jacobian)
            self._hessian = 0.0 if hessian is None else _as_array(hessian).T
        else:
            hessian = csr_array((n, n)) if hessian is None else as_csr(hessian)
            self._sparse.load(hessian, as_csr(jacobian))

    def work(self, hessian: Matrix, jacobian: Matrix) -> float:
        """Estimate the sparse multiply-adds that forming B and factorising K once would take.

        Until an ordering has been made, a sparse B is taken to be a band. The work is infinite if
        B or J cannot be had as a matrix.
        """
        if isinstance(jacobian, LinearOperator):
            return math.inf
        if isinstance(hessian, LazyHessian):
            entries = hessian.cost.entries
            forming = hessian.cost.forming
        elif isinstance(hessian, LinearOperator):
            return math.inf
        else:
            entries = hessian.size
            forming = 0.0
        p, n = jacobian.shape
        if self._suits_dense(entries, jacobian):
            return forming + (n + p) ** 2 * (2 + (n + p) / 3 / _LAPACK_SPEED_UP)
        band_work = entries * entries / n / _LAPACK_SPEED_UP
        return forming + max(band_work, self._sparse.operations)

    def solver(self, a: Vector, b: Vector, care: Care = USUAL_CARE) -> KKTSolve:
        """Factorise K, and return the function that solves with it.

        A wrong inertia raises NotConvex. Where B is an operator, only a solve can find that out.
        """
        if self._operator is not None:
            a = a + self.scale
        if self._is_dense:
            b = b + _DENSE_REGULARIZATION * self._row_scales
            solve = factorize_dense(self._hessian, self._jacobian, a, b, self._row_scales)
        else:
            b = b + _SPARSE_REGULARIZATION * self._row_scales
            solve = self._sparse.solver(a, b, care)
        return solve if self._operator is None else partial(self._solve_iteratively, solve)

    def _suits_dense(self, hessian_entries: float, jacobian: Matrix) -> bool:
        p, n = jacobian.shape
        sparse_entries = hessian_entries + 2 * jacobian.size
        dense_entries = n * n + 2 * n * p + min(p, n) ** 2
        return n <= self._dense_size or sparse_entries > _DENSE_SHARE * dense_entries

    def _solve_iteratively(self, precondition: KKTSolve, rhs: Vector, accuracy: float) -> Vector:
        n = self._n
        most_steps = min(2 * n, getattr(self._operator, "most_steps", _MAX_CG_STEPS))
        return conjugate_gradients(precondition, self._difference, n, rhs, accuracy, most_steps)

    def _difference(self, x: Vector) -> Vector:
        """Return (B − scale·I)x, which is what the factors leave out, and count the product."""
        assert self._operator is not None
        self._cg_steps += 1
        return self._operator @ x - self.scale * x


def _largest_entry(matrix: Matrix) -> float:
    """Return the largest magnitude in an array or a sparse matrix."""
    entries = matrix.ravel("K") if isinstance(matrix, np.ndarray) else matrix.data
    return abs(entries.item(blas.idamax(entries))) if entries.size else 0.0


def _as_array(matrix: Matrix) -> Matrix:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
