"""First derivatives by differences, for the functions that come without them.

Forward differences serve while steps are long. Near an ending the solver asks for careful ones,
which extrapolate, estimate their own error, and show how far each variable acts smoothly.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ssarc_bench.scipy_api.probes import Function, first_sizes, measured_noise
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Doubt, Matrix, Vector

# The first careful step, over a variable's size: for values that are exact but for rounding, and
# for noisy ones. A whole ratio between steps would let their rounding errors coincide.
_FIRST_STEP, _FIRST_STEP_IN_NOISE, _SHRINK, _RUNGS = 3e-4, 0.25, 3.7, 24
_PARABOLA = 0.05  # how far two steps may disagree, for a function to be smooth over the longer
_ENOUGH = 1e-8  # a slope's error, over what it would change by across its variable's size
_NOISY_VALUES, _NOISY_SLOPES = 1e-12, 1e-7  # errors, over a function's terms
_MISFIT = 0.1  # of a change that forward differences predict
_MOVED = 1e-2  # a step, over the sizes, after which noise is measured again
_FAR = (
    1e6  # over the sizes: an f that is the same so far away is constant, and not lost in rounding
)
_RANK_MARGIN = 10.0
_MOST_NOISE = 1e-3  # of a row's length: a rough row is still better than none


class Differences:
    """`parts` give the values, or NaN outside the domain. `rows` are their places in (f, c)."""

    def __init__(
        self,
        parts: Sequence[Function],
        rows: Matrix,
        p: int,
        box: tuple[Vector, Vector],
        precision: Callable[[], float],
    ) -> None:
        self._parts, self._rows, self._p = parts, rows, p
        self._box, self._precision = box, precision
        self._x = self._start = self._least_sizes = self._noisy_x = np.zeros(0)
        self._shares: Vector | float = 1.0  # of |x|, over which the functions are smooth
        self.is_noisy = False
        self._found: tuple[Matrix, Matrix] | None = None
        self._constant: Vector | None = None  # f, for as long as it has never changed

    def sizes(self, x: Vector) -> Vector:
        return np.maximum(self._shares * abs(x), self._least_sizes)

    def jacobian(self, x: Vector) -> tuple[Matrix, Matrix]:
        """With the error of each entry. The caller must not change either."""
        self._move_to(x)
        self._found = self._found or self._forward(x)
        return self._found

    def examine(self, x: Vector, tol: float | None) -> Doubt:
        self._move_to(x)
        sizes = self.sizes(x)
        if not (len(self._noisy_x) and (abs(x - self._noisy_x) <= _MOVED * sizes).all()):
            self._noise, self._terms = measured_noise(
                self._values, x, self._centre, sizes, self._box
            )
            self._noise = np.maximum(self._noise, self._rounding(self._centre))
            self._noisy_x, self._is_clean = x, (self._noise <= _NOISY_VALUES * self._terms).all()
        enough = 0.1 * (tol or math.inf) / math.sqrt(len(x))
        columns = [self._extrapolated(x, j, size, enough) for j, size in enumerate(sizes)]
        slopes, errors, effects, lengths = (np.array(part).T for part in zip(*columns, strict=True))
        self._found = slopes, errors
        # A variable that hardly acted at the start may by now outweigh all the others.
        wholes = abs(self._centre) + abs(slopes) @ abs(x)
        fair = 1 / np.fmax.reduce(abs(slopes) / wholes[:, None], axis=0)
        fair = np.fmax(
            fair, np.where(self._start, abs(self._start), abs(self._start).max() or np.inf)
        )
        self._least_sizes = np.minimum(self._least_sizes, np.minimum(lengths, fair))
        self._shares = np.fmin(1.0, lengths / abs(x))
        # A size far above x and its start may only show how coarse the values are.
        extent = (np.maximum(abs(x), abs(self._start)) / sizes).max() if self._start.any() else 1.0
        terms, extent = effects.sum(axis=1) + self._terms * self._is_clean, min(extent, 1.0)
        is_inside = (self._box[0] < x) & (x < self._box[1])  # on a bound, f may well be singular
        is_noisy = errors @ (lengths * is_inside) > _NOISY_SLOPES * terms * extent**2
        is_noisy &= (terms > 0) | ((self._rows == 0) & (self._centre != 0))
        errors = np.where(is_noisy[:, None], errors / extent, errors)
        self.is_noisy, noise = bool(is_noisy.any()), np.zeros(1 + self._p)
        noise[self._rows] = self._noise
        return Doubt(noise, lambda s: np.r_[1.0, abs(s)][self._rows] @ errors)

    def _values(self, x: Vector) -> Vector:
        values = [part(x) for part in self._parts[self._constant is not None :]]
        return np.concatenate(values if self._constant is None else [self._constant, *values])

    def _rounding(self, values: Vector) -> Vector:
        rounding = self._precision() * abs(values) / 2
        rounding[: self._constant is not None] = 0.0
        return rounding

    def _move_to(self, x: Vector) -> None:
        if np.array_equal(x, self._x):
            return
        self._x, self._found = x.copy(), None
        self._centre = np.concatenate([part(x) for part in self._parts])
        if self._constant is not None and self._constant[0] != self._centre[0]:
            self._constant = None
        if not len(self._start):
            self._begin(self._x)

    def _begin(self, x: Vector) -> None:
        """Size the variables that say nothing of themselves, and see whether f is constant."""
        self._start, self._least_sizes = x, abs(x)
        slopes, errors = self._found = self._forward(x)
        self._least_sizes = first_sizes(self._values, x, self._centre, slopes, errors, self._box)
        resized = np.flatnonzero(self._least_sizes != abs(x))
        slopes[:, resized], errors[:, resized] = (m[:, resized] for m in self._forward(x, resized))
        if self._rows[0] == 0 and slopes[0].any():
            # Noise spoils these slopes. So does curvature at the least f, where fits often start.
            back = (x - np.sign(slopes[0]) * self._forward_steps(x)).clip(*self._box)
            expected = slopes[0] @ (back - x)
            if not abs(self._parts[0](back)[0] - self._centre[0] - expected) <= -_MISFIT * expected:
                self.examine(x, None)
                slopes, errors = self.jacobian(x)
                slopes[0] *= (abs(slopes[0]) > errors[0]).any()
        elif self._rows[0] == 0:
            away = self._least_sizes * np.random.default_rng(0).uniform(0.5, 1, len(x))
            others = (self._parts[0]((x + far * away).clip(*self._box)) for far in (-1, _FAR))
            if all(other[0] == self._centre[0] for other in others):
                self._constant = self._centre[:1]

    def _change(self, x: Vector, index: int, step: float) -> tuple[float, Vector]:
        """The step as rounding leaves it, and what it does to the values."""
        moved = x.copy()
        moved[index] = min(max(x[index] + step, self._box[0][index]), self._box[1][index])
        return moved[index] - x[index], self._values(moved) - self._centre

    def _room(self, x: Vector, index: int) -> tuple[float, float]:
        return x[index] - self._box[0][index], self._box[1][index] - x[index]

    def _forward_steps(self, x: Vector) -> Vector:
        """They balance curvature against the rounding of a sum of n terms."""
        sizes = self.sizes(x)
        return np.sqrt(self._precision() * len(x) * sizes * np.maximum(sizes, abs(x)))

    def _forward(self, x: Vector, indices: Matrix = None) -> tuple[Matrix, Matrix]:
        """Backward where a bound or the edge of the domain is in the way."""
        steps = self._forward_steps(x)
        slopes = np.zeros((len(self._centre), len(x)))
        for index in np.flatnonzero(steps).tolist() if indices is None else indices:
            behind, ahead = self._room(x, index)
            way = 1 if ahead >= min(steps[index], behind) else -1
            step, change = self._change(x, index, way * steps[index])
            if not np.isfinite(change).all():
                step, change = self._change(x, index, -way * steps[index])
            slopes[:, index], steps[index] = change / step, abs(step)
        rounding = self._rounding(abs(self._centre) + abs(slopes) @ abs(x))
        return slopes, 2 * rounding[:, None] / steps + math.sqrt(self._precision()) * abs(slopes)

    def _extrapolated(
        self, x: Vector, index: int, size: float, enough: float
    ) -> tuple[Vector, Vector, Vector, float]:
        """Richardson's rule on ever shorter steps; each row keeps its steadiest estimate.

        With the slopes come their errors, the effect of a change by `size`, and the smooth length.
        """
        behind, ahead = self._room(x, index)
        step = size * (_FIRST_STEP if self._is_clean else _FIRST_STEP_IN_NOISE)
        step = min(step, max(behind, ahead) / 2)
        sides = (1, -1) if min(behind, ahead) >= step else (1, 2) if ahead > behind else (-1, -2)
        best = least = wider = wider_bend = last = effect = np.full(len(self._centre), np.nan)
        is_settled, length = np.zeros(len(best), bool), 0.0
        for rung in range(_RUNGS):
            (a, near), (b, far) = (self._change(x, index, side * step) for side in sides)
            bend = (far / b - near / a) / (b - a)  # of the parabola through the three values
            slope = near / a - a * bend
            noise = np.maximum(self._noise, self._rounding(self._centre + near))
            rounding = noise / step * (1 if sides[0] == -sides[1] else 4)
            effect = np.where(np.isnan(effect), (abs(slope) + abs(bend) * size) * size, effect)
            truncation = (slope - wider) / (_SHRINK**2 - 1)
            estimate = slope + truncation
            error = np.fmin(abs(truncation), abs(estimate - last) + 0 * truncation) + rounding
            # Steps that straddle a kink or a narrow dip agree, but never close in on it.
            straddles = abs(bend) > np.maximum(_SHRINK / 2 * abs(wider_bend), 10 * rounding / step)
            error += np.where(straddles, abs(bend) * step, 0.0)
            is_better = np.isfinite(error) & ~(least <= error) & ~is_settled
            best, least = np.where(is_better, estimate, best), np.where(is_better, error, least)
            misfit = abs(truncation) + abs(bend - wider_bend) * step - 10 * rounding
            if not length and (misfit <= _PARABOLA * (abs(slope) + abs(bend) * step)).all():
                # The bends differ by about the square of the longer step over the smooth length.
                turn = np.fmax(abs(bend - wider_bend) - 10 * rounding / step, 0.0)
                length = np.fmin.reduce(
                    _SHRINK * step * np.sqrt((abs(bend) + abs(slope) / size) / turn), initial=size
                )
                length = length if rung > 1 or length < _SHRINK * abs(x[index]) else size
            # Shorter steps only add rounding error, and would agree on 0 once values cease to vary.
            is_spent = (_SHRINK * rounding >= least) | ((near == 0) & (far == 0) & (least >= 0))
            is_settled |= is_spent | (least <= np.minimum(_ENOUGH * effect / size, enough))
            if is_settled.all() or x[index] + step / _SHRINK**2 == x[index]:
                break
            wider, wider_bend, last, step = slope, bend, estimate, step / _SHRINK
        if np.isnan(best).any():  # on the edge of the domain
            best = np.where(np.isnan(best), self._forward(x, [index])[0][:, index], best)
        return (
            best,
            np.where(np.isnan(least), abs(best), least),
            np.nan_to_num(effect),
            length or size,
        )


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
