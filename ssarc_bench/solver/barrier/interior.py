"""A point inside the limits.

w is x and then a slack for each row, which stays at 0 for an equation. C(w) = c(x) − slacks.
"""

import numpy as np

from ssarc_bench.solver.iterate import Interior, Iterate, Point
from ssarc_bench.solver.linalg.base import Transposer, norm, times
from ssarc_bench.solver.model import Limits, Matrix, Vector

_ROOT = 1e-6  # a violation; with g = 0, multipliers then serve only the barrier
_ABSENT = 1e150  # a side so far away is none, and its square is finite


class Sides:
    """The finite limits of w, one entry for each."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self.n = limits, (n := len(limits.x_lower))
        self.lower = lower = np.concatenate([limits.x_lower, limits.c_lower])
        self.upper = upper = np.concatenate([limits.x_upper, limits.c_upper])
        self.is_fixed = lower == upper
        below, above = ((np.isfinite(side) > self.is_fixed).nonzero()[0] for side in (lower, upper))
        self.index = np.concatenate([below, above])
        self._transposed = Transposer()
        self.ones = np.ones(len(self.index))
        self.sign = self.ones.copy()
        self.sign[len(below) :] = -1.0
        self.value = np.concatenate([lower[below], upper[above]])
        # What the curvature of a slack is at least, so that its inverse is 0 or finite.
        self.least_curvature = np.where(self.is_fixed[n:], np.inf, 1e-100)
        self._near = np.maximum(lower, -_ABSENT), np.minimum(upper, _ABSENT)
        self._y_range = (
            np.where(upper[n:] < np.inf, -np.inf, 0),
            np.where(lower[n:] > -np.inf, np.inf, 0),
        )
        # In `unmet`, which entries are variables, and the most that a push counts for.
        self._is_variable, self._ones = np.zeros(len(lower)), np.ones(len(lower))
        self._is_variable[:n], self._most_push = 1.0, self._ones - self.is_fixed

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
        return times(jacobian, step[: self.n]) - step[self.n :]

    def pull(self, jacobian: Matrix, y: Vector) -> Vector:
        """Jᵀy."""
        if isinstance(jacobian, np.ndarray):
            return y.dot(jacobian)
        return self._transposed(jacobian) @ y

    def excess(self, c: Vector) -> Vector:
        """By how much each row is outside its limits."""
        return self._limits.excess(c)

    def unmet(self, here: Iterate, c: Vector, y: Vector) -> tuple[Vector, Vector, float]:
        """y without its wrong signs, g − Jᵀy, and how far these leave the KKT conditions.

        An entry of g − Jᵀy counts less, the nearer the bound that it pushes x against. A multiplier
        counts by the distance to the side that its sign selects.
        """
        w, pushes = here.point.x, (slopes := here.gradient)
        if len(y):
            y = np.minimum(np.maximum(y, self._y_range[0]), self._y_range[1])
            slopes = slopes - self.pull(here.jacobian, y)
            w, pushes = np.concatenate([w, c]), np.concatenate([slopes, y])
        room = w - np.where(np.signbit(pushes), self._near[1], self._near[0])
        pushes = abs(pushes) / np.sqrt(self._ones + self._is_variable * room * room)
        return y, slopes, norm(room * np.minimum(pushes, self._most_push))


class InteriorIterate(Iterate):
    """In the solver's units its point holds C, and in the user's units c. Res is by its own y."""

    interior: Interior
    is_on_face = False
    is_convex = False  # the last step has shown that B is, along the active constraints

    def __init__(self, plain: Iterate, point: Point, sides: Sides, c: Vector, y: Vector) -> None:
        self.point, self.gradient, self.jacobian = point, plain.gradient, plain.jacobian
        self.gradient_norm, self.jacobian_norm = plain.gradient_norm, plain.jacobian_norm
        self.factorize, self.doubt, self.units = plain.factorize, plain.doubt, plain.units
        self.scaled_from = self._factors = None
        self.c, self._sides, self._y = c, sides, y
        self.violation = norm(sides.excess(c)) if len(c) else 0.0

    def project(self) -> None:
        is_root = not self.gradient_norm and self.violation <= _ROOT
        unmet = self._sides.unmet(self, self.c, 0 * self._y if is_root else self._y)
        self.multipliers, self.projected_gradient, self.criticality = unmet
        self.multiplier_norm = norm(self.multipliers)
        self.residual = max(self.criticality, self.violation)

    @property
    def is_degenerate(self) -> bool:
        return False
