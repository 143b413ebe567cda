"""A point inside the limits.

w is x and then a slack for each row, which stays at 0 for an equation. C(w) = c(x) − slacks.
"""

import math

import numpy as np

from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Limits, Matrix, Vector
from ssarc_bench.solver.state import Interior, Iterate, Point

_ABSENT = 1e150  # a side so far away is none, and its square is finite


class Sides:
    """The finite limits of w, one entry for each."""

    def __init__(self, limits: Limits) -> None:
        self.n = n = len(limits.x_lower)
        self.lower = lower = np.concatenate([limits.x_lower, limits.c_lower])
        self.upper = upper = np.concatenate([limits.x_upper, limits.c_upper])
        self.is_fixed = lower == upper
        below, above = ((np.isfinite(side) > self.is_fixed).nonzero()[0] for side in (lower, upper))
        self.index = np.concatenate([below, above])
        self.sign = np.ones(len(self.index))
        self.sign[len(below) :] = -1.0
        self.value = np.concatenate([lower[below], upper[above]])
        # What the curvature of a slack is at least, so that its inverse is 0 or finite.
        self.least_curvature = np.where(self.is_fixed[n:], np.inf, 1e-100)
        self._near = np.maximum(lower, -_ABSENT), np.minimum(upper, _ABSENT)
        self._y_range = (
            np.where(upper[n:] < np.inf, -np.inf, 0),
            np.where(lower[n:] > -np.inf, np.inf, 0),
        )
        self._is_inequality = ~self.is_fixed[n:]

    def distances(self, w: Vector) -> Vector:
        return self.sign * (w[self.index] - self.value)

    def change(self, step: Vector) -> Vector:
        """Of the distances."""
        return self.sign * step[self.index]

    def total(self, weights: Matrix) -> Vector:
        """Their sum over the sides of each entry of w."""
        return np.bincount(self.index, weights, len(self.lower)).astype(float, copy=False)

    def image(self, jacobian: Matrix, step: Vector) -> Vector:
        """The change in C, to first order."""
        return jacobian.dot(step[: self.n]) - step[self.n :]

    def excess(self, c: Vector) -> Vector:
        """By how much each row is outside its limits."""
        return c - np.minimum(np.maximum(c, self.lower[self.n :]), self.upper[self.n :])

    def unmet(self, here: Iterate, c: Vector, y: Vector) -> tuple[Vector, Vector, float]:
        """y without its wrong signs, g − Jᵀy, and how far these leave the KKT conditions.

        An entry of g − Jᵀy counts less, the nearer the bound that it pushes x against. A multiplier
        counts by the distance to the side that its sign selects.
        """
        n, w, slopes, of_rows = self.n, here.point.x, here.gradient, 0.0
        pushes = slopes
        if len(y):
            y = np.minimum(np.maximum(y, self._y_range[0]), self._y_range[1])
            slopes = slopes - y @ here.jacobian
            w, pushes = np.concatenate([w, c]), np.concatenate([slopes, y])
        room, pushes = abs(w - np.where(pushes > 0, *self._near)), abs(pushes)
        if len(y):
            of_rows = norm(room[n:] * np.minimum(pushes[n:], self._is_inequality))
            room, pushes = room[:n], pushes[:n]
        of_x = norm(room * np.minimum(pushes / np.hypot(1.0, room), 1.0))
        return y, slopes, math.hypot(of_x, of_rows)


class InteriorIterate(Iterate):
    """In the solver's units its point holds C, and in the user's units c. Res is by its own y."""

    interior: Interior
    is_on_face = False
    is_convex = False  # the last step has shown that B is, along the active constraints

    def __init__(self, plain: Iterate, point: Point, sides: Sides, c: Vector, y: Vector) -> None:
        vars(self).update(vars(plain), point=point)
        self.c, self._sides, self._y = c, sides, y
        self.violation = norm(sides.excess(c)) if len(c) else 0.0
        for name in vars(self).keys() & _PROJECTED:
            delattr(self, name)

    def _project(self) -> None:
        unmet = self._sides.unmet(self, self.c, self._y)
        self.multipliers, self.projected_gradient, self.criticality = unmet
        self.multiplier_norm = norm(self.multipliers)
        self.residual = max(self.criticality, self.violation)

    @property
    def is_degenerate(self) -> bool:
        return False


_PROJECTED = {"multipliers", "projected_gradient", "criticality", "multiplier_norm", "residual"}
