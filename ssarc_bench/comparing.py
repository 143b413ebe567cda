"""How solves are compared, by tables and `check` alike: their objectives, and their mean cost."""

import math
import statistics
from collections.abc import Iterable
from typing import Any

import numpy as np

# Two points with Res ≤ tol differ in f by about the multipliers times tol.
SLACK_IN_TOLS = 100
MIN_SLACK = 1e-6
# Other tools have tests of their own, so a reported solve may miss its constraints by this much
# even at a tighter tolerance. It is the default limit of both IPOPT and perprof-py.
REPORTED_VIOLATION = 1e-4
# Starts the message of a reported solve that misses them by more, and so counts as a failure.
OVERRULED = "reported as solved, but"


def is_higher(f: Any, other: Any, tol: Any) -> Any:
    """Whether f is above `other` by more than the tolerance explains. Arrays are welcome."""
    return f > ceiling(other, tol)


def ceiling(f: Any, tol: Any) -> Any:
    """The most that passes for the same minimum as f."""
    return f + np.maximum(MIN_SLACK, SLACK_IN_TOLS * tol) * np.maximum(1.0, abs(f))


def geometric_mean(values: Iterable[float], shift: float = 0) -> float:
    """Of the values plus `shift`, less `shift`. NaN where a zero would hide every other value."""
    shifted = [value + shift for value in values]
    if not shifted or not all(value > 0 for value in shifted):
        return math.nan
    return max(0.0, statistics.geometric_mean(shifted) - shift)
