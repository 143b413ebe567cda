"""Where B, the Hessian of the Lagrangian, comes from: the model, or quasi-Newton updates."""

from collections import deque
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Model, Vector
from ssarc_bench.solver.options import Options

# B at an iterate, for these multipliers; None stands for zero.
Curvature: TypeAlias = Callable[[Iterate, Vector], Matrix | None]
# An update of B, as terms weight·uuᵀ.
_Terms: TypeAlias = list[tuple[float, Vector]]


def curvature_source(model: Model, options: Options) -> Curvature:
    exact = model.hessian
    if exact is None or options.hessian not in ("exact", "products"):
        return _QuasiNewton(len(model.x0), options)

    def evaluate(iterate: Iterate, multipliers: Vector) -> Matrix | None:
        if iterate.is_flat:  # the multipliers vanish, and the step only has to reduce c
            return None
        hessian = exact(iterate.point.x, multipliers)
        return aslinearoperator(hessian) if options.hessian == "products" else hessian

    return evaluate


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


class _QuasiNewton:
    """A full matrix on small problems; on large ones, rebuilt from the last few steps."""

    def __init__(self, size: int, options: Options) -> None:
        self._size, self._is_small = size, size <= options.dense_size
        default = _sr1 if self._is_small else _damped_bfgs
        self._rule = {"sr1": _sr1, "bfgs": _damped_bfgs}.get(options.hessian, default)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=options.memory)
        self._scale = 1.0
        self._matrix: Matrix = None
        self._previous: Iterate | None = None

    def __call__(self, iterate: Iterate, _: Vector) -> Matrix | None:
        previous, self._previous = self._previous, iterate
        if iterate.is_flat:
            return None
        if previous is not None and previous is not iterate:
            before = previous.gradient - previous.jacobian.T @ iterate.multipliers
            step, change = iterate.point.x - previous.point.x, iterate.projected_gradient - before
            self._rescale(iterate, step, change)
            self._learn(step, change)
        if not self._is_small:
            return self._from_pairs()
        return np.eye(self._size) if self._matrix is None else self._matrix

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
