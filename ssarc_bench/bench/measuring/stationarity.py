"""The error of stationarity, signs and complementarity at a point, and its least value.

With r = g − Jᵀs, each entry z of (r, s) points at a side: the lower one if it is positive. At a
distance d from that side it adds min(w·|z|, d) to a 2-norm. The weight w is d/√(1 + d²) for a
variable and d for a row. So a multiplier is free on its own side, and costs in full on no side.
"""

import math
import operator
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ssarc_bench.bench.measuring.row_space import RowSpace, norm
from ssarc_bench.solver.model import Limits, Matrix, Vector

# Up to this many rows and variables, dense fits are the quicker.
DENSE_ROWS, DENSE_VARIABLES = 150, 1000
MAX_FITS = 40
ROUNDING = np.finfo(float).eps
# No weight of the first fit is less, or rows that depend on each other would get huge multipliers.
LEAST_FIRST_WEIGHT = 1e-5
# A search ends after this many fits in a row that each leave more than this part of the error.
PATIENCE, STAGNANT = 3, 0.99
# The price of a multiplier whose side is absent, in lengths of its row. A low one lets many signs
# change in one fit. A high one leaves little to cut off at the end.
LENIENT, STRICT = 1.0, 1e4

Judged = tuple[float, Vector]  # an error, and the entries (r, s) that give it
_error = operator.itemgetter(0)


