"""The barrier problem. Each constraint gets a slack t, and with w = (x, t) the problem is

    minimise f(x) − μ_b Σ log δᵢ   subject to   C(w) = c(x) − t = 0,

where δᵢ is the distance from w to its i-th finite bound, and μ_b is the barrier parameter. The
slack of an equation stays at 0. The Jacobian of C is A = [J, −I]. The constraints have multipliers
y and the bounds multipliers z, and a minimiser of the barrier problem has δᵢzᵢ = μ_b for each
bound. See Nocedal and Wright (2006), section 19.2.
"""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.evaluation import Evaluator
from ssarc_bench.solver.iterate import Derivatives, Iterate, Point
from ssarc_bench.solver.linalg.base import Transposer, norm, times
from ssarc_bench.solver.model import Limits, Mask, Matrix, Vector

_ROOT = 1e-6  # tuned: a violation; with g = 0, multipliers then serve only the barrier
_ABSENT = 1e150  # guard: a bound so far away is none, and its square is finite


class Bounds:
    """The finite bounds of w: first the lower ones, then the upper ones.

    δ, z and the masks of active bounds all have one entry for each of these.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.n = n = len(limits.x_lower)
        self.lower = lower = np.concatenate([limits.x_lower, limits.c_lower])
        self.upper = upper = np.concatenate([limits.x_upper, limits.c_upper])
        self.is_fixed = lower == upper  # the slacks of equations
        below = np.flatnonzero(np.isfinite(lower) & ~self.is_fixed)
        above = np.flatnonzero(np.isfinite(upper) & ~self.is_fixed)
        self.index = np.concatenate([below, above])  # the entry of w that each bound is for
        self.value = np.concatenate([lower[below], upper[above]])
        self.ones = np.ones(len(self.index))
        self.sign = self.ones.copy()  # ∂δᵢ/∂w
        self.sign[len(below) :] = -1.0
        # What the curvature of a slack is at least, so that its inverse is 0 or finite.
        self.least_curvature = np.where(self.is_fixed[n:], np.inf, 1e-100)

        self._transposed = Transposer()
        self._near_lower = np.maximum(lower, -_ABSENT)
        self._near_upper = np.minimum(upper, _ABSENT)
        self._least_y = np.where(upper[n:] < np.inf, -np.inf, 0)
        self._most_y = np.where(lower[n:] > -np.inf, np.inf, 0)
        self._is_variable = np.zeros(len(lower))
        self._is_variable[:n] = 1.0
        self._most_push = 1.0 - self.is_fixed

    def distances(self, w: Vector) -> Vector:
        """δ."""
        return self.sign * (w[self.index] - self.value)

    def change(self, dw: Vector) -> Vector:
        """Of δ, along a step."""
        return self.sign * dw[self.index]

    def total(self, values: Vector | Mask) -> Vector:
        """For each entry of w, the sum of these values over its bounds."""
        return np.bincount(self.index, values, len(self.lower)).astype(float, copy=False)

    def image(self, jacobian: Matrix, dw: Vector) -> Vector:
        """A·dw, the change in C to first order."""
        return times(jacobian, dw[: self.n]) - dw[self.n :]

    def transposed_times(self, jacobian: Matrix, y: Vector) -> Vector:
        """Jᵀy."""
        if isinstance(jacobian, np.ndarray):
            return y.dot(jacobian)
        return self._transposed(jacobian) @ y

    def stationarity(self, current: Iterate, c: Vector, y: Vector) -> tuple[Vector, Vector, float]:
        """y without its wrong signs, r = g − Jᵀy, and how far these leave the KKT conditions.

        Each rⱼ or yᵢ pushes its entry of w towards one bound, at some distance δ. A variable adds
        δ·min(|rⱼ|/√(1 + δ²), 1), which is |rⱼ| far from that bound and 0 on it. An inequality adds
        δ·min(|yᵢ|, 1). The result is the 2-norm of these.
        """
        w = current.point.x
        pushes = gradient = current.gradient
        if len(y):
            y = np.minimum(np.maximum(y, self._least_y), self._most_y)
            gradient = gradient - self.transposed_times(current.jacobian, y)
            w = np.concatenate([w, c])
            pushes = np.concatenate([gradient, y])
        distances = w - np.where(np.signbit(pushes), self._near_upper, self._near_lower)
        pushes = abs(pushes) / np.sqrt(1.0 + self._is_variable * distances * distances)
        return y, gradient, norm(distances * np.minimum(pushes, self._most_push))


class PrimalDual(NamedTuple):
    w: Vector
    distances: Vector  # δ; it is kept apart from w, in which a tiny one would round to 0
    y: Vector
    z: Vector


class History(NamedTuple):
    """What the steps that led to an iterate have shown. The defaults are those of a start."""

    barrier_parameter: float = 0.0  # μ_b of the last step
    decrease_ratio: float = math.inf  # what was left to gain before it, over m·μ_b
    blocked_steps: int = 0  # in a row, that have hardly reduced ‖C‖
    least_violation: float = math.inf  # ‖C‖
    concavity: int = 0  # the evidence that B needs a shift; see `inertia_correction`


class BoundedIterate(Iterate):
    """An iterate of a problem with bounds or inequalities. Its Res goes by given multipliers."""

    def __init__(
        self,
        point: Point,
        derivatives: Derivatives,
        evaluator: Evaluator,
        bounds: Bounds,
        c: Vector,
        y: Vector,
        unscaled: Iterate | None = None,
    ) -> None:
        violation = norm(bounds.limits.excess(c)) if len(c) else 0.0
        super().__init__(point, derivatives, evaluator, violation, unscaled)
        self.bounds = bounds
        self.c = c
        self._y = y

    def _stationarity(self) -> tuple[Vector, Vector, float]:
        is_root = not self.gradient_norm and self.violation <= _ROOT
        return self.bounds.stationarity(self, self.c, 0 * self._y if is_root else self._y)


class InteriorIterate(BoundedIterate):
    """A scaled iterate of the barrier problem. Its point holds C(w) in place of c(x)."""

    def __init__(
        self,
        point: Point,
        unscaled: Iterate,
        evaluator: Evaluator,
        bounds: Bounds,
        primal_dual: PrimalDual,
        history: History,
    ) -> None:
        derivatives, c = unscaled.derivatives, unscaled.point.c
        if scaling := evaluator.scaling:
            derivatives, c = scaling.derivatives(derivatives), scaling.scaled_c(c)
        super().__init__(point, derivatives, evaluator, bounds, c, primal_dual.y, unscaled)
        self.primal_dual = primal_dual
        self.history = history


class BarrierProblem:
    """The problem with its slacks, in one scaling. It makes the points and the iterates."""

    def __init__(self, evaluator: Evaluator, bounds: Bounds, unscaled_bounds: Bounds) -> None:
        self.evaluator = evaluator
        self.bounds = bounds
        self._unscaled_bounds = unscaled_bounds

    def with_slacks(self, point: Point, w: Vector) -> Point:
        """The point with C(w) in place of c(x)."""
        slacks = w[self.bounds.n :]
        return Point(point.x, point.f, point.c - slacks, point.unscaled, point.uncentred)

    def differentiate(
        self, point: Point, primal_dual: PrimalDual, history: History
    ) -> InteriorIterate | None:
        """The iterate at a point with slacks, unless a value or a derivative is undefined."""
        derivatives = self.evaluator.derivatives(point.unscaled)
        return derivatives and self.iterate(point, derivatives, primal_dual, history)

    def iterate(
        self, point: Point, derivatives: Derivatives, primal_dual: PrimalDual, history: History
    ) -> InteriorIterate:
        """From a scaled point with slacks, and its unscaled derivatives."""
        evaluator, y = self.evaluator, primal_dual.y
        if scaling := evaluator.scaling:
            y = y * scaling.f / scaling.c
        plain = point.unscaled
        unscaled = BoundedIterate(
            plain, derivatives, evaluator.unscaled, self._unscaled_bounds, plain.c, y
        )
        return InteriorIterate(point, unscaled, evaluator, self.bounds, primal_dual, history)

    def with_multipliers(self, current: InteriorIterate, y: Vector) -> InteriorIterate:
        primal_dual = current.primal_dual._replace(y=y)
        derivatives = current.unscaled.derivatives
        return self.iterate(current.point, derivatives, primal_dual, current.history)
