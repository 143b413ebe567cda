"""Hessian products that do the work for a point once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array

from ssarc_bench.solver.model import Vector

Multiply = Callable[[Vector], Vector]
Product = Callable[[Vector, Vector, Vector], Vector]  # of x, the multipliers and a vector


def place_of(x: Vector, multipliers: Vector) -> tuple[bytes, bytes]:
    """Quick to compare, and safe from a caller who changes its arrays."""
    return np.asarray(x).tobytes(), np.asarray(multipliers).tobytes()


def prepared_once(prepare: Callable[[Vector, Vector], Multiply]) -> Product:
    """`prepare` is called again only when x or the multipliers have changed."""
    known: tuple[object, Multiply] | None = None

    def product(x: Vector, multipliers: Vector, vector: Vector) -> Vector:
        nonlocal known
        place = place_of(x, multipliers)
        if known is None or known[0] != place:
            known = place, prepare(np.array(x, float), np.array(multipliers, float))
        return known[1](vector)

    return product


class Entries:
    """A square matrix as an unsorted list, in which repeats add up and −1 is a held variable."""

    def __init__(self, n: int, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> None:
        self._kept = np.flatnonzero((rows | columns) >= 0)
        self._places, self._shape = (rows[self._kept], columns[self._kept]), (n, n)

    def times(self, values: Vector) -> Multiply:
        matrix = coo_array((values[self._kept], self._places), self._shape)
        return lambda vector: np.atleast_1d(matrix @ vector)
