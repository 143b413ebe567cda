"""Scaling factors for the variables, the constraints and f, from a point and its derivatives.

Every factor is a power of two, so that scaling adds no rounding error. A problem whose own units
are about right keeps them, since its author knows more than one point can show.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.solver.iterate import Derivatives, Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON, largest, norm, smallest, with_entries
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.model import DerivativeError, Limits, Matrix, Vector

_VARIABLE_SPREAD = 8.0  # tuned: variables are scaled only if their starts differ by this much
_WORTH_SCALING = 32.0  # tuned: and if a factor is this large; data and trajectories vary by less
_CONSTRAINT_SPREAD = 1e3  # tuned: likewise; Newton's step does not depend on the scaling of c
_AGREEMENT = 0.8  # tuned: the spread of x times g, over that of x, on a logarithmic scale
_HINT_ERROR = 64.0  # tuned: how far columns of J differ in problems whose units are right
_FAIR_SIZE = 64.0  # tuned: a measured size within this ratio of 1 is left at 1
_FAIR_SPREAD = 300.0  # tuned: measured sizes within this ratio share one factor
_OFFSET = 100.0  # tuned: a value, over its factor, beyond which the origin moves to it
_INCONSISTENT = 1e-4  # tuned: ‖c‖ over its terms, above which an overdetermined system has no root


class Scaling:
    """The user's x is `origin` plus `x` times the scaled one, and likewise for c and for f."""

    def __init__(
        self,
        x: Vector,
        c: Vector,
        f: float = 1.0,
        origin: Vector | None = None,
        c_origin: Vector | None = None,
    ) -> None:
        self.x, self.c, self.f = x, c, f
        self.origin, self.c_origin = origin, c_origin  # None stands for 0

    def with_c(self, c: Vector) -> "Scaling":
        return Scaling(self.x, c, self.f, self.origin, self.c_origin)

    def unscaled_x(self, x: Vector) -> Vector:
        return self.x * x if self.origin is None else self.origin + self.x * x

    def scaled_x(self, x: Vector) -> Vector:
        return x / self.x if self.origin is None else (x - self.origin) / self.x

    def scaled_c(self, c: Vector) -> Vector:
        return c / self.c if self.c_origin is None else (c - self.c_origin) / self.c

    def point(self, unscaled: Point) -> Point:
        x, c = self.scaled_x(unscaled.x), self.scaled_c(unscaled.c)
        uncentred = None if self.origin is None else unscaled.x / self.x
        return Point(x, unscaled.f / self.f, c, unscaled, uncentred)

    def derivatives(self, unscaled: Derivatives) -> Derivatives:
        """Dₓg/D_f and D_c⁻¹JDₓ."""
        jacobian = unscaled.jacobian
        if jacobian is not None:
            jacobian = scaled(1 / self.c, jacobian, self.x)
        error = unscaled.error and self._error(unscaled.error)
        return Derivatives.of(self.x * unscaled.gradient / self.f, jacobian, error)

    def hessian(self, unscaled: Matrix) -> Matrix:
        """DₓBDₓ/D_f."""
        return scaled(self.x / self.f, unscaled, self.x)

    def _error(self, unscaled: DerivativeError) -> DerivativeError:
        return DerivativeError(
            noise=unscaled.noise / np.r_[self.f, self.c],
            of_slopes=lambda y: unscaled.of_slopes(y * self.f / self.c) * self.x / self.f,
            curvature=lambda y: unscaled.curvature(y * self.f / self.c) * self.x**2 / self.f,
        )


def scaling_by_sizes(unscaled: Iterate, sizes: Vector, limits: Limits, least_f: float) -> Scaling:
    """The scaling in which the variables' sizes, g and the rows of J are about 1.

    `least_f` bounds the factor of f from below, since g may be on its way to 0.
    """
    point = unscaled.point
    x = _evened(sizes, _FAIR_SPREAD)
    rows = row_terms(unscaled.jacobian, x) + abs(limits.excess(point.c)) / len(x)
    # The weights of a least-squares fit belong to its answer.
    is_fit = limits.is_overdetermined and unscaled.violation > _INCONSISTENT * norm(rows)
    c = _evened(rows, math.inf if is_fit else _CONSTRAINT_SPREAD)
    of_f = max(norm(unscaled.gradient * x), least_f) or abs(point.f)
    f = _evened(np.array([of_f]), math.inf).item()

    origin = np.where(abs(point.x) > _OFFSET * x, point.x, 0.0)
    nearest = point.c.clip(limits.c_lower, limits.c_upper)
    c_origin = np.where(abs(nearest) > _OFFSET * c, nearest, 0.0)
    return Scaling(x, c, f, origin if origin.any() else None, c_origin if c_origin.any() else None)


