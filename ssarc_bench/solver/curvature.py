"""Where B, the Hessian of the Lagrangian, comes from: the model, or quasi-Newton updates."""

import math
from collections import deque
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.linalg.base import frobenius_norm, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate, Part, Trial

# An update of B, as terms weight·uuᵀ.
_Terms: TypeAlias = list[tuple[float, Vector]]


class Curvature(Part):
    def __call__(self, here: Iterate) -> Matrix | None:
        """B, or None where the step only has to reduce c."""
        raise NotImplementedError


class Exact(Curvature):
    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(self, here: Iterate) -> Matrix | None:
        run = self._run
        if run.is_system(here):
            return None
        hessian = run.hessian(here.point.x, here.multipliers)
        size = frobenius_norm(hessian)
        if size == 0 == here.gradient_norm:
            return None
        if not math.isfinite(size):
            return csr_array(hessian.shape)  # a first-order step will leave this point
        return aslinearoperator(hessian) if run.options.hessian == "products" else hessian


def _sr1(step: Vector, change: Vector, predicted: Vector) -> _Terms:
    """Nocedal and Wright (2006), (6.24) and (6.26). It may be indefinite, as the true B may."""
    error = change - predicted
    overlap = float(error.dot(step))
    return [(1 / overlap, error)] if abs(overlap) > 1e-8 * norm(error) * norm(step) else []


def _damped_bfgs(step: Vector, change: Vector, predicted: Vector) -> _Terms:
    """Powell's damping keeps B positive definite: Nocedal and Wright (2006), procedure 18.2."""
    expected, seen = float(step.dot(predicted)), float(step.dot(change))
    if not expected > 0:
        return []
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change, seen = share * change + (1 - share) * predicted, 0.2 * expected
    return [(1 / seen, change), (-1 / expected, predicted)]


class QuasiNewton(Curvature):
    """A full matrix on small problems; on large ones, rebuilt from the last few steps."""

    def __init__(self, size: int, options: Options) -> None:
        self._size, self._is_small = size, size <= options.dense_size
        default = _sr1 if self._is_small else _damped_bfgs
        self._rule = {"sr1": _sr1, "bfgs": _damped_bfgs}.get(options.hessian, default)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=options.memory)
        self._scale = 1.0
        self._matrix: Matrix = None

    def __call__(self, here: Iterate) -> Matrix | None:
        if here.gradient_norm == 0:
            return None
        if not self._is_small:
            return self._from_pairs()
        return np.eye(self._size) if self._matrix is None else self._matrix

    def accepted(self, trial: Trial, following: Iterate) -> None:
        if following.gradient_norm == 0:
            return
        previous = trial.step.origin
        before = previous.gradient - previous.jacobian.T @ following.multipliers
        step, change = following.point.x - previous.point.x, following.projected_gradient - before
        self._rescale(following, step, change)
        self._learn(step, change)

    def _rescale(self, iterate: Iterate, step: Vector, change: Vector) -> None:
        """Choose the multiple of the identity that the updates start from."""
        if not self._is_small:
            # Stiffness across the constraints would shorten every step along them.
            change = iterate.factors.split(change)[0]
        if (seen := float(step.dot(change))) > 1e-8 * norm(step) * norm(change):
            self._scale = norm(change) / norm(step) if self._is_small else change.dot(change) / seen

    def _learn(self, step: Vector, change: Vector) -> None:
        if not self._is_small:
            self._pairs.append((step, change))
            return
        matrix = self._scale * np.eye(self._size) if self._matrix is None else self._matrix
        for weight, vector in self._rule(step, change, matrix @ step):
            matrix = matrix + weight * np.outer(vector, vector)
        self._matrix = matrix

    def _from_pairs(self) -> LinearOperator:
        scale, count = self._scale, 0
        weights = np.empty(2 * len(self._pairs))
        rows = np.empty((len(weights), self._size))

        def multiply(vector: Vector) -> Vector:
            return scale * vector + (weights[:count] * rows[:count].dot(vector)).dot(rows[:count])

        for step, change in self._pairs:
            for term in self._rule(step, change, multiply(step)):
                weights[count], rows[count] = term
                count += 1
        return LinearOperator((self._size, self._size), multiply, dtype=float)
