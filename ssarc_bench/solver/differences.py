"""First derivatives by central differences, for functions that come without them."""

from collections.abc import Callable

import numpy as np

from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Vector

# Balances rounding against truncation, and leaves a relative error of about its square.
RELATIVE_STEP = EPSILON ** (1 / 3)


def central_differences(function: Callable[[Vector], Vector], x: Vector) -> Matrix:
    """The Jacobian, from two calls for each variable; one-sided at the edge of the domain."""
    columns = []
    for index in range(len(x)):
        ahead, behind = x.copy(), x.copy()
        step = RELATIVE_STEP * max(1.0, abs(x[index]))
        ahead[index] += step
        behind[index] -= step
        value_ahead, value_behind = function(ahead), function(behind)
        if not np.isfinite(value_behind).all():
            behind, value_behind = x, function(x)
        elif not np.isfinite(value_ahead).all():
            ahead, value_ahead = x, function(x)
        columns.append((value_ahead - value_behind) / (ahead[index] - behind[index]))
    return np.column_stack(columns)
