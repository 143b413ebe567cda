"""The test behind every success. It sees only the final point, and nothing of the way there.

With a tolerance, Res and the error of any differences must together be within it.

With none, let r = g − Jᵀy for multipliers y of the right signs, let Bⱼⱼ be the curvature of the
Lagrangian in xⱼ, and let N be the noise in the Lagrangian's value. The point passes if

- each constraint's violation is no more than the rounding error of its own terms, and
- no variable can lower the Lagrangian by more than noise: rⱼ²/2Bⱼⱼ ≤ N, or a bound is in the way.

Both compare like with like, so a change of units or of origin cannot make a wrong point pass. Where
f falls to 0 so does its noise, and a variable then counts as found once its step rⱼ/Bⱼⱼ is below
its resolution. Derivatives settle most cases. Values of the functions settle the rest.
"""

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.model import Mask, Model, Vector
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.scaling.sizes import Slopes, given_slopes, guessed_sizes, measure_sizes
from ssarc_bench.solver.scaling.start import evaluate
from ssarc_bench.solver.termination.noise import noise_at

_NOISE_MARGIN = 300.0  # N, over an estimate of the noise
_VIOLATION_MARGIN = 30.0  # likewise
_MEASURED = 0.05  # noise that has been measured needs only this share of those margins
_RESOLUTION = 1e-8  # of x, over min(|x|, 1), so that an offset cannot widen it
_LAST_DIGITS = 1e-13  # and over |x|: a few hundred units in the last place
_ROW_ERROR = 0.1  # the relative errors of the violated rows of J, together
_CANCELLED = 1e-7  # rⱼ, over its terms; with no curvature in xⱼ, this is all that can be asked
_MAX_PROBES = 4  # of the derivatives that were given
_FIRST_PROBE = 1e-6  # the longest, over the variable's size
_LINEAR_RANGE = 1e4  # hⱼΔrⱼ over N, up to which a probe's effect may be scaled down in proportion
_MOST_WALKS = 30  # variables that are tested by values, unless differences cost as much anyway
_LINEAR = 3.0  # how far the rise at a kink may be from proportion to the step
_STRIDE = 10.0  # between two steps of such a walk


def is_certified(model: Model, iterate: Iterate, goal: Goal) -> bool:
    """`iterate` is in the user's units, with extrapolated differences if there are any."""
    if goal.tol:
        known = iterate.derivative_error
        error = norm(known.of_slopes(iterate.multipliers)) if known else 0.0
        return iterate.violation <= goal.tol and iterate.criticality + error <= goal.tol
    with model.probing():
        return _Examination(model, iterate).passes()


def resolution(x: Vector) -> Vector:
    """The change in each variable that is too small to matter, whatever it does to f."""
    largest = min(abs(x).max(initial=0.0), 1.0)
    return _RESOLUTION * np.minimum(abs(x), 1.0) + _LAST_DIGITS * np.maximum(abs(x), largest)


def _has_accurate_rows(model: Model, iterate: Iterate, terms: Vector) -> bool:
    """Differences over too long a step can give slopes that would excuse any violation."""
    if not (error := iterate.derivative_error):
        return True
    is_violated = (abs(model.limits.excess(iterate.point.c)) > _LAST_DIGITS) & (terms > 0)
    weights = np.where(is_violated, 1 / terms, 0.0)
    errors = error.of_slopes(weights) - error.of_slopes(0 * weights)
    return dot(errors, abs(iterate.point.x)) < _ROW_ERROR


