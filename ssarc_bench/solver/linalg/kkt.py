"""Solves with K = [B + diag(a), Jᵀ; J, −diag(b)], and tests its inertia.

K has p negative eigenvalues if B + diag(a) + Jᵀdiag(b)⁻¹J is positive definite, and otherwise more.
For small b, the same goes for B + diag(a) on the null space of J, whatever the rank of J.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.base import as_csr, norm, squared_row_norms
from ssarc_bench.solver.linalg.lazy import LazyHessian, step_work
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care, NotConvex, SparseKKT
from ssarc_bench.solver.model import Matrix, Vector

# It takes a right-hand side, and the relative residual that will do.
KKTSolve: TypeAlias = Callable[[Vector, float], Vector]

_DENSE_SHARE = 0.1  # of K's entries; with more, sparse factors would fill in
_TINY = 60  # up to this order, eliminating rows costs more than it saves
# The least b, for unit rows of J and a B whose largest entry is 1. It keeps y finite where rows are
# dependent. In a sparse K, more would hide the small singular values of a fine grid.
_DENSE_B, _SPARSE_B = 1e-14, 1e-16
_LEAST_ELIMINATED = 1e-9  # a row with a smaller b would drown B
_LAPACK_SPEED_UP = 20.0  # operations in the time of a sparse multiply-add
_USUAL_CG_STEPS, _MAX_CG_STEPS = 60, 500  # at one iterate, and in one solve


class KKT:
    """Keeps the ordering from one iterate to the next."""

    def __init__(self, dense_size: int) -> None:
        self._dense_size, self._sparse = dense_size, SparseKKT()
        self.scale = 0.0  # B's largest entry
        self._given: tuple[Matrix, Matrix] = None, None
        self._cg_steps = self._most_cg_steps = _USUAL_CG_STEPS

    def load(self, hessian: Matrix | None, jacobian: Matrix) -> None:
        """None stands for B = 0."""
        if hessian is self._given[0] and jacobian is self._given[1]:
            return
        self._given, (p, n) = (hessian, jacobian), jacobian.shape
        self._n, self._p = n, p
        self._most_cg_steps, self._cg_steps = max(self._most_cg_steps, self._cg_steps), 0
        if isinstance(hessian, LazyHessian) and (
            self.work(hessian, jacobian) < self._most_cg_steps * step_work(hessian)
        ):
            hessian = hessian.matrix
        self._operator = hessian if isinstance(hessian, LinearOperator) else None
        if self._operator is not None:  # a multiple of the identity preconditions it
            probe = np.cos(np.arange(n))
            self.scale, hessian = norm(hessian @ probe) / norm(probe), None
        else:
            self.scale = 0.0 if hessian is None else _largest_entry(hessian)
        self._rows = squared_row_norms(jacobian) / max(self.scale, 1.0) if p else np.zeros(0)
        self._is_dense = self._suits_dense(n if hessian is None else hessian.size, jacobian)
        if not self._is_dense:
            hessian = csr_array((n, n)) if hessian is None else as_csr(hessian)
            self._sparse.load(hessian, as_csr(jacobian))
            return
        self._jacobian = _array(jacobian)
        self._hessian = 0.0 if hessian is None else _array(hessian).T

    def work(self, hessian: Matrix, jacobian: Matrix) -> float:
        """Of forming B and of one factorisation. Until one is made, B is taken to be a band."""
        if isinstance(jacobian, LinearOperator):
            return math.inf
        if isinstance(hessian, LazyHessian):
            entries, forming, _ = hessian.cost
        elif isinstance(hessian, LinearOperator):
            return math.inf
        else:
            entries, forming = hessian.size, 0.0
        p, n = jacobian.shape
        if self._suits_dense(entries, jacobian):
            return forming + (n + p) ** 2 * (2 + (n + p) / 3 / _LAPACK_SPEED_UP)
        return forming + max(entries * entries / n / _LAPACK_SPEED_UP, self._sparse.operations)

    def solver(self, a: Vector, b: Vector, care: Care = USUAL_CARE) -> KKTSolve:
        """It raises NotConvex, or with an operator for B, the solves do."""
        a = a if self._operator is None else a + self.scale
        if self._is_dense:
            solve = self._dense(a, b + _DENSE_B * self._rows)
        else:
            solve = self._sparse.solver(a, b + _SPARSE_B * self._rows, care)
        return solve if self._operator is None else partial(self._conjugate_gradients, solve)

    def _suits_dense(self, hessian_entries: float, jacobian: Matrix) -> bool:
        p, n = jacobian.shape
        stored = hessian_entries + 2 * jacobian.size
        return n <= self._dense_size or stored > _DENSE_SHARE * (n * n + 2 * n * p + min(p, n) ** 2)

    def _dense(self, a: Vector, b: Vector) -> KKTSolve:
        """Slack rows are eliminated, so that thousands of inequalities cost little."""
        n, jacobian, hessian = self._n, self._jacobian, self._hessian
        if n + self._p <= _TINY or not self._p:
            return _symmetric(hessian, jacobian, a, b)
        softness = b / self._rows
        kept = np.argsort(softness)[: min(np.count_nonzero(softness < _LEAST_ELIMINATED), 2 * n)]
        weights = 1 / np.maximum(b, _LEAST_ELIMINATED * self._rows)
        weights[kept] = 0.0
        condensed = hessian + blas.dsyrk(1.0, jacobian.T * np.sqrt(weights), lower=1)
        solve_kept = _symmetric(condensed, jacobian[kept], a, b[kept])

        def solve(rhs: Vector, accuracy: float) -> Vector:
            top = rhs[:n] + (weights * rhs[n:]).dot(jacobian)
            found = solve_kept(np.concatenate([top, rhs[n:][kept]]), accuracy)
            bottom = weights * (jacobian.dot(found[:n]) - rhs[n:])
            bottom[kept] = found[n:]
            return np.concatenate([found[:n], bottom])

        return solve

    def _conjugate_gradients(self, precondition: KKTSolve, rhs: Vector, accuracy: float) -> Vector:
        """K differs from the preconditioner only in B, so every residual lies in the rows of x."""
        n, operator = self._n, self._operator
        assert operator is not None

        def excess(vector: Vector) -> Vector:
            self._cg_steps += 1
            return operator @ vector[:n] - self.scale * vector[:n]

        def lifted(residual: Vector) -> Vector:
            return precondition(np.concatenate([residual, np.zeros(self._p)]), accuracy)

        solution = precondition(rhs, accuracy)
        residual = image = -excess(solution)  # `image` is the preconditioner times the direction
        direction = lifted(residual)
        size = first = residual.dot(direction[:n])
        for _ in range(min(2 * n, getattr(operator, "most_steps", _MAX_CG_STEPS))):
            if not size > accuracy**2 * first:
                break
            product = image + excess(direction)
            if not (curvature := direction[:n].dot(product)) > 0:
                raise NotConvex
            solution = solution + size / curvature * direction
            residual = residual - size / curvature * product
            following = lifted(residual)
            size, ratio = (new := residual.dot(following[:n])), new / size
            direction, image = following + ratio * direction, residual + ratio * image
        return solution


def _symmetric(hessian: Matrix, jacobian: Matrix, a: Vector, b: Vector) -> KKTSolve:
    """By LAPACK, which reads the lower triangle of B."""
    p, n = jacobian.shape
    matrix = np.zeros((n + p, n + p), order="F")
    matrix[:n, :n] = hessian
    diagonal = matrix.ravel("F")[:: n + p + 1]
    if not p:
        diagonal += a
        factor, info = lapack.dpotrf(matrix, 1, 0, 1)
        if info:
            raise NotConvex
        return lambda rhs, _: lapack.dpotrs(factor, rhs, 1)[0]
    matrix[n:, :n] = jacobian
    diagonal += np.concatenate([a, -b])
    factor, pivots, info = lapack.dsytrf(matrix, 1, 32 * (n + p), 1)
    # Each 2×2 pivot of Bunch and Kaufman's has one negative eigenvalue.
    pairs = zip(pivots.tolist(), factor.diagonal().tolist(), strict=True)
    if info or sum([0.5 if place < 0 else pivot < 0 for place, pivot in pairs]) > p:
        raise NotConvex
    return lambda rhs, _: lapack.dsytrs(factor, pivots, rhs, 1)[0]


def _largest_entry(matrix: Matrix) -> float:
    entries = matrix.ravel("K") if isinstance(matrix, np.ndarray) else matrix.data
    return abs(entries.item(blas.idamax(entries))) if entries.size else 0.0


def _array(matrix: Matrix) -> Matrix:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
