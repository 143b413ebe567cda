"""A run as its auxiliary runs see it: those on an active set, for feasibility, or with elastics.

Their steps count, and are shown, as the parent's own. That takes no further evaluation, since what
the parent's functions last gave is kept here.
"""

import numpy as np

from ssarc_bench.solver.iterate import Derivatives, Iterate, Point
from ssarc_bench.solver.method import Method
from ssarc_bench.solver.model import Matrix, Vector


class Interrupted(Exception):
    """An auxiliary run hands the problem back before its own end."""


class Parent:
    """Everything here is in the user's units."""

    def __init__(self, method: Method, start: Iterate) -> None:
        self._method = method
        self.run = method.run
        self.last = start.unscaled  # the latest iterate
        self._point = self.last.point
        self._slopes = self.last.gradient, self.last.jacobian
        self._slopes_at = self._point.x

    def point(self, x: Vector) -> Point:
        if not np.array_equal(x, self._point.x):
            model = self.run.model
            self._point = Point(x, model.objective(x), model.constraints(x))
        return self._point

    def slopes(self, x: Vector) -> tuple[Vector, Matrix]:
        """g and J."""
        if not np.array_equal(x, self._slopes_at):
            model = self.run.model
            self._slopes = model.gradient(x), model.jacobian(x)
            self._slopes_at = x
        return self._slopes

    def forget_slopes(self) -> None:
        """More accurate ones are to be had."""
        self._slopes_at = np.zeros(0)

    def move_to(self, x: Vector, y: Vector) -> Iterate:
        """Make the parent's iterate at x, with these multipliers."""
        point = self.last.point if np.array_equal(x, self.last.point.x) else self.point(x)
        self.last = self._method.unscaled_iterate(point, Derivatives.of(*self.slopes(x)), y)
        return self.last
