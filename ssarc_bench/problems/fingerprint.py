"""A few numbers that change with a problem's data, which no digest of its code can cover.

They are sums of its values. Unlike a hash, they can be compared across machines that round
differently.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

# Of the size of a sum's terms. Rounding changes it by far less.
_TOLERANCE = 1e-10
_DISTANCE = 0.01  # of the second point from the start, relative to 1 + |x0|

Fingerprint = Sequence[Sequence[float] | None]  # a sum and its terms' size, for each part


def fingerprint(problem: Problem) -> Fingerprint:
    """From the start and the limits, and from f and c at the start and at a point nearby: at the
    start alone, data that multiply x = 0 would not show. A function with noise has None."""
    limits, x0 = problem.limits, problem.x0
    moved = x0 + _DISTANCE * (1 + abs(x0)) * (2 * _weights(len(x0)) - 3)
    # Turned back at a bound, so that a start on it moves too.
    is_inside = (limits.x_lower <= moved) & (moved <= limits.x_upper)
    nearby = np.clip(np.where(is_inside, moved, 2 * x0 - moved), limits.x_lower, limits.x_upper)
    stated = (x0, limits.x_lower, limits.x_upper, limits.c_lower, limits.c_upper)
    parts: list[list[float] | None] = [_summed(vector) for vector in stated]
    for function in (problem.objective, problem.constraints):
        parts.append(None)
        with suppress(Exception), np.errstate(all="ignore"):  # a solver that goes there will tell
            first, second = (
                _summed(np.hstack([function(x0.copy()), function(nearby.copy())])) for _ in range(2)
            )
            parts[-1] = first if first == second else None
    return parts


def are_alike(one: Fingerprint, other: Fingerprint) -> bool:
    return all(
        abs(first[0] - second[0]) <= _TOLERANCE * max(first[1], second[1])
        for first, second in zip(one, other, strict=False)
        if first and second
    )


def _summed(values: Vector) -> list[float]:
    """asinh keeps one huge value, such as a bound of 10²⁰, from hiding all the others."""
    terms = _weights(len(values)) * np.arcsinh(np.nan_to_num(values))
    return [float(terms.sum()), float(abs(terms).sum())]


def _weights(count: int) -> Vector:
    """Distinct numbers in [1, 2), so that the order of the values matters."""
    return 1 + np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1
