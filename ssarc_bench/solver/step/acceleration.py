"""What shortens Newton's slow approach to a singular root, or to a degenerate minimum."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.trial import Listener, Step, Trial

_ALIGNED = 0.9  # tuned: the least cosine between two steps, for the one to tell of the other
_NEARLY_A_ROOT = -0.3  # tuned: the least discriminant
_LONGEST_BEND = 1.5  # guard: over the step; at a double root the bend is as long as the step

_PARALLEL = 0.99  # tuned: the least cosine between two terms of a geometric series
_FASTEST = 0.4  # tuned: its least rate; Newton's method has 1 − 1/(k − 1) on t^k
_SLOWEST = 0.9  # tuned: its greatest
_STEADY = 0.1  # tuned: the change in the rate, over 1 − rate, which is the error of the sum


class Accelerator(Listener, ABC):
    @abstractmethod
    def __call__(self, step: Step) -> Step:
        """The first step from an iterate, perhaps changed. After a rejection, it is left alone."""


class Tensor(Accelerator):
    """Bend the step by the curvature of c that the last one showed (Schnabel and Frank, 1984).

    Newton's method only halves the distance to a singular root. Along the last step, c is here
    taken to be the parabola through the last iterate, which has such a root exactly.
    """

    def __init__(self) -> None:
        self._previous: Point | None = None

    def __call__(self, step: Step) -> Step:
        origin, previous = step.origin, self._previous
        if previous is None or not step.is_newton_step:
            return step
        if step.u and step.u.length > norm(step.v):  # the bend is for c, and knows nothing of f
            return step
        back = previous.x - origin.point.x
        squared = dot(back, back)
        length = norm(step.d)
        along = dot(back, step.d)
        if not abs(along) > _ALIGNED * math.sqrt(squared) * length > 0:
            return step

        bend = origin.factors.min_norm(previous.c - origin.point.c - origin.jacobian.dot(back))
        # The step d − t²·bend goes t times `back` in that direction if  a t² + t − b = 0.
        a = dot(back, bend) / squared
        b = along / squared
        discriminant = 1 + 4 * a * b
        if not discriminant >= _NEARLY_A_ROOT:
            return step
        t = 2 * b / (1 + math.sqrt(discriminant)) if discriminant >= 0 else -0.5 / a
        if not t * t * norm(bend) <= _LONGEST_BEND * length:
            return step
        kind = "tensor" if step.kind == "step" else step.kind
        return replace(step, d=step.d - t * t * bend, kind=kind)

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self._previous = trial.step.origin.point

    def rejected(self, trial: Trial) -> None:
        self._previous = None


class Extrapolation(Accelerator):
    """Sum the horizontal steps where a degenerate minimum makes them geometric, as Aitken did.

    On t⁴, say, each Newton step is two thirds of the one before. Steps h, qh, q²h, … add up to
    h + hq/(1 − q).
    """

    def __init__(self) -> None:
        self._last: Step | None = None
        self._last_rate = 0.0

    def __call__(self, step: Step) -> Step:
        rate = self._rate(step)
        if _FASTEST < rate < _SLOWEST and abs(rate - self._last_rate) < _STEADY * (1 - rate):
            return replace(step, d=step.d + rate / (1 - rate) * (step.d - step.v), kind="aitken")
        return step

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        step = trial.step
        self._last_rate = self._rate(step)
        self._last = step if step.is_full and step.kind != "aitken" else None

    def rejected(self, trial: Trial) -> None:
        self._last = None

    def _rate(self, step: Step) -> float:
        """q, which is ‖u‖ over that of the last step, or 0 if they do not continue one another."""
        last = self._last
        if not (last and last.u and step.u and step.is_full):
            return 0.0
        rate = step.u.length / last.u.length
        if not _FASTEST / 2 < rate < 1:  # spares most steps the work on vectors
            return 0.0
        h, last_h = step.d - step.v, last.d - last.v
        return rate if dot(h, last_h) > _PARALLEL * norm(h) * norm(last_h) else 0.0
