"""The problem as the descent is to see it: with slacks, and always inside its bounds."""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate, Sides
from ssarc_bench.solver.barrier.newton import ROUGH, Newton, longest
from ssarc_bench.solver.iterate import Interior, Iterate, Point, Step, Trial
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import NotConvex
from ssarc_bench.solver.model import Limits, Matrix, Model, Vector
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.record import Record
from ssarc_bench.solver.run import Observer, Run
from ssarc_bench.solver.start import INSIDE, Start, moved_inside, pushed_inside

_ABSENT = 1e14  # a distance to a limit, over the size of what it limits, that stands for none
_REMOTE = 3e3  # a distance to a limit, over the size of what it limits
_MOST_MULTIPLIERS = 1e3  # at the start, over ‖g‖; larger ones come of dependent rows
_FIT_DAMPING = 1e-8  # it leaves out the multipliers that only an ill-conditioned J calls for
_RESET = 0.1  # a slack follows its row if that leaves this share of its planned distance
# With no tolerance, the Res at which the active set takes over: on it, and still inside.
_HANDOVER, _HANDOVER_INSIDE = 1e-6, 1e-9
_HANDOVER_BY_DIFFERENCES = 1e-7  # forward ones have an error of about a tenth of this
_SIGN_MARGIN = 30.0  # and over the error of the slopes
_WRONG_SIGNS, _WRONG_SIGNS_IN_NOISE = 1e-5, 1e-2  # with no tolerance, Res over ‖g‖


class LastStep(NamedTuple):
    weight: float = 0.0  # of the barrier
    promise: float = math.inf  # its fall in φ had no limit cut it, over the sum of the weights
    blocked: int = 0  # steps in a row that hardly reduced ‖C‖
    least_violation: float = math.inf  # ‖C‖, in this descent
    concavity: int = 0  # it rises at an iterate where even a λ above 0 fails, and else falls


