"""A whole solve: runs of the method, until one ends at a point that earns the certificate.

A run works in units that were chosen at its start, and they may not suit its end. So another run
goes on, in units measured anew, if

- the certificate refuses the point where a run has converged,
- a run fails or is slow, and the sizes of the variables have changed, or
- a feasible point that was met earlier is clearly lower.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.solver.algorithm import complete
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.certificate import DUST, is_certified
from ssarc_bench.solver.derivative_check import DerivativeCheck, Sample, WrongDerivative
from ssarc_bench.solver.iterate import Ending, Iterate, Point, Result, Status
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Model, Spent, Vector
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.record import Record
from ssarc_bench.solver.run import Event, Observer, Run
from ssarc_bench.solver.start import INSIDE, JUST_INSIDE, Start, evaluate, prepare

_MAX_RUNS = 5
_FIRST_REVIEW = 100  # trials, after which a solve counts as slow; it doubles with each review
_OTHER_UNITS = 30.0  # a change in some size that is worth another run
_OFFSET = 1e3  # a variable, over its size
# A later run's size is at least these shares of how far its variable, or any, has travelled.
_OF_TRAVEL, _OF_OTHERS = 0.3, 0.05
_OF_LAST = 1e-3  # and this share of the last one
_NEGLIGIBLE = 1e-10  # a fall in f, over the change that was expected at the start
_LEVEL = 1e-7  # the fall that the slopes promise over a whole size, likewise
_CAUTIOUS_RADIUS = 0.03  # the first step from a point that an earlier run has lost, over x
_DEAD_ENDS = (Status.STALLED, Status.COARSE, Status.INFEASIBLE)


def solve(
    model: Model, options: Options, observe: Observer | None = None, goal: Goal | None = None
) -> Result:
    """Minimise the model. With no `goal`, it is solved once Res is within `options.tol`."""
    if model.has_limits and not options.takes_limits:
        raise InputError(
            "The paper's rule for β takes only equations. For bounds and inequalities, choose the "
            "preset ssarc or ssarc-tr, and leave interpolation on."
        )
    with np.errstate(all="ignore"):  # a trial point may overflow, and is then rejected
        return _Solve(model, options, goal or Goal(options.tol), observe).result()


class _Interruption(Exception):
    """A review ends the current run, with a solution or with a start for the next."""

    def __init__(self, outcome: Result | Start) -> None:
        self.outcome = outcome


class _Solve:
    def __init__(
        self, model: Model, options: Options, goal: Goal, observe: Observer | None
    ) -> None:
        self._model, self._options, self._goal, self._observe = model, options, goal, observe
        self._record = Record(model)
        self._run: Run | None = None
        self._starts: list[Start] = []  # of all runs that measured their sizes
        self._runs = self._restarts = 0  # the second leaves out those of the current run
        self._trials, self._next_review = 0, _FIRST_REVIEW
        self._unconfirmed: Result | None = None  # a success that another run is to improve on

    def result(self) -> Result:
        try:
            return self._by_runs()
        except WrongDerivative as cause:
            return replace(self._at_best_point(Status.WRONG_DERIVATIVE), cause=cause)
        except Spent as cause:
            return replace(self._at_best_point(Status.SPENT), cause=cause)
        finally:
            self._run = None  # it refers to this solve, and would keep its factors until collected

    def _by_runs(self) -> Result:
        outcome: Result | Start | None = None
        # With a tolerance and derivatives, neither the steps' accuracy nor success hangs on sizes.
        if self._model.differences or not self._goal.tol:
            outcome = self._start_at(self._model.x0, INSIDE) or self._at_best_point(Status.ERROR)
        while not isinstance(outcome, Result):
            try:
                outcome = self._after(self._run_from(outcome))
            except _Interruption as interruption:
                outcome = interruption.outcome
        return outcome

    def _run_from(self, start: Start | None) -> Result:
        model = self._model
        if self._run and start:
            self._restarts += self._run.restarts + 1
            start = start._replace(iterations=self._run.iterations, is_rerun=True)
        if start:
            self._starts.append(start)
        self._runs += 1
        is_watched = self._observe or model.unchecked is not None or start
        kind = BarrierRun if model.has_limits else Run
        observe = self._see if is_watched else None
        self._run = kind(model, self._options, self._goal, observe, start, self._record)
        return complete(self._run)

    def _after(self, result: Result) -> Result | Start:
        """The answer, or where the next run is to begin."""
        if (end := result.iterate) is None:
            return self._at_best_point(Status.STALLED if self._runs > 1 else Status.ERROR)
        self._check_derivatives(end, has_failed=result.status is not Status.SOLVED)
        if not self._starts:
            self._note_x0()
        lower = self._record.clearly_lower(end, self._negligible_fall(end))
        first = self._record.first or end.point
        if result.status is Status.UNBOUNDED and end.point.f >= first.f:
            result = replace(result, status=Status.STALLED)  # x has only outgrown its units
        has_converged = result.status is Status.SOLVED

        if not lower and has_converged and (certified := self._certified(end)):
            success = self._at(Status.SOLVED, certified, result.accuracy)
            if result.is_confirmed or self._unconfirmed:
                return success
            self._unconfirmed = success
        elif not lower and result.status is Status.STALLED and (spent := self._if_level(end)):
            return spent

        start = None
        if lower and (has_converged or result.status in _DEAD_ENDS):
            start = self._back_at(lower)
        elif has_converged:
            start = self._start_at(end, JUST_INSIDE)
        elif result.status in _DEAD_ENDS:
            start = self._in_other_units(end) if self._starts else self._past_an_offset()
        return start or self._last_word(result, end, lower)

    def _last_word(self, result: Result, end: Iterate, lower: Point | None) -> Result:
        """When no further run is to be made."""
        if (success := self._unconfirmed) and (here := success.iterate):  # noqa: SIM102
            if not self._record.clearly_lower(here, self._negligible_fall(here)):
                return self._at(Status.SOLVED, here, success.accuracy)
        status = Status.STALLED if result.status is Status.SOLVED else result.status
        if lower:
            return self._at_point(Status.STALLED if status is Status.INFEASIBLE else status, lower)
        return replace(self._at(status, end, result.accuracy), rows=result.rows)

    def _see(self, event: Event) -> None:
        """Pass the event on, and review a run that is slow or has met its first dead end."""
        assert self._run
        if self._observe:
            is_rerun = event.kind == "start" and self._runs > 1
            self._observe(event._replace(kind="restart") if is_rerun else event)
        self._trials += 1
        is_slow = self._trials == self._next_review
        self._next_review *= 2 if is_slow else 1
        is_first_dead_end = event.kind == "restart" and self._run.restarts == 1
        if not ((is_slow or is_first_dead_end) and (best := self._record.best)):
            return
        self._check_derivatives(best)
        is_lowest = not self._record.clearly_lower(best, self._negligible_fall(best))
        is_stuck = is_first_dead_end or self._trials > _FIRST_REVIEW
        solution = self._if_level(best) if is_stuck and is_lowest else None
        if outcome := solution or self._in_other_units(best):
            raise _Interruption(outcome)

    # The start of a run.

    def _start_at(self, at: Vector | Iterate, share: float) -> Start | None:
        """None if there are no runs left, or the functions are undefined there.

        Near a solution little is left to gain, and sizes measured there would be tiny. So each
        stays near the distance that its variable has travelled, or that the others have.
        """
        if self._runs >= _MAX_RUNS:
            return None
        least: Vector | float = 0.0
        if self._starts:
            last, x = self._starts[-1], at.point.x if isinstance(at, Iterate) else at
            travelled = np.minimum(abs(x - last.point.x) / last.sizes, 1.0)
            of_others = max(_OF_OTHERS * travelled.max(), _OF_LAST)
            least = last.sizes * np.maximum(_OF_TRAVEL * travelled, of_others)
            # A variable that has come to rest at 0 shows nothing new of its size.
            is_at_zero = abs(x) <= DUST * last.sizes
            kept = np.minimum(last.sizes, abs(x).max() or np.inf)
            least = np.where(is_at_zero, np.maximum(least, kept), least)
        return prepare(self._model, at, share, self._record.note_point, least)

    def _in_other_units(self, here: Iterate) -> Start | None:
        """A start at this point, if its sizes are far from those of the current run."""
        if not (self._starts and (start := self._start_at(here, self._starts[-1].share))):
            return None
        ratios = start.sizes / self._starts[-1].sizes
        return start if (np.maximum(ratios, 1 / ratios) > _OTHER_UNITS).any() else None

    def _past_an_offset(self) -> Start | None:
        """After a run that measured no sizes: a start at x0, if some size there is far below x."""
        start = self._start_at(self._model.x0, INSIDE)
        return start if start and (_OFFSET * start.sizes < abs(start.point.x)).any() else None

    def _back_at(self, lower: Point) -> Start | None:
        """From there the steps are to be short and downhill, and the barrier is to push little."""
        self._options = replace(
            self._options, natural_monotonicity=False, first_radius=_CAUTIOUS_RADIUS
        )
        share = self._starts[-1].share if self._starts else INSIDE
        return self._start_at(lower.x, JUST_INSIDE * share)

    def _note_x0(self) -> None:
        """A run that began further inside the bounds has not seen it."""
        model, first = self._model, self._record.first
        if first is None or np.array_equal(first.x, model.x0):
            return
        with model.probing(), suppress(ValueError, ArithmeticError):
            c = model.constraints(model.x0)
            if not model.limits.excess(c).any():
                self._record.note_point(Point(model.x0, model.objective(model.x0), c))

    # The checks of a point.

    def _check_derivatives(self, here: Iterate, has_failed: bool = False) -> None:
        model, point = self._model, here.point
        if model.unchecked is None:
            return
        known = None
        if here.jacobian is not None:
            known = Sample(point.x, np.r_[point.f, point.c], here.gradient, here.jacobian)
        check = DerivativeCheck(model.given_part or model, model.unchecked, model.precision())
        with model.probing():
            check.require_agreement(point.x, self._sizes(point.x), known, has_failed)

    def _certified(self, end: Iterate) -> Iterate | None:
        """The point that earns the certificate: this one, or the same with its dust set to 0.

        A variable that tends to 0 along with f, as in x⁴, never passes short of 0 itself.
        """
        model, limits, x = self._model, self._model.limits, end.point.x
        if model.differences and not end.doubt:
            end = self._differentiated(end.point, end.multipliers)
        if is_certified(model, end, self._goal):
            return end
        if self._goal.tol:
            return None

        sizes = np.max([self._sizes(x), *(start.sizes for start in self._starts)], axis=0)
        is_dust = (x != 0) & (abs(x) <= 10 * DUST * sizes)
        is_dust &= (limits.x_lower <= 0) & (limits.x_upper >= 0)
        if not is_dust.any():
            return None
        with model.probing():
            point = evaluate(model, np.where(is_dust, 0.0, x))
            if not (point.is_finite and point.f <= end.point.f + self._negligible_fall(end)):
                return None
            if model.sizing:
                model.sizing.resize(point.x, sizes)
            there = self._differentiated(point, end.multipliers)
        return there if is_certified(model, there, self._goal) else None

    def _if_level(self, here: Iterate) -> Result | None:
        """A success at a degenerate minimum, where Newton's step is lost in error and never ends.

        The slopes must have all but vanished, which rules out a kink, and without huge multipliers.
        """
        if self._goal.tol or not self._starts:
            return None
        x, slopes, limits = here.point.x, here.projected_gradient, self._model.limits
        first = self._starts[0]
        room = np.where(slopes > 0, x - limits.x_lower, limits.x_upper - x)
        if abs(slopes) @ np.minimum(room, first.sizes) > _LEVEL * first.least_change:
            return None
        if here.has_huge_multipliers or not (certified := self._certified(here)):
            return None
        return self._at(Status.SOLVED, certified, math.nan)

    def _differentiated(self, point: Point, y: Vector) -> Iterate:
        model, run = self._model, self._run
        assert run
        doubt = model.differences.examine(point.x, self._goal.tol) if model.differences else None
        gradient, jacobian = model.gradient(point.x), model.jacobian(point.x)
        return run.in_given_units(Iterate(point, gradient, jacobian, run.factorize, doubt), y)

    def _sizes(self, x: Vector) -> Vector:
        """Those that the current run goes by, in the user's units."""
        if not self._starts:
            limits, travelled = self._model.limits, abs(x - self._model.x0)
            sizes = np.clip(10 * travelled, abs(x) / _OFFSET**2, abs(x))
            return np.minimum(np.maximum(sizes, 1.0), limits.x_upper - limits.x_lower)
        start = self._starts[-1]
        return np.maximum(start.sizes, np.minimum(abs(x - start.point.x), abs(x)))

    def _negligible_fall(self, here: Iterate) -> float:
        if self._goal.tol:
            return self._goal.tol * here.point.scale
        return _NEGLIGIBLE * self._starts[-1].least_change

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
        iterations = self._run.iterations if self._run else 0
        if point is None:
            return Result(status, iterations, self._model.x0, math.nan, math.nan, math.nan)
        violation = norm(self._model.limits.excess(point.c))
        return Result(status, iterations, point.x, point.f, violation, math.nan, c=point.c)

    def _at(self, status: Status, here: Iterate, accuracy: float = 0.0) -> Result:
        assert self._run
        restarts = self._restarts + self._run.restarts
        return Result.at(Ending(status, here, accuracy), self._run.iterations, restarts)
