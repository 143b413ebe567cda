"""The rounds themselves, and how they end."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssarc_bench.scipy_api.model import ScipyModel
from ssarc_bench.scipy_api.rounds.scrutiny import MAX_NULLITY
from ssarc_bench.scipy_api.rounds.survey import Rows, Survey, Surveyor
from ssarc_bench.scipy_api.rounds.units import Memory, Sample, View, scaled, units_to_solve_in
from ssarc_bench.scipy_api.rounds.verdict import (
    NEAR,
    SHARE_OF_X,
    Goal,
    Judge,
    Verdict,
)
from ssarc_bench.scipy_api.rounds.watch import FIRST_TOL, Watch
from ssarc_bench.solver import algorithm
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.run import Event, Observer
from ssarc_bench.solver.state import MESSAGES, Iterate, Point, Result, Status

_CODES = {
    Status.SOLVED: 0,
    Status.MAX_ITER: 1,
    Status.STALLED: 2,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ERROR: 5,
}
_TOO_COARSE, _DEPENDENT = 6, 7

_MAX_ROUNDS = 60
_WORTH_SAYING, _TOO_UNCERTAIN = 1e-6, 0.05  # relative errors in x
_FAR_AWAY = 1e15  # x, over its first size


class Ending(NamedTuple):
    result: Result
    code: int
    message: str


class _Ledger:
    """What the rounds so far have gained."""

    def __init__(self, start: Point) -> None:
        self.idle = 0  # rounds in a row without progress
        self.has_fallen = False  # f has, in the last round
        self.clearly = 0.0  # a change in f that is no noise
        self.singular_f = math.inf  # at the last point where gradients vanished
        self.dependent: tuple[Sample, Rows] | None = None  # where equations were last hidden
        self._f, self._violation, self._gap = start.f, start.violation, math.inf

    def enter(self, point: Point, verdict: Verdict, noise: float) -> None:
        self.clearly = 100 * noise
        self.has_fallen = verdict.is_feasible and point.f < self._f - self.clearly
        is_nearer = not verdict.is_feasible and point.violation < 0.1 * self._violation
        has_gained = self.has_fallen or is_nearer or verdict.gap < 0.5 * self._gap
        self.idle = 0 if has_gained else self.idle + 1
        self._f, self._violation = point.f, min(self._violation, point.violation)
        self._gap = verdict.gap if self.has_fallen else min(self._gap, verdict.gap)


class Rounds:
    def __init__(
        self, problem: ScipyModel, options: Options, goal: Goal, observe: Observer | None
    ) -> None:
        self._problem, self._options, self._goal, self._observe = problem, options, goal, observe
        self._memory = Memory(problem, problem.guarded_model(options.dense_size))
        # Then the solver's own test is the one asked for, and it runs as in a benchmark.
        self._is_plain = bool(goal.tol) and not (any(problem.differences) or goal.ftol or goal.xtol)
        self._surveyor = Surveyor(problem, self._memory.model, probes=not self._is_plain)
        self._factorize = Factorizer(options.dense_size)
        self._steps = self._rounds = 0
        self._hidden = np.zeros(0, int)  # equations that follow from the others
        self._best: Sample | None = None
        self._last_iterate: tuple[Sample, Iterate] | None = None

    def solve(self) -> Ending:
        start = self._memory.point(self._memory.model.x0)
        if not start.is_finite or not (here := self._surveyed(start.x)).is_defined:
            result = Result(Status.ERROR, 0, start.x, start.f, start.violation, math.nan)
            return Ending(result, _CODES[Status.ERROR], result.message)
        self._first = self._survey
        self._judge = Judge(
            self._problem, self._memory.model, self._options, self._goal, self._first
        )
        verdict, self._ledger = Verdict(), _Ledger(start)
        while True:
            status, end = self._descend(here, verdict)
            if self._is_final(status, end):
                return self._ending(end, status)
            if not (here := self._surveyed(end.point.x)).is_defined:
                return self._failure(end, Status.STALLED)
            with self._problem.error_state({"all": "ignore"}):
                residual = self._iterate(here).residual
                verdict = self._judge(here, self._survey, residual, is_plain=self._is_plain)
            self._ledger.enter(here.point, verdict, self._survey.noise[0])
            ending = self._settled(here, verdict, status) or self._given_up(here, verdict, status)
            if ending:
                return ending

    def _settled(self, here: Sample, verdict: Verdict, status: Status) -> Ending | None:
        """The ending, if the verdict decides one. This may change its lower point."""
        ledger, f, scale = self._ledger, here.point.f, self._first.terms[0]
        if ledger.has_fallen and (abs(here.point.x) > _FAR_AWAY * self._first.sizes).any():
            return self._ending(here, Status.UNBOUNDED)
        if verdict.lower is not None and ledger.idle > 1:
            # The solver came back from there. Noise or a dropped equation may have made it lower.
            is_lower = self._memory.point(verdict.lower).f < f - ledger.clearly - NEAR * scale
            if is_lower and not verdict.dependence:
                return self._failure(here, Status.STALLED)
            verdict.lower = None
        if len(verdict.singular) and verdict.is_passable and verdict.lower is None:
            if f < ledger.singular_f - ledger.clearly - NEAR * scale:
                ledger.singular_f, verdict.lower = f, self._judge.downhill(here, self._survey)
            elif len(verdict.singular) > 1:  # with one, coming back to it is evidence enough
                return self._dependent(here, verdict.singular)
        is_last = status is Status.MAX_ITER
        if verdict.lower is None and (verdict.gap <= 1 or (is_last and verdict.is_passable)):
            return self._success(here, verdict)
        return self._failure(here, status) if is_last else None

    def _given_up(self, here: Sample, verdict: Verdict, status: Status) -> Ending | None:
        """The ending, unless there is something left to try, which this prepares."""
        ledger, dependent = self._ledger, self._ledger.dependent
        self._hidden = np.zeros(0, int)
        if verdict.dependence and verdict.lower is None and not verdict.is_passable:
            if dependent and not here.point.f < dependent[0].point.f - ledger.clearly:
                return self._dependent(*dependent)
            self._hidden, ledger.idle = verdict.dependence.dropped, 0
            ledger.dependent = here, verdict.dependence.involved
        elif self._is_plain and status is not Status.SOLVED and not dependent:
            return self._failure(here, status)
        elif ledger.idle and not self._surveyor.measures_noise:
            self._surveyor.measures_noise = True
        elif verdict.lower is None:
            patience = 0 if verdict.is_passable or status is Status.INFEASIBLE else 1
            if ledger.idle > patience:
                return self._dead_end(here, verdict, status)
        return self._dead_end(here, verdict, status) if self._rounds >= _MAX_ROUNDS else None

    def _is_final(self, status: Status, end: Sample) -> bool:
        """Whether the solver's word needs no scrutiny."""
        if status is not Status.UNBOUNDED:
            return status is Status.SOLVED and self._is_plain and end.jacobian is None
        # From the tail of a bell curve, f can grow by any factor while x stays of a size.
        ratios = abs(end.point.x) / self._first.sizes
        is_at_limit = self._is_plain or self._steps >= self._options.max_iter
        return is_at_limit or not 1e-3 < ratios.max() < 1e3

    def _surveyed(self, x: Vector) -> Sample:
        self._memory.point(x)
        with self._problem.error_state({"all": "ignore"}):  # probes may well leave the domain
            self._survey: Survey = self._surveyor(x)
            return self._memory.sample(x)

    def _descend(self, here: Sample, verdict: Verdict) -> tuple[Status, Sample]:
        """One round of the solver, from here or from the lower point that the verdict has found."""
        survey, is_first, n = self._survey, self._rounds == 0, len(here.gradient)
        self._rounds += 1
        for differences in filter(None, self._problem.differences):
            differences.is_careful = verdict.is_near and verdict.lower is None
        options = replace(self._options, max_iter=self._options.max_iter - self._steps)
        units, weights = np.ones(n), np.ones(1 + self._problem.p)
        if options.scaling and not self._is_plain:
            units, weights = units_to_solve_in(here, survey, is_first=is_first)
        weights[1 + self._hidden] = 0.0
        start = here.point.x if verdict.lower is None else verdict.lower
        view = View(self._memory.model, start, units, weights)
        model = replace(view.model, precision=survey.precision)
        if not self._is_plain:
            noise = survey.noise * weights
            model = replace(
                model,
                noise=(noise[0], noise[1:]),
                first_hessian=None if verdict.hessian is None else view.hessian(verdict.hessian),
                is_close_enough=Watch(
                    self._problem, view, survey, self._meets_tolerance if is_first else None
                ),
            )
            is_scrutinised = (
                not model.hessian and n - self._problem.p <= MAX_NULLITY and n <= 3 * MAX_NULLITY
            )
            options = replace(
                options,
                tol=FIRST_TOL if is_first else EPSILON,
                scaling=options.scaling and is_first and np.ptp(units) == 0,
                second_order=options.second_order and not is_scrutinised,
            )
        options = replace(options, restarts=options.restarts if is_first else 0)
        if self._is_plain and not is_first:
            options = replace(
                options, tol=1e-3 * min(options.tol, here.point.violation) or options.tol
            )
        result = algorithm.solve(model, options, partial(self._note, view, self._steps))
        self._steps += result.iterations
        if result.iterate is None:
            return Status.STALLED, here
        with_jacobian = result.iterate.jacobian is not None
        return result.status, self._memory.sample(view.given(result.x), with_jacobian=with_jacobian)

    def _note(self, view: View, earlier_steps: int, event: Event) -> None:
        """Keep the best point, and tell the user of this one, in their units."""
        view.has_left_domain |= not event.point.is_finite
        if event.iterate is None or (event.kind == "start" and self._rounds > 1):
            return
        with_jacobian = event.iterate.jacobian is not None
        here = self._memory.sample(view.given(event.point.x), with_jacobian=with_jacobian)
        self._judge.note(here.point.x)
        if not (self._best and self._is_better(self._best, here)):
            self._best = here
        if self._observe:
            iterate, steps = self._iterate(here), earlier_steps + event.iterations
            self._observe(event._replace(iterations=steps, point=here.point, iterate=iterate))

    def _meets_tolerance(self, x: Vector) -> bool:
        """With half of it to spare, for the error of differences."""
        tol, ftol, xtol = self._goal
        if not tol or ftol or xtol or self._memory.point(x).violation > tol:
            return False
        return self._iterate(self._memory.sample(x)).residual <= tol / 2

    def _is_better(self, one: Sample, other: Sample) -> bool:
        """As feasible, and lower; or much the nearer, if the other is far from feasible."""
        terms = self._first.terms[1:]
        mine, its = (norm(at.point.c / np.where(terms > 0, terms, 1.0)) for at in (one, other))
        if one.point.f <= other.point.f:
            return mine <= max(its, SHARE_OF_X)
        return its > max(1.0, 10 * mine)

    def _iterate(self, here: Sample) -> Iterate:
        if self._last_iterate is None or self._last_iterate[0] is not here:
            shown, jacobian = np.ones(self._problem.p), here.jacobian
            shown[self._hidden] = 0.0
            factors: Any = None
            if here.gradient.any():
                jacobian = scaled(shown, jacobian, np.ones(len(here.gradient)))
                factors = self._factorize(jacobian)
            self._last_iterate = here, Iterate(here.point, here.gradient, jacobian, factors)
        return self._last_iterate[1]

    def _ending(self, here: Sample, status: Status, code: int = 0, message: str = "") -> Ending:
        result = Result.at(self._iterate(here), status, self._steps)
        return Ending(result, code or _CODES[status], message or MESSAGES[status])

    def _success(self, here: Sample, verdict: Verdict) -> Ending:
        if self._goal.tol:
            return self._ending(here, Status.SOLVED)
        if not verdict.is_smooth or verdict.accuracy > _TOO_UNCERTAIN:
            message = (
                f"The functions are too {'noisy' if verdict.is_smooth else 'rough'} here to show "
                "whether this is a minimum. Give the derivatives, take any large constant out of "
                "f, or state the problem in smooth terms."
            )
            return self._ending(here, Status.STALLED, _TOO_COARSE, message)
        message = "No step is left that matters."
        if verdict.is_noisy or verdict.accuracy > _WORTH_SAYING:
            message = (
                "Solved as far as noise and rounding in the functions allow: x has a relative "
                f"accuracy of about {max(verdict.accuracy, EPSILON):.0e}."
            )
        return self._ending(here, Status.SOLVED, message=message)

    def _dead_end(self, here: Sample, verdict: Verdict, status: Status) -> Ending:
        if verdict.is_passable and verdict.lower is None:
            return self._success(here, verdict)
        if self._ledger.dependent and (verdict.dependence or not verdict.is_feasible):
            return self._dependent(*self._ledger.dependent)
        if (tol := self._goal.tol) and verdict.is_near and verdict.residual_error > tol / 2:
            message = (
                f"Differences give Res only to within {verdict.residual_error:.1e}, too coarse for "
                f"the tolerance {tol:g}. Give the derivatives, or loosen or omit the tolerance."
            )
            return self._ending(here, Status.STALLED, _TOO_COARSE, message)
        is_infeasible = status is not Status.STALLED and not (
            verdict.is_feasible or verdict.is_near
        )
        return self._failure(here, Status.INFEASIBLE if is_infeasible else Status.STALLED)

    def _failure(self, here: Sample, status: Status) -> Ending:
        """At the best point found. That of an infeasible problem is the one with the least ‖c‖."""
        best = self._best
        if best and status is not Status.INFEASIBLE and self._is_better(best, here):
            here = here if np.array_equal(here.point.x, best.point.x) else best
        return self._ending(here, status)

    def _dependent(self, here: Sample, rows: Rows) -> Ending:
        names = ", ".join(map(self._problem.equation_name, rows[:6]))
        names += f" and {len(rows) - 6} more" * (len(rows) > 6)
        fault = (
            f"gradients of {names} are dependent" if len(rows) > 1 else f"gradient of {names} is 0"
        )
        message = (
            f"The {fault} where the equations hold, so this point may not be a minimum. Remove an "
            "equation that follows from the others, and do not square one."
        )
        return self._ending(here, Status.STALLED, _DEPENDENT, message)
