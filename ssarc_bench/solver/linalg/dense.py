"""Least squares with a small p×n Jacobian J, by dense factors (Golub and Van Loan, 2013):

    p = n:             J = LU
    p < n:             Jᵀ = YR, and the null-space basis Z completes Y to an orthogonal matrix
    p > n:             J = QR
    rank in doubt:     J = UΣVᵀ

LAPACK is called directly, with its flags by position, because call overhead is the whole cost.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from ssarc_bench.solver.linalg.base import EPSILON, LAPACK_BLOCK, Factors
from ssarc_bench.solver.model import Matrix, Vector

_PIVOT_RATIO = 1e-11  # Guard: with pivots further apart than this, the rank is left to the SVD.
# Guard: a column at a smaller angle to the span of the others is dependent on them.
_LEAST_SINE = 1e-13
_PANEL = 8  # Tuned: the columns that the QR of a triangle on a rectangle takes at a time.

_identity = cache(np.eye)


def factorize_small(jacobian: Matrix) -> Factors:
    """Return the cheapest factors for J's shape, or the SVD if they show that J may lack rank."""
    p, n = jacobian.shape
    if p == n:
        lu, pivots, _ = lapack.dgetrf(jacobian)
        if _is_regular(lu):
            return _SquareLU(jacobian, lu, pivots)
    elif p < n:
        packed, scalars, _, _ = lapack.dgeqrf(jacobian.T)
        if _is_regular(packed):
            padded = np.zeros((n, n), order="F")  # so that LAPACK returns all of [Y, Z]
            padded[:, :p] = packed
            orthogonal = lapack.dorgqr(padded, scalars, n, True)[0]
            return _WideQR(jacobian, packed[:p], orthogonal)
    else:
        packed, scalars, _, _ = lapack.dgeqrf(jacobian, LAPACK_BLOCK * n)
        column_sizes = abs(jacobian).max(axis=0)
        if (abs(packed.diagonal()) > _LEAST_SINE * column_sizes).all():
            triangle = packed[:n].copy("F")
            range_basis = lapack.dorgqr(packed, scalars, LAPACK_BLOCK * n)[0]
            return _TallQR(triangle, range_basis)
    return _RankRevealingSVD(jacobian)


def _is_regular(triangle: Matrix) -> bool:
    pivots = sorted(map(abs, triangle.diagonal().tolist()))
    return pivots[0] > _PIVOT_RATIO * pivots[-1]


def _damped(jacobian: Matrix, rhs: Vector, damping: float, is_upper: bool = False) -> Vector:
    """Minimise ‖Jw − rhs‖² + damping·‖w‖², by the QR factors of [√damping·I, 0; J, rhs].

    Their last column holds Qᵀ·rhs. Unlike an SVD, they are blind to the scales of J's columns.
    With `is_upper`, what lies under J's diagonal is not read.
    """
    p, n = jacobian.shape
    top = np.zeros((n + 1, n + 1), order="F")
    top.ravel("F")[: -1 : n + 2] = math.sqrt(damping)  # the diagonal, but for its last entry
    bottom = np.empty((p, n + 1), order="F")
    bottom[:, :n] = jacobian
    bottom[:, n] = rhs
    triangular_rows = p if is_upper else 0
    triangle = lapack.dtpqrt(triangular_rows, min(n, _PANEL), top, bottom, True, True)[0]
    return lapack.dtrtrs(triangle[:, :n], triangle[:n, n])[0]


class _Small:
    """Factors that are of no help to a damped step, which therefore starts from J itself."""

    jacobian: Matrix
    fill = 0.0

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return _damped(self.jacobian, rhs, damping)


class Unconstrained:
    """A Jacobian with no rows, whose null space is the whole space."""

    fill = 0.0

    def __init__(self, size: int, is_small: bool) -> None:
        self.nullity = size
        self.null_basis: Matrix | None = _identity(size) if is_small else None

    def min_norm(self, rhs: Vector) -> Vector:
        return np.zeros(self.nullity)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return vector, np.zeros(0)

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return self.min_norm(rhs)


