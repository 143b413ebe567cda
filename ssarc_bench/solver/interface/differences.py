"""First derivatives by differences, for functions that come without them."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ssarc_bench.solver.interface.user_function import UserFunction
from ssarc_bench.solver.model import Matrix, Vector

# The careful steps, relative to max(1, |x|). A whole ratio would let rounding errors coincide.
_SHRINK = 3.7
_CAREFUL_STEPS = 0.02 / _SHRINK ** np.arange(16)


class Differences:
    """The Jacobian of `function`, whose values come from `source`.

    Central differences are cheap, but their error is unknown. Once `accuracy` is set, they give way
    to extrapolated ones, which aim at that error and estimate what they reach.
    """

    def __init__(self, function: Callable[[Vector], Vector], source: UserFunction) -> None:
        self._function, self._source = function, source
        self.accuracy: float | None = None
        self._last: tuple[Vector, Matrix, Matrix] | None = None

    def jacobian(self, x: Vector) -> Matrix:
        if self.accuracy is None:
            return np.column_stack([self._central(x, index) for index in range(len(x))])
        return self.careful_jacobian(x)[0]

    def careful_jacobian(self, x: Vector) -> tuple[Matrix, Matrix]:
        """With the error of each entry."""
        if self._last is None or not np.array_equal(x, self._last[0]):
            columns, errors = zip(*[self._extrapolated(x, i) for i in range(len(x))], strict=True)
            self._last = x, np.column_stack(columns), np.column_stack(errors)
        return self._last[1:]

    def _central(self, x: Vector, index: int) -> Vector:
        """One-sided at the edge of the domain."""
        # This step balances rounding against truncation.
        ahead, behind = _either_side(x, index, self._source.precision ** (1 / 3))
        value_ahead, value_behind = self._function(ahead), self._function(behind)
        if not np.isfinite(value_behind).all():
            behind, value_behind = x, self._function(x)
        elif not np.isfinite(value_ahead).all():
            ahead, value_ahead = x, self._function(x)
        return (value_ahead - value_behind) / (ahead[index] - behind[index])

    def _extrapolated(self, x: Vector, index: int) -> tuple[Vector, Vector]:
        """Richardson's rule on ever shorter steps; each row keeps its steadiest estimate."""
        best = least_error = wider = last_estimate = np.array(np.nan)
        is_settled = np.array(False)
        for step in _CAREFUL_STEPS:
            slope, rounding = self._probe(x, index, step)
            estimate = slope + (slope - wider) / (_SHRINK**2 - 1)
            error = abs(estimate - np.where(np.isnan(last_estimate), wider, last_estimate))
            error = error + rounding
            is_better = np.isfinite(error) & ~(least_error <= error) & ~is_settled
            best = np.where(is_better, estimate, best)
            least_error = np.where(is_better, error, least_error)
            # Shorter steps only add rounding error, and would agree on 0 once values cease to vary.
            is_spent = (_SHRINK * rounding >= least_error) | (slope == 0) & np.isfinite(error)
            is_settled = is_settled | is_spent | (least_error <= (self.accuracy or 0.0))
            if is_settled.all():
                break
            wider, last_estimate = slope, estimate
        if np.isnan(best).any():
            best = np.where(np.isnan(best), self._central(x, index), best)
        return best, np.broadcast_to(np.nan_to_num(least_error, nan=np.inf), best.shape)

    def _probe(self, x: Vector, index: int, step: float) -> tuple[Vector, Vector]:
        """A central difference and its rounding error; NaN if the step leaves the domain."""
        ahead, behind = _either_side(x, index, step)
        width = ahead[index] - behind[index]
        with suppress(ArithmeticError, ValueError), self._source.quietly():
            high, low = self._function(ahead), self._function(behind)
            return (high - low) / width, self._source.precision * abs(high + low) / (2 * width)
        return np.array(np.nan), np.array(np.nan)


def _either_side(x: Vector, index: int, relative_step: float) -> tuple[Vector, Vector]:
    ahead, behind = x.copy(), x.copy()
    step = relative_step * max(1.0, abs(x[index]))
    ahead[index] += step
    behind[index] -= step
    return ahead, behind