class Stationarity:
    def __init__(
        self, limits: Limits, x: Vector, gradient: Vector, values: Vector, jacobian: Matrix
    ) -> None:
        self._n, self._gradient, self._jacobian = len(x), gradient, jacobian
        at = np.concatenate([x, values])
        lower = np.concatenate([limits.x_lower, limits.c_lower])
        upper = np.concatenate([limits.x_upper, limits.c_upper])
        # Here and below, row 0 is for positive entries and row 1 for negative ones.
        self._distances = np.where(lower == upper, 0.0, np.maximum([at - lower, upper - at], 0))
        self._weights = self._distances.copy()
        of_variables = np.minimum(self._distances[:, : self._n], 1e100)
        self._weights[:, : self._n] = of_variables / np.hypot(1, of_variables)

    def guesses(self, hint: Vector | None) -> list[Vector]:
        zeros = np.zeros(self._jacobian.shape[0])
        return [zeros] if hint is None or not np.isfinite(hint).all() else [zeros, hint]

    def may_reach(self, tol: float) -> bool:
        """One fit that ignores signs and sides within tol, and so errs towards yes."""
        weights = np.where(self._distances <= tol, 0.0, self._weights).min(axis=0)
        weights[np.isinf(weights)] = 0.0  # a row with no side
        entries = self._entries(self.guesses(None)[0])
        return norm(weights * (entries + self._step(entries, weights, tol, True))) <= 2 * tol

    def least(self, hint: Vector | None, floor: float, tol: float) -> tuple[float, Vector]:
        """The least error found, or any below `floor`, with its multipliers."""
        if not self._space.is_finite:
            return math.nan, np.full(len(self._space.lengths), math.nan)
        starts = [self._entries(guess) for guess in self.guesses(hint)]
        best = min(map(self._judged, starts), key=_error)
        searches = self._searches(starts, floor, tol)
        enough = floor  # one search is made even below tol, so that the figure is near the least
        while self._space.lengths.any() and best[0] > enough and (found := next(searches, None)):
            best, enough = min(best, found, key=_error), max(floor, tol)
        return best[0], best[1][self._n :]

    def first_fit(self, floor: float) -> Vector:
        """The entries after one fit. From x alone, the nearer side is the best guess of a sign."""
        nearer = np.maximum(self._priced(LENIENT).min(axis=0), LEAST_FIRST_WEIGHT * self._lengths)
        entries = self._entries(self.guesses(None)[0])
        return entries + self._step(entries, nearer, floor, False)

    def _priced(self, price: float) -> Vector:
        return np.where(np.isinf(self._weights), price * self._lengths, self._weights)

    def _searches(self, starts: list[Vector], floor: float, tol: float) -> Iterator[Judged]:
        lenient, strict = self._priced(LENIENT), self._priced(STRICT)

        def beginnings() -> Iterator[Vector]:
            yield (first := self.first_fit(floor))
            yield from starts[1:]
            yield self._through_the_interior(first, lenient, max(floor, tol))

        for entries in beginnings():
            entries = self._descend(entries, lenient, floor, tol, stably=False, damped=True)
            yield (found := self._judged(entries))
            for stably in (False, True):
                # A term that has reached its cap can grow no more.
                capped = (strict * abs(entries) > self._distances) & (self._distances < found[0])
                weights = np.where(capped, 0.0, strict)
                entries = self._descend(entries, weights, floor, tol, stably, damped=False)
                yield (found := self._judged(entries))

    @cached_property
    def _space(self) -> RowSpace:
        return RowSpace(self._jacobian)

    @cached_property
    def _lengths(self) -> Vector:
        """They bring every entry to the units of g."""
        lengths = self._space.lengths
        return np.concatenate([np.ones(self._n), np.where(lengths > 0, lengths, 1.0)])

    def _entries(self, multipliers: Vector) -> Vector:
        return np.concatenate([self._gradient - self._jacobian.T @ multipliers, multipliers])

    def _change(self, more: Vector) -> Vector:
        """Of the entries. Adding changes up lets a later fit remove an earlier one's rounding."""
        return np.concatenate([-(self._jacobian.T @ more), more])

    def _judged(self, entries: Vector) -> Judged:
        """The error, and the entries once each multiplier that has no side is set to 0."""
        sideless = np.where(np.isinf(by_sign(entries, self._weights)), entries, 0.0)[self._n :]
        if sideless.any():
            entries = entries + self._change(-sideless)
        # What was added up may differ from g − Jᵀs only as far as rounding that sum could.
        multipliers = entries[self._n :]
        afresh = self._entries(multipliers)
        terms = abs(self._gradient) + abs(self._jacobian).T @ abs(multipliers)
        blur = 100 * ROUNDING * np.concatenate([terms, np.zeros(len(multipliers))])
        entries = np.clip(entries, afresh - blur, afresh + blur)
        return self._error(entries), entries

    def _error(self, entries: Vector) -> float:
        weights = np.where(entries == 0, 0.0, by_sign(entries, self._weights))
        error = norm(np.minimum(weights * abs(entries), by_sign(entries, self._distances)))
        return error if np.isfinite(entries).all() else math.inf

    def _descend(
        self, entries: Vector, weights: Vector, floor: float, tol: float, stably: bool, damped: bool
    ) -> Vector:
        """Newton's method on the squared error without its caps, which is convex (Han, 1980).

        Damping, which fades with the error, keeps a step from running into many signs at once.
        """
        idle = 0
        for _ in range(MAX_FITS):
            now, size = by_sign(entries, weights), norm(self._lengths * entries)
            if not (error := norm(now * entries)) > max(floor, ROUNDING * size / 10):
                break
            stiff = np.hypot(now, damped * error / size * self._lengths)
            pull = np.divide(now, stiff, out=np.zeros(len(now)), where=stiff > 0) ** 2
            step = self._step(pull * entries, stiff, floor, stably)
            entries = entries + _best_length(entries / size, step / size, weights) * step
            after = by_sign(entries, weights)
            left = norm(after * entries) / error
            idle = PATIENCE if error < tol / 2 and left > 0.5 else (idle + 1) * (left > STAGNANT)
            if idle == PATIENCE or (np.array_equal(after, now) and (idle or not damped)):
                break
        return entries

    def _through_the_interior(self, entries: Vector, weights: Vector, floor: float) -> Vector:
        """Nearly the least error of `_descend`, by a primal-dual method on each entry's two parts.

        Along a chain of active rows, Newton's method sets the signs right only a few at a time.
        This takes about as many fits however many are wrong.
        """
        signs, squares = np.array([[1.0], [-1.0]]), weights**2
        matters = weights.any(axis=0)  # an equation's multiplier is free
        spread = (norm(self._lengths * entries) / math.sqrt(len(entries))) / self._lengths
        parts = np.maximum(signs * entries, 0) + spread
        slacks, slopes = (spread * self._lengths) ** 2 / parts, np.zeros(len(entries))
        length = 0.3  # of the last step: a short one calls for more centring
        for _ in range(MAX_FITS):
            gap, error = (parts * slacks)[:, matters], norm(by_sign(entries, weights) * entries)
            if not (error > floor and gap.sum() > error**2 / 10):
                break
            target = gap.mean() * max((1 - length) ** 2, 0.01)
            stiffness = squares + slacks / parts
            pulls = (target / parts - squares * parts + signs * slopes) / stiffness
            give, drift = (1 / stiffness).sum(axis=0), pulls[0] - pulls[1]
            step = self._step(slopes * give - drift, matters / np.sqrt(give), 0.0, False)
            of_slopes = matters * (step - drift) / give
            of_parts = matters * (pulls + signs * of_slopes / stiffness)
            of_slacks = matters * ((target - slacks * of_parts) / parts - slacks)
            length = 0.99 / max(0.99, (-of_parts / parts).max(), (-of_slacks / slacks).max())
            entries, slopes = entries + length * step, slopes + length * of_slopes
            parts, slacks = parts + length * of_parts, slacks + length * of_slacks
        return entries

    def _step(self, entries: Vector, weights: Vector, floor: float, stably: bool) -> Vector:
        """The change that minimises the entries' 2-norm under fixed weights."""
        rows, (of_variables, of_rows) = self._jacobian, np.split(weights, [self._n])
        if len(of_rows) <= DENSE_ROWS and self._n <= DENSE_VARIABLES:
            rows = rows.toarray() if sp.issparse(rows) else rows
            system = np.hstack([rows * of_variables, -np.diag(of_rows)])
        else:
            system = sp.hstack([sp.csr_array(rows) * of_variables, sp.diags_array(-of_rows)])
        space = RowSpace(system)
        if not space.is_finite:
            return np.zeros(len(entries))
        more = space.fit(weights * entries, floor, stably)[0]
        return self._change(more)


def by_sign(entries: Vector, pairs: Vector) -> Vector:
    return np.where(entries > 0, pairs[0], pairs[1])


def _best_length(entries: Vector, step: Vector, weights: Vector) -> float:
    """By bisection on the slope, and just past the least, so that a sign in the way changes."""
    low, high = 0.0, 1.0
    if np.array_equal(by_sign(entries, weights), by_sign(entries + step, weights)):
        return high
    for _ in range(40):
        middle = (low + high) / 2
        there = entries + middle * step
        if (by_sign(there, weights) ** 2 * there) @ step < 0:
            low = middle
        else:
            high = middle
    return high
