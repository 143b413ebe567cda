"""Small Jacobians: LAPACK called directly, because call overhead is the whole cost."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack, svd

from ssarc_bench.solver.linalg.base import EPSILON, Factors
from ssarc_bench.solver.model import Matrix, Vector

# With pivots further apart than this, the rank is left to the SVD.
_PIVOT_RATIO = 1e-11


def factorize_small(jacobian: Matrix) -> Factors:
    p, n = jacobian.shape
    if p == n:
        lu, pivots, _ = lapack.dgetrf(jacobian)
        if _is_regular(lu):
            return _SquareLU(jacobian, lu, pivots)
    elif 0 < p < n:
        padded = np.zeros((n, n))
        padded[:p] = jacobian
        # The zero columns give identity reflectors, and make LAPACK return all of Q.
        packed, scalars, _, _ = lapack.dgeqrf(padded.T, overwrite_a=True)
        triangle = packed[:p, :p]
        if _is_regular(triangle):
            return _WideQR(jacobian, triangle, lapack.dorgqr(packed, scalars)[0])
    return _RankRevealingSVD(jacobian)


def _is_regular(triangle: Matrix) -> bool:
    pivots = sorted(map(abs, triangle.diagonal().tolist()))
    return pivots[0] > _PIVOT_RATIO * pivots[-1]


class _Small:
    jacobian: Matrix

    @cached_property
    def _svd(self) -> tuple[Matrix, Vector, Matrix]:
        return svd(self.jacobian, full_matrices=False, check_finite=False, lapack_driver="gesvd")

    def damped(self, rhs: Vector, damping: float) -> Vector:
        left, values, right = self._svd
        return (values * rhs.dot(left) / (values * values + damping)).dot(right)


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


class _RankRevealingSVD(_Small):
    """The rank is decided on unit rows, so that a constraint's scale cannot hide it."""

    def __init__(self, jacobian: Matrix) -> None:
        self.jacobian = jacobian
        p, n = jacobian.shape
        lengths = np.linalg.norm(jacobian, axis=1)
        lengths[lengths <= EPSILON * lengths.max(initial=0.0)] = np.inf
        left, values, right = np.linalg.svd(jacobian / lengths[:, None], full_matrices=p < n)
        rank = int(np.count_nonzero(values > max(p, n) * EPSILON * values.max(initial=0.0)))
        self.nullity = n - rank
        self.null_basis: Matrix = right[rank:].T
        if rank == p:
            self._inverse = (right[:rank].T / values) @ (left.T / lengths)
        else:
            # Inconsistent equations are met in the least squares of the rows as given.
            columns = jacobian @ right[:rank].T
            self._inverse = right[:rank].T @ np.linalg.pinv(columns, rtol=EPSILON)

    def min_norm(self, rhs: Vector) -> Vector:
        return self._inverse.dot(rhs)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return self.null_basis.dot(vector.dot(self.null_basis)), vector.dot(self._inverse)
