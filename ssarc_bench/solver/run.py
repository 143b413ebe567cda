"""What lasts through one solve, restarts included: the model, its units and the count of steps."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ssarc_bench.solver.iterate import HALF_PRECISION, Iterate, Part, Point, Step, Trial
from ssarc_bench.solver.linalg.base import Factors, frobenius_norm, norm
from ssarc_bench.solver.linalg.damping import LevenbergMarquardt
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.model import Doubt, Matrix, Model, Vector
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.record import Record
from ssarc_bench.solver.scaling import Units, absolute_units, relative_units, row_terms
from ssarc_bench.solver.sizes import Slopes
from ssarc_bench.solver.start import INSIDE, Start
from ssarc_bench.solver.step.subspace import Subspaces

# Derivatives are measured with care while steps are under this share of each variable. Noise
# keeps the steps longer.
_NEAR, _NEAR_IN_NOISE = 1e-3, 0.1
_HIDDEN = 2.0**200  # the unit of an equation that is set aside
_FOLLOWING = 10.0  # how far from holding it may be, over the distance to the others


class Event(NamedTuple):
    """A start or a trial. The point and the iterate are in the user's units; the trial is not."""

    iterations: int
    kind: str  # "start", "restart", or that of the step
    point: Point
    iterate: Iterate | None  # None if the trial was rejected
    trial: Trial | None


Observer: TypeAlias = Callable[[Event], None]


