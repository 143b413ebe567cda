"""Small Jacobians: LAPACK called directly, because call overhead is the whole cost."""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from ssarc_bench.solver.linalg.base import EPSILON, Factors
from ssarc_bench.solver.model import Matrix, Vector

# With pivots further apart than this, the rank is left to the SVD.
_PIVOT_RATIO = 1e-11
# A column this near the span of the others, relative to its own length, is dependent on them.
_LEAST_SINE = 1e-13
_BLOCK = 32  # columns of workspace, without which LAPACK falls back on unblocked code
_PANEL = 8  # columns that the QR of a triangle on a rectangle takes at a time
_identity = cache(np.eye)


def factorize_small(jacobian: Matrix) -> Factors:
    p, n = jacobian.shape
    if p == n:
        lu, pivots, _ = lapack.dgetrf(jacobian)
        if _is_regular(lu):
            return _SquareLU(jacobian, lu, pivots)
    elif p < n:
        packed, scalars, _, _ = lapack.dgeqrf(jacobian.T)
        if _is_regular(packed):
            padded = np.zeros((n, n), order="F")  # so that LAPACK returns all of Q
            padded[:, :p] = packed
            return _WideQR(jacobian, packed[:p], lapack.dorgqr(padded, scalars, n, True)[0])
    else:
        packed, scalars, _, _ = lapack.dgeqrf(jacobian, _BLOCK * n)
        if (abs(packed.diagonal()) > _LEAST_SINE * abs(jacobian).max(axis=0)).all():
            return _TallQR(packed[:n].copy("F"), lapack.dorgqr(packed, scalars, _BLOCK * n)[0])
    return _RankRevealingSVD(jacobian)


def _is_regular(triangle: Matrix) -> bool:
    pivots = sorted(map(abs, triangle.diagonal().tolist()))
    return pivots[0] > _PIVOT_RATIO * pivots[-1]


def _damped(jacobian: Matrix, rhs: Vector, damping: float, is_upper: bool = False) -> Vector:
    """By QR of [√damping·I; J], which unlike an SVD is blind to the scales of J's columns.

    With `is_upper`, what lies under J's diagonal is not read.
    """
    p, n = jacobian.shape
    top, bottom = np.zeros((n + 1, n + 1), order="F"), np.empty((p, n + 1), order="F")
    top.ravel("F")[: -1 : n + 2] = math.sqrt(damping)
    bottom[:, :n], bottom[:, n] = jacobian, rhs  # as a last column, rhs turns into Qᵀ·rhs
    triangle = lapack.dtpqrt(p if is_upper else 0, min(n, _PANEL), top, bottom, True, True)[0]
    return lapack.dtrtrs(triangle[:, :n], triangle[:n, n])[0]


class _Small:
    jacobian: Matrix
    fill = 0.0

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return _damped(self.jacobian, rhs, damping)


class Unconstrained:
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
    nullity = 0
    null_basis: Matrix | None = None

    def __init__(self, jacobian: Matrix, lu: Matrix, pivots: Vector) -> None:
        self.jacobian, self._lu, self._pivots = jacobian, lu, pivots

    def min_norm(self, rhs: Vector) -> Vector:
        return lapack.dgetrs(self._lu, self._pivots, rhs)[0]

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return np.zeros(len(vector)), lapack.dgetrs(self._lu, self._pivots, vector, 1)[0]


class _WideQR(_Small):
    """Jᵀ = YR, and Z completes Y to an orthogonal matrix."""

    def __init__(self, jacobian: Matrix, triangle: Matrix, orthogonal: Matrix) -> None:
        p, n = jacobian.shape
        self.jacobian, self._triangle = jacobian, triangle
        self.nullity = n - p
        self._range_basis = orthogonal[:, :p]
        self.null_basis: Matrix = orthogonal[:, p:]

    def min_norm(self, rhs: Vector) -> Vector:
        return self._range_basis.dot(lapack.dtrtrs(self._triangle, rhs, 0, 1)[0])

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        multipliers = lapack.dtrtrs(self._triangle, vector.dot(self._range_basis))[0]
        return self.null_basis.dot(vector.dot(self.null_basis)), multipliers


class _TallQR:
    """J = QR, for a fit with full column rank. The scales of the columns do not matter.

    R is the upper part of `triangle`; clearing the rest would cost as much as the factors.
    """

    nullity, fill = 0, 0.0
    null_basis: Matrix | None = None

    def __init__(self, triangle: Matrix, range_basis: Matrix) -> None:
        self._triangle, self._range_basis = triangle, range_basis

    def min_norm(self, rhs: Vector) -> Vector:
        return lapack.dtrtrs(self._triangle, rhs.dot(self._range_basis))[0]

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        multipliers = self._range_basis.dot(lapack.dtrtrs(self._triangle, vector, 0, 1)[0])
        return np.zeros(len(vector)), multipliers

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return _damped(self._triangle, rhs.dot(self._range_basis), damping, is_upper=True)


class _RankRevealingSVD(_Small):
    """The rank is decided on unit rows, so that a constraint's scale cannot hide it."""

    def __init__(self, jacobian: Matrix) -> None:
        self.jacobian = jacobian
        p, n = jacobian.shape
        lengths = np.linalg.norm(jacobian, axis=1)
        lengths[lengths <= EPSILON * lengths.max(initial=0.0)] = np.inf
        left, values, right = _svd(jacobian / lengths[:, None])
        rank = int(np.count_nonzero(values > max(p, n) * EPSILON * values.max(initial=0.0)))
        self.nullity = n - rank
        self.null_basis: Matrix = right[rank:].T
        if rank == p:
            self._inverse = (right[:rank].T / values) @ (left.T / lengths)
        else:
            # Inconsistent equations are met in the least squares of the rows as given.
            span = right[:rank].T
            left, values, right = _svd(jacobian @ span)
            values[values <= EPSILON * values.max(initial=0.0)] = np.inf
            self._inverse = span @ (right.T / values) @ left.T

    def min_norm(self, rhs: Vector) -> Vector:
        return self._inverse.dot(rhs)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return self.null_basis.dot(vector.dot(self.null_basis)), vector.dot(self._inverse)


def _svd(matrix: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """With all the right singular vectors. The faster driver sometimes fails to converge."""
    is_wide = matrix.shape[0] < matrix.shape[1]
    try:
        return np.linalg.svd(matrix, full_matrices=is_wide)
    except np.linalg.LinAlgError:
        return lapack.dgesvd(matrix, full_matrices=is_wide)[:3]
