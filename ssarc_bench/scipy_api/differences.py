"""First derivatives by differences, for functions that come without them."""

from collections.abc import Callable

import numpy as np

from ssarc_bench.scipy_api.arguments import UserFunction
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Vector

# The careful steps, over a variable's size. A whole ratio would let rounding errors coincide.
LONGEST_STEP, _SHRINK, _RUNGS = 0.02, 3.7, 20
_NEAR_ZERO = 1e-3  # the step, relative to |x|, where the usual one leaves the domain
# Forward differences serve after a move of this share of x, with so many variables, so precise.
LONG_MOVE, _MANY, _PRECISE = 1e-3, 5, 1e-13
_FORWARD = 2e-3  # their step, over the central one: about ε^(1/6)
_RANK_MARGIN = 10.0
_MOST_NOISE = 1e-3  # of a row's length: a rough row is still better than none


class Differences:
    """The Jacobian of `function`, whose values come from `source` and are NaN outside its domain.

    Central differences are cheap, but their error is unknown. Careful ones extrapolate, estimate
    their error, and show which steps suit the central ones.
    """

    def __init__(self, function: Callable[[Vector], Vector], source: UserFunction) -> None:
        self._function, self._source = function, source
        self.is_careful = False
        self._noise: Vector | float = 0.0
        self._least_sizes: Vector | float = 1.0
        self._shares: Vector | None = None  # each central step, over its variable's size
        self._longest = LONGEST_STEP
        self._x = self._last_x = np.zeros(0)  # of the values that are kept, and of the last J
        self._is_precise = False
        self._pairs: dict[tuple[int, float], tuple[Vector, Vector]] = {}
        self._centre: Vector | None = None
        self._found: tuple[Matrix, Matrix] | None = None

    def sizes(self, x: Vector) -> Vector:
        return np.maximum(abs(x), self._least_sizes)

    def jacobian(self, x: Vector) -> tuple[Matrix, Matrix]:
        """With the error of each entry. The caller must not change either."""
        self._move_to(x)
        if self._found is None and self.is_careful:
            self._found = self._careful(x, 0.0)[:2]
        elif self._found is None:
            rule = self._forward if self._is_far_from_last(x) else self._central
            slopes, errors = zip(*(rule(x, index) for index in range(len(x))), strict=True)
            self._found = np.column_stack(slopes), np.column_stack(errors)
        self._last_x = self._x
        return self._found

    def calibrate(
        self, x: Vector, least_sizes: Vector, noise: Vector, terms: Vector, accuracy: float
    ) -> Vector:
        """Take a careful Jacobian, and give the length over which each variable acts smoothly.

        `terms` is how much each row changes when x does by its own size; `accuracy` is relative.
        """
        self._move_to(x)
        self._least_sizes, self._noise = least_sizes.copy(), noise
        precision = np.max(noise[terms > 0] / terms[terms > 0], initial=EPSILON)
        self._longest = float(np.clip(precision**0.2, LONGEST_STEP, 0.25))
        slopes, errors, shares = self._careful(x, accuracy * terms)
        self._found, self._last_x = (slopes, errors), self._x
        self._is_precise = bool(precision < _PRECISE) and len(x) >= _MANY
        usual = min(precision ** (1 / 3), self._longest)  # it balances noise against truncation
        self._shares = np.fmin(shares, 3 * usual)
        return self.sizes(x) * np.minimum(1.0, 100 * self._shares / usual)

    def centre(self, x: Vector) -> Vector:
        self._move_to(x)
        if self._centre is None:
            self._centre = self._function(x)
        return self._centre

    def either_side(self, x: Vector, index: int, step: float) -> tuple[Vector, Vector]:
        """The values a step ahead and a step behind."""
        self._move_to(x)
        if (index, step) not in self._pairs:
            ahead, behind = x.copy(), x.copy()
            ahead[index] += step
            behind[index] -= step
            self._pairs[index, step] = self._function(ahead), self._function(behind)
        return self._pairs[index, step]

    def row_errors(self, x: Vector, jacobian: Matrix, errors: Matrix) -> Vector:
        """For relative changes in x, and with the rounding of terms that cancel in the value."""
        sizes = self.sizes(x)
        cancelled = self._source.precision ** (2 / 3) * (abs(jacobian) @ sizes)
        return np.linalg.norm(errors * sizes, axis=1) + cancelled

    def _move_to(self, x: Vector) -> None:
        if not np.array_equal(x, self._x):
            self._x, self._pairs, self._centre, self._found = x.copy(), {}, None, None

    def _is_far_from_last(self, x: Vector) -> bool:
        return self._is_precise and bool((abs(x - self._last_x) > LONG_MOVE * self.sizes(x)).any())

    def _forward(self, x: Vector, index: int) -> tuple[Vector, Vector]:
        """Half the cost, and half the digits: enough while the steps are long."""
        assert self._shares is not None
        ahead = x.copy()
        ahead[index] += self._shares[index] * _FORWARD * self.sizes(x)[index]
        slope, rounding = self._slope(
            self._function(ahead), self.centre(x), ahead[index] - x[index]
        )
        return (slope, 10 * rounding) if np.isfinite(slope).all() else self._central(x, index)

    def _central(self, x: Vector, index: int) -> tuple[Vector, Vector]:
        """Shorter near the edge of the domain, and one-sided on it."""
        share = self._source.precision ** (1 / 3) if self._shares is None else self._shares[index]
        size = abs(x[index])
        least = self._least_sizes[index] if isinstance(self._least_sizes, np.ndarray) else 1.0
        step = share * (max(size, least) or 1.0)
        high, low = self.either_side(x, index, step)
        if 0 < _NEAR_ZERO * size < step and not np.isfinite(high + low).all():
            step = _NEAR_ZERO * size  # the edge is most often at 0, as for a logarithm
            high, low = self.either_side(x, index, step)
        ahead, behind = x[index] + step, x[index] - step
        if not np.isfinite(low).all():
            behind, low = x[index], self.centre(x)
        elif not np.isfinite(high).all():
            ahead, high = x[index], self.centre(x)
        return self._slope(high, low, ahead - behind)

    def _careful(self, x: Vector, enough: Vector | float) -> tuple[Matrix, Matrix, Vector]:
        centre, sizes = self.centre(x), self.sizes(x)
        columns = [self._extrapolated(x, i, centre, size, enough) for i, size in enumerate(sizes)]
        slopes, errors, steps = zip(*columns, strict=True)
        return np.column_stack(slopes), np.column_stack(errors), np.array(steps) / sizes

    def _extrapolated(
        self, x: Vector, index: int, centre: Vector, size: float, enough: Vector | float
    ) -> tuple[Vector, Vector, float]:
        """Richardson's rule on ever shorter steps; each row keeps its steadiest estimate.

        The last result is the step at which a central difference would do best.
        """
        best = least_error = wider = wider_bend = last_estimate = np.full(len(centre), np.nan)
        best_step, is_settled = best, np.zeros(len(centre), bool)
        for rung in range(_RUNGS):
            step = self._longest * size / _SHRINK**rung
            high, low = self.either_side(x, index, step)
            width = (x[index] + step) - (x[index] - step)
            slope, rounding = self._slope(high, low, width)
            bend = abs(high + low - 2 * centre) / width  # how far off the one-sided ones are
            truncation = (slope - wider) / (_SHRINK**2 - 1)
            estimate = slope + truncation
            error = abs(estimate - np.where(np.isnan(last_estimate), wider, last_estimate))
            # Steps that straddle a narrow dip agree with each other, but never close in on it.
            straddles = (bend > _SHRINK * wider_bend / 2) & (bend > 10 * rounding)
            error = error + rounding + np.where(straddles, bend, 0.0)
            is_better = np.isfinite(error) & ~(least_error <= error) & ~is_settled
            best = np.where(is_better, estimate, best)
            least_error = np.where(is_better, error, least_error)
            balanced = step * np.fmin(_SHRINK, np.cbrt(rounding / abs(truncation)))
            best_step = np.where(is_better, balanced, best_step)
            # Shorter steps only add rounding error, and would agree on 0 once values cease to vary.
            is_flat = (slope == 0) & np.isfinite(error) & ~straddles
            is_spent = (_SHRINK * rounding >= least_error) | is_flat
            is_settled = is_settled | is_spent | (least_error * size <= enough)
            if is_settled.all():
                break
            wider, wider_bend, last_estimate = slope, bend, estimate
        if np.isnan(best).any():
            best = np.where(np.isnan(best), self._central(x, index)[0], best)
        step = np.fmin.reduce(best_step, initial=np.inf)
        return best, np.nan_to_num(least_error, nan=np.inf), max(step, 1e3 * EPSILON * size)

    def _slope(self, high: Vector, low: Vector, width: float) -> tuple[Vector, Vector]:
        rounding = self._source.precision * (abs(high) + abs(low)) / 2
        return (high - low) / width, np.maximum(rounding, self._noise) / width


def at_true_rank(jacobian: Matrix, row_errors: Vector, sizes: Vector) -> Matrix:
    """Drop what the rows span only within their errors, which are for changes of these sizes in x.

    The error of differences makes redundant rows independent. The solver would then see a
    constraint that is not there, along a direction that changes at every step.
    """
    if len(jacobian) < 2 or not np.isfinite(jacobian).all():
        return jacobian
    scaled = jacobian * sizes
    lengths = np.linalg.norm(scaled, axis=1)
    noise = _RANK_MARGIN * (row_errors + len(sizes) * EPSILON * lengths)
    noise = np.fmin(noise, _MOST_NOISE * lengths)
    weighted = scaled / np.where(noise > 0, noise, 1.0)[:, None]
    rank = np.count_nonzero(np.linalg.svdvals(weighted) > 1)
    if rank >= min(int(np.count_nonzero(lengths)), len(sizes)):
        return jacobian
    kept = np.linalg.svd(weighted, full_matrices=False)[2][:rank]
    return scaled @ kept.T @ kept / sizes