class Run(Part):
    """The algorithm sees the problem only through this, and only in scaled units."""

    is_f_constant: bool | None = None  # where a probe or another run has shown which
    may_be_dependent = True  # its rows

    def __init__(
        self,
        model: Model,
        options: Options,
        goal: Goal,
        observe: Observer | None,
        prepared: Start | None = None,
        record: Record | None = None,
    ) -> None:
        """With no `prepared` start, the run begins at x0, in units that x0 alone suggests."""
        self.prepared, self.record = prepared, record
        self.model, self.options, self.goal, self._observe = model, options, goal, observe
        self.iterations = prepared.iterations if prepared else 0
        self.restarts = 0
        self.has_exact_hessian = bool(model.hessian) and options.hessian in ("exact", "products")
        self.stops_by_step = bool(not goal.tol or goal.ftol or goal.xtol or model.differences)
        self.has_limits, self.is_fit = model.has_limits, model.limits.is_fit
        self._may_skip_jacobian = not (self.stops_by_step or self.has_limits)
        self.units: Units | None = None
        # A run that only has to improve on an earlier one's end is near a solution from the first.
        is_near = prepared and prepared.is_rerun and prepared.share < INSIDE
        self.is_careful = bool(is_near and model.differences)
        self._lapses = 0  # times that a long step has ended the care; then it was still needed
        self.heading: Vector | None = None  # the last step, in the user's units
        self.aside: list[int] = []
        self.best: Iterate | None = None
        self.factorize = Factorizer(options.dense_size)
        self.preconditioner, self.damping = Preconditioner(), LevenbergMarquardt()
        self.subspaces = Subspaces(options, self.preconditioner)
        self.last_hessian: tuple[Iterate, Matrix] | None = None

    def first_point(self) -> Point:
        return self.prepared.point if self.prepared else self.evaluate(self.model.x0)

    def first_iterate(self, given: Iterate) -> Iterate:
        if not self.options.scaling:
            return given
        if start := self.prepared:
            units = absolute_units(given, start.sizes, self.model.limits, start.least_change)
            return self.in_units(given, units)
        return self.in_units(given, relative_units(given, self.is_fit))

    def afresh(self, x: Vector) -> Iterate | None:
        return self.differentiate(self.evaluate(x))

    def tried(self, step: Step) -> Point:
        return self.evaluate(step.origin.point.x + step.d)

    def free_slopes(self, here: Iterate) -> Vector:
        """g along the constraints that hold."""
        return here.projected_gradient

    def continued(self, step: Step, end: Iterate, move: Vector) -> Step | None:
        """The step, and from its end this move along the constraints and one back to them."""
        return step._replace(d=step.d + move + end.factors.min_norm(-end.point.c), kind="valley")

    def start(self, point: Point) -> Iterate | None:
        """Choose the units at this point of the user's, and begin there."""
        if not (given := self._given(point, self.prepared and self.prepared.slopes)):
            return None
        self.first = self.best = self.least_violated = here = self.first_iterate(given)
        self.report("start", here, None)
        return here

    def restart(self, here: Iterate) -> None:
        self.restarts += 1
        self.report("restart", here, None)

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self.heading = trial.step.d * (self.units.x if self.units else 1.0)
        self.arrive("natural" if trial.is_uphill else trial.step.kind, following, trial)

    def arrive(self, kind: str, here: Iterate, trial: Trial | None) -> None:
        assert self.best
        self.iterations += 1
        best = self.best.given
        if here.given.point.f <= best.point.f or here.given.violation < best.violation:
            self.best = here
        if here.given.violation < self.least_violated.given.violation:
            self.least_violated = here
        self.report(kind, here, trial)

    def rejected(self, trial: Trial) -> None:
        if self._observe:
            self._observe(Event(self.iterations, trial.step.kind, trial.point.given, None, trial))

    def report(self, kind: str, here: Iterate, trial: Trial | None) -> None:
        if self.record:
            self.record.note_iterate(here.given)
        if self._observe:
            self._observe(Event(self.iterations, kind, here.point.given, here.given, trial))

    def evaluate(self, x: Vector) -> Point:
        model, units = self.model, self.units
        given = self.given_x(x)
        point = Point(given, model.objective(given), model.constraints(given))
        return point if units is None else units.point(point)

    def given_x(self, x: Vector) -> Vector:
        return x if self.units is None else self.units.given_x(x)

    def scaled_x(self, given: Vector) -> Vector:
        return given if self.units is None else self.units.scaled_x(given)

    def differentiate(self, point: Point, origin: Iterate | None = None) -> Iterate | None:
        """None if a value or a derivative is undefined there."""
        if self.is_careful:
            share = _NEAR_IN_NOISE if self.is_noisy or self._lapses > 1 else _NEAR
            self.is_careful = bool(
                origin and self.is_short(point.x - origin.point.x, origin, share)
            )
            self._lapses += not self.is_careful
        given = self._given(point.given)
        return given and self.in_units(given, self.units, point)

    def following(self, trial: Trial) -> Iterate | None:
        return trial.following or self.differentiate(trial.point, trial.step.origin)

    def with_jacobian(self, here: Iterate) -> Iterate | None:
        """The iterate with the J that its Res did without, unless that is undefined."""
        if here.jacobian is not None:
            return here
        point, gradient = here.given.point, here.given.gradient
        given = Iterate(point, gradient, self.model.jacobian(point.x), self._factorizer())
        return self.in_units(given, self.units) if math.isfinite(given.jacobian_norm) else None

    def examined(self, here: Iterate) -> Iterate | None:
        """The iterate again, with careful differences, and with B to be measured and not learnt."""
        self.is_careful = True
        given = self._given(here.given.point) if self.model.differences else here.given
        return given and self.rescaled(self.in_units(given, self.units))

    def rescaled(self, here: Iterate, shrunk: Any = False) -> Iterate:
        """Go on in the units that suit this point. `shrunk` variables take their own size."""
        if not self.options.scaling or (self.goal.tol and not self.model.differences):
            return here
        given, units = here.given, here.units
        sizes = self.sizes(here) * (units.x if units else 1.0)
        sizes = np.where(shrunk, abs(given.point.x), sizes)
        suited = absolute_units(given, sizes, self.model.limits, units.f if units else 1.0)
        if units:
            suited.c[self.aside] = units.c[self.aside]
        return self.in_units(given, suited)

    def in_units(self, given: Iterate, units: Units | None, point: Point | None = None) -> Iterate:
        """Go on in these units."""
        self.units = units
        return given if units is None else units.iterate(given, point)

    def in_given_units(self, plain: Iterate, y: Vector) -> Iterate:
        """With these multipliers, if Res goes by the run's own."""
        return plain

    def set_aside(self, here: Iterate, rows: Sequence[int]) -> Iterate:
        """Go on without these equations, and with all others. Only Res still sees them."""
        units = here.units or Units(np.ones(len(here.point.x)), np.ones(len(here.point.c)))
        weights = np.ones(len(units.c))
        weights[self.aside] = _HIDDEN
        weights[list(rows)] /= _HIDDEN
        self.aside, given = list(rows), here.given
        given = Iterate(
            given.point, given.gradient, given.jacobian, self._factorizer(), given.doubt
        )
        return self.in_units(given, units.with_rows(units.c / weights))

    def holds_what_is_aside(self, here: Iterate) -> bool:
        """Whether those equations are about as near to holding as the others are."""
        point, rows = here.point, self.aside
        distance = norm(here.factors.min_norm(point.c)) + HALF_PRECISION * point.scale
        terms = row_terms(here.jacobian, np.ones(len(point.x)))[rows]
        return bool((abs(point.c[rows]) <= _FOLLOWING * distance * terms).all())

    def _factorizer(self) -> Callable[[Matrix], Factors]:
        """No method of this run, or its iterates would keep it and all its factors alive."""
        return partial(self.factorize.without, self.aside) if self.aside else self.factorize

    def sizes(self, here: Iterate) -> Vector:
        """For each variable, the change that matters."""
        if differences := self.model.differences:
            return differences.sizes(here.given.point.x) / (here.units.x if here.units else 1.0)
        return np.maximum(abs(here.point.x), 1.0)

    def is_short(self, step: Vector, origin: Iterate, share: float) -> bool:
        return bool((abs(step) <= share * self.sizes(origin)).all())

    def hessian(self, here: Iterate, multipliers: Vector) -> Matrix:
        assert self.model.hessian
        if (units := self.units) is None:
            return self.model.hessian(here.point.x, multipliers)
        given = self.model.hessian(here.given.point.x, units.f * multipliers / units.c)
        return units.hessian(given)

    def jacobian(self, x: Vector) -> Matrix:
        if (units := self.units) is None:
            return self.model.jacobian(x)
        return scaled(1 / units.c, self.model.jacobian(self.given_x(x)), units.x)

    def lagrangian_gradient(self, x: Vector, multipliers: Vector) -> Vector:
        """g − Jᵀs, without f, c or a factorisation."""
        of_x, of_f = (self.units.x, self.units.f) if self.units else (1.0, 1.0)
        gradient = of_x * self.model.gradient(self.given_x(x)) / of_f
        return gradient - self.jacobian(x).T @ multipliers if multipliers.any() else gradient

    def is_system(self, here: Iterate) -> bool:
        """Whether only c matters here, so that B need not be evaluated.

        g = 0 alone does not show it: a fit that starts at its data has that too.
        """
        if here.gradient_norm > 0:
            return False
        point, first = here.given.point, self.first.given.point
        is_constant = point.f == first.f and (
            point is not first if self.is_f_constant is None else self.is_f_constant
        )
        return is_constant or len(point.c) >= len(point.x) or not self.options.second_order

    @property
    def box(self) -> tuple[Vector, Vector]:
        limits = self.model.limits
        return self.scaled_x(limits.x_lower), self.scaled_x(limits.x_upper)

    @property
    def is_noisy(self) -> bool:
        return bool(self.model.differences and self.model.differences.is_noisy)

    @property
    def wants_second_look(self) -> bool:
        """Whether an ending would rest on rough differences, or on the step of a learnt B."""
        is_unsure = self.model.differences or (self.stops_by_step and not self.has_exact_hessian)
        return bool(is_unsure) and not self.is_careful

    @property
    def criticality_goal(self) -> float:
        """A ‖Zᵀg‖ that is sure to be within the tolerance in the user's units."""
        if self.stops_by_step:
            return 0.0
        return self.options.tol * (self.units.x.min() if self.units else 1.0)

    def is_first_order(self, here: Iterate) -> bool:
        """Whether Res, in the user's units, is within the tolerance, and so is its own error."""
        tol, units, given = self.goal.tol, here.units, here.given
        if not tol or given.point.violation > tol:
            return False
        # Scaling changes ‖Zᵀg‖ by a bounded factor, so most iterates are judged at no cost.
        if units and here.criticality * units.f > tol * units.x.max():
            return False
        error = norm(given.doubt.slope_error(given.multipliers)) if given.doubt else 0.0
        return given.criticality + error <= tol

    def _given(self, point: Point, known: Slopes | None = None) -> Iterate | None:
        """In the user's units. At a solution with g = 0, J is not needed."""
        if not point.is_finite:
            return None
        model = self.model
        doubt: Doubt | None = None
        if model.differences and (self.is_careful or self.is_noisy):
            doubt = model.differences.examine(point.x, self.goal.tol)
        gradient = known.gradient if known else model.gradient(point.x)
        size = norm(gradient)
        may_skip = self._may_skip_jacobian and not self.aside
        if size == 0 and may_skip and point.violation <= self.options.tol:
            return Iterate(point, gradient, None, self.factorize)
        jacobian = known.jacobian if known else model.jacobian(point.x)
        if not math.isfinite(size + frobenius_norm(jacobian)):
            return None
        return Iterate(point, gradient, jacobian, self._factorizer(), doubt)
