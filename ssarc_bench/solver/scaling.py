"""Units for the variables and the equations, from the start point and its derivatives.

Every unit is a power of two, so that scaling adds no rounding error. A problem whose own units
are about right keeps them, since its author knows more than one point can show.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.base import EPSILON, with_entries
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.state import Point

# Scale only if some variable, or some equation, is this many times off the typical one.
_VARIABLE_SPREAD = 8.0
_EQUATION_SPREAD = 1e3  # Newton steps and the natural test do not depend on it, so it matters less
_HINT_ERROR = 64.0  # how far columns of J differ in problems whose units are right


class Units:
    """The user's x is `x` times the solver's, and the user's c is `c` times the solver's."""

    def __init__(self, x: Vector, c: Vector) -> None:
        self.x, self.c = x, c

    @cached_property
    def inverse(self) -> "Units":
        return Units(1 / self.x, 1 / self.c)

    def point(self, point: Point) -> Point:
        return Point(point.x / self.x, point.f, point.c / self.c)

    def jacobian(self, jacobian: Matrix | None) -> Matrix | None:
        return None if jacobian is None else _scaled(self.inverse.c, jacobian, self.x)

    def hessian(self, hessian: Matrix) -> Matrix:
        return _scaled(self.x, hessian, self.x)


def choose_units(point: Point, gradient: Vector, jacobian: Matrix | None) -> Units | None:
    """None where the user's own will do, or J has no entries to go by."""
    if isinstance(jacobian, np.ndarray):
        magnitudes = np.abs(jacobian)
    elif isinstance(jacobian, csr_array):
        magnitudes = with_entries(jacobian, np.abs(jacobian.data))
    else:
        return None
    p, n = jacobian.shape
    x, c = _variable_units(point, gradient, magnitudes), None
    if 1 < p <= n:  # more equations than that are a fit, whose weights belong to the answer
        lengths = magnitudes.dot(np.ones(n) if x is None else x) + np.abs(point.c) / point.scale
        if not _is_even(lengths, _EQUATION_SPREAD):
            c = _powers_of_two(lengths / _typical(lengths), _EQUATION_SPREAD)
    if x is None and c is None:
        return None
    return Units(np.ones(n) if x is None else x, np.ones(p) if c is None else c)


def _variable_units(point: Point, gradient: Vector, magnitudes: Matrix) -> Vector | None:
    """For each variable, the size nearest to the typical one that the start allows, over that.

    A variable is at least as large as its start. It is at most as large as the change that would
    outweigh all the terms of the functions that it enters.
    """
    least = np.abs(point.x)
    if _is_even(least, _VARIABLE_SPREAD):
        return None
    typical, slopes = _typical(least), np.abs(gradient)
    added = (least == 0) * typical  # a variable that starts at 0 is measured against the others
    nominal = least + added
    terms = np.abs(point.c) + magnitudes.dot(nominal)
    terms[terms == 0] = np.inf
    sensitivity = (1 / terms) @ magnitudes + slopes / (slopes.dot(nominal) or np.inf)
    most = (_column_counts(magnitudes) + (slopes > 0)) / sensitivity - added
    most[~(most > 100 * EPSILON * nominal)] = np.inf  # it enters nothing, or stands alone
    sizes = np.minimum(np.maximum(least, typical), most) / typical
    if _is_near_one(sizes, _VARIABLE_SPREAD):
        return None
    # A start can be tiny by accident, as in the tail of a profile. Then its column is not large.
    columns = np.ones(len(terms)) @ magnitudes
    hint = np.where(columns > 0, _typical(columns) / columns, _typical(slopes) / slopes)
    sizes = sizes.clip(np.minimum(hint / _HINT_ERROR, 1), np.maximum(hint * _HINT_ERROR, 1))
    return _powers_of_two(sizes, _VARIABLE_SPREAD)


def _column_counts(magnitudes: Matrix) -> np.ndarray:
    if isinstance(magnitudes, np.ndarray):
        return np.ones(len(magnitudes)).dot(np.sign(magnitudes))
    return np.bincount(magnitudes.indices, np.sign(magnitudes.data), magnitudes.shape[1])


def _extremes(values: Vector) -> tuple[float, float]:
    """On a short vector, argmin costs a third of what min does."""
    return values.item(values.argmin()), values.item(values.argmax())


def _is_even(sizes: Vector, spread: float) -> bool:
    least, most = _extremes(sizes)
    return most < spread * least


def _typical(sizes: Vector) -> float:
    """The median of those that are not zero, on a logarithmic scale."""
    known = sizes[sizes > 0]
    known.sort()
    middle = len(known) // 2
    return math.sqrt(known[middle]) * math.sqrt(known[~middle]) if len(known) else 1.0


def _is_near_one(ratios: Vector, spread: float) -> bool:
    least, most = _extremes(ratios)
    return 1 / spread < least and most < spread


def _powers_of_two(ratios: Vector, spread: float) -> Vector | None:
    ratios = np.where((ratios > 0) & (ratios < np.inf), ratios, 1.0)
    if _is_near_one(ratios, spread):
        return None
    return np.exp2(np.log2(ratios).clip(-200, 200).round())  # so that their products stay finite


def _scaled(rows: Vector, matrix: Matrix, columns: Vector) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return rows[:, None] * matrix * columns
    if isinstance(matrix, LinearOperator):  # a Hessian
        return LinearOperator(matrix.shape, lambda v: rows * matrix.dot(columns * v), dtype=float)
    factors = columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return with_entries(matrix, matrix.data * factors)