class _SquareLU(_Small):
    """J = LU, for a regular J. Then J⁺ = J⁻¹, and s = J⁻ᵀg."""

    nullity = 0
    null_basis: Matrix | None = None

    def __init__(self, jacobian: Matrix, lu: Matrix, pivots: Vector) -> None:
        self.jacobian = jacobian
        self._lu = lu
        self._pivots = pivots

    def min_norm(self, rhs: Vector) -> Vector:
        return lapack.dgetrs(self._lu, self._pivots, rhs)[0]

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        multipliers = lapack.dgetrs(self._lu, self._pivots, vector, 1)[0]  # transposed
        return np.zeros(len(vector)), multipliers


class _WideQR(_Small):
    """Jᵀ = YR, for full row rank. Then J⁺ = YR⁻ᵀ, s = R⁻¹Yᵀg, and the projection is ZZᵀg."""

    def __init__(self, jacobian: Matrix, triangle: Matrix, orthogonal: Matrix) -> None:
        p, n = jacobian.shape
        self.jacobian = jacobian
        self._triangle = triangle
        self.nullity = n - p
        self._range_basis = orthogonal[:, :p]
        self.null_basis: Matrix = orthogonal[:, p:]

    def min_norm(self, rhs: Vector) -> Vector:
        return self._range_basis.dot(lapack.dtrtrs(self._triangle, rhs, 0, 1)[0])

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        multipliers = lapack.dtrtrs(self._triangle, vector.dot(self._range_basis))[0]
        return self.null_basis.dot(vector.dot(self.null_basis)), multipliers


class _TallQR:
    """J = QR, for full column rank. Then J⁺ = R⁻¹Qᵀ and s = QR⁻ᵀg, whatever the columns' scales.

    R is the upper part of `triangle`; clearing the rest would cost as much as the factors.
    """

    nullity = 0
    fill = 0.0
    null_basis: Matrix | None = None

    def __init__(self, triangle: Matrix, range_basis: Matrix) -> None:
        self._triangle = triangle
        self._range_basis = range_basis

    def min_norm(self, rhs: Vector) -> Vector:
        return lapack.dtrtrs(self._triangle, rhs.dot(self._range_basis))[0]

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        multipliers = self._range_basis.dot(lapack.dtrtrs(self._triangle, vector, 0, 1)[0])
        return np.zeros(len(vector)), multipliers

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return _damped(self._triangle, rhs.dot(self._range_basis), damping, is_upper=True)


class _RankRevealingSVD(_Small):
    """J⁺ and Z for a J of any rank.

    The rank is decided with each row scaled to length 1, so that a constraint's scale cannot hide
    it. A row, or a singular value, that counts as zero is given an infinite size to divide by.
    """

    def __init__(self, jacobian: Matrix) -> None:
        self.jacobian = jacobian
        p, n = jacobian.shape
        lengths = np.linalg.norm(jacobian, axis=1)
        lengths[lengths <= EPSILON * lengths.max(initial=0.0)] = np.inf
        left, values, right = _svd(jacobian / lengths[:, None])
        negligible = max(p, n) * EPSILON * values.max(initial=0.0)
        rank = int(np.count_nonzero(values > negligible))
        self.nullity = n - rank
        self.null_basis: Matrix = right[rank:].T
        if rank == p:
            self._inverse = (right[:rank].T / values) @ (left.T / lengths)
        else:
            # Inconsistent equations are met in the least squares of the unscaled rows.
            span = right[:rank].T
            left, values, right = _svd(jacobian @ span)
            values[values <= EPSILON * values.max(initial=0.0)] = np.inf
            self._inverse = span @ (right.T / values) @ left.T

    def min_norm(self, rhs: Vector) -> Vector:
        return self._inverse.dot(rhs)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return self.null_basis.dot(vector.dot(self.null_basis)), vector.dot(self._inverse)


def _svd(matrix: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """Return (U, Σ, Vᵀ) with the whole of V. The faster driver sometimes fails to converge."""
    is_wide = matrix.shape[0] < matrix.shape[1]
    try:
        return np.linalg.svd(matrix, full_matrices=is_wide)
    except np.linalg.LinAlgError:
        return lapack.dgesvd(matrix, full_matrices=is_wide)[:3]
