"""The Levenberg-Marquardt step: minimise ‖Jv − rhs‖ within ‖v‖ ≤ radius."""

import math

from ssarc_bench.solver.linalg.base import Factors, dot, norm
from ssarc_bench.solver.model import Matrix, Vector

# A step within this ratio of the radius, on either side, is near enough to save a factorisation.
_SLACK = 0.8
_MAX_FACTORIZATIONS = 12
_MAX_STRIDE = math.log(1e3)


class LevenbergMarquardt:
    """Moré's (1978) search for the damping, which starts from where the last one ended."""

    def __init__(self) -> None:
        self._share = 0.1  # the last damping·‖v‖²/‖rhs‖², which is at most 1/4 and changes slowly

    def step(
        self, jacobian: Matrix, factors: Factors, rhs: Vector, newton: Vector, radius: float
    ) -> Vector:
        """For a `newton` = J⁺·rhs that is longer than the radius."""
        best = newton * (radius / norm(newton))
        bound = norm(rhs @ jacobian) / radius  # ‖v‖ ≤ ‖Jᵀrhs‖/damping
        if not 0 < bound < math.inf:
            return best
        size = norm(rhs)
        low, high = 0.0, bound
        damping = min(self._share * (size / radius) * (size / radius), high)
        for _ in range(_MAX_FACTORIZATIONS):
            if not low < damping <= high:
                damping = max(math.sqrt(low * high), 1e-3 * high)  # Moré's safeguard
            v = factors.damped(rhs, damping)
            length = norm(v)
            if not 0 < length < math.inf:
                break
            self._share = damping * (length / size) * (length / size)
            if _SLACK * radius <= length <= radius / _SLACK:
                return v if length <= radius else v * (radius / length)
            if length > radius:
                low = damping
            else:
                high, best = damping, v
            # Newton's method in logarithms: where singular values lie close, ‖v‖ ~ damping^−power.
            power = dot(v, factors.damped(rhs - jacobian.dot(v), damping)) / length / length
            stride = math.log(length / radius) / power if power > 0 else math.nan
            damping *= math.exp(min(max(stride, -_MAX_STRIDE), _MAX_STRIDE))
        return best
