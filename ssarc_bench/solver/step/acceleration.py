"""What shortens a slow finish: at a singular root, and at a degenerate minimum."""

import math

from ssarc_bench.solver.iterate import Iterate, Part, Point, Step, Trial
from ssarc_bench.solver.linalg.base import dot, norm

_ALIGNED = 0.9  # the least cosine between two steps, for the one to tell of the other
_NEARLY_A_ROOT = -0.3  # the least discriminant
_LONGEST_BEND = 1.5  # over the step; at a double root the bend is as long as the step

_PARALLEL = 0.99  # the least cosine between two terms of a geometric series
_FASTEST, _SLOWEST = 0.4, 0.9  # its rate; Newton's method has 1 − 1/(k − 1) on t^k
_STEADY = 0.1  # the change in the rate, over 1 − rate, which is the error of the sum


class Accelerator(Part):
    """Changes the first step from an iterate. After a rejection it keeps out of the way."""

    def __call__(self, step: Step) -> Step:
        raise NotImplementedError


class Tensor(Accelerator):
    """Bend the step by the curvature of c that the last one showed (Schnabel and Frank, 1984).

    Newton's method only halves the distance to a singular root. Along the last step, c is here
    taken to be the parabola through the last iterate, which has such a root exactly.
    """

    def __init__(self) -> None:
        self._previous: Point | None = None

    def __call__(self, step: Step) -> Step:
        here, previous, d = step.origin, self._previous, step.d
        if previous is None or not step.is_newton_step:
            return step
        if step.u and step.u.length > norm(step.v):  # the bend is for c, and knows nothing of f
            return step
        back = previous.x - here.point.x
        squared, length, along = dot(back, back), norm(d), dot(back, d)
        if not abs(along) > _ALIGNED * math.sqrt(squared) * length > 0:
            return step
        bend = here.factors.min_norm(previous.c - here.point.c - here.jacobian.dot(back))
        # The step d − t²·bend goes t times `back` in that direction if  a t² + t − b = 0.
        a, b = dot(back, bend) / squared, along / squared
        discriminant = 1 + 4 * a * b
        if not discriminant >= _NEARLY_A_ROOT:
            return step
        t = 2 * b / (1 + math.sqrt(discriminant)) if discriminant >= 0 else -0.5 / a
        if not t * t * norm(bend) <= _LONGEST_BEND * length:
            return step
        return step._replace(
            d=d - t * t * bend, kind="tensor" if step.kind == "step" else step.kind
        )

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._previous = trial.step.origin.point

    def rejected(self, trial: Trial) -> None:
        self._previous = None


class Extrapolation(Accelerator):
    """Sum the horizontal steps where a degenerate minimum makes them geometric, as Aitken did.

    On t⁴, say, each Newton step is two thirds of the one before.
    """

    def __init__(self) -> None:
        self._last: Step | None = None
        self._last_rate = 0.0

    def __call__(self, step: Step) -> Step:
        rate = self._rate(step)
        if _FASTEST < rate < _SLOWEST and abs(rate - self._last_rate) < _STEADY * (1 - rate):
            return step._replace(d=step.d + rate / (1 - rate) * (step.d - step.v), kind="aitken")
        return step

    def accepted(self, trial: Trial, following: Iterate) -> None:
        step = trial.step
        self._last_rate = self._rate(step)
        self._last = step if step.is_full and step.kind != "aitken" else None

    def rejected(self, trial: Trial) -> None:
        self._last = None

    def _rate(self, step: Step) -> float:
        """‖u‖ over that of the last step, or 0 if they do not continue one another."""
        last = self._last
        if not (last and last.u and step.u and step.is_full):
            return 0.0
        rate = step.u.length / last.u.length
        if not _FASTEST / 2 < rate < 1:  # spares most steps the work on vectors
            return 0.0
        h, last_h = step.d - step.v, last.d - last.v
        return rate if dot(h, last_h) > _PARALLEL * norm(h) * norm(last_h) else 0.0
