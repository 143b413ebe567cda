"""Two problems that a barrier descent hands on: one on its active set, and one for feasibility.

Each is solved in a run of its own, whose steps count, and are shown, as those of the first.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.elastic import Outer, Solve, elastic_model
from ssarc_bench.solver.iterate import Iterate, Point, Result, Step, Trial
from ssarc_bench.solver.linalg.base import norm, restricted
from ssarc_bench.solver.model import Differences, Doubt, Limits, Matrix, Model, Vector
from ssarc_bench.solver.options import Goal
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling import Units
from ssarc_bench.solver.start import INSIDE

BESIDE = 1e-3  # a scaled distance to a limit, within which it may turn out to be active
_ROUNDING = 1e-12  # of a scaled slope
_MAX_PROJECTIONS = 5
_ROOM = 100.0  # from the bounds, over the distance to the constraints
_RESTORED = 1e-2  # the violation, over that at the dead end
_TOL, _TOL_BY_DIFFERENCES = 1e-8, 1e-6  # of the least violation's own Res
_STATIONARY = 1e-4  # the share of ½‖r‖² that a step as long as x would remove


class Interrupted(Exception):
    """The barrier is to take over again."""


class FaceRun(Run):
    """The active limits become equations, and the others the edge of the domain.

    So all that makes an ending trustworthy with equations serves here too.
    """

    has_left_saddle = False

    def __init__(
        self, run: BarrierRun, start: InteriorIterate, held: Matrix, most_steps: int
    ) -> None:
        """`held` marks the sides that are taken to be active."""
        self._barrier, sides, model = run, run.sides, run.model
        is_active = sides.total(held) > 0
        self.blocking = np.zeros(len(held), bool)  # the sides that a step would have crossed
        self.outer, self._start, limits = Outer(run, start), start.given, model.limits
        self._x = self._on_the_bounds(run, held & (start.interior.d < BESIDE))
        self._free = np.flatnonzero(~is_active[: sides.n])
        self._rows = np.flatnonzero((is_active | sides.is_fixed)[sides.n :])
        c = self._start.point.c
        self._targets = np.where(
            c - limits.c_lower < limits.c_upper - c, limits.c_lower, limits.c_upper
        )
        free, rows = self._free, self._rows
        self._inherited = None
        if units := run.units:
            origin = None if units.origin is None else units.origin[free]
            self._inherited = Units(units.x[free], units.c[rows], units.f, origin)
        face = Model(
            x0=self._x[free],
            limits=Limits.equations(len(free), len(rows)),
            objective=lambda x: self._point(x).f,
            constraints=lambda x: (self._point(x).c - self._targets)[rows],
            gradient=lambda x: self._slopes(x)[0][free],
            jacobian=lambda x: restricted(self._slopes(x)[1], rows, free),
            hessian=self._hessian if model.hessian else None,
            differences=model.differences and _OnFace(self, model.differences, free, rows),
            precision=model.precision,
        )
        most_steps = min(most_steps, run.options.max_iter - run.iterations)
        options = replace(run.options, restarts=0, max_iter=most_steps)
        super().__init__(face, options, run.goal, None)
        self.is_careful, self.is_f_constant = self.wants_second_look, run.is_system(start) or None

    def solved_by(self, solve: Solve) -> Result:
        try:
            return solve(self)
        finally:
            del self.model  # it refers to this run, and would keep all factors until a collection

    def _on_the_bounds(self, run: BarrierRun, held: Matrix) -> Vector:
        """x, with no gap left to the bounds that are held, unless Res is to be the judge."""
        x, limits, sides = self._start.point.x, run.model.limits, run.sides
        way = sides.total(-sides.sign * held)[: sides.n]
        if run.goal.tol or not way.any():
            return x
        moved = np.where(way < 0, limits.x_lower, np.where(way > 0, limits.x_upper, x))
        if np.array_equal(moved, x):
            return x
        with run.model.probing():
            gradient = self.outer.slopes(moved)[0] if self.outer.point(moved).is_finite else np.nan
        return moved if np.isfinite(gradient).all() else x

    @property
    def box(self) -> tuple[Vector, Vector]:
        limits, free = self.outer.run.model.limits, self._free
        return self.scaled_x(limits.x_lower[free]), self.scaled_x(limits.x_upper[free])

    def first_iterate(self, given: Iterate) -> Iterate:
        return self.in_units(given, self._inherited)

    def arrive(self, kind: str, here: Iterate, trial: Trial | None) -> None:
        super().arrive(kind, here, trial)
        self.has_left_saddle |= kind == "curvature"
        self.outer.run.arrive(kind, self.lifted(here.given), None)

    def rejected(self, trial: Trial) -> None:
        if trial.point.is_finite:
            return
        run, x = self._barrier, self.whole(trial.point.given.x)
        c = self.outer.point(x).c if self._is_inside(x) else self._start.point.c
        reached = np.r_[run.scaled_x(x), run.units.scaled_c(c) if run.units else c]
        is_free = np.isin(run.sides.index, run.sides.n + self._rows, invert=True)
        self.blocking = is_free & (run.sides.distances(reached) < 0)
        raise Interrupted

    def lifted(self, given: Iterate) -> Iterate:
        """Dependent rows leave the multipliers a choice, and the barrier's have the right signs."""
        y = self._start.multipliers[self._rows]
        if given.jacobian is not None:
            y = y + given.factors.split(given.gradient - given.jacobian.T @ y)[1]
        return self.outer.take(self.whole(given.point.x), self.all_rows(y))

    def lifted_end(self, given: Iterate) -> Iterate:
        """With careful differences in the variables that were held, too."""
        if differences := self.outer.run.model.differences:
            differences.examine(self.whole(given.point.x), self.goal.tol)
            self.outer.forget()
        return self.lifted(given)

    def slope_error(self, result: Result) -> float:
        """What is left of the Lagrangian's gradient, and its error, in the first run's units."""
        given = result.iterate
        assert given
        here = self._inherited.iterate(given) if self._inherited else given
        doubt = norm(here.doubt.slope_error(here.multipliers)) if here.doubt else 0.0
        return here.residual + doubt + _ROUNDING * max(1.0, here.gradient_norm)

    def whole(self, x: Vector) -> Vector:
        whole = self._x.copy()
        whole[self._free] = x
        return whole

    def all_rows(self, multipliers: Vector) -> Vector:
        return np.bincount(self._rows, multipliers, len(self._targets)).astype(float)

    def _is_inside(self, x: Vector) -> bool:
        limits = self.outer.run.model.limits
        return bool(((limits.x_lower <= x) & (x <= limits.x_upper)).all())

    def _point(self, x: Vector) -> Point:
        limits = self.outer.run.model.limits
        if self._is_inside(x := self.whole(x)):
            point = self.outer.point(x)
            if np.delete(
                (limits.c_lower <= point.c) & (point.c <= limits.c_upper), self._rows
            ).all():
                return point
        return Point(x, math.nan, self._targets * math.nan)

    def _slopes(self, x: Vector) -> tuple[Vector, Matrix]:
        if self._is_inside(x := self.whole(x)):
            return self.outer.slopes(x)
        return math.nan * x, self._start.jacobian

    def _hessian(self, x: Vector, multipliers: Vector) -> Matrix:
        hessian: Any = self.outer.run.model.hessian
        return restricted(
            hessian(self.whole(x), self.all_rows(multipliers)), self._free, self._free
        )