class _Examination:
    def __init__(self, model: Model, iterate: Iterate) -> None:
        self._model, self._iterate, self._limits = model, iterate, model.limits
        point, precision = iterate.point, model.precision()
        self._x, self._resolution = point.x, resolution(point.x)
        self._noise_of_f = precision * (abs(point.f) + abs(iterate.gradient) @ abs(point.x))
        terms = row_terms(iterate.jacobian, abs(point.x))
        self._is_jacobian_known = _has_accurate_rows(model, iterate, terms)
        self._noise_of_c = precision * (abs(point.c) + terms * self._is_jacobian_known)
        self._sizes = guessed_sizes(model, point.x)
        self._given = Slopes(iterate.gradient, iterate.jacobian)
        if model.given_part:
            self._given = given_slopes(model, point.x)

    def passes(self) -> bool:
        y = self._admissible(self._iterate.multipliers)
        allowed = self._allowed_slopes(y)
        if self._is_feasible() and not self._doubtful(y, allowed).any():
            return True

        if len(y):
            refitted = self._admissible(y + self._correction(y, allowed))
            if self._doubtful(refitted, allowed).sum() <= self._doubtful(y, allowed).sum():
                y = refitted
        doubtful = np.flatnonzero(self._doubtful(y, allowed)).tolist()
        if self._is_feasible() and not len(doubtful):
            return True

        if len(doubtful) > _MOST_WALKS and not self._model.differences:
            return False
        self._measure_noise()
        return self._is_feasible() and all(self._is_least_along(j, y) for j in doubtful)

    def _is_feasible(self) -> bool:
        return bool(
            (abs(self._limits.excess(self._iterate.point.c)) <= self._row_tolerances()).all()
        )

    def _row_tolerances(self) -> Vector:
        reach = row_terms(self._iterate.jacobian, self._resolution) * self._is_jacobian_known
        return _VIOLATION_MARGIN * self._noise_of_c + reach

    def _noise(self, y: Vector) -> float:
        """N."""
        return _NOISE_MARGIN * float(self._noise_of_f + dot(abs(y), self._noise_of_c))

    def _slopes(self, y: Vector) -> Vector:
        """r."""
        return self._iterate.gradient - self._iterate.jacobian.T @ y

    def _gaps(self, y: Vector) -> Vector:
        """From each row to the limit that the sign of its multiplier selects."""
        c, limits = self._iterate.point.c, self._limits
        return np.where(y > 0, c - limits.c_lower, limits.c_upper - c)

    def _admissible(self, y: Vector) -> Vector:
        """Complementarity: a row keeps its multiplier only if it is at that limit."""
        gaps = self._gaps(y)
        is_at_limit = (gaps <= self._row_tolerances()) | (gaps * abs(y) <= self._noise(y))
        return np.where(is_at_limit | (self._limits.c_lower == self._limits.c_upper), y, 0.0)

    def _is_held(self, y: Vector) -> Mask:
        """The variables that a bound keeps from going downhill."""
        slopes, limits = self._slopes(y), self._limits
        room = np.where(slopes > 0, self._x - limits.x_lower, limits.x_upper - self._x)
        is_blocked = (room <= self._resolution) | (room * abs(slopes) <= self._noise(y))
        return is_blocked & (abs(slopes) >= self._slope_errors(y))

    def _slope_errors(self, y: Vector) -> Vector | float:
        error = self._iterate.derivative_error
        return error.of_slopes(y) if error else 0.0

    def _doubtful(self, y: Vector, allowed: Vector) -> Mask:
        return ~(abs(self._slopes(y)) + self._slope_errors(y) <= allowed) & ~self._is_held(y)

    def _allowed_slopes(self, y: Vector) -> Vector:
        """For each variable, a size of rⱼ that is sure to leave no fall beyond N."""
        iterate = self._iterate
        allowed = _CANCELLED * (abs(iterate.gradient) + row_terms(iterate.jacobian.T, abs(y)))
        if iterate.derivative_error:
            curvature = abs(iterate.derivative_error.curvature(y))
            allowed += np.sqrt(2 * self._noise(y) * curvature) + curvature * self._resolution
        if self._model.has_curved_given_part:
            allowed += self._probed_slopes(y, allowed)
        return allowed

    def _probed_slopes(self, y: Vector, allowed: Vector) -> Vector:
        """What r changes by along a step h that is too short to matter.

        The test rⱼ²/2Bⱼⱼ ≤ N is |rⱼ| ≤ √(2NBⱼⱼ), but Bⱼⱼ is not known. A probe changes rⱼ by
        Δrⱼ = Bⱼⱼhⱼ. If hⱼΔrⱼ ≤ N, then Δrⱼ ≤ √(NBⱼⱼ), so a slope of about that size passes. A probe
        that is too long is scaled down in proportion. All variables move at once, and the lengths
        are balanced as by Bradley and Murray (2011).
        """
        noise, found = self._noise(y), np.zeros(len(self._x))
        centre = self._given.gradient - self._given.jacobian.T @ y
        enough = np.nan_to_num(noise / abs(self._slopes(y)))  # no longer step is of any use
        lengths = np.minimum(enough, _FIRST_PROBE * self._sizes)
        for seed in range(_MAX_PROBES):
            if not (is_doubtful := self._doubtful(y, allowed + found)).any():
                break
            lengths = np.maximum(lengths * is_doubtful, self._resolution)
            nearby = self._limits.nearby(self._x, lengths, seed)
            gradient, jacobian = given_slopes(self._model, nearby)
            change = abs(gradient - jacobian.T @ y - centre)
            effects = np.nan_to_num(abs(nearby - self._x) * change / (noise or 1e-300), nan=np.inf)
            worst = effects[lengths > self._resolution].max(initial=1.0)
            if worst <= _LINEAR_RANGE:
                found = np.fmax(found, 2 * change / np.sqrt(worst))
            lengths /= np.sqrt(effects.clip(_LINEAR_RANGE**-2, _LINEAR_RANGE**2))
            lengths = np.minimum(lengths, enough)
        return found

    def _correction(self, y: Vector, allowed: Vector) -> Vector:
        """The change in y that makes r/allowed least, over the variables that are free."""
        iterate, limits = self._iterate, self._limits
        is_active = (y != 0) | (limits.c_lower == limits.c_upper)
        weights = np.where((allowed > 0) & ~self._is_held(y), 1 / allowed, 0.0)
        rows = is_active / row_terms(iterate.jacobian, weights)
        rows[~np.isfinite(rows)] = 0.0
        if not rows.any():
            return rows
        factors = Factorizer(Options.dense_size)(scaled(rows, iterate.jacobian, weights))
        return rows * factors.split(weights * self._slopes(y))[1]

    def _measure_noise(self) -> None:
        model, point = self._model, self._iterate.point
        self._sizes = measure_sizes(model, point, self._given).x
        noise = noise_at(model, point, self._sizes)
        noise *= _MEASURED
        self._noise_of_f = max(self._noise_of_f, noise[0])
        self._noise_of_c = np.maximum(self._noise_of_c, noise[1:])

    def _is_least_along(self, j: int, y: Vector) -> bool:
        """Walk both ways with ever longer steps, until a slope or a curvature shows above N."""
        noise, size = self._noise(y), self._sizes[j]
        slope = (abs(self._slopes(y)) + self._slope_errors(y))[j]
        length = max(self._resolution[j], min(noise / slope, _FIRST_PROBE * size), 1e-16 * size)
        while length <= max(size, abs(self._x[j]), 1.0):
            ahead, behind = self._rise(j, length, y), self._rise(j, -length, y)
            odd, even = abs(ahead - behind) / 2, abs(ahead + behind) / 2
            if np.isnan(odd):  # a bound, or the edge of the domain, leaves at most one side
                rise = np.fmin(ahead, behind)
                if not abs(rise) <= noise:
                    return not rise < 0
            elif max(odd, even) > noise:
                return even >= odd and not self._is_kink(j, length, even, y)
            length *= _STRIDE
        return True

    def _is_kink(self, j: int, length: float, even: float, y: Vector) -> bool:
        """Whether the rise on both sides grows as the step does, and not as its square.

        No single variable can gain there, although several together may. But a kink at which f is
        0 is that of a norm.
        """
        if abs(self._iterate.point.f) <= _STRIDE**2 * even:
            return False
        for longer in (_STRIDE, _STRIDE**2):
            rise = self._rise(j, longer * length, y) + self._rise(j, -longer * length, y)
            if not longer / _LINEAR < abs(rise) / 2 / even < longer * _LINEAR:
                return False
        return True

    def _rise(self, j: int, step: float, y: Vector) -> float:
        """Of the Lagrangian. It is NaN if a bound leaves no room to show one."""
        point, x = self._iterate.point, self._x.copy()
        x[j] = np.clip(x[j] + step, self._limits.x_lower[j], self._limits.x_upper[j])
        if abs(x[j] - point.x[j]) < 0.9 * abs(step):
            return np.nan
        there = evaluate(self._model, x)
        return there.f - point.f - dot(y, there.c - point.c)
