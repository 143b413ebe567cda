"""The vertical step: reduce ‖c + Jv‖ within ‖v‖ ≤ radius."""

import math

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Vector

_MAX_DAMPED_SOLVES = 12
_RADIUS_SLACK = 0.8  # a damped step this near the radius is near enough


class VerticalSteps:
    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        self.newton = iterate.factors.min_norm(-iterate.point.c)  # v^c
        self.newton_length = norm(self.newton)

    def shortened(self, radius: float) -> Vector:
        """The paper's v = αv^c, with θ = 1."""
        if self.newton_length <= radius:
            return self.newton
        return self.newton * (radius / self.newton_length)

    def damped(self, radius: float) -> Vector:
        """The Levenberg-Marquardt step, which turns towards steepest descent as it shortens.

        1/‖v‖ is increasing and nearly linear in the damping (Moré, 1978), so its root is found
        by interpolation inside a bracket.
        """
        if self.newton_length <= radius:
            return self.newton
        iterate = self._iterate
        rhs = -iterate.point.c
        target = 2 / ((1 + _RADIUS_SLACK) * radius)
        low, low_value = 0.0, 1 / self.newton_length
        high = damping = norm(iterate.jacobian.T @ rhs) * target
        high_value, step = math.inf, self.shortened(radius)
        for attempt in range(_MAX_DAMPED_SOLVES if high > 0 else 0):
            candidate = iterate.factors.damped(rhs, damping)
            length = norm(candidate)
            if not length > 0:
                break
            if length > radius:
                low, low_value = damping, 1 / length
            else:
                high, high_value, step = damping, 1 / length, candidate
                if length >= _RADIUS_SLACK * radius:
                    break
            damping = low + (high - low) * (target - low_value) / (high_value - low_value)
            if attempt > 0:  # far from linear: halve the bracket's logarithm at least
                damping = min(damping, math.sqrt(max(low, 1e-4 * high) * high))
        return step
