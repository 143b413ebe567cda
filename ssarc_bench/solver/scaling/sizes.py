"""The size of each variable: the change in it that matters, measured at one point.

The first guess is |xⱼ|. It is wrong for a variable that is 0, or is 0 but for rounding, and for one
with a large offset, such as a date. Slopes and second derivatives show this. Let Fᵢ be the change
that can be expected of function i, which depends on mᵢ variables, and let sᵢⱼ and bᵢⱼ be the sizes
of its first two derivatives in xⱼ. Then

- xⱼ has a fair effect on the function at the length t with sᵢⱼt + ½bᵢⱼt² = Fᵢ/mᵢ, and
- its curvature alone outweighs all of Fᵢ beyond the length √(2Fᵢ/bᵢⱼ).

A guess that is far below the first length, or far above the second, gives way to it. Both are
ratios of like quantities, so no change of units or of origin alters them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.iterate import Point
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Expansion, Matrix, Model, Vector
from ssarc_bench.solver.scaling.factors import typical
from ssarc_bench.solver.termination.noise import noise_at

DUST = 1e-7  # a variable, over its size, that may be on its way to 0
_PROBE = 3e-4  # the step that shows second derivatives, over the size
_MAX_ROUNDS = 10  # of probes; a size that has not settled by then goes back to its guess
_SETTLED = 5.0  # a size that changes by less than this factor is not probed again
_FAR_ABOVE = 100.0  # a guess, over the length that curvature allows
_FAR_OFF = 30.0  # between the length of a fair effect and a guess that the start does not back
_AS_GOOD_AS_ZERO = 1e6  # that length, over a start that counts as 0
_BESIDE = 1e-3  # the distance to a bound, over |x|, within which x is measured from that bound
_ROOM = 3.0  # a size that curvature has set, over the length that it allows
_LEAP = 1e4  # of a size, while no function feels the probe or one is undefined there
_MAX_LEAPS = 3
_MAX_CUTS = 4  # a size that goes on shrinking is that of noise, or of a singularity
_FINEST = 1e-11  # a size, over |x|; its probe is then a few units in the last place
_OF_NOISE = 1e12  # the terms of a value, over its noise
_OF_VALUE = 1e-3  # the share of its value by which any function can be expected to change


class Slopes(NamedTuple):
    """The derivatives that were given, at one point."""

    gradient: Vector
    jacobian: Matrix


class Sizes(NamedTuple):
    x: Vector
    expected_change: float  # of f, when x changes by its sizes


def given_slopes(model: Model, x: Vector) -> Slopes:
    """With zeros for the functions that came without derivatives."""
    given = model.given_part or model
    return Slopes(given.gradient(x), given.jacobian(x))


def guessed_sizes(model: Model, x: Vector) -> Vector:
    """|x|, or the typical one for a 0, but no more than the width of the box."""
    widths, x = model.limits.x_upper - model.limits.x_lower, _without_dust(x)
    return np.minimum(np.where(x != 0, abs(x), typical(np.minimum(abs(x), widths))), widths)


def _without_dust(x: Vector) -> Vector:
    """Zeros beside nothing but tiny numbers are most likely a start of 0, with rounding in it."""
    return 0 * x if not x.all() and abs(x).max() < 1 / _AS_GOOD_AS_ZERO else x


def measure_sizes(model: Model, point: Point, given: Slopes, least: Vector | float = 0.0) -> Sizes:
    """None is below `least`."""
    values = np.r_[point.f, point.c]
    found = _settled(model, point, given, _Rule(model, point, abs(values), least))
    if not (_FAR_ABOVE * found.x < guessed_sizes(model, point.x) * (point.x != 0)).any():
        return found
    # A value can be small by cancellation. Its noise then shows the size of its terms.
    terms = _OF_NOISE * noise_at(model, point, found.x)
    if (terms <= abs(values)).all():
        return found
    return _settled(model, point, given, _Rule(model, point, np.maximum(abs(values), terms), least))


def _settled(model: Model, point: Point, given: Slopes, rule: "_Rule") -> Sizes:
    """Each probe has the length that the last one called for, until the two agree."""
    x = point.x
    widths = model.limits.x_upper - model.limits.x_lower
    fallback, sizes = guessed_sizes(model, x), rule.guess
    is_abandoned, leaps = np.zeros(len(x), bool), np.zeros(len(x), int)
    cuts, too_long = np.zeros(len(x), int), np.full(len(x), np.inf)
    for _ in range(_MAX_ROUNDS):
        expansion = _expansion(model, x, given, sizes)
        wanted, expected_change = rule.sizes_for(expansion, sizes)

        effects = np.bincount(expansion.columns, expansion.slopes + expansion.bends, len(x))
        is_undefined = ~np.isfinite(effects)
        is_unfelt = (effects == 0) & bool(model.differences)  # it may be lost in rounding
        is_unfelt |= (
            rule.is_blind_to_a_violation(expansion) & (sizes < 1 / _AS_GOOD_AS_ZERO) & (leaps == 0)
        )
        wanted = np.where(is_undefined, sizes / _LEAP, np.where(is_unfelt, sizes * _LEAP, wanted))
        wanted = np.maximum(wanted, sizes / _LEAP)
        # Far out, a function can curve much more than it does nearby. The size is then in between.
        is_cut = _SETTLED * wanted < sizes
        too_long = np.where(is_cut & (cuts > 0), sizes, too_long)
        cuts += is_cut
        wanted = np.where(wanted < too_long, wanted, np.sqrt(sizes * too_long))
        leaps += is_undefined | is_unfelt
        is_abandoned |= (leaps > _MAX_LEAPS) | (cuts > _MAX_CUTS) | (wanted < _FINEST * abs(x))
        wanted = np.where(is_abandoned, fallback, np.minimum(wanted, widths))

        is_moving = (wanted > _SETTLED * sizes) | (sizes > _SETTLED * wanted)
        if not is_moving.any():
            break
        sizes = np.where(is_moving, wanted, sizes)
    return Sizes(np.where(is_moving | is_unfelt, fallback, wanted), expected_change)


class _Rule:
    """From the derivatives at a point to the sizes that they call for."""

    def __init__(self, model: Model, point: Point, values: Vector, least: Vector | float) -> None:
        x, limits = point.x, model.limits
        self._x = x
        self._usual = guessed_sizes(model, x)
        # A bound that is much nearer to the user's start than 0 is its likelier origin.
        room = np.minimum(x - limits.x_lower, limits.x_upper - x)
        is_beside = (room < _BESIDE * abs(x)) & np.array_equal(x, model.x0)
        self._from_origin = np.where(is_beside, room, abs(_without_dust(x)))
        is_backed = self._from_origin > _FINEST * abs(x)
        self._from_origin *= is_backed
        self.guess = np.where(is_backed, np.minimum(self._from_origin, self._usual), self._usual)

        # For f and then each row. The goal of f is not known, and 0 stands in for it.
        to_limit = np.minimum(abs(point.c - limits.c_lower), abs(point.c - limits.c_upper))
        violations = abs(limits.excess(point.c))
        self._values, self._least = values, least
        self._to_goal = np.r_[
            abs(point.f), np.where(to_limit < _LEAP * abs(point.c), to_limit, violations)
        ]
        self._violations = np.r_[0.0, violations]

    def sizes_for(self, expansion: Expansion, sizes: Vector) -> Sizes:
        """`sizes` are those of the probe."""
        is_known = (expansion.slopes + expansion.bends > 0) & (expansion.bends < np.inf)
        known = Expansion._make(part[is_known] for part in expansion)
        rows, columns, slopes, bends = known
        counts = np.maximum(self._row_sums(known, None), 1)
        sizes = np.minimum(sizes, self.guess)  # lest sizes that have grown make each other grow
        changes = self._expected_changes(known, counts, sizes) + self._forced_changes(known, sizes)
        generous = changes + _OF_VALUE * self._values

        # A start may be small by accident, so a size grows up to that of the other variables.
        guess = self.guess
        fair = self._extremes(np.fmin, known, _fair_lengths(known, generous / counts))
        of_others = max(np.sort(guess)[len(guess) // 2], np.fmin(guess, fair).max())
        ceiling = np.maximum(self._usual, of_others)
        wanted = np.where(fair > guess, np.minimum(fair, ceiling), guess)

        # A start of 0 says nothing of a size, which may then be anything.
        lengths = _fair_lengths(known, changes / counts)
        # Nor does f, if it is linear and all that it holds is such a start.
        needed = np.where(self._violations[rows] > 0, lengths, np.nan)
        is_dust = (
            self._extremes(np.fmin, known, needed)
            > np.where(self._from_origin == 0, _FAR_OFF, _AS_GOOD_AS_ZERO) * self.guess
        )
        shortest = self._extremes(np.fmin, known, np.where(is_dust[columns], needed, lengths))
        backed = self._expected_changes(known, counts, sizes * (self._from_origin > 0))
        backed += _OF_VALUE * self._values
        longest = self._extremes(np.fmax, known, _fair_lengths(known, backed / counts))
        is_zero = (self._from_origin == 0) | (shortest > _AS_GOOD_AS_ZERO * self._from_origin)
        wanted = np.where(is_zero & (shortest > _FAR_OFF * wanted), shortest, wanted)
        wanted = np.where(is_zero & (_FAR_OFF * longest < wanted), longest, wanted)
        wanted = np.where(
            self._from_origin < abs(self._x),
            np.fmax(wanted, np.minimum(longest, self._usual)),
            wanted,
        )

        generous[1:] += self._to_goal[1:]
        lengths = np.where(generous[rows] > 0, np.sqrt(2 * generous[rows] / bends), np.nan)
        allowed = self._extremes(np.fmin, known, lengths)
        if (sizes > _FAR_ABOVE * _SETTLED * allowed).any():  # such a probe is no ground to grow on
            wanted = np.minimum(wanted, np.maximum(guess, self._usual))
        wanted = np.where(wanted > _FAR_ABOVE * allowed, _ROOM * allowed, wanted)
        wanted = np.maximum(wanted, self._least)

        effects = (slopes + 0.5 * bends * wanted[columns]) * wanted[columns]
        return Sizes(wanted, norm(effects[rows == 0]))

    def is_blind_to_a_violation(self, expansion: Expansion) -> bool:
        """Whether some constraint does not hold, and no probe has changed it."""
        effects = self._row_sums(expansion, expansion.slopes + expansion.bends)
        return bool(((self._violations > 0) & (effects == 0)).any())

    def _expected_changes(self, known: Expansion, counts: Vector, sizes: Vector) -> Vector:
        """F. Each variable adds what it can do before its parabola turns, which is s²/b."""
        rows, columns, slopes, bends = known
        effects = slopes * sizes[columns]
        most = np.maximum(effects, (self._to_goal / counts)[rows])
        return self._violations + self._row_sums(known, np.minimum(slopes**2 / bends, most))

    def _forced_changes(self, known: Expansion, sizes: Vector) -> Vector:
        """Meeting the constraints may force a move that no function would make by itself."""
        rows, columns, slopes, bends = known
        effects = slopes * sizes[columns]
        shares = self._violations[rows] * effects / self._row_sums(known, effects**2)[rows]
        forced = sizes * np.nan_to_num(self._extremes(np.fmax, known, shares)).clip(max=1.0)
        return self._row_sums(known, 0.5 * bends * forced[columns] ** 2)

    def _row_sums(self, known: Expansion, entries: Vector | None) -> Vector:
        return np.bincount(known.rows, entries, len(self._values)).astype(float)

    def _extremes(self, extreme: np.ufunc, known: Expansion, entries: Vector) -> Vector:
        """For each variable; NaN if it has no entry."""
        extremes = np.full(len(self.guess), np.nan)
        extreme.at(extremes, known.columns, entries)
        return extremes


def _fair_lengths(known: Expansion, changes: Vector) -> Vector:
    """For each entry, the t with st + ½bt² equal to its row's change, or NaN if that is 0."""
    rows, _, slopes, bends = known
    change = np.where(changes > 0, changes, np.nan)[rows]
    return 2 * change / (slopes + np.sqrt(slopes**2 + 2 * bends * change))