def balanced_scaling(unscaled: Iterate, is_overdetermined: bool) -> Scaling | None:
    """One that only evens out the variables and the constraints, and costs no evaluation.

    It is None where the user's units will do.
    """
    magnitudes = _magnitudes(unscaled.jacobian)
    if magnitudes is None:
        return None
    point = unscaled.point
    p, n = magnitudes.shape
    x = _variable_factors(point, unscaled.gradient, magnitudes)
    c = None
    if p > 1 and not is_overdetermined:
        lengths = magnitudes.dot(np.ones(n) if x is None else x) + np.abs(point.c) / point.scale
        if not _is_even(lengths, _CONSTRAINT_SPREAD):
            c = _powers_of_two(lengths / typical(lengths), _CONSTRAINT_SPREAD)
    if x is None and c is None:
        return None
    return Scaling(np.ones(n) if x is None else x, np.ones(p) if c is None else c)


def row_terms(matrix: Matrix, sizes: Vector) -> Vector:
    """|A|·sizes. An operator's entries are hidden, so a product with mixed signs stands in."""
    if (magnitudes := _magnitudes(matrix)) is not None:
        return magnitudes @ sizes
    product = matrix @ (sizes * np.random.default_rng(0).choice([-1.0, 1.0], len(sizes)))
    return np.full(len(product), norm(product) / math.sqrt(len(product) or 1))


def typical(sizes: Vector) -> float:
    """The median of those that are not zero, on a logarithmic scale."""
    known = sizes[sizes > 0]
    if not len(known):
        return 1.0
    known.sort()
    middle = len(known) // 2
    return math.sqrt(known[middle]) * math.sqrt(known[-1 - middle])


def _magnitudes(matrix: Matrix | None) -> Matrix | None:
    """|A|, if its entries are at hand."""
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix)
    return with_entries(matrix, np.abs(matrix.data)) if isinstance(matrix, csr_array) else None


def _evened(sizes: Vector, spread: float) -> Vector:
    """One factor for all, unless they differ by more than the spread. Zeros get the typical one."""
    usual = typical(sizes)
    sizes = np.where(sizes > 0, sizes, usual)
    if not len(sizes) or _is_even(sizes, spread):
        sizes = np.full(len(sizes), 1.0 if 1 / _FAIR_SIZE < usual < _FAIR_SIZE else usual)
    return np.exp2(np.log2(sizes).clip(-300, 300).round())  # so that their products stay finite


def _variable_factors(point: Point, gradient: Vector, magnitudes: Matrix) -> Vector | None:
    """For each variable, the size nearest to the typical one that the start allows, over that.

    A variable is at least as large as its start. It is at most as large as the change that would
    outweigh all the terms of the functions that it enters.
    """
    least = np.abs(point.x)
    if _is_even(least, _VARIABLE_SPREAD):
        return None
    usual, slopes = typical(least), np.abs(gradient)
    # With no c, slopes that are as large as the start is small show that this is no accident.
    is_known = not len(point.c) and (least * slopes).all()
    if is_known and np.log(least * slopes).std() < _AGREEMENT * np.log(least).std():
        return _powers_of_two(least / max(usual, 1.0), _VARIABLE_SPREAD)

    added = np.where(least == 0, usual, 0.0)  # a start of 0 is measured against the others
    nominal = least + added
    terms = np.abs(point.c) + magnitudes.dot(nominal)
    terms[terms == 0] = np.inf
    sensitivity = (1 / terms) @ magnitudes + slopes / (slopes.dot(nominal) or np.inf)
    most = (_column_counts(magnitudes) + (slopes > 0)) / sensitivity - added
    most[~(most > 100 * EPSILON * nominal)] = np.inf  # it enters nothing, or stands alone
    sizes = np.minimum(np.maximum(least, usual), most) / usual
    if _is_near_one(sizes, _WORTH_SCALING):
        return None

    # A start can be tiny by accident, as in the tail of a profile. Then its column is not large.
    columns = np.ones(len(terms)) @ magnitudes
    hint = np.where(columns > 0, typical(columns) / columns, typical(slopes) / slopes)
    sizes = sizes.clip(np.minimum(hint / _HINT_ERROR, 1), np.maximum(hint * _HINT_ERROR, 1))
    return _powers_of_two(sizes, _WORTH_SCALING)


def _column_counts(magnitudes: Matrix) -> np.ndarray:
    """The number of non-zeros in each column."""
    if isinstance(magnitudes, np.ndarray):
        return np.ones(len(magnitudes)).dot(np.sign(magnitudes))
    return np.bincount(magnitudes.indices, np.sign(magnitudes.data), magnitudes.shape[1])


def _is_even(sizes: Vector, spread: float) -> bool:
    return largest(sizes) < spread * smallest(sizes)


def _is_near_one(ratios: Vector, spread: float) -> bool:
    return 1 / spread < smallest(ratios) and largest(ratios) < spread


def _powers_of_two(ratios: Vector, spread: float) -> Vector | None:
    """The nearest ones, or None if all ratios are within the spread of 1."""
    ratios = np.where((ratios > 0) & (ratios < np.inf), ratios, 1.0)
    if _is_near_one(ratios, spread):
        return None
    return np.exp2(np.log2(ratios).clip(-200, 200).round())  # so that their products stay finite
