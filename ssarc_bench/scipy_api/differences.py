"""First derivatives by differences, for functions that come without them."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ssarc_bench.scipy_api.user_function import UserFunction
from ssarc_bench.solver.model import Matrix, Vector

# The careful steps, relative to max(1, |x|). A whole ratio would let rounding errors coincide.
_SHRINK = 3.7
_CAREFUL_STEPS = 0.02 / _SHRINK ** np.arange(16)
_NEAR_ZERO = 1e-3  # the step, relative to |x|, where the usual one leaves the domain


class Differences:
    """The Jacobian of `function`, whose values come from `source`.

    Central differences are cheap, but their error is unknown. Once `accuracy` is set, they give way
    to extrapolated ones, which aim at that error and estimate what they reach.
    """

    def __init__(self, function: Callable[[Vector], Vector], source: UserFunction) -> None:
        self._function, self._source = function, source
        self.accuracy: float | None = None
        self._last: tuple[Vector, Matrix, Matrix] | None = None

    def jacobian(self, x: Vector) -> tuple[Matrix, Matrix]:
        """With the error of each entry: until `accuracy` is set, only that of rounding."""
        if self.accuracy is None:
            return _side_by_side([self._central(x, index) for index in range(len(x))])
        if self._last is None or not np.array_equal(x, self._last[0]):
            centre = self._function(x)
            columns = [self._extrapolated(x, index, centre) for index in range(len(x))]
            self._last = x, *_side_by_side(columns)
        return self._last[1:]

    def row_errors(self, x: Vector, jacobian: Matrix, errors: Matrix) -> Vector:
        """For relative changes in x, and with the rounding of terms that cancel in the value."""
        sizes = np.maximum(1.0, abs(x))
        cancelled = self._source.precision ** (2 / 3) * (abs(jacobian) @ sizes)
        return np.linalg.norm(errors * sizes, axis=1) + cancelled

    def _central(self, x: Vector, index: int) -> tuple[Vector, Vector]:
        """Shorter near the edge of the domain, and one-sided on it."""
        step = self._source.precision ** (1 / 3)  # it balances rounding against truncation
        ahead, behind = _either_side(x, index, step)
        value_ahead, value_behind = self._function(ahead), self._function(behind)
        if 0 < abs(x[index]) < 1 and not np.isfinite(value_ahead + value_behind).all():
            # The edge is most often at 0, as for a logarithm.
            ahead, behind = _either_side(x, index, min(step, _NEAR_ZERO * abs(x[index])))
            value_ahead, value_behind = self._function(ahead), self._function(behind)
        if not np.isfinite(value_behind).all():
            behind, value_behind = x, self._function(x)
        elif not np.isfinite(value_ahead).all():
            ahead, value_ahead = x, self._function(x)
        return self._slope(value_ahead, value_behind, ahead[index] - behind[index])

    def _extrapolated(self, x: Vector, index: int, centre: Vector) -> tuple[Vector, Vector]:
        """Richardson's rule on ever shorter steps; each row keeps its steadiest estimate."""
        best = least_error = wider = wider_bend = last_estimate = np.array(np.nan)
        is_settled = np.array(False)
        for step in _CAREFUL_STEPS:
            slope, rounding, bend = self._probe(x, index, step, centre)
            estimate = slope + (slope - wider) / (_SHRINK**2 - 1)
            error = abs(estimate - np.where(np.isnan(last_estimate), wider, last_estimate))
            # Steps that straddle a narrow dip agree with each other, but never close in on it.
            straddles = (bend > _SHRINK * wider_bend / 2) & (bend > 10 * rounding)
            error = error + rounding + np.where(straddles, bend, 0.0)
            is_better = np.isfinite(error) & ~(least_error <= error) & ~is_settled
            best = np.where(is_better, estimate, best)
            least_error = np.where(is_better, error, least_error)
            # Shorter steps only add rounding error, and would agree on 0 once values cease to vary.
            is_flat = (slope == 0) & np.isfinite(error) & ~straddles
            is_spent = (_SHRINK * rounding >= least_error) | is_flat
            is_settled = is_settled | is_spent | (least_error <= (self.accuracy or 0.0))
            if is_settled.all():
                break
            wider, wider_bend, last_estimate = slope, bend, estimate
        if np.isnan(best).any():
            best = np.where(np.isnan(best), self._central(x, index)[0], best)
        return best, np.broadcast_to(np.nan_to_num(least_error, nan=np.inf), best.shape)

    def _probe(
        self, x: Vector, index: int, step: float, centre: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """A central difference, its rounding error, and how far off the one-sided ones are.

        All are NaN if the step leaves the domain.
        """
        ahead, behind = _either_side(x, index, step)
        width = ahead[index] - behind[index]
        with suppress(ArithmeticError, ValueError), self._source.quietly():
            high, low = self._function(ahead), self._function(behind)
            return *self._slope(high, low, width), abs(high + low - 2 * centre) / width
        return np.array(np.nan), np.array(np.nan), np.array(np.nan)

    def _slope(self, high: Vector, low: Vector, width: float) -> tuple[Vector, Vector]:
        return (high - low) / width, self._source.precision * abs(high + low) / (2 * width)


def _side_by_side(columns: list[tuple[Vector, Vector]]) -> tuple[Matrix, Matrix]:
    slopes, errors = zip(*columns, strict=True)
    return np.column_stack(slopes), np.column_stack(errors)


def _either_side(x: Vector, index: int, relative_step: float) -> tuple[Vector, Vector]:
    ahead, behind = x.copy(), x.copy()
    step = relative_step * max(1.0, abs(x[index]))
    ahead[index] += step
    behind[index] -= step
    return ahead, behind
