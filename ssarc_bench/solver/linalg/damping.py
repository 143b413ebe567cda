"""The Levenberg-Marquardt step: minimise ‖Jv − rhs‖ within ‖v‖ ≤ radius."""

import math

from ssarc_bench.solver.linalg.base import Factors, norm
from ssarc_bench.solver.model import Matrix, Vector

# A step within this ratio of the radius, on either side, is near enough to save a factorisation.
_SLACK = 0.8
_MAX_FACTORIZATIONS = 12


class LevenbergMarquardt:
    """Moré's (1978) search for the damping, which starts from where the last one ended."""

    def __init__(self) -> None:
        self._share = 0.0  # the last damping, over its upper bound

    def step(
        self, jacobian: Matrix, factors: Factors, rhs: Vector, newton: Vector, radius: float
    ) -> Vector:
        """For a `newton` = J⁺·rhs that is longer than the radius."""
        best = newton * (radius / norm(newton))
        bound = norm(rhs @ jacobian) / radius  # ‖v‖ ≤ ‖Jᵀrhs‖/damping
        if not 0 < bound < math.inf:
            return best
        # The Rayleigh quotient of the Newton step stands for the singular values that set it.
        guess = (norm(jacobian @ best) / radius) ** 2 * (norm(newton) / radius - 1)
        low, high, damping = 0.0, bound, self._share * bound or min(guess, bound)
        for _ in range(_MAX_FACTORIZATIONS):
            if not low < damping <= high:
                damping = max(math.sqrt(low * high), 1e-3 * high)  # Moré's safeguard
            v = factors.damped(rhs, damping)
            length = norm(v)
            if not 0 < length < math.inf:
                break
            self._share = damping / bound
            if _SLACK * radius <= length <= radius / _SLACK:
                return v if length <= radius else v * (radius / length)
            if length > radius:
                low = damping
            else:
                high, best = damping, v
            # Newton's method on 1/‖v‖, which is nearly linear in the damping.
            slope = float(v.dot(factors.damped(rhs - jacobian @ v, damping))) / damping
            damping += (length / radius - 1) * length * length / slope if slope > 0 else math.inf
        return best
