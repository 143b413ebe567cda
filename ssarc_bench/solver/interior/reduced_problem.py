"""The problem on an active set, which has equations alone:

    minimise f   over the variables that no bound holds,   subject to   cᵢ(x) = its active bound.

Its functions are undefined wherever another bound or inequality is broken. The method for equations
solves it, so all that makes an ending trustworthy there serves problems with bounds too.
"""

import math

import numpy as np

from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import restricted
from ssarc_bench.solver.model import (
    DerivativeError,
    Differences,
    Limits,
    Mask,
    Matrix,
    Model,
    Vector,
)
from ssarc_bench.solver.recovery.parent import Parent
from ssarc_bench.solver.scaling.factors import Scaling

BESIDE = 1e-3  # tuned: a scaled distance to a bound, within which it may turn out to be active


class ReducedProblem:
    """Everything here is in the user's units."""

    def __init__(self, parent: Parent, start: InteriorIterate, held: Mask) -> None:
        """`held` marks the bounds that are taken to be active."""
        self.parent = parent
        self._start = start
        self._limits = limits = parent.run.model.limits
        bounds = start.bounds
        is_active = bounds.total(held) > 0
        self._x = self._on_the_bounds(held & (start.primal_dual.distances < BESIDE))
        self.free = np.flatnonzero(~is_active[: bounds.n])
        self.rows = np.flatnonzero((is_active | bounds.is_fixed)[bounds.n :])
        c = start.unscaled.point.c
        is_nearer_lower = c - limits.c_lower < limits.c_upper - c
        self._targets = np.where(is_nearer_lower, limits.c_lower, limits.c_upper)

    def model(self) -> Model:
        whole, free, rows = self.parent.run.model, self.free, self.rows
        return Model(
            x0=self._x[free],
            limits=Limits.equations(len(free), len(rows)),
            objective=lambda x: self._point(x).f,
            constraints=lambda x: (self._point(x).c - self._targets)[rows],
            gradient=lambda x: self._slopes(x)[0][free],
            jacobian=lambda x: restricted(self._slopes(x)[1], rows, free),
            hessian=self._hessian if whole.hessian else None,
            differences=whole.differences and _ReducedDifferences(self, whole.differences),
            domain=(self._limits.x_lower[free], self._limits.x_upper[free]),
            precision=whole.precision,
        )

    def scaling(self) -> Scaling | None:
        """Its part of the whole problem's."""
        whole = self._start.scaling
        if whole is None:
            return None
        origin = None if whole.origin is None else whole.origin[self.free]
        return Scaling(whole.x[self.free], whole.c[self.rows], whole.f, origin)

    def whole_x(self, x: Vector) -> Vector:
        whole = self._x.copy()
        whole[self.free] = x
        return whole

    def whole_y(self, multipliers: Vector) -> Vector:
        """With zeros for the inactive constraints."""
        return np.bincount(self.rows, multipliers, len(self._targets)).astype(float)

    def lifted(self, reduced: Iterate) -> Iterate:
        """The whole problem's iterate at this point.

        Dependent constraints leave the multipliers a choice. The barrier's have the right signs, so
        they are changed as little as can be.
        """
        y = self._start.unscaled.multipliers[self.rows]
        if reduced.jacobian is not None:
            y = y + reduced.factors.split(reduced.gradient - reduced.jacobian.T @ y)[1]
        return self.parent.move_to(self.whole_x(reduced.point.x), self.whole_y(y))

    def lifted_precisely(self, reduced: Iterate) -> Iterate:
        """With extrapolated differences in the variables that were held, too."""
        run = self.parent.run
        if differences := run.model.differences:
            differences.extrapolate(self.whole_x(reduced.point.x), run.goal.tol)
            self.parent.forget_slopes()
        return self.lifted(reduced)

    def broken_bounds(self, x: Vector) -> Mask:
        """The bounds, of variables and of inactive constraints, that this point is beyond."""
        start, bounds, x = self._start, self._start.bounds, self.whole_x(x)
        c = self.parent.point(x).c if self._is_inside(x) else start.unscaled.point.c
        w = np.r_[start.evaluator.scaled_x(x), start.scaling.scaled_c(c) if start.scaling else c]
        is_inactive = np.isin(bounds.index, bounds.n + self.rows, invert=True)
        return is_inactive & (bounds.distances(w) < 0)

    def _on_the_bounds(self, held: Mask) -> Vector:
        """x, with no gap left to these bounds, unless Res is to judge or g is undefined there."""
        parent, limits, bounds = self.parent, self._limits, self._start.bounds
        x = self._start.unscaled.point.x
        way = bounds.total(-bounds.sign * held)[: bounds.n]
        if parent.run.goal.tol or not way.any():
            return x
        moved = np.where(way < 0, limits.x_lower, np.where(way > 0, limits.x_upper, x))
        if np.array_equal(moved, x):
            return x
        with parent.run.model.probing():
            is_defined = parent.point(moved).is_finite
            is_defined = is_defined and bool(np.isfinite(parent.slopes(moved)[0]).all())
        return moved if is_defined else x

    def _is_inside(self, whole_x: Vector) -> bool:
        return bool(((self._limits.x_lower <= whole_x) & (whole_x <= self._limits.x_upper)).all())

    def _point(self, x: Vector) -> Point:
        x = self.whole_x(x)
        if self._is_inside(x):
            point = self.parent.point(x)
            holds = (self._limits.c_lower <= point.c) & (point.c <= self._limits.c_upper)
            if np.delete(holds, self.rows).all():
                return point
        return Point(x, math.nan, self._targets * math.nan)

    def _slopes(self, x: Vector) -> tuple[Vector, Matrix]:
        x = self.whole_x(x)
        if self._is_inside(x):
            return self.parent.slopes(x)
        return math.nan * x, self._start.unscaled.jacobian

    def _hessian(self, x: Vector, multipliers: Vector) -> Matrix:
        hessian = self.parent.run.model.hessian
        assert hessian
        whole = hessian(self.whole_x(x), self.whole_y(multipliers))
        return restricted(whole, self.free, self.free)


class _ReducedDifferences:
    """The whole problem's differences, in the free variables and the active constraints."""

    def __init__(self, reduced: ReducedProblem, whole: Differences) -> None:
        self._reduced = reduced
        self._whole = whole
        self.is_noisy = whole.is_noisy

    def sizes(self, x: Vector) -> Vector:
        return self._whole.sizes(self._reduced.whole_x(x))[self._reduced.free]

    def extrapolate(self, x: Vector, tol: float | None) -> DerivativeError:
        reduced = self._reduced
        error = self._whole.extrapolate(reduced.whole_x(x), tol)
        self.is_noisy = self._whole.is_noisy
        reduced.parent.forget_slopes()
        return DerivativeError(
            noise=error.noise[np.r_[0, 1 + reduced.rows]],
            of_slopes=lambda y: error.of_slopes(reduced.whole_y(y))[reduced.free],
            curvature=lambda y: error.curvature(reduced.whole_y(y))[reduced.free],
        )
