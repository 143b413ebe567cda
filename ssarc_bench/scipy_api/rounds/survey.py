"""What the functions show of a problem's own units: the size of each variable, and the noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.scipy_api.differences import LONGEST_STEP
from ssarc_bench.scipy_api.model import ScipyModel, as_dense
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Model, Vector

Rows: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

_MAX_PROBED = 100  # variables; with more, and with derivatives, probes would outweigh the solve
_NEGLIGIBLE = 1e-2  # a variable's share in the functions, over that of the average variable
_STRIDE, _MAX_STRIDES = 4.0, 44  # so a size is found within 26 orders of magnitude of its guess
_RESOLVED = 1e7  # a change, over the noise
_TRIFLE = 1e-5  # a departure from a parabola, as a share of the function's terms
# Unevenly spaced, so that a staircase of rounded values cannot pass for a line.
_NOISE_POINTS = np.array([-1.0, -0.79, -0.47, -0.22, 0.0, 0.31, 0.53, 0.74, 0.97])
_NOISE_SPANS, _WIDE_SPAN = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12), 3e-2


@dataclass
class Survey:
    """Of one point. Whatever has an entry for each function has that of f first."""

    sizes: Vector  # |x|, or for a variable near 0 the change that would matter
    lengths: Vector  # at most the sizes: over these the functions are smooth
    terms: Vector  # how much each function changes when x does by its size
    noise: Vector
    own_terms: float  # of f, for changes by |x| itself, here or at an earlier survey
    given_precision: float  # the relative error of the derivatives that the user gives
    precision: float  # and of all of them


class Surveyor:
    """Every measure is a ratio of like quantities, so that none depends on the user's units."""

    def __init__(self, problem: ScipyModel, model: Model, *, probes: bool) -> None:
        self._problem, self._model = problem, model
        self.measures_noise = any(problem.differences)
        self._probes = self.measures_noise or (probes and len(model.x0) <= _MAX_PROBED)
        self._sizes: Vector | None = None
        self._own_terms = 0.0  # of f, for changes by |x| itself; the largest so far
        targets = [np.broadcast_to(item.target, item.size or 0) for item in problem.constraints]
        self._offsets = abs(np.concatenate([np.zeros(1), *targets]))

    def __call__(self, x: Vector) -> Survey:
        """It also sizes the differences, and leaves careful ones at x."""
        problem, is_first = self._problem, self._sizes is None
        centre, slopes = self._values(x), self._given_slopes(x)
        precisions = self._precisions()
        noise = precisions * (abs(centre) + self._offsets + _sums(slopes, abs(x)))
        if self.measures_noise and x.any():
            noise = self._measured_noise(x, abs(x), centre, noise)
        least_sizes = self._least_sizes(x, centre, slopes, noise)
        self._sizes = lengths = sizes = np.maximum(abs(x), least_sizes)
        if self.measures_noise and (sizes > 100 * abs(x)).any():
            noise = self._measured_noise(x, sizes, centre, noise)
        terms = _sums(slopes, sizes) + self._effects(x, sizes, noise).sum(axis=1)
        parts = zip(problem.differences, *map(problem.per_part, (noise, terms)), strict=True)
        for differences, its_noise, its_terms in parts:
            if differences:
                accuracy = 1e-5 if is_first else 0.0
                smooth = differences.calibrate(x, least_sizes, its_noise, its_terms, accuracy)
                lengths = np.minimum(lengths, smooth)
        precision = problem.precision
        if any(problem.differences):
            worst = np.max(noise[terms > 0] / terms[terms > 0], initial=EPSILON)
            precision = max(precision, min(worst, 1e-3) ** (2 / 3))
        return Survey(sizes, lengths, terms, noise, self._own_terms, problem.precision, precision)

    def _values(self, x: Vector) -> Vector:
        return np.r_[self._model.objective(x), self._model.constraints(x)]

    def _precisions(self) -> Vector:
        problem = self._problem
        parts = [(problem.objective.fun, problem.objective.jac, 1)]
        parts += [(item.fun, item.jac, item.size) for item in problem.constraints]  # type: ignore[misc]
        worst = [max([EPSILON, *(f.precision for f in part[:2] if f)]) for part in parts]
        return np.repeat(worst, [part[2] for part in parts])

    def _given_slopes(self, x: Vector) -> tuple[Vector, Matrix]:
        """|g| and |J|, with zeros where there are only differences."""
        problem = self._problem
        gradient = np.zeros(len(x)) if problem.differences[0] else self._model.gradient(x)
        is_whole = not any(problem.differences[1:])
        jacobian = self._model.jacobian(x) if is_whole else problem.given_jacobian(x)
        if self._probes:
            jacobian = as_dense(jacobian)
        return abs(gradient), jacobian if isinstance(jacobian, LinearOperator) else abs(jacobian)

    def _effects(self, x: Vector, sizes: Vector, noise: Vector) -> Matrix:
        """What a change of each variable by its size does to the functions without derivatives."""
        problem, blocks = self._problem, []
        for differences, its_noise in zip(
            problem.differences, problem.per_part(noise), strict=True
        ):
            blocks.append(np.zeros((len(its_noise), len(x) if self._probes else 1)))
            if differences is None:
                continue
            for index in np.flatnonzero(sizes).tolist():
                high, low = differences.either_side(x, index, LONGEST_STEP * sizes[index])
                bend = np.maximum(abs(high + low - 2 * differences.centre(x)) - 4 * its_noise, 0)
                blocks[-1][:, index] = (abs(high - low) + bend / LONGEST_STEP) / (2 * LONGEST_STEP)
        return np.nan_to_num(np.vstack(blocks), posinf=0.0)

    def _least_sizes(
        self, x: Vector, centre: Vector, slopes: tuple[Vector, Matrix], noise: Vector
    ) -> Vector:
        """What each variable's size is not to fall below as it moves towards 0."""
        sizes, earlier = abs(x), self._sizes
        effects = self._effects(x, sizes, noise)
        terms = _sums(slopes, sizes) + effects.sum(axis=1)
        self._own_terms = max(self._own_terms, terms[0])
        wholes = terms + abs(centre)
        # A constant in f makes a variable negligible only if its rounding hides that variable.
        seen = np.r_[terms[0] + min(abs(centre[0]), _RESOLVED * noise[0]), wholes[1:]]
        weights = np.where(seen > 0, 1 / seen, 0.0)
        shares = weights @ effects + weights[0] * slopes[0] * sizes
        if not isinstance(slopes[1], LinearOperator):
            shares += (weights[1:] @ slopes[1]) * sizes
        is_negligible = ~(shares > _NEGLIGIBLE / len(x))
        if not self._probes:
            if earlier is not None:
                return earlier
            # The variables that say nothing of themselves are taken to be like the others.
            known = sizes[~is_negligible]
            if not len(known):
                known = np.nan_to_num(wholes / _sums(slopes, np.ones(len(x))), posinf=0.0)
            typical = np.median(known[known > 0]) if known.any() else 1.0
            return np.where(is_negligible, typical, sizes)
        typical = np.median(sizes[sizes > 0]) if x.any() else 1.0
        least = np.where(sizes > 0, sizes, typical) if earlier is None else earlier
        least = np.maximum(least, sizes)
        is_in_doubt = is_negligible if earlier is None else 16 * sizes < least
        for index in np.flatnonzero(is_in_doubt).tolist():
            # At a start of 0 no noise could be measured, and single precision may be hidden.
            line = _Line(
                self._values, x, index, centre, terms + 0.1 * wholes * (not x.any()), noise
            )
            if earlier is None:
                least[index] = line.first_size(least[index], wholes)
                # A function that was all zeros now has a term to compare the others with.
                effect = np.nan_to_num(abs(np.array(line.at(least[index]))).sum(axis=0))
                terms, wholes = (np.where(wholes > 0, old, effect) for old in (terms, wholes))
            else:
                least[index] = line.later_size(least[index], wholes)
        return least

    def _measured_noise(self, x: Vector, sizes: Vector, centre: Vector, least: Vector) -> Vector:
        """What a cubic leaves of the values along a short line, after Moré and Wild (2011).

        Noise stays when the line is shortened, unless the values cease to vary. Fine detail goes.
        """
        random = np.random.default_rng(0)
        direction = sizes * random.uniform(0.5, 1, len(x)) * random.choice([-1, 1], len(x))
        rough = np.linalg.qr(np.vander(_NOISE_POINTS, 4), mode="complete")[0][:, 4:]

        def along(span: float) -> tuple[Vector, Mask, Vector]:
            """The noise, whether the values are mostly distinct, and their range over the span."""
            points = (x + span * point * direction if point else None for point in _NOISE_POINTS)
            values = np.array([centre if at is None else self._values(at) for at in points])
            spread = np.sqrt(np.mean((rough.T @ (values - centre)) ** 2, axis=0))
            count = 1 + np.count_nonzero(np.diff(np.sort(values, axis=0), axis=0), axis=0)
            return 2 * spread, 2 * count > len(values), np.ptp(values, axis=0) / span

        noise, varies, terms = along(_NOISE_SPANS[0])
        if not varies.all() and centre[~varies].any():
            noise = np.where(varies, noise, np.fmax(noise, along(_WIDE_SPAN)[0]))
        wholes = np.nan_to_num(terms) + abs(centre) + self._offsets
        is_open = varies & ~(noise <= 10 * (least + EPSILON * wholes))
        for span in _NOISE_SPANS[1:]:
            if not is_open.any():
                break
            finer, varies, _ = along(span)
            stays = (30 * finer >= noise) & (noise <= _TRIFLE * wholes)
            is_open &= varies & ~stays
            noise = np.where(is_open, finer, noise)
        return np.fmax(np.nan_to_num(noise, posinf=0.0), least)


