"""From the limits that a problem states to those that a solver sees, and the kinds of problem."""

import numpy as np
from numpy.typing import ArrayLike

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import Kind
from ssarc_bench.solver.model import Limits, Vector

Sides = tuple[ArrayLike, ArrayLike]  # lower and upper; one number stands for all


class Frame:
    """Takes out or releases the fixed variables, and moves the start inside the bounds."""

    def __init__(self, start: ArrayLike, bounds: Sides, p: int, rows: Sides, hold: bool) -> None:
        self.point: Vector = np.array(start, dtype=float)  # held variables too
        lower, upper = _checked("x[{}]", bounds, self.point.size)
        is_fixed = lower == upper
        if not hold:
            lower[is_fixed], upper[is_fixed] = -np.inf, np.inf
        self.point.clip(lower, upper, out=self.point)
        self.free = np.flatnonzero(lower < upper)
        self.x0 = self.point[self.free]
        given = np.asarray(start, dtype=float)[self.free]
        self.given_x0 = None if np.array_equal(given, self.x0) else given
        c_lower, c_upper = _checked("constraint {}", rows, p)
        # To be taken off c, so that each equation reads c = 0.
        self.targets = np.where(c_lower == c_upper, c_lower, 0.0)
        self.limits = Limits(
            lower[self.free], upper[self.free], c_lower - self.targets, c_upper - self.targets
        )

    def with_held(self, x: Vector) -> Vector:
        full = self.point.copy()
        full[self.free] = x
        return full


def _checked(name: str, sides: Sides, size: int) -> tuple[Vector, Vector]:
    lower, upper = (np.full(size, side, dtype=float) for side in sides)
    for index in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise InputError(
            f"No number lies within the limits of {name.format(index)}, which are "
            f"[{lower[index]:g}, {upper[index]:g}]. Correct them in the model."
        )
    return lower, upper


def sides_within(infinity: float, sides: Vector) -> Sides:
    """From a row of lower sides and one of upper, in which that number means no limit."""
    lower, upper = sides
    return np.where(lower <= -infinity, -np.inf, lower), np.where(upper >= infinity, np.inf, upper)


def kind_of(limits: Limits) -> Kind:
    return kind_with(len(limits.c_lower), limits.has_bounds, limits.has_inequalities)


def kind_with(p: int, has_bounds: bool, has_inequalities: bool) -> Kind:
    """Bounds beside equations count as inequalities, so `bounds` and `equations` mean alone."""
    if not p:
        return "bounds" if has_bounds else "unconstrained"
    return "inequalities" if has_bounds or has_inequalities else "equations"
