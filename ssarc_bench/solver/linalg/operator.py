"""A Jacobian known only through products with J and Jᵀ."""

import math

import numpy as np
from scipy.sparse.linalg import lsmr

from ssarc_bench.solver.model import Matrix, Vector

_ACCURACY = 1e-13


class OperatorFactors:
    """Each solve is by LSMR (Fong and Saunders, 2011), so it suits a well-conditioned J."""

    null_basis: Matrix | None = None
    fill = 0.0

    def __init__(self, jacobian: Matrix) -> None:
        self._jacobian = jacobian
        p, n = jacobian.shape
        self.nullity = n - p if n > p else n

    def min_norm(self, rhs: Vector) -> Vector:
        return _least_squares(self._jacobian, rhs)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        multipliers = _least_squares(self._jacobian.T, vector)
        return vector - self._jacobian.T @ multipliers, multipliers

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return _least_squares(self._jacobian, rhs, damping)


def solves_within(jacobian: Matrix, iterations: int) -> bool:
    """Whether a typical solve with this operator converges so soon."""
    if iterations < 1:
        return False
    rhs = np.random.default_rng(0).standard_normal(jacobian.shape[0])
    return lsmr(jacobian, rhs, 0.0, _ACCURACY, _ACCURACY, 0, iterations)[2] < iterations


def _least_squares(operator: Matrix, rhs: Vector, damping: float = 0.0) -> Vector:
    if not np.isfinite(operator.T @ rhs).all():  # LSMR would go on to its limit
        return np.full(operator.shape[1], np.nan)
    limit = 4 * min(operator.shape) + 20
    return lsmr(operator, rhs, math.sqrt(damping), _ACCURACY, _ACCURACY, 0, limit)[0]
