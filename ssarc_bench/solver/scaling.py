"""Units for the variables, for the equations and for f, from a point and its derivatives.

Every unit is a power of two, so that scaling adds no rounding error. A problem whose own units
are about right keeps them, since its author knows more than one point can show.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON, largest, norm, smallest, with_entries
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.model import Doubt, Limits, Matrix, Vector

# Scale only if some variable, or some equation, is this many times off the typical one.
_VARIABLE_SPREAD = 8.0
_WORTH_SCALING = 32.0  # where the start alone suggests it: data and trajectories vary by less
_EQUATION_SPREAD = 1e3  # Newton steps and the natural test do not depend on it, so it matters less
_AGREEMENT = 0.8  # the spread of x times g, over that of x, on a logarithmic scale
_HINT_ERROR = 64.0  # how far columns of J differ in problems whose units are right
# With no tolerance, no unit is taken on trust. Yet a size within this ratio of 1 is left at 1, and
# sizes that differences have found are left even within this spread, as fair units are.
_FAIR_SIZE, _FAIR_SPREAD = 64.0, 300.0
_OFFSET = 100.0  # a value, over its unit, beyond which the origin moves to it
_FIT = 1e-4  # ‖c‖ over its terms, above which more equations than variables are a fit


class Units:
    """The user's x is `origin` plus `x` times the solver's, and likewise for c and for f."""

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

    def with_rows(self, c: Vector) -> "Units":
        return Units(self.x, c, self.f, self.origin, self.c_origin)

    def given_x(self, x: Vector) -> Vector:
        return self.x * x if self.origin is None else self.origin + self.x * x

    def scaled_x(self, x: Vector) -> Vector:
        return x / self.x if self.origin is None else (x - self.origin) / self.x

    def scaled_c(self, c: Vector) -> Vector:
        return c / self.c if self.c_origin is None else (c - self.c_origin) / self.c

    def point(self, given: Point) -> Point:
        uncentred = None if self.origin is None else given.x / self.x
        x, c = self.scaled_x(given.x), self.scaled_c(given.c)
        return Point(x, given.f / self.f, c, given, uncentred)

    def iterate(self, given: Iterate, point: Point | None = None) -> Iterate:
        jacobian = None if given.jacobian is None else scaled(1 / self.c, given.jacobian, self.x)
        gradient, doubt = self.x * given.gradient / self.f, given.doubt and self._doubt(given.doubt)
        here = Iterate(point or self.point(given.point), gradient, jacobian, given.factorize, doubt)
        here.units, here.scaled_from = self, given
        return here

    def hessian(self, given: Matrix) -> Matrix:
        return scaled(self.x / self.f, given, self.x)

    def _doubt(self, given: Doubt) -> Doubt:
        return given._replace(
            noise=given.noise / np.r_[self.f, self.c],
            slope_error=lambda s: given.slope_error(s * self.f / self.c) * self.x / self.f,
            curvature=lambda s: given.curvature(s * self.f / self.c) * self.x**2 / self.f,
        )


def relative_units(here: Iterate, is_fit: bool) -> Units | None:
    """Those that even out the variables and the equations. None where the present ones will do."""
    if (magnitudes := _magnitudes(here.jacobian)) is None:
        return None
    point, (p, n) = here.point, magnitudes.shape
    x, c = _variable_units(point, here.gradient, magnitudes), None
    if p > 1 and not is_fit:  # a fit's weights belong to its answer
        lengths = magnitudes.dot(np.ones(n) if x is None else x) + np.abs(point.c) / point.scale
        if not _is_even(lengths, _EQUATION_SPREAD):
            c = _powers_of_two(lengths / typical(lengths), _EQUATION_SPREAD)
    if x is None and c is None:
        return None
    return Units(np.ones(n) if x is None else x, np.ones(p) if c is None else c)


def absolute_units(given: Iterate, sizes: Vector, limits: Limits, least_f: float) -> Units:
    """Those in which the variables' sizes, g and the rows of J are about 1.

    `least_f` bounds the unit of f from below, since g may be on its way to 0.
    """
    point = given.point
    x = _evened(sizes, _FAIR_SPREAD)
    rows = row_terms(given.jacobian, x) + abs(limits.excess(point.c)) / len(x)
    is_fit = limits.is_fit and given.violation > _FIT * norm(rows)
    c = _evened(rows, math.inf if is_fit else _EQUATION_SPREAD)
    of_f = max(norm(given.gradient * x), least_f) or abs(point.f)
    f = _evened(np.array([of_f]), math.inf).item()

    origin = np.where(abs(point.x) > _OFFSET * x, point.x, 0.0)
    nearest = point.c.clip(limits.c_lower, limits.c_upper)
    c_origin = np.where(abs(nearest) > _OFFSET * c, nearest, 0.0)
    return Units(x, c, f, origin if origin.any() else None, c_origin if c_origin.any() else None)


def row_terms(matrix: Matrix, sizes: Vector) -> Vector:
    """|A|·sizes. An operator's entries are hidden, so a product with mixed signs stands in."""
    if (magnitudes := _magnitudes(matrix)) is not None:
        return magnitudes @ sizes
    product = matrix @ (sizes * np.random.default_rng(0).choice([-1.0, 1.0], len(sizes)))
    return np.full(len(product), norm(product) / math.sqrt(len(product) or 1))


def _magnitudes(matrix: Matrix | None) -> Matrix | None:
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix)
    return with_entries(matrix, np.abs(matrix.data)) if isinstance(matrix, csr_array) else None


def _evened(sizes: Vector, spread: float) -> Vector:
    """One unit for all, unless they differ by more than the spread. Zeros get the typical one."""
    usual = typical(sizes)
    sizes = np.where(sizes > 0, sizes, usual)
    if not (len(sizes) and not _is_even(sizes, spread)):
        sizes = np.full(len(sizes), 1.0 if 1 / _FAIR_SIZE < usual < _FAIR_SIZE else usual)
    return np.exp2(np.log2(sizes).clip(-300, 300).round())  # so that their products stay finite


def _variable_units(point: Point, gradient: Vector, magnitudes: Matrix) -> Vector | None:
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
    added = (least == 0) * usual  # a variable that starts at 0 is measured against the others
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
    if isinstance(magnitudes, np.ndarray):
        return np.ones(len(magnitudes)).dot(np.sign(magnitudes))
    return np.bincount(magnitudes.indices, np.sign(magnitudes.data), magnitudes.shape[1])


def _is_even(sizes: Vector, spread: float) -> bool:
    return largest(sizes) < spread * smallest(sizes)


def typical(sizes: Vector) -> float:
    """The median of those that are not zero, on a logarithmic scale."""
    known = sizes[sizes > 0]
    known.sort()
    middle = len(known) // 2
    return math.sqrt(known[middle]) * math.sqrt(known[~middle]) if len(known) else 1.0


def _is_near_one(ratios: Vector, spread: float) -> bool:
    return 1 / spread < smallest(ratios) and largest(ratios) < spread


def _powers_of_two(ratios: Vector, spread: float) -> Vector | None:
    ratios = np.where((ratios > 0) & (ratios < np.inf), ratios, 1.0)
    if _is_near_one(ratios, spread):
        return None
    return np.exp2(np.log2(ratios).clip(-200, 200).round())  # so that their products stay finite
