"""Minimise ‖Jw − rhs‖² + damping·‖w‖², where J is known only by products with J and Jᵀ.

Each solve is by LSMR (Fong and Saunders, 2011), with no preconditioner, so this suits a
well-conditioned J.
"""

import math

import numpy as np
from scipy.sparse.linalg import lsmr

from ssarc_bench.solver.model import Matrix, Vector

_ACCURACY = 1e-13  # Tuned: both of LSMR's tolerances.
_ITERATIONS_PER_RANK = 4  # Guard: in exact arithmetic, min(p, n) iterations would do.
_SPARE_ITERATIONS = 20  # Guard: for a J with few rows or columns.


class OperatorFactors:
    """The interface of `Factors`, with an iteration in place of any factors."""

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
    """Say whether a solve with a random right-hand side converges in so few iterations."""
    if iterations < 1:
        return False
    rhs = np.random.default_rng(0).standard_normal(jacobian.shape[0])
    taken = lsmr(jacobian, rhs, atol=_ACCURACY, btol=_ACCURACY, conlim=0, maxiter=iterations)[2]
    return taken < iterations


def _least_squares(operator: Matrix, rhs: Vector, damping: float = 0.0) -> Vector:
    if not np.isfinite(operator.T @ rhs).all():  # LSMR would go on to its limit
        return np.full(operator.shape[1], np.nan)
    limit = _ITERATIONS_PER_RANK * min(operator.shape) + _SPARE_ITERATIONS
    damp = math.sqrt(damping)
    return lsmr(operator, rhs, damp, atol=_ACCURACY, btol=_ACCURACY, conlim=0, maxiter=limit)[0]
