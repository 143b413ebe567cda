"""Res at the points of a history, from the values that the solver has asked for.

The full check is too slow to make at every iterate. Any multipliers bound Res from above, so the
task is to find good ones quickly. A point passes only once the full check agrees.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ssarc_bench.bench.measuring.residual import is_general, least_error
from ssarc_bench.bench.measuring.row_space import RANK_TOLERANCE, norm
from ssarc_bench.bench.measuring.stationarity import ROUNDING, Stationarity, by_sign
from ssarc_bench.solver.model import Limits, Matrix, Vector

# Up to this many variables and rows, the best multipliers are found at every point.
ALWAYS_EXACT = 120
# Up to this many, every feasible point gets the full check.
ALWAYS_CHECKED = 500
# If the solver of a larger problem shows no multipliers, they are fitted at one point in this many.
FIT_EVERY = 5


class Values(NamedTuple):
    x: Vector
    gradient: Vector
    constraints: Vector
    jacobian: Matrix


class Hint(NamedTuple):
    """What the solver has shown of a point."""

    multipliers: Vector | None = None
    dual: float = math.inf  # its own figure for stationarity


class Estimator:
    """For the points of one solve, in turn: the multipliers of one are a guess at the next."""

    def __init__(self, limits: Limits, tol: float) -> None:
        self._limits, self._tol, self._is_general = limits, tol, is_general(limits)
        self._p = len(limits.c_lower)
        self._size = len(limits.x_lower) + self._p
        self.is_exact = not self._p or self._size <= ALWAYS_EXACT
        self.multipliers: Vector = np.zeros(self._p)  # those that gave the last figure
        self._points = 0

    def res(self, values: Values, missed: float, hint: Hint, must_decide: bool) -> float:
        """An upper bound on Res, given the violation. If `must_decide`, a figure near the
        tolerance is that of the full check."""
        if not (self._p or self._is_general):
            return norm(values.gradient)
        errors = _Errors(self._limits, *values)
        if not self._p:
            return max(errors.bound(self.multipliers), missed)
        if not errors.is_finite:
            return math.nan
        if self.is_exact:
            error, self.multipliers = (
                errors.densely() if self._is_general else errors.of_equations()
            )
        else:
            error = self._bound(errors, missed, hint)
        if must_decide and missed <= self._tol and self._needs_check(errors, error, hint):
            floor = self._tol if error <= self._tol else missed  # to confirm needs no search
            error, self.multipliers = least_error(
                self._limits, *values, self.multipliers, floor, self._tol
            )
        return float(np.maximum(error, missed))

    def _bound(self, errors: "_Errors", missed: float, hint: Hint) -> float:
        """Under the solver's multipliers, or else under the last ones, refitted now and then."""
        self._points += 1
        if hint.multipliers is not None:
            self.multipliers = hint.multipliers
            return errors.bound(hint.multipliers)
        error = errors.bound(self.multipliers)
        if error > missed and self._points % FIT_EVERY == 1:
            fitted = errors.fitted_once(missed)
            if (after := errors.bound(fitted)) < error:
                error, self.multipliers = after, fitted
        return error

    def _needs_check(self, errors: "_Errors", error: float, hint: Hint) -> bool:
        if error <= self._tol:
            return True
        if self.is_exact:  # the quick fit or its rounding may be all that is in the way
            return error <= 2 * self._tol + errors.rounding(self.multipliers)
        # The full check of a large problem is dear. If the solver shows how far it is, the check
        # waits until half of the digits are there.
        is_shown = hint.multipliers is not None or hint.dual < math.inf
        if self._size > ALWAYS_CHECKED and is_shown and min(error, hint.dual) > self._tol**0.5:
            return False
        return not self._is_general or errors.may_reach(self._tol)