class BarrierRun(Run):
    may_be_infeasible = True

    def __init__(
        self,
        model: Model,
        options: Options,
        goal: Goal,
        observe: Observer | None,
        prepared: Start | None = None,
        record: Record | None = None,
    ) -> None:
        super().__init__(model, options, goal, observe, prepared, record)
        self.newton, self.vertical = KKT(options.dense_size), KKT(options.dense_size)
        self.given_sides = self.sides = Sides(model.limits)
        self._first_share = prepared.share if prepared else INSIDE
        self.shift = 0.0  # the last λ that negative curvature called for
        self._suspect = _MOST_MULTIPLIERS  # ‖y‖, over the forces that it balances
        self._spread = 1.0  # Res in the solver's units is at most this multiple of the user's

    def first_point(self) -> Point:
        if self.prepared:
            return self.prepared.point
        point, self._first_share = moved_inside(self.model, self.model.x0, INSIDE)
        return point

    def first_iterate(self, given: Iterate) -> Iterate:
        here, limits = super().first_iterate(given), self.model.limits
        rows = limits.c_lower, limits.c_upper
        if units := self.units:
            rows = units.scaled_c(rows[0]), units.scaled_c(rows[1])
        lower, upper = _without_absent(here.point.x, *self.box)
        self.sides = Sides(Limits(lower, upper, *_without_absent(here.point.c, *rows)))
        if units:
            both = np.concatenate([units.x, units.c])
            self._spread = max(both.max(), 1 / both.min()) * max(1.0, 1 / units.f)
        return self._begin(here, self._first_share)

    def afresh(self, x: Vector, share: float = INSIDE, weight: float = 0.0) -> Iterate | None:
        here = self.differentiate(
            self.evaluate(self.scaled_x(self._inside(self.given_x(x), share)))
        )
        return here and self._begin(here, share, weight)

    def restart(self, here: Iterate) -> None:
        self.last_step = LastStep()
        super().restart(here)

    def first_duals(self, w: Vector, distances: Vector) -> Vector:
        """With 1, a limit that stands for none would set the weight of the whole barrier."""
        sizes = np.maximum(abs(w[self.sides.index]), 1.0)
        return np.where(distances > _REMOTE * sizes, sizes / distances, 1.0)

    def given_x(self, x: Vector) -> Vector:
        """Rounding must neither take x outside a bound, nor off one."""
        limits, given = self.model.limits, super().given_x(x)
        if self.units and self.units.origin is not None:
            lower, upper = self.box
            given = np.where(x <= lower, -np.inf, np.where(x >= upper, np.inf, given))
        return np.minimum(np.maximum(given, limits.x_lower), limits.x_upper)

    def tried(self, step: Step) -> Point:
        """Slacks follow their rows where they can, so that an idle row's curvature is free."""
        assert step.interior
        sides, (w, d, _, _) = self.sides, step.interior
        point = self.evaluate(w[: sides.n])
        if not len(point.c):
            return point
        if self.model.limits.has_inequalities and point.is_finite:
            other = np.concatenate([w[: sides.n], point.c])
            further = d + sides.change(other - w)
            follows = sides.total(further < _RESET * d) + sides.is_fixed == 0
            np.copyto(d, further, where=follows[sides.index])
            np.copyto(w, other, where=follows)
        return self.with_slacks(point, w)

    def free_slopes(self, here: Iterate) -> Vector:
        assert isinstance(here, InteriorIterate)
        _, d, _, z = here.interior
        return np.where(self.sides.total(z > d), 0.0, here.gradient)

    def continued(self, step: Step, end: Iterate, move: Vector) -> Step | None:
        """For bounds alone. None if the move comes too near to one."""
        assert step.interior
        w, d, y, z = step.interior
        if longest(change := self.sides.change(move) / d, 0.5) < 1:
            return None
        gain = self.last_step.weight * np.log1p(change).sum()
        return step._replace(
            d=step.d + move,
            kind="valley",
            barrier_reduction=step.barrier_reduction + gain,
            interior=Interior(w + move, d * (1 + change), y, z),
        )

    def with_slacks(self, point: Point, w: Vector) -> Point:
        return Point(point.x, point.f, point.c - w[self.sides.n :], point.given, point.uncentred)

    def following(self, trial: Trial) -> Iterate | None:
        assert trial.step.interior
        here = trial.following or self.at(trial.point, trial.step.interior)
        return self._refitted(here) if isinstance(here, InteriorIterate) else here

    def _refitted(self, here: InteriorIterate) -> InteriorIterate:
        """On dependent rows, y can keep a huge part that has no effect but to raise the penalty."""
        size, interior = here.multiplier_norm, here.interior
        forces = here.gradient_norm and here.gradient_norm + norm(interior.z)
        if not size > self._suspect * forces > 0:
            return here
        fit = self._fitted(here, interior.z)
        if not norm(fit) < 0.1 * size:
            self._suspect = 10 * size / forces
            return here
        return self._iterate(here.given, here.point, interior._replace(y=fit))

    def with_best_multipliers(self, here: InteriorIterate) -> InteriorIterate:
        """Those of least Res. The barrier's own can be too large to leave it any digits."""
        sides, interior = self.sides, here.interior
        diagonal = sides.total(1 / (interior.d * interior.d + 1e-40))
        diagonal[: sides.n] += 1.0
        self.vertical.load(None, here.jacobian)
        try:
            newton = Newton(self.vertical, sides, diagonal)
            y = newton(np.concatenate([-here.gradient, 0 * interior.y]), 0 * interior.y)[1]
        except NotConvex:
            return here
        return self._iterate(here.given, here.point, interior._replace(y=y))

    def _fitted(self, here: Iterate, z: Vector) -> Vector:
        """y by least squares."""
        sides, n = self.sides, self.sides.n
        rhs = -sides.total(sides.sign * z)
        rhs[:n] += here.gradient
        self.vertical.load(None, here.jacobian)
        try:
            return self.vertical.solver(np.ones(n), 1.0 - sides.is_fixed[n:] + _FIT_DAMPING)(
                rhs, ROUGH
            )[n:]
        except NotConvex:
            return np.full(len(rhs) - n, np.inf)

    def at(self, point: Point, interior: Interior) -> InteriorIterate | None:
        given = self._given(point.given)
        return self._iterate(given, point, interior) if given else None

    def in_given_units(self, plain: Iterate, y: Vector) -> InteriorIterate:
        return InteriorIterate(plain, plain.point, self.given_sides, plain.point.c, y)

    def is_first_order(self, here: Iterate) -> bool:
        """Or, where the active set has the last word, near enough for it to take over."""
        assert isinstance(here, InteriorIterate)
        tol = self.goal.tol
        if tol and here.residual <= self._spread * tol and here.given.residual <= tol:
            return True
        is_rerun = self.prepared and self.prepared.is_rerun
        handover = _HANDOVER if here.is_on_face and not is_rerun else _HANDOVER_INSIDE
        if self.model.differences and not self.is_careful:
            handover = max(handover, _HANDOVER_BY_DIFFERENCES)
        return self.stops_by_step and here.residual <= handover

    def has_right_signs(self, given: Iterate, error: float = math.inf) -> bool:
        """For a solution on an active set, with this error in its scaled slopes."""
        if self.goal.tol:
            return given.residual <= self.goal.tol
        here, y = self._scaled(given)
        unmet = self.sides.unmet(here, here.point.c, y)[2]
        share = _WRONG_SIGNS_IN_NOISE if self.is_noisy else _WRONG_SIGNS
        return unmet <= min(share * max(1.0, here.gradient_norm), _SIGN_MARGIN * error)

    def pulled_inside(self, given: Iterate, error: float) -> Matrix:
        """The sides whose multipliers have the wrong sign, by more than this error explains."""
        here, y = self._scaled(given)
        slopes = here.gradient - self.sides.pull(here.jacobian, y) if len(y) else here.gradient
        return self.sides.change(np.r_[slopes, y]) < -_SIGN_MARGIN * error

    def _scaled(self, given: Iterate) -> tuple[Iterate, Vector]:
        """With its multipliers."""
        if units := self.units:
            return units.iterate(given), given.multipliers * units.c / units.f
        return given, given.multipliers

    def is_system(self, here: Iterate) -> bool:
        return len(here.point.c) > 0 and super().is_system(here)

    def _iterate(self, given: Iterate, point: Point, interior: Interior) -> InteriorIterate:
        units, c, y = self.units, given.point.c, interior.y
        if units:
            here = InteriorIterate(
                units.iterate(given, point), point, self.sides, units.scaled_c(c), y
            )
            y = y * units.f / units.c
        else:
            here = InteriorIterate(given, point, self.sides, c, y)
        here.interior, here.scaled_from = interior, self.in_given_units(given, y)
        return here

    def _inside(self, x: Vector, share: float) -> Vector:
        lower, upper = self.model.limits.x_lower, self.model.limits.x_upper
        x = np.minimum(np.maximum(x, lower), upper)
        return pushed_inside(x, lower, upper, share, self.prepared and self.prepared.sizes)

    def _begin(self, here: Iterate, share: float, weight: float = 0.0) -> InteriorIterate:
        """Give it slacks, and multipliers by least squares. A barrier's `weight` sets z."""
        sides, point, n = self.sides, here.point, self.sides.n
        self.last_step = LastStep()
        slacks = pushed_inside(point.c, sides.lower[n:], sides.upper[n:], share)
        w = np.concatenate([point.x, slacks])
        d = np.maximum(sides.distances(w), 1e-300)
        z = weight / d if weight else share / INSIDE * self.first_duals(w, d)
        y = np.zeros(len(slacks))
        if len(y) and here.gradient_norm:
            fit, self._suspect = self._fitted(here, z), _MOST_MULTIPLIERS
            y = fit if norm(fit) <= _MOST_MULTIPLIERS * max(1.0, here.gradient_norm) else y
        return self._iterate(here.given, self.with_slacks(point, w), Interior(w, d, y, z))


def _without_absent(w: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Users write 1e20 for no limit. Such a side would only feed rounding errors into Res."""
    far = _ABSENT * np.maximum(abs(w), 1.0)
    return np.where(w - lower > far, -np.inf, lower), np.where(upper - w > far, np.inf, upper)
