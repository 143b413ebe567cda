"""Sum the series of horizontal steps where a degenerate minimum makes it geometric.

On t⁴, say, each Newton step is two thirds of the one before.
"""

from ssarc_bench.solver.composite import Step
from ssarc_bench.solver.model import Vector

_PARALLEL = 0.99
_STEADY = 0.1
_FASTEST, _SLOWEST = 0.4, 0.9


class Extrapolation:
    def __init__(self) -> None:
        self._last: tuple[Vector, float] | None = None
        self._rate = 0.0

    def lengthened(self, step: Step) -> Vector:
        """`step.d`, with all the steps to come if the last three shrank at a steady rate."""
        last, last_rate = self._last, self._rate
        self._last, self._rate = None, 0.0
        if not (step.is_full and step.horizontal):
            return step.d
        h, length = self._last = step.d - step.v, step.horizontal.length
        if last is None or not h.dot(last[0]) > _PARALLEL * length * last[1] > 0:
            return step.d
        self._rate = rate = length / last[1]
        if _FASTEST < rate < _SLOWEST and abs(rate - last_rate) < _STEADY * (1 - rate):
            self._last = None
            return step.d + rate / (1 - rate) * h
        return step.d