class _Line:
    """The functions along one variable.

    Its size is the longest step over which they are parabolas, and do not change by more than their
    whole. Where they show no such scale, it stays as it was guessed.
    """

    def __init__(
        self,
        values: Callable[[Vector], Vector],
        x: Vector,
        index: int,
        centre: Vector,
        terms: Vector,
        noise: Vector,
    ) -> None:
        self._values, self._x, self._index, self._centre = values, x, index, centre
        self._noise, self._slack = noise, _TRIFLE * terms + 30 * noise
        self._seen: dict[float, tuple[Vector, Vector]] = {}

    def at(self, step: float) -> tuple[Vector, Vector]:
        """The odd and the even part of the change."""
        if step not in self._seen:
            move = step * np.eye(1, len(self._x), self._index)[0]
            high, low = self._values(self._x + move), self._values(self._x - move)
            self._seen[step] = (high - low) / 2, (high + low) / 2 - self._centre
        return self._seen[step]

    def first_size(self, guess: float, wholes: Vector) -> float:
        if self._is_too_long(guess, wholes, np.max):
            return self._shrunk(guess, wholes, np.max)
        step = guess
        while step < guess * _STRIDE**_MAX_STRIDES:
            shares = self._shares(step, wholes)
            leap = step * _STRIDE**4
            if (
                not (abs(np.array(self.at(leap))) > self._noise).any()
                and np.isfinite(self.at(leap)).all()
            ):
                step = leap  # nothing has stirred yet
            elif shares.max() > 0.25 or self._is_too_long(step * _STRIDE, wholes, np.max):
                # A step that is long enough ends in rounding error, whatever the variable does.
                is_seen = (abs(np.array(self.at(step))).sum(axis=0) > 10 * self._slack).any()
                return step if is_seen else guess
            else:
                step *= _STRIDE
        return guess

    def later_size(self, earlier: float, wholes: Vector) -> float:
        """A function that has shrunk with x does not shrink the size, unless all have."""
        size = self._shrunk(earlier, wholes, np.min)
        is_too_small = size == earlier and self._shares(size, wholes).max() < _NEGLIGIBLE
        return self.first_size(size, wholes) if is_too_small else size

    def _shrunk(self, guess: float, wholes: Vector, pick: Callable[[Vector], float]) -> float:
        """`pick` says whether one function or all of them must find a step too long."""
        step, own = guess, abs(self._x[self._index])
        for _ in range(_MAX_STRIDES):
            if not self._is_too_long(step, wholes, pick):
                return step if step == guess or np.any(self.at(step)) else guess
            if step / _STRIDE < own:  # next to the edge of the domain, its size must follow it down
                return own if np.isfinite(self.at(step)).all() else 1e-6 * own
            step /= _STRIDE
        return guess

    def _is_too_long(self, step: float, wholes: Vector, pick: Callable[[Vector], float]) -> bool:
        odd, even = self.at(step)
        if not np.isfinite(odd + even).all() or pick(self._shares(step, wholes)) > 4:
            return True
        near_odd, near_even = self.at(step / _STRIDE)
        departure = abs(odd - _STRIDE * near_odd) + abs(even - _STRIDE**2 * near_even)
        fits = departure <= 0.25 * (abs(odd) + abs(even)) + self._slack
        # A bare power has no scale, so where another function has one, that decides.
        has_scale = (wholes > 0) & (abs(odd) + abs(even) > self._noise)
        return not fits[wholes > 0 if has_scale.any() else slice(None)].all()

    def _shares(self, step: float, wholes: Vector) -> Vector:
        """Of the functions that change at all."""
        odd, even = (abs(part) * ~(abs(part) <= self._noise) for part in self.at(step))
        if (rows := (wholes > 0) & ~(odd + even == 0)).any():
            return (odd + even)[rows] / wholes[rows]
        # Among functions that are all zeros, the only scale is where a slope gives way to a bend.
        if (rows := (odd > 0) & (even > 1e3 * EPSILON * odd)).any():
            return even[rows] / odd[rows]
        return np.zeros(1)


def row_lengths(jacobian: Matrix, units: Vector) -> Vector:
    """Of J, for changes in x of these sizes."""
    if isinstance(jacobian, LinearOperator):  # its entries are hidden, so all rows count alike
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(units))
        return np.full(jacobian.shape[0], np.sqrt(np.mean((jacobian @ (signs * units)) ** 2)))
    return np.sqrt((jacobian * jacobian) @ units**2)


def _sums(slopes: tuple[Vector, Matrix], sizes: Vector) -> Vector:
    gradient, jacobian = slopes
    is_hidden = isinstance(jacobian, LinearOperator)
    rows = row_lengths(jacobian, sizes) if is_hidden else jacobian @ sizes
    return np.nan_to_num(np.r_[gradient @ sizes, rows], posinf=0.0)
