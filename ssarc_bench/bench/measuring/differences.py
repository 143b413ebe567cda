"""Forward differences, which stand in for g and J in a run that allows no derivatives.

Every solver gets the same ones, and pays for each of their evaluations.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Limits, Matrix, Vector

STEP = np.finfo(float).eps ** 0.5

Function = Callable[[Vector], Any]


def by_differences(
    problem: Problem, name: str, at_centre: Function, at_probe: Function
) -> Function:
    """A stand-in for the problem's `gradient` or `jacobian`, whose result has the same form."""

    def columns(x: Vector) -> Iterator[Any]:
        centre = at_centre(x)
        for j, moved in enumerate(_moved(x, problem.limits)):
            probe = x.copy()
            probe[j] = moved
            yield (at_probe(probe) - centre) / (moved - x[j])

    if name == "gradient":
        return lambda x: np.fromiter(columns(x), float, len(x))
    if not problem.p:
        return lambda x: np.empty((0, len(x)))
    if not sp.issparse(problem.jacobian(problem.x0)):  # a look at its form, which is not counted
        return lambda x: np.array(list(columns(x))).T
    pattern = sp.csc_array(problem.jacobian_pattern())
    rows_of_columns = np.split(pattern.indices, pattern.indptr[1:-1])

    def sparse_jacobian(x: Vector) -> Matrix:
        entries = [column[rows] for column, rows in zip(columns(x), rows_of_columns, strict=True)]
        parts = np.concatenate(entries), pattern.indices, pattern.indptr
        return sp.csc_array(parts, shape=pattern.shape).tocsr()

    return sparse_jacobian


def _moved(x: Vector, limits: Limits) -> Vector:
    """Each xⱼ + √ε·max(1, |xⱼ|). Where that passes a bound, the step goes to the side with more
    room, and no further than that room."""
    step = STEP * np.maximum(1.0, abs(x))
    above, below = limits.x_upper - x, x - limits.x_lower
    forwards, backwards = np.minimum(x + step, limits.x_upper), np.maximum(x - step, limits.x_lower)
    return np.where((step <= above) | (below <= above), forwards, backwards)
