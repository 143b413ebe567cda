"""Dense factors of K = [B + diag(a), Jᵀ; J, −diag(b)], by Bunch and Kaufman's (1977) LDLᵀ.

A row of J whose b is well above zero, as an inequality's is, can be eliminated first. With
W = diag(1/b) on such rows, the system K[x; y] = [r; t] condenses to

    (B + diag(a) + JᵀWJ)x = r + JᵀWt,    y = W(Jx − t),

with the other rows still as a border. Thousands of inequalities then cost little.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ssarc_bench.solver.linalg.base import LAPACK_BLOCK, KKTSolve, NotConvex
from ssarc_bench.solver.model import Matrix, Vector

_TINY_ORDER = 60  # Tuned: up to this order of K, eliminating rows costs more than it saves.
# Guard: a row whose b is a smaller share of its scale would drown B, if it were eliminated.
_LEAST_ELIMINATED = 1e-9


def factorize_dense(
    hessian: Matrix, jacobian: Matrix, a: Vector, b: Vector, row_scales: Vector
) -> KKTSolve:
    """Factorise K, or raise NotConvex. Only the lower triangle of B is read, and B may be 0.0."""
    p, n = jacobian.shape
    if n + p <= _TINY_ORDER or not p:
        return _factorize_whole(hessian, jacobian, a, b)
    relative_b = b / row_scales
    kept_count = min(np.count_nonzero(relative_b < _LEAST_ELIMINATED), 2 * n)
    kept = np.argsort(relative_b)[:kept_count]
    weights = 1 / np.maximum(b, _LEAST_ELIMINATED * row_scales)
    weights[kept] = 0.0
    condensed = hessian + blas.dsyrk(1.0, jacobian.T * np.sqrt(weights), lower=1)
    solve_condensed = _factorize_whole(condensed, jacobian[kept], a, b[kept])

    def solve(rhs: Vector, accuracy: float) -> Vector:
        t = rhs[n:]
        condensed_rhs = rhs[:n] + (weights * t).dot(jacobian)
        solution = solve_condensed(np.concatenate([condensed_rhs, t[kept]]), accuracy)
        x = solution[:n]
        y = weights * (jacobian.dot(x) - t)
        y[kept] = solution[n:]
        return np.concatenate([x, y])

    return solve


def _factorize_whole(hessian: Matrix, jacobian: Matrix, a: Vector, b: Vector) -> KKTSolve:
    """Factorise K with no row eliminated. If J has no rows, Cholesky's factors do."""
    p, n = jacobian.shape
    matrix = np.zeros((n + p, n + p), order="F")
    matrix[:n, :n] = hessian
    diagonal = matrix.ravel("F")[:: n + p + 1]  # a view
    # LAPACK's flags go by position, which is quicker. They say: lower triangle, in place.
    if not p:
        diagonal += a
        factor, info = lapack.dpotrf(matrix, 1, 0, 1)
        if info:
            raise NotConvex
        return lambda rhs, _: lapack.dpotrs(factor, rhs, 1)[0]
    matrix[n:, :n] = jacobian
    diagonal += np.concatenate([a, -b])
    factor, exchanges, info = lapack.dsytrf(matrix, 1, LAPACK_BLOCK * (n + p), 1)
    negative_eigenvalues = 0.0
    for exchange, pivot in zip(exchanges.tolist(), factor.diagonal().tolist(), strict=True):
        if exchange < 0:  # one of the two rows of a 2×2 pivot, which has one negative eigenvalue
            negative_eigenvalues += 0.5
        elif pivot < 0:
            negative_eigenvalues += 1.0
    if info or negative_eigenvalues > p:
        raise NotConvex
    return lambda rhs, _: lapack.dsytrs(factor, exchanges, rhs, 1)[0]
