"""First derivatives by differences, for the functions that come without them.

Forward differences serve while steps are long. Near an ending the solver asks for extrapolated
ones, which extrapolate, estimate their own error, and show how far each variable acts smoothly.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ssarc_bench.scipy_api.richardson import extrapolated
from ssarc_bench.scipy_api.stencil import Box, Part, Stencil
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import DerivativeError, Expansion, Matrix, Vector
from ssarc_bench.solver.termination.noise import measured_noise

# The first central step, over a variable's size: for values that are exact but for rounding, and
# for noisy ones.
_FIRST_STEP, _FIRST_STEP_IN_NOISE = 3e-4, 0.25
_NOISY_VALUES, _NOISY_SLOPES = 1e-12, 1e-7  # errors, over a function's terms
_MISFIT = 0.1  # of a change that forward differences predict
_MOVED = 1e-2  # a step, over the sizes, after which noise is measured again
_FAR = 1e6  # over the sizes: an f that is the same there is constant, and not lost in rounding
_RESOLVED = 10.0  # a change, over its rounding error
_RANK_MARGIN = 10.0
_MOST_NOISE = 1e-3  # of a row's length: a rough row is still better than none


class Differences:
    """`rows` are the places in (f, c) of the parts' rows."""

    def __init__(
        self, parts: Sequence[Part], rows: Matrix, p: int, box: Box, precision: Callable[[], float]
    ) -> None:
        self._first_part, self._rows, self._p = parts[0].values, rows, p
        self._stencil = Stencil([parts[0]._replace(values=self._unless_constant), *parts[1:]], box)
        self._box, self._precision = box, precision
        self._x = self._start = self._anchor = self._least_sizes = self._noisy_x = np.zeros(0)
        self._shares: Vector | float = 1.0  # of |x|, over which the functions are smooth
        self.is_noisy = False
        self._noise_share = 0.0  # of the functions' terms, where it was last measured
        self._constant: Vector | None = None  # f, for as long as it has never changed
        # At the current x: each entry's slope and error, and what extrapolation showed.
        self._found: tuple[Vector, Vector] | None = None
        self._extrapolated: tuple[float | None, DerivativeError] | None = None
        self._steps = np.zeros(0)  # of the forward differences in `_found`
        self._probed = self._bend_steps = np.zeros(0)

    def sizes(self, x: Vector) -> Vector:
        travelled = abs(x - self._anchor)
        return np.maximum(np.maximum(self._shares * abs(x), travelled), self._least_sizes)

    def jacobian(self, x: Vector, part: int) -> Matrix:
        return self._stencil.block(part, self._at(x)[0])

    def row_errors(self, x: Vector) -> Vector:
        """For each row, the error of its slopes' prediction for a step of the variables' sizes."""
        errors = self._at(x)[1] * self.sizes(x)[self._stencil.columns]
        return np.sqrt(self._stencil.row_sums(errors**2))

    def expansion(self, x: Vector, sizes: Vector, steps: Vector) -> Expansion:
        """Slopes by forward differences, and second derivatives from one more point each.

        Only the variables whose step has changed since the last call are probed again.
        """
        self._move_to(x)
        self.resize(x, sizes)
        stencil, columns = self._stencil, self._stencil.columns
        slopes, errors = self._refreshed(x)
        is_new = steps != self._bend_steps
        long, changes = self._one_sided(x, steps * is_new)
        long, short = long[columns], self._steps[columns]

        # The parabola through the three values. Its slope is free of the forward one's bias.
        rounding = _RESOLVED * self._rounding(abs(self._centre))[stencil.rows] / abs(long)
        turn = changes / long - slopes
        bends = np.where(abs(turn) <= rounding + errors, 0.0, 2 * turn / (long - short))
        bias = bends * short / 2
        seen = np.where(abs(slopes - bias) > errors + _MISFIT * abs(bias), slopes - bias, 0.0)
        # A slope that is lost over the short step may still show over the long one.
        secants = np.where(abs(changes / long) > rounding, changes / long, 0.0)
        seen = np.where((seen == 0) & (bends == 0), secants, seen)

        self._probed = np.where(is_new[columns], abs(np.array([seen, bends])), self._probed)
        self._bend_steps = steps
        return Expansion(self._rows[stencil.rows], columns, *self._probed)

    def begin(self, x: Vector, sizes: Vector) -> None:
        """Go on with these sizes. See whether f is noisy, or constant."""
        self._move_to(x)
        self.resize(x, sizes)
        self._start, self._noisy_x, self.is_noisy = x, np.zeros(0), False
        slopes, _ = self._refreshed(x)
        if self._rows[0] != 0:
            return
        gradient = slopes[: len(x)]
        if gradient.any():
            # Noise spoils these slopes. So does curvature at the least f, where fits often start.
            back = (x - np.sign(gradient) * self._forward_steps(x)).clip(*self._box)
            expected = gradient @ (back - x)
            change = self._first_part(back)[0] - self._centre[0]
            if not abs(change - expected) <= -_MISFIT * expected:
                self.extrapolate(x, None)
                slopes, errors = self._at(x)
                slopes[: len(x)] *= (abs(slopes) > errors)[: len(x)].any()
        else:
            away = sizes * np.random.default_rng(0).uniform(0.5, 1, len(x))
            others = (self._first_part((x + far * away).clip(*self._box)) for far in (-1, _FAR))
            if all(other[0] == self._centre[0] for other in others):
                self._constant = self._centre[:1]

    def extrapolate(self, x: Vector, tol: float | None) -> DerivativeError:
        self._move_to(x)
        if self._extrapolated and self._extrapolated[0] == tol:
            return self._extrapolated[1]
        stencil, sizes, centre = self._stencil, self.sizes(x), self._centre
        if not (len(self._noisy_x) and (abs(x - self._noisy_x) <= _MOVED * sizes).all()):
            self._noise, self._terms = measured_noise(stencil.values, x, centre, sizes, self._box)
            self._noise = np.maximum(self._noise, self._rounding(centre))
            self._noisy_x, self._is_clean = x, (self._noise <= _NOISY_VALUES * self._terms).all()
            shares = self._noise / self._terms
            self._noise_share = min(shares[self._terms > 0].max(initial=0.0), _FIRST_STEP**2)

        def noise_of(changes: Vector) -> Vector:
            rounding = self._rounding(np.ones(len(centre)))[stencil.rows]
            rounding *= abs(centre[stencil.rows] + changes)
            return np.maximum(self._noise[stencil.rows], rounding)

        steps = sizes * (_FIRST_STEP if self._is_clean else _FIRST_STEP_IN_NOISE)
        wanted = 0.1 * (tol or math.inf) / math.sqrt(len(x))
        slopes, errors, bends, effects, lengths = extrapolated(
            stencil, x, centre, self._box, sizes, steps, noise_of, wanted
        )
        if (is_on_edge := np.isnan(slopes)).any():  # of the domain
            steps = self._forward_steps(x) * stencil.columns_with(is_on_edge)
            slopes = np.where(is_on_edge, self._forward(x, steps)[0], slopes)
            errors = np.where(is_on_edge, abs(slopes), errors)
        self._found, self._steps = (slopes, errors), np.zeros(len(x))
        self._shrink_sizes(x, slopes, lengths)

        # A size far above x and its start may only show how coarse the values are.
        extent = (np.maximum(abs(x), abs(self._start)) / sizes).max() if self._start.any() else 1.0
        extent = min(extent, 1.0)
        terms = stencil.row_sums(effects) + self._terms * self._is_clean
        is_inside = (self._box[0] < x) & (x < self._box[1])  # on a bound, f may well be singular
        spread = stencil.row_sums(errors * (lengths * is_inside)[stencil.columns])
        is_noisy = spread > _NOISY_SLOPES * terms * extent**2
        is_noisy &= (terms > 0) | ((self._rows == 0) & (centre != 0))
        errors = np.where(is_noisy[stencil.rows], errors / extent, errors)
        self.is_noisy, noise = bool(is_noisy.any()), np.zeros(1 + self._p)
        noise[self._rows] = self._noise

        def weights(multipliers: Vector) -> Vector:
            """Of each entry in the Lagrangian."""
            return np.r_[1.0, -multipliers][self._rows][stencil.rows]

        error_bounds = DerivativeError(
            noise,
            of_slopes=lambda s: stencil.column_sums(abs(weights(s)) * errors),
            curvature=lambda s: stencil.column_sums(2 * weights(s) * bends),
        )
        self._extrapolated = tol, error_bounds
        return error_bounds

    def resize(self, x: Vector, sizes: Vector) -> None:
        self._anchor, self._least_sizes = x, sizes
        self._shares = np.fmin(1.0, sizes / abs(x))

    def _shrink_sizes(self, x: Vector, slopes: Vector, lengths: Vector) -> None:
        """To the smooth lengths. A variable that hardly acted at the start may now outweigh all."""
        stencil, start = self._stencil, abs(self._start)
        wholes = abs(self._centre) + stencil.row_sums(abs(slopes * x[stencil.columns]))
        fair = stencil.column_minima(wholes[stencil.rows] / abs(slopes))
        fair = np.fmax(fair, np.where(start, start, start.max() or np.inf))
        self._least_sizes = np.minimum(self._least_sizes, np.minimum(lengths, fair))
        self._anchor, self._shares = x, np.fmin(1.0, lengths / abs(x))

    def _unless_constant(self, x: Vector) -> Vector:
        return self._first_part(x) if self._constant is None else self._constant

    def _rounding(self, values: Vector) -> Vector:
        rounding = self._precision() * abs(values) / 2
        rounding[: self._constant is not None] = 0.0
        return rounding

    def _move_to(self, x: Vector) -> None:
        if np.array_equal(x, self._x):
            return
        self._x, self._found, self._extrapolated = x.copy(), None, None
        self._steps = self._bend_steps = np.zeros(len(x))
        self._probed = np.zeros(len(self._stencil.rows))
        if self._constant is not None and self._constant[0] != self._first_part(x)[0]:
            self._constant = None
        self._centre = self._stencil.values(x)
        if not len(self._start):
            self._start = self._x
            self.resize(self._x, np.where(x != 0, abs(x), 1.0))

    def _at(self, x: Vector) -> tuple[Vector, Vector]:
        self._move_to(x)
        return self._found or self._refreshed(x)

    def _refreshed(self, x: Vector) -> tuple[Vector, Vector]:
        """Forward differences at the current x, for the variables that lack them at this step."""
        steps = self._forward_steps(x)
        is_stale = ~((steps < 10 * abs(self._steps)) & (abs(self._steps) < 10 * steps))
        slopes, errors, steps = self._forward(x, steps * is_stale)
        if self._found:
            is_new = is_stale[self._stencil.columns]
            slopes = np.where(is_new, slopes, self._found[0])
            errors = np.where(is_new, errors, self._found[1])
        self._found, self._extrapolated = (slopes, errors), None
        self._steps = np.where(is_stale, steps, self._steps)
        return self._found

    def _forward_steps(self, x: Vector) -> Vector:
        """They balance curvature against the rounding of a sum of n terms, or measured noise."""
        sizes = self.sizes(x)
        rounding = self._precision() * len(x) * np.maximum(sizes, abs(x))
        return np.sqrt(sizes * np.maximum(rounding, self._noise_share * sizes))

    def _forward(self, x: Vector, steps: Vector) -> tuple[Vector, Vector, Vector]:
        """Slopes and their errors, which are NaN for a variable with no step; and the steps."""
        stencil = self._stencil
        steps, changes = self._one_sided(x, steps)
        taken = steps[stencil.columns]
        slopes = changes / taken
        terms = stencil.row_sums(np.nan_to_num(abs(slopes)) * abs(x)[stencil.columns])
        rounding = self._rounding(abs(self._centre) + terms)[stencil.rows]
        return slopes, 2 * rounding / abs(taken) + math.sqrt(self._precision()) * abs(slopes), steps

    def _one_sided(self, x: Vector, lengths: Vector) -> tuple[Vector, Vector]:
        """A sweep ahead, or behind where a bound or the edge of the domain is in the way."""
        stencil = self._stencil
        behind, ahead = x - self._box[0], self._box[1] - x
        steps = np.where(ahead >= np.minimum(lengths, behind), lengths, -lengths)
        taken, changes = stencil.sweep(x, self._centre, steps)
        if not np.isfinite(changes).all():
            is_outside = stencil.columns_with(~np.isfinite(changes))
            other, others = stencil.sweep(x, self._centre, -steps * is_outside)
            taken = np.where(is_outside, other, taken)
            changes = np.where(is_outside[stencil.columns], others, changes)
        return taken, changes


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
