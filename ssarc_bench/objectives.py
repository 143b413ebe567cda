"""When two solves count as ending at different minima. Tables and `check` share this rule."""

from typing import Any

import numpy as np

# Two points with Res ≤ tol differ in f by about the multipliers times tol.
SLACK_IN_TOLS = 100
MIN_SLACK = 1e-6


def is_higher(f: Any, other: Any, tol: Any) -> Any:
    """Whether f is above `other` by more than the tolerance explains. Arrays are welcome."""
    slack = np.maximum(MIN_SLACK, SLACK_IN_TOLS * tol)
    return f > other + slack * np.maximum(1.0, abs(other))
