"""The Levenberg-Marquardt step: minimise ‖Jv − rhs‖ subject to ‖v‖ ≤ radius.

Where the constraint is active, the solution is

    v(λ) = (JᵀJ + λI)⁻¹Jᵀ·rhs,    for the damping λ > 0 with ‖v(λ)‖ = radius.

As in Moré (1978), λ is found by Newton's method within a bracket. Here that works on log ‖v‖ as a
function of log λ, which is nearly linear where the singular values of J lie close together.
"""

import math

from ssarc_bench.solver.linalg.base import Factors, dot, norm
from ssarc_bench.solver.model import Matrix, Vector

# Tuned: a step within this ratio of the radius, on either side, is near enough.
_LENGTH_RATIO = 0.8
_FIRST_RELATIVE_DAMPING = 0.1  # Tuned.
_SHARE_OF_UPPER_BOUND = 1e-3  # Cited: Moré's safeguard for a λ that has left the bracket.
_MAX_FACTORIZATIONS = 12  # Guard.
_MAX_LOG_STEP = math.log(1e3)  # Guard: the most that one iteration changes log λ.


class LevenbergMarquardt:
    """The search for the damping, which starts from where the last search ended."""

    def __init__(self) -> None:
        # The last λ‖v‖²/‖rhs‖², which is at most 1/4 and changes slowly between iterates.
        self._relative_damping = _FIRST_RELATIVE_DAMPING

    def step(
        self, jacobian: Matrix, factors: Factors, rhs: Vector, newton: Vector, radius: float
    ) -> Vector:
        """Return v, given a Newton step `newton` = J⁺·rhs that is longer than the radius."""
        best = newton * (radius / norm(newton))
        low = 0.0
        high = norm(rhs @ jacobian) / radius  # because ‖v(λ)‖ ≤ ‖Jᵀ·rhs‖/λ
        if not 0 < high < math.inf:
            return best
        rhs_norm = norm(rhs)
        damping = min(self._relative_damping * (rhs_norm / radius) * (rhs_norm / radius), high)
        for _ in range(_MAX_FACTORIZATIONS):
            if not low < damping <= high:
                damping = max(math.sqrt(low * high), _SHARE_OF_UPPER_BOUND * high)
            v = factors.damped(rhs, damping)
            length = norm(v)
            if not 0 < length < math.inf:
                break
            self._relative_damping = damping * (length / rhs_norm) * (length / rhs_norm)
            if _LENGTH_RATIO * radius <= length <= radius / _LENGTH_RATIO:
                return v if length <= radius else v * (radius / length)
            if length > radius:
                low = damping
            else:
                high = damping
                best = v
            # −d log‖v‖/d log λ = λvᵀ(JᵀJ + λI)⁻¹v/‖v‖², in which λv = Jᵀ(rhs − Jv).
            slope = dot(v, factors.damped(rhs - jacobian.dot(v), damping)) / length / length
            # NaN lies in no bracket, so the safeguard replaces it.
            log_step = math.log(length / radius) / slope if slope > 0 else math.nan
            damping *= math.exp(min(max(log_step, -_MAX_LOG_STEP), _MAX_LOG_STEP))
        return best