class ProjectedRun(FaceRun):
    """The method for equations, with each trial point moved back into the box.

    With no f, nothing presses x against the bounds, and a barrier would only bend Newton's path.
    """

    _projections = 0

    def tried(self, step: Step) -> Point:
        limits = self.outer.run.model.limits
        x = step.origin.point.x + step.d
        inside = x.clip(self.scaled_x(limits.x_lower), self.scaled_x(limits.x_upper))
        self._projections += not np.array_equal(x, inside)
        if self._projections > _MAX_PROJECTIONS:
            raise Interrupted
        return self.evaluate(inside)


class _OnFace(Differences):
    def __init__(self, face: FaceRun, whole: Differences, free: Matrix, rows: Matrix) -> None:
        self._face, self._whole, self._free, self._rows = face, whole, free, rows
        self.is_noisy = whole.is_noisy

    def sizes(self, x: Vector) -> Vector:
        return self._whole.sizes(self._face.whole(x))[self._free]

    def examine(self, x: Vector, tol: float | None) -> Doubt:
        face, noise_rows = self._face, np.r_[0, 1 + self._rows]
        noise, slope_error, curvature = self._whole.examine(face.whole(x), tol)
        self.is_noisy = self._whole.is_noisy
        face.outer.forget()
        return Doubt(
            noise[noise_rows],
            lambda s: slope_error(face.all_rows(s))[self._free],
            lambda s: curvature(face.all_rows(s))[self._free],
        )


class ElasticRun(BarrierRun):
    """Minimise ½‖r‖² with c(x) − r within the limits, in units of the violation at the start."""

    may_be_infeasible = False

    def __init__(self, run: BarrierRun, start: Iterate) -> None:
        self.outer, self._given_sides = Outer(run, start), run.given_sides
        self._n, self._unit = len(start.point.x), start.given.violation
        elastic = elastic_model(self.outer, 1.0, None, self._unit)
        tol = _TOL_BY_DIFFERENCES if run.model.differences else _TOL
        left = run.options.max_iter - run.iterations
        options = replace(
            run.options, tol=tol, max_iter=left, restarts=0, second_order=False, scaling=False
        )
        super().__init__(elastic, options, Goal(tol), None)

    def first_point(self) -> Point:
        """No further inside than the violation calls for, or all that was gained would be lost."""
        outer, n = self.outer, self._n
        share = min(INSIDE, _ROOM * self._unit / (outer.last.jacobian_norm or 1.0))
        w = self._inside(self.model.x0, share)
        w[n:] = self._given_sides.excess(outer.point(w[:n].copy()).c) / self._unit
        return self.evaluate(w)

    def arrive(self, kind: str, here: Iterate, trial: Trial | None) -> None:
        super().arrive(kind, here, trial)
        there = self.outer.take(here.given.point.x[: self._n], 0 * here.multipliers)
        self.outer.run.arrive("restore", there, None)
        if there.violation < _RESTORED * self._unit:
            raise Interrupted

    def first_duals(self, w: Vector, distances: Vector) -> Vector:
        """A barrier that outweighed ½‖r‖², which starts at ½, would push x off to infinity."""
        return INSIDE / (len(distances) or 1) / np.maximum(distances, 1.0)

    def is_first_order(self, here: Iterate) -> bool:
        """A tolerance alone would call a problem infeasible for its large x."""
        is_level = here.criticality * here.point.scale <= _STATIONARY * here.point.f
        return is_level and super().is_first_order(here)