def _expansion(model: Model, x: Vector, given: Slopes, sizes: Vector) -> Expansion:
    # A second difference balances truncation against the rounding of x at the fourth root of that.
    steps = sizes * np.maximum(_PROBE, 2 * (EPSILON * abs(x) / sizes) ** 0.25)
    parts = [_of_given_derivatives(model, x, given, steps)]
    if model.sizing:
        parts.append(model.sizing.expansion(x, sizes, steps))
    return Expansion(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _of_given_derivatives(model: Model, x: Vector, given: Slopes, steps: Vector) -> Expansion:
    """One probe moves all variables, so bᵢⱼ takes in mixed derivatives too."""
    nearby = model.limits.nearby(x, steps, seed=0)
    there = given_slopes(model, nearby) if model.has_curved_given_part else given
    rows, columns = np.zeros(len(x), int), np.arange(len(x))
    before, after = given.gradient, there.gradient
    if not isinstance(given.jacobian, LinearOperator):
        i, j = (abs(given.jacobian) + abs(there.jacobian)).nonzero()
        if len(i):
            rows, columns = np.r_[rows, 1 + i], np.r_[columns, j]
            before, after = np.r_[before, given.jacobian[i, j]], np.r_[after, there.jacobian[i, j]]
    turn = np.maximum(abs(after - before) - 10 * model.precision() * abs(before), 0.0)
    return Expansion(rows, columns, abs(before), turn / abs(nearby - x)[columns])