class _Errors(Stationarity):
    """Quick ways to good multipliers."""

    @property
    def is_finite(self) -> bool:
        entries = self._jacobian.data if sp.issparse(self._jacobian) else self._jacobian
        return bool(np.isfinite(entries).all() and np.isfinite(self._gradient).all())

    def bound(self, multipliers: Vector) -> float:
        """S(s), once each multiplier that has no side is set to 0."""
        has_no_side = np.isinf(by_sign(multipliers, self._weights[:, self._n :]))
        return self._error(self._entries(np.where(has_no_side, 0.0, multipliers)))

    def rounding(self, multipliers: Vector) -> float:
        """Generously, what rounding can add to g − Jᵀs."""
        terms = abs(self._gradient) + abs(self._jacobian).T @ abs(multipliers)
        return 1000 * ROUNDING * norm(terms)

    def fitted_once(self, floor: float) -> Vector:
        return self.first_fit(floor)[self._n :]

    def of_equations(self) -> tuple[float, Vector]:
        """‖Zᵀg‖ and its multipliers, for equations alone."""
        rows = self._dense_jacobian()
        lengths = abs(rows).max(axis=1)
        lengths[lengths == 0] = 1.0
        scaled = np.linalg.lstsq(rows.T / lengths, self._gradient, rcond=RANK_TOLERANCE)[0]
        multipliers = scaled / lengths
        return norm(self._gradient - rows.T @ multipliers), multipliers

    def densely(self) -> tuple[float, Vector]:
        """The least S(s) and its s. A term that has reached its cap can grow no more, so a second
        fit leaves such terms out."""
        multipliers = self._without_caps(self._weights)
        entries = self._entries(multipliers)
        error = self._error(entries)
        sides = np.array([entries > 0, entries < 0])
        capped = np.where(sides, self._weights, 0.0) * abs(entries) > self._distances
        # It can gain little where the caps are nearly all of the error.
        if capped.any() and norm(self._distances[capped]) < 0.999 * error:
            again = self._without_caps(np.where(capped, 0.0, self._weights))
            if (after := self.bound(again)) < error:
                return after, again
        return error, multipliers

    def _without_caps(self, weights: Vector) -> Vector:
        """The s that minimises Σ (w·z)², where w depends on the sign of z, as one problem of
        non-negative least squares.

        Each sᵢ is u⁺ − u⁻ with u ≥ 0, without the part whose side is absent. For rⱼ let a ≤ b be
        the two weights, and σ the sign that has b. Its term is (a·rⱼ)² + (b² − a²)·max(σ·rⱼ, 0)²,
        and max(y, 0)² is the least (y + t)² over t ≥ 0.
        """
        from scipy.optimize import nnls  # slow, and only a worker needs it

        n, gradient = self._n, self._gradient
        sides, rows = np.nonzero(np.isfinite(weights[:, n:]))
        signs, parts = 1.0 - 2 * sides, len(rows)
        columns = self._dense_jacobian()[rows].T * signs  # Jᵀs is columns @ u
        lesser, greater = np.minimum(*weights[:, :n]), np.maximum(*weights[:, :n])
        extra = np.copysign(np.sqrt(greater**2 - lesser**2), weights[0, :n] - weights[1, :n])
        system = np.zeros((2 * n + parts, parts + n))
        system[:n, :parts] = lesser[:, None] * columns
        system[n : 2 * n, :parts] = extra[:, None] * columns
        np.fill_diagonal(system[n : 2 * n, parts:], -1.0)
        np.fill_diagonal(system[2 * n :, :parts], weights[sides, n + rows])
        target = np.concatenate([lesser * gradient, extra * gradient, np.zeros(parts)])
        lengths = abs(system).max(axis=0)
        lengths[lengths == 0] = 1.0
        u = np.zeros(parts)
        with suppress(RuntimeError, ValueError):  # it cycles, or a product has overflowed
            u = (nnls(system / lengths, target)[0] / lengths)[:parts]
        multipliers = np.zeros(weights.shape[1] - n)
        np.add.at(multipliers, rows, signs * u)
        return multipliers

    def _dense_jacobian(self) -> Matrix:
        return self._jacobian.toarray() if sp.issparse(self._jacobian) else self._jacobian
