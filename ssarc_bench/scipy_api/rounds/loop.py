"""The rounds themselves, and how they end."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssarc_bench.scipy_api.differences import LONG_MOVE
from ssarc_bench.scipy_api.model import ScipyModel
from ssarc_bench.scipy_api.rounds.scrutiny import MARGIN, MAX_NULLITY
from ssarc_bench.scipy_api.rounds.survey import Rows, Survey, Surveyor, row_lengths
from ssarc_bench.scipy_api.rounds.units import Memory, Sample, View, scaled, units_to_solve_in
from ssarc_bench.scipy_api.rounds.verdict import (
    NEAR,
    SHARE_OF_SIZE,
    SHARE_OF_X,
    Goal,
    Judge,
    Verdict,
)
from ssarc_bench.solver import algorithm
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.run import Event, Observer
from ssarc_bench.solver.state import MESSAGES, Iterate, Result, Status

_CODES = {
    Status.SOLVED: 0,
    Status.MAX_ITER: 1,
    Status.STALLED: 2,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ERROR: 5,
}
_TOO_COARSE, _DEPENDENT = 6, 7

_FIRST_TOL = 1e-10  # of Res in the surveyed units
_PATIENCE = 40  # feasible steps that do not halve Res, after which B is measured
_SHRUNK = 30.0
_MAX_ROUNDS = 60
_WORTH_SAYING, _TOO_UNCERTAIN = 1e-6, 0.05  # relative errors in x
_FAR_AWAY = 1e15  # x, over its first size


class Ending(NamedTuple):
    result: Result
    code: int
    message: str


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
        self.has_left_domain = False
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
        verdict, least_gap, idle, singular_f = Verdict(), math.inf, 0, math.inf
        least_violation = start.violation
        dependent: tuple[Sample, Rows] | None = None  # a point where equations were hidden
        while self._rounds < _MAX_ROUNDS:
            before = here.point
            status, end = self._descend(here, verdict)
            if status is Status.UNBOUNDED or (
                status is Status.SOLVED and self._is_plain and end.jacobian is None
            ):
                return self._ending(end, status)
            if not (here := self._surveyed(end.point.x)).is_defined:
                return self._failure(end, Status.STALLED)
            with self._problem.error_state({"all": "ignore"}):
                residual = self._iterate(here).residual
                verdict = self._judge(here, self._survey, residual, is_plain=self._is_plain)
            clearly = 100 * self._survey.noise[0]
            has_fallen = verdict.is_feasible and here.point.f < before.f - clearly
            if has_fallen and (abs(here.point.x) > _FAR_AWAY * self._first.sizes).any():
                return self._ending(here, Status.UNBOUNDED)
            is_nearer = not verdict.is_feasible and here.point.violation < 0.1 * least_violation
            least_violation = min(least_violation, here.point.violation)
            idle = 0 if has_fallen or is_nearer or verdict.gap < 0.5 * least_gap else idle + 1
            least_gap = verdict.gap if has_fallen else min(least_gap, verdict.gap)
            if idle > 1:  # the lower points were off the feasible set, and led back here
                verdict.lower = None
            if len(verdict.singular) and verdict.is_passable and verdict.lower is None:
                if here.point.f < singular_f - clearly - NEAR * self._first.terms[0]:
                    singular_f, verdict.lower = (
                        here.point.f,
                        self._judge.downhill(here, self._survey),
                    )
                elif len(verdict.singular) > 1:  # with one, coming back to it is evidence enough
                    return self._dependent(here, verdict.singular)
            if verdict.gap <= 1 and verdict.lower is None:
                return self._success(here, verdict)
            if status is Status.MAX_ITER:
                return self._failure(here, status)
            self._hidden = np.zeros(0, int)
            if verdict.dependence and verdict.lower is None and not verdict.is_passable:
                if dependent and not here.point.f < dependent[0].point.f - clearly:
                    break
                self._hidden, idle = verdict.dependence.dropped, 0
                dependent = here, verdict.dependence.involved
            elif self._is_plain and status is not Status.SOLVED and not dependent:
                return self._failure(here, status)
            elif idle and not self._surveyor.measures_noise:
                self._surveyor.measures_noise = True
            elif verdict.lower is None and idle > (
                not (verdict.is_passable or status is Status.INFEASIBLE)
            ):
                break
        if verdict.is_passable and verdict.lower is None:
            return self._success(here, verdict)
        if dependent and (verdict.dependence or not verdict.is_feasible):
            return self._dependent(*dependent)
        return self._dead_end(here, verdict, status)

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
                is_close_enough=_Watch(self, view, survey, is_first),
            )
            is_scrutinised = (
                not model.hessian and n - self._problem.p <= MAX_NULLITY and n <= 3 * MAX_NULLITY
            )
            options = replace(
                options,
                tol=_FIRST_TOL if is_first else EPSILON,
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
        self.has_left_domain |= not event.point.is_finite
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

    def meets_tolerance(self, x: Vector) -> bool:
        """With half of it to spare, for the error of differences."""
        tol, ftol, xtol = self._goal
        if not tol or ftol or xtol or self._memory.point(x).violation > tol:
            return False
        return self._iterate(self._memory.sample(x)).residual <= tol / 2

    def slope_error(self, x: Vector, multipliers: Vector) -> Vector:
        return self._problem.slope_error(x, multipliers)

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


class _Watch:
    """Ends a round near the feasible set, once the solver can do no better with what it knows."""

    def __init__(self, rounds: Rounds, view: View, survey: Survey, is_first: bool) -> None:
        self._rounds, self._view, self._survey, self._is_first = rounds, view, survey, is_first
        self._x: Vector | None = None
        self._residual, self._idle = math.inf, 0
        self._least_nullity = self._least_pull = math.inf

    def _loses_rank(self, here: Iterate) -> bool:
        """As J does on the feasible set if equations are dependent there: outright, or nearly."""
        if not here.gradient_norm:
            return False
        pull = max(1.0, here.multiplier_norm / here.gradient_norm)
        self._least_nullity = min(self._least_nullity, here.factors.nullity)
        self._least_pull = min(self._least_pull, pull)
        return here.factors.nullity > self._least_nullity or pull > 1e3 * self._least_pull

    def __call__(self, here: Iterate) -> bool:
        view, survey, c = self._view, self._survey, abs(here.point.c)
        last, x = self._x, view.given(here.point.x)
        self._x = x
        loses_rank = self._loses_rank(here)
        if here.jacobian is None or (last is None and not self._is_first):
            return False
        if self._is_first and self._rounds.meets_tolerance(x):
            return True
        noise = MARGIN * (survey.noise * view.weights)[1:]
        rows = row_lengths(here.jacobian, np.maximum(abs(x), survey.sizes) / view.units)
        if (c > NEAR * rows + noise).any():
            return False
        # A variable that nears the edge of the domain at 0 needs a smaller unit.
        has_shrunk = (_SHRUNK * abs(x) < survey.sizes) & (4 * abs(view.start) > survey.sizes)
        if self._rounds.has_left_domain and has_shrunk.any():
            return True
        if loses_rank and (c <= SHARE_OF_X * rows + noise).all():
            return True
        self._idle += 1
        if here.residual < 0.5 * self._residual:
            self._residual, self._idle = here.residual, 0
        if self._idle > _PATIENCE and len(x) <= MAX_NULLITY:
            return True
        share = SHARE_OF_X if self._is_first else 0.1 * SHARE_OF_SIZE
        if (
            last is not None
            and (10 * abs(x - last) <= SHARE_OF_X * abs(x) + share * survey.sizes).all()
        ):
            return True
        if last is not None and (abs(x - last) > LONG_MOVE * survey.sizes).any():
            return False  # the differences here may be rough ones
        if (c > noise + _FIRST_TOL * self._is_first * rows).any():
            return False
        of_f, of_c = view.weights[0], view.weights[1:]
        error = self._rounds.slope_error(x, here.multipliers * of_c / of_f) * view.units * of_f
        return here.criticality <= norm(error) + 4 * survey.given_precision * here.gradient_norm
