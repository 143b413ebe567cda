"""A whole solve: runs of a method, until one ends at a point that earns the certificate.

A run keeps to a scaling that was chosen at its start, and that may not suit its end. So another run
goes on, with the variables' sizes measured anew, if

- the certificate refuses the point where a run has converged,
- a run fails or is slow, and the sizes of the variables have changed, or
- a feasible point that was met earlier is clearly lower.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.solver.equations.method import EquationMethod
from ssarc_bench.solver.interior.method import InteriorMethod
from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.method import Method
from ssarc_bench.solver.model import Model, Spent
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.progress import Event, Observer, Progress
from ssarc_bench.solver.record import Record
from ssarc_bench.solver.recovery.restarts import complete
from ssarc_bench.solver.result import DEAD_ENDS, Ending, Result, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.start import INSIDE, JUST_INSIDE, Start
from ssarc_bench.solver.scaling.starts import Starts
from ssarc_bench.solver.termination.confirmation import Confirmation
from ssarc_bench.solver.termination.derivative_check import WrongDerivative

_FIRST_REVIEW = (
    100  # tuned: trials, after which a solve counts as slow; it doubles with each review
)
_CAUTIOUS_RADIUS = 0.03  # tuned: the first step from a point that an earlier run has lost, over x
_WORTH_ANOTHER_RUN = (*DEAD_ENDS, Status.COARSE)


def solve(
    model: Model, options: Options, observe: Observer | None = None, goal: Goal | None = None
) -> Result:
    """Minimise the model. With no `goal`, it is solved once Res is within `options.tol`."""
    with np.errstate(all="ignore"):  # a trial point may overflow, and is then rejected
        return _Solve(model, options, goal or Goal(options.tol), observe).result()


def method_for(model: Model, options: Options) -> type[EquationMethod | InteriorMethod]:
    """The only place that chooses between the methods."""
    if not model.has_limits:
        return EquationMethod
    if not options.takes_limits:
        raise InputError(
            "The paper's rule for β takes only equations. For bounds and inequalities, choose the "
            "preset ssarc or ssarc-tr, and leave interpolation on."
        )
    return InteriorMethod


class _Interruption(Exception):
    """A review ends the current run, with a solution or with a start for the next."""

    def __init__(self, outcome: Result | Start) -> None:
        self.outcome = outcome


class _Solve:
    def __init__(
        self, model: Model, options: Options, goal: Goal, observe: Observer | None
    ) -> None:
        self._model = model
        self._options = options
        self._goal = goal
        self._observe = observe
        self._method_kind = method_for(model, options)
        self._record = Record(model)
        self._starts = Starts(model, self._record)
        self._confirmation = Confirmation(model, goal, self._starts)
        self._method: Method | None = None  # of the current run
        self._earlier_restarts = 0  # those of earlier runs, and the runs themselves
        self._trials = 0
        self._next_review = _FIRST_REVIEW
        self._unconfirmed: Result | None = None  # a success that another run is to improve on

    def result(self) -> Result:
        try:
            return self._by_runs()
        except WrongDerivative as cause:
            return replace(self._at_best_point(Status.WRONG_DERIVATIVE), cause=cause)
        except Spent as cause:
            return replace(self._at_best_point(Status.SPENT), cause=cause)
        finally:
            self._method = None  # it refers to this solve, and would keep its factors alive

    def _by_runs(self) -> Result:
        outcome: Result | Start | None = None
        # With a tolerance and derivatives, neither the steps' accuracy nor success hangs on sizes.
        if self._model.differences or not self._goal.tol:
            outcome = self._starts.at(self._model.x0, INSIDE) or self._at_best_point(Status.ERROR)
        while not isinstance(outcome, Result):
            try:
                outcome = self._after(self._run_from(outcome))
            except _Interruption as interruption:
                outcome = interruption.outcome
        return outcome

    def _run_from(self, start: Start | None) -> Result:
        model = self._model
        iterations, is_near_solution = 0, False
        if self._method and start:
            iterations = self._method.run.progress.iterations
            self._earlier_restarts += self._method.run.progress.restarts + 1
            is_near_solution = start.share < INSIDE
        self._starts.note_run(start)

        is_watched = self._observe or model.unchecked is not None or start
        progress = Progress(self._see if is_watched else None, self._record, iterations)
        begins_precise = is_near_solution and bool(model.differences)
        run = Run(
            model,
            self._options,
            self._goal,
            progress,
            start,
            is_rerun=self._starts.runs > 1,
            begins_precise=begins_precise,
        )
        self._method = self._method_kind(run)
        return complete(self._method)

    def _after(self, result: Result) -> Result | Start:
        """The answer, or where the next run is to begin."""
        if (end := result.iterate) is None:
            return self._at_best_point(Status.STALLED if self._starts.runs > 1 else Status.ERROR)
        self._confirmation.check_derivatives(end, has_failed=result.status is not Status.SOLVED)
        if not self._starts.are_measured:
            self._note_x0()
        lower = self._clearly_lower(end)
        first = self._record.first or end.point
        if result.status is Status.UNBOUNDED and end.point.f >= first.f:
            result = replace(result, status=Status.STALLED)  # x has only outgrown its scaling

        if not lower and (success := self._success(result, end)):
            return success
        return self._next_start(result.status, end, lower) or self._last_word(result, end, lower)

    def _success(self, result: Result, end: Iterate) -> Result | None:
        """None if the run's end is no solution, or is one that another run should improve on."""
        assert self._method
        if result.status is Status.STALLED:
            return self._if_level(end)
        if result.status is not Status.SOLVED:
            return None
        if not (certified := self._confirmation.certified(end, self._method)):
            return None
        success = self._at(Status.SOLVED, certified, result.accuracy)
        if result.is_confirmed or self._unconfirmed:
            return success
        self._unconfirmed = success
        return None

    def _next_start(self, status: Status, end: Iterate, lower: Point | None) -> Start | None:
        starts = self._starts
        if status is not Status.SOLVED and status not in _WORTH_ANOTHER_RUN:
            return None
        if lower:  # from there the steps are to be short and downhill
            self._options = replace(
                self._options, natural_monotonicity=False, first_radius=_CAUTIOUS_RADIUS
            )
            return starts.back_at(lower)
        if status is Status.SOLVED:
            return starts.at(end, JUST_INSIDE)
        return starts.with_other_sizes(end) if starts.are_measured else starts.past_an_offset()

    def _last_word(self, result: Result, end: Iterate, lower: Point | None) -> Result:
        """When no further run is to be made."""
        success = self._unconfirmed
        if success and success.iterate and not self._clearly_lower(success.iterate):
            return self._at(Status.SOLVED, success.iterate, success.accuracy)
        status = Status.STALLED if result.status is Status.SOLVED else result.status
        if lower:
            return self._at_point(Status.STALLED if status is Status.INFEASIBLE else status, lower)
        return replace(self._at(status, end, result.accuracy), rows=result.rows)

    # During a run.

    def _see(self, event: Event) -> None:
        """Pass the event on, and review a run that is slow or has met its first dead end."""
        assert self._method
        if self._observe:
            is_rerun = event.kind == "start" and self._starts.runs > 1
            self._observe(event._replace(kind="restart") if is_rerun else event)
        self._trials += 1
        is_slow = self._trials == self._next_review
        if is_slow:
            self._next_review *= 2
        is_first_dead_end = event.kind == "restart" and self._method.run.progress.restarts == 1
        if (is_slow or is_first_dead_end) and self._record.best:
            is_stuck = is_first_dead_end or self._trials > _FIRST_REVIEW
            self._review(self._record.best, is_stuck)

    def _review(self, best: Iterate, is_stuck: bool) -> None:
        self._confirmation.check_derivatives(best)
        if is_stuck and not self._clearly_lower(best) and (solution := self._if_level(best)):
            raise _Interruption(solution)
        if start := self._starts.with_other_sizes(best):
            raise _Interruption(start)

    # What the record and the checks say of a point.

    def _note_x0(self) -> None:
        """A run that began further inside the bounds has not seen it."""
        model, first = self._model, self._record.first
        if first is None or np.array_equal(first.x, model.x0):
            return
        with model.probing(), suppress(ValueError, ArithmeticError):
            c = model.constraints(model.x0)
            if not model.limits.excess(c).any():
                self._record.note_point(Point(model.x0, model.objective(model.x0), c))

    def _clearly_lower(self, than: Iterate) -> Point | None:
        return self._record.clearly_lower(than, self._confirmation.negligible_fall(than))

    def _if_level(self, current: Iterate) -> Result | None:
        """A success at a degenerate minimum, where Newton's step is lost in rounding error."""
        assert self._method
        if not self._confirmation.is_level(current):
            return None
        certified = self._confirmation.certified(current, self._method)
        return self._at(Status.SOLVED, certified, math.nan) if certified else None

    # The result.

    def _at_best_point(self, status: Status) -> Result:
        best = self._record.best
        if best and not self._record.clearly_lower(best, 0.0):
            return self._at(status, best)
        return self._at_point(status, self._record.lowest_feasible or self._record.first)

    def _at_point(self, status: Status, point: Point | None) -> Result:
        """Its derivatives may not be known."""
        if point and (known := self._record.iterate_at(point)):
            return self._at(status, known)
        iterations = self._method.run.progress.iterations if self._method else 0
        if point is None:
            return Result(status, iterations, self._model.x0, math.nan, math.nan, math.nan)
        violation = norm(self._model.limits.excess(point.c))
        return Result(status, iterations, point.x, point.f, violation, math.nan, c=point.c)

    def _at(self, status: Status, end: Iterate, accuracy: float = 0.0) -> Result:
        assert self._method
        progress = self._method.run.progress
        restarts = self._earlier_restarts + progress.restarts
        return Result.at(Ending(status, end, accuracy), progress.iterations, restarts)
