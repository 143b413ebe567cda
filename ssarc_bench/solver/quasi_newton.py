"""B without Hessians, learnt from how the first derivatives change along the steps."""

from collections import deque
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.acceptance import Review
from ssarc_bench.solver.curvature import Curvature, by_differences, subproblem_multipliers
from ssarc_bench.solver.iterate import Iterate, Trial
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run

# An update of B, as terms weight·uuᵀ.
_Terms: TypeAlias = list[tuple[float, Vector]]

_FIRST_STEP = 0.1  # as a share of x: nothing is known yet of how the constraints curve
# Each function has its own Hessian up to this multiple of dense_size, and so many entries in all.
# Where a gradient takes n calls, any size is worth it.
_WIDER, _MAX_PARTITIONED = 2, 5_000_000
_SUDDEN, _LONG, _CLOSE_RHO = 2.0, 0.3, 0.01  # a step over the last one, and over x; and |1 − ρ|
_NEAR_ORIGIN = 1e-3  # there the size of x says nothing
_LEAST_COSINE = 1e-6  # between a step and the error that SR1 mends; it divides by this
_WINDOW, _WINDOW_GAIN = 20, 0.1  # limited memory is kept while so many steps cut Res so much


def quasi_newton(run: Run, start: Iterate) -> Curvature:
    n, p, options = len(start.point.x), len(start.point.c), run.options
    is_worth_it = n <= _WIDER * options.dense_size or run.model.differences
    fits = is_worth_it and (p + 1) * n * n <= _MAX_PARTITIONED
    is_chosen = options.hessian in ("sr1", "bfgs")
    if fits and not is_chosen and not isinstance(start.jacobian, LinearOperator):
        return _Partitioned()
    return _LimitedMemory(run, start)


class SuddenSteps(Review):
    """A step that is suddenly long must agree closely with the model.

    A learnt B is often flat by ignorance. The step that it allows may lower φ and yet leap a pole,
    or into the negative lengths where a problem in geometry has no minimum.
    """

    def __init__(self) -> None:
        self._last = 0.0

    def __call__(self, trial: Trial) -> Trial:
        step, size = trial.step, trial.step.origin.point.size
        if not trial.is_accepted or step.hessian is None or abs(1 - trial.rho) <= _CLOSE_RHO:
            return trial
        is_long = norm(step.d - step.v) > max(_SUDDEN * self._last, _LONG * size)
        if is_long and size > _NEAR_ORIGIN * step.origin.point.scale:
            return trial._replace(is_accepted=False, agreement=0.0, is_uphill=False)
        return trial

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._last = trial.step.length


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


class _QuasiNewton(Curvature):
    """B is for the multipliers of the last subproblem."""

    _multipliers: Vector

    def __call__(self, here: Iterate) -> Matrix | None:
        return self._matrix(here) if here.gradient_norm else None

    def accepted(self, trial: Trial, following: Iterate) -> None:
        if following.gradient_norm == 0:
            return
        origin, self._multipliers = trial.step.origin, subproblem_multipliers(trial, following)
        self._learn(origin, following, following.point.x - origin.point.x)

    def _matrix(self, here: Iterate) -> Matrix:
        raise NotImplementedError

    def _learn(self, origin: Iterate, following: Iterate, step: Vector) -> None:
        raise NotImplementedError


def _first_scale(here: Iterate) -> float:
    return here.gradient_norm / (_FIRST_STEP * here.point.scale)


class _Partitioned(_QuasiNewton):
    """f and each equation learn a Hessian of their own, by SR1 (Griewank and Toint, 1982).

    What is learnt stays true when the multipliers change, and a quadratic in k of the variables is
    known after k steps.
    """

    def __init__(self) -> None:
        self._hessians: Matrix = None  # of f, and then of each equation

    def _matrix(self, here: Iterate) -> Matrix:
        if self._hessians is None:
            return _first_scale(here) * np.eye(len(here.point.x))
        return self._hessians[0] - np.tensordot(self._multipliers, self._hessians[1:], 1)

    def _learn(self, origin: Iterate, following: Iterate, step: Vector) -> None:
        turn = following.jacobian - origin.jacobian
        turn = turn if isinstance(turn, np.ndarray) else turn.toarray()
        changes, squares = np.vstack([following.gradient - origin.gradient, turn]), step * step
        if self._hessians is None:
            # Each starts as a multiple of the identity, in the variables in which it is not linear.
            is_curved = changes != 0
            scales = (changes @ step) / (is_curved @ squares + 1e-300)
            scales[0] = abs(scales[0])
            self._hessians = (scales[:, None] * is_curved)[:, :, None] * np.eye(len(step))
        errors = changes - self._hessians @ step
        overlaps, lengths = errors @ step, np.linalg.norm(errors, axis=1)
        is_safe = abs(overlaps) > _LEAST_COSINE * lengths * np.sqrt((errors != 0) @ squares)
        rows = np.flatnonzero(is_safe & (lengths > 1e-10 * np.linalg.norm(changes, axis=1)))
        errors = errors[rows]
        self._hessians[rows] += (errors / overlaps[rows, None])[:, :, None] * errors[:, None, :]


class _LimitedMemory(_QuasiNewton):
    """Rebuilt from the last few steps, for as long as that pays.

    A few steps cannot describe an ill-conditioned B. Differences of gradients then take over, so
    that each gradient serves a conjugate-gradient iteration and none is forgotten.
    """

    def __init__(self, run: Run, start: Iterate) -> None:
        self._run, self._rule = run, _sr1 if run.options.hessian == "sr1" else _damped_bfgs
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=run.options.memory)
        self._scale = 0.0
        self._steps, self._residual, self._is_slow = 0, start.residual, False

    def accepted(self, trial: Trial, following: Iterate) -> None:
        super().accepted(trial, following)
        self._steps += 1
        if self._steps % _WINDOW == 0 and not self._is_slow:
            self._is_slow = following.residual > _WINDOW_GAIN * self._residual
            self._residual = following.residual

    def _matrix(self, here: Iterate) -> Matrix:
        if self._is_slow:
            return by_differences(self._run, here, self._multipliers)
        scale, count, size = self._scale or _first_scale(here), 0, len(here.point.x)
        weights = np.empty(2 * len(self._pairs))
        rows = np.empty((len(weights), size))

        def multiply(vector: Vector) -> Vector:
            return scale * vector + (weights[:count] * rows[:count].dot(vector)).dot(rows[:count])

        for step, change in self._pairs:
            for term in self._rule(step, change, multiply(step)):
                weights[count], rows[count] = term
                count += 1
        if size <= self._run.options.dense_size:
            return scale * np.eye(size) + (rows[:count].T * weights[:count]).dot(rows[:count])
        return LinearOperator((size, size), multiply, dtype=float)

    def _learn(self, origin: Iterate, following: Iterate, step: Vector) -> None:
        if self._is_slow:
            return
        pull = following.jacobian.T @ self._multipliers - origin.jacobian.T @ self._multipliers
        change = following.gradient - origin.gradient - pull  # in the gradient of the Lagrangian
        self._pairs.append((step, change))
        # Stiffness across the constraints would shorten every step along them. But many
        # inequalities leave no null space, although few of them hold.
        is_crowded = len(following.point.c) >= len(step)
        along = change if is_crowded else following.factors.split(change)[0]
        if (seen := float(step.dot(along))) > 1e-8 * norm(step) * norm(along):
            self._scale = along.dot(along) / seen
