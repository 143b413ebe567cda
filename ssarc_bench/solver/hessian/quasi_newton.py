"""B without Hessians, learnt from how the first derivatives change along the steps.

Each update makes B satisfy the secant equation B·step = change, where `change` is that of the
Lagrangian's gradient. See Nocedal and Wright (2006), chapters 6 and 7.
"""

from abc import abstractmethod
from collections import deque
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.hessian.finite_difference import hessian_products
from ssarc_bench.solver.hessian.source import HessianSource
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.trial import Trial

# An update of B, as a sum of terms weight·uuᵀ.
_Terms: TypeAlias = list[tuple[float, Vector]]

_FIRST_STEP = 0.1  # tuned: over x, as nothing is known yet of how the constraints curve
_WIDER = 2  # tuned: each function has its own Hessian up to this multiple of `dense_size`
_MAX_PARTITIONED = 5_000_000  # guard: entries of all those Hessians
_LEAST_COSINE = 1e-6  # guard: between a step and the error that SR1 mends; it divides by this
_WINDOW = 20  # tuned: steps, within which limited memory must cut Res
_WINDOW_GAIN = 0.1  # tuned: to this share


def quasi_newton(options: Options, start: Iterate) -> HessianSource:
    """Full matrices where they are affordable, and otherwise limited memory."""
    n, p = len(start.point.x), len(start.point.c)
    # Where a gradient takes n calls, any size is worth it.
    is_worth_it = n <= _WIDER * options.dense_size or start.evaluator.model.differences
    fits = (p + 1) * n * n <= _MAX_PARTITIONED and not isinstance(start.jacobian, LinearOperator)
    if is_worth_it and fits and options.hessian not in ("sr1", "bfgs"):
        return _Partitioned()
    return _LimitedMemory(options, start)


def _sr1(step: Vector, change: Vector, predicted: Vector) -> _Terms:
    """eeᵀ/eᵀstep, for the error e = change − B·step. B may become indefinite, as the true one may.

    Nocedal and Wright (2006), (6.24) and (6.26).
    """
    error = change - predicted
    overlap = float(error.dot(step))
    if not abs(overlap) > 1e-8 * norm(error) * norm(step):
        return []
    return [(1 / overlap, error)]


def _damped_bfgs(step: Vector, change: Vector, predicted: Vector) -> _Terms:
    """Powell's damping keeps B positive definite: Nocedal and Wright (2006), procedure 18.2."""
    expected = float(step.dot(predicted))
    seen = float(step.dot(change))
    if not expected > 0:
        return []
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * predicted
        seen = 0.2 * expected
    return [(1 / seen, change), (-1 / expected, predicted)]


def _first_curvature(current: Iterate) -> float:
    """The σ for which B = σI gives a first step of the tuned length."""
    return current.gradient_norm / (_FIRST_STEP * current.point.scale)


class _QuasiNewton(HessianSource):
    """B is for the multipliers of the last subproblem."""

    _multipliers: Vector

    def __call__(self, current: Iterate) -> Matrix | None:
        return self._matrix(current) if current.gradient_norm else None

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        if next_iterate.gradient_norm == 0:
            return
        origin = trial.step.origin
        self._multipliers = trial.step.subproblem_multipliers(next_iterate)
        self._learn(origin, next_iterate, next_iterate.point.x - origin.point.x)

    @abstractmethod
    def _matrix(self, current: Iterate) -> Matrix: ...

    @abstractmethod
    def _learn(self, origin: Iterate, end: Iterate, step: Vector) -> None: ...


class _Partitioned(_QuasiNewton):
    """f and each constraint learn a Hessian of their own, by SR1 (Griewank and Toint, 1982).

    What is learnt stays true when the multipliers change, and a quadratic in k of the variables is
    known after k steps.
    """

    def __init__(self) -> None:
        self._hessians: Matrix = None  # of f, and then of each constraint

    def _matrix(self, current: Iterate) -> Matrix:
        if self._hessians is None:
            return _first_curvature(current) * np.eye(len(current.point.x))
        return self._hessians[0] - np.tensordot(self._multipliers, self._hessians[1:], 1)

    def _learn(self, origin: Iterate, end: Iterate, step: Vector) -> None:
        of_jacobian = end.jacobian - origin.jacobian
        if not isinstance(of_jacobian, np.ndarray):
            of_jacobian = of_jacobian.toarray()
        changes = np.vstack([end.gradient - origin.gradient, of_jacobian])
        squares = step * step
        if self._hessians is None:
            # Each starts as a multiple of the identity, in the variables in which it is not linear.
            is_curved = changes != 0
            scales = (changes @ step) / (is_curved @ squares + 1e-300)
            scales[0] = abs(scales[0])
            self._hessians = (scales[:, None] * is_curved)[:, :, None] * np.eye(len(step))

        errors = changes - self._hessians @ step
        overlaps = errors @ step
        lengths = np.linalg.norm(errors, axis=1)
        is_safe = abs(overlaps) > _LEAST_COSINE * lengths * np.sqrt((errors != 0) @ squares)
        is_needed = lengths > 1e-10 * np.linalg.norm(changes, axis=1)
        rows = np.flatnonzero(is_safe & is_needed)
        errors = errors[rows]
        self._hessians[rows] += (errors / overlaps[rows, None])[:, :, None] * errors[:, None, :]


class _LimitedMemory(_QuasiNewton):
    """B = σI plus the updates of the last few steps, for as long as that pays.

    A few steps cannot describe an ill-conditioned B. Differences of gradients then take over, so
    that each gradient serves a conjugate-gradient iteration and none is forgotten.
    """

    def __init__(self, options: Options, start: Iterate) -> None:
        self._dense_size = options.dense_size
        self._update = _sr1 if options.hessian == "sr1" else _damped_bfgs
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=options.memory)
        self._sigma = 0.0
        self._steps = 0
        self._residual = start.residual  # at the start of the window
        self._is_slow = False

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        super().accepted(trial, next_iterate)
        self._steps += 1
        if self._steps % _WINDOW == 0 and not self._is_slow:
            self._is_slow = next_iterate.residual > _WINDOW_GAIN * self._residual
            self._residual = next_iterate.residual

    def _matrix(self, current: Iterate) -> Matrix:
        if self._is_slow:
            return hessian_products(current, self._multipliers)
        n = len(current.point.x)
        sigma = self._sigma or _first_curvature(current)
        weights = np.empty(2 * len(self._pairs))
        rows = np.empty((len(weights), n))
        count = 0

        def multiply(vector: Vector) -> Vector:
            return sigma * vector + (weights[:count] * rows[:count].dot(vector)).dot(rows[:count])

        for step, change in self._pairs:
            for term in self._update(step, change, multiply(step)):
                weights[count], rows[count] = term
                count += 1
        if n <= self._dense_size:
            return sigma * np.eye(n) + (rows[:count].T * weights[:count]).dot(rows[:count])
        return LinearOperator((n, n), multiply, dtype=float)

    def _learn(self, origin: Iterate, end: Iterate, step: Vector) -> None:
        if self._is_slow:
            return
        of_constraints = end.jacobian.T @ self._multipliers - origin.jacobian.T @ self._multipliers
        change = end.gradient - origin.gradient - of_constraints
        self._pairs.append((step, change))
        # σ is the curvature along the constraints, as that across them would shorten every step.
        # But many inequalities leave no null space, although few of them are active.
        has_null_space = len(end.point.c) < len(step)
        along = end.factors.split(change)[0] if has_null_space else change
        seen = float(step.dot(along))
        if seen > 1e-8 * norm(step) * norm(along):
            self._sigma = along.dot(along) / seen
