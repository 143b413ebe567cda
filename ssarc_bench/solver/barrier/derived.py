"""Two problems that a barrier descent hands on: one on its active set, and one for feasibility.

Each is solved in a run of its own, whose steps count, and are shown, as those of the first.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.run import INSIDE, BarrierRun
from ssarc_bench.solver.elastic import Outer, Solve, elastic_model
from ssarc_bench.solver.linalg.base import restricted
from ssarc_bench.solver.model import Differences, Doubt, Limits, Matrix, Model, Vector
from ssarc_bench.solver.options import Goal
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling import Units
from ssarc_bench.solver.state import Iterate, Point, Result, Step, Trial

_TOUCHING = 1e-6  # a distance to a limit, over the size of its variable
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

    def __init__(self, run: BarrierRun, start: InteriorIterate, most_steps: int) -> None:
        sides, model, is_active = run.sides, run.model, self._active(run, start)
        self.outer, self._start, limits = Outer(run, start), start.given, model.limits
        self._free = np.flatnonzero(~is_active[: sides.n])
        self._rows = np.flatnonzero((is_active | sides.is_fixed)[sides.n :])
        c = self._start.point.c
        self._targets = np.where(
            c - limits.c_lower < limits.c_upper - c, limits.c_lower, limits.c_upper
        )
        self._inherited = run.units and Units(
            run.units.x[self._free], run.units.c[self._rows], run.units.f
        )
        free, rows = self._free, self._rows
        face = Model(
            x0=self._start.point.x[free],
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

    def _active(self, run: BarrierRun, start: InteriorIterate) -> Matrix:
        sides, (w, d, _, z) = run.sides, start.interior
        sizes = np.concatenate([run.sizes(start), np.maximum(abs(w[sides.n :]), 1.0)])
        return sides.total((d < _TOUCHING * sizes[sides.index]) | (d < z)) > 0

    def first_iterate(self, given: Iterate) -> Iterate:
        return self.in_units(given, self._inherited)

    def arrive(self, kind: str, here: Iterate, trial: Trial | None) -> None:
        super().arrive(kind, here, trial)
        self.has_left_saddle |= kind == "curvature"
        self.outer.run.arrive(kind, self.lifted(here.given), None)

    def rejected(self, trial: Trial) -> None:
        if not trial.point.is_finite:
            raise Interrupted

    def lifted(self, given: Iterate) -> Iterate:
        """Dependent rows leave the multipliers a choice, and the barrier's have the right signs."""
        y = self._start.multipliers[self._rows]
        if given.jacobian is not None:
            y = y + given.factors.split(given.gradient - given.jacobian.T @ y)[1]
        return self.outer.take(self.whole(given.point.x), self.all_rows(y))

    def whole(self, x: Vector) -> Vector:
        whole = self._start.point.x.copy()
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

    def _active(self, run: BarrierRun, start: InteriorIterate) -> Matrix:
        return run.sides.is_fixed

    def tried(self, step: Step) -> Point:
        limits, of_x = self.outer.run.model.limits, self.units.x if self.units else 1.0
        x = step.origin.point.x + step.d
        inside = x.clip(limits.x_lower / of_x, limits.x_upper / of_x)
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
        noise, slope_error = self._whole.examine(face.whole(x), tol)
        self.is_noisy = self._whole.is_noisy
        face.outer.forget()
        return Doubt(noise[noise_rows], lambda s: slope_error(face.all_rows(s))[self._free])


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
