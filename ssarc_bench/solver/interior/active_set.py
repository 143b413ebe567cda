"""Where an interior descent ends, the method for equations goes on, on the active set.

That checks a solution for saddles, makes it as accurate as the derivatives allow, and rescues a
descent that has stalled because the feasible set has no interior.

A bound is taken to be active if it is touched, or if z > δ. Where both are tiny, that guess may be
wrong. With no tolerance to excuse this, bounds then change sides: one that blocks a step joins the
active set, and one whose multiplier has the wrong sign leaves it.
"""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.interior.reduced_problem import BESIDE, ReducedProblem
from ssarc_bench.solver.interior.reduced_run import ReducedRun
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.method import Method
from ssarc_bench.solver.model import Mask, Vector
from ssarc_bench.solver.recovery.parent import Parent
from ssarc_bench.solver.result import Ending, Result, Status

_TOUCHING = 1e-6  # tuned: a distance to a bound, over the size of what it bounds
_MAX_SETS = 6  # guard: active sets that are tried
_PROJECTED_STEPS = 30  # tuned: for a system of equations within bounds
_RESCUE_STEPS = 100  # tuned: after a dead end
_WRONG_SIGNS = 1e-5  # tuned: with no tolerance, what they may add to Res, over ‖g‖
_WRONG_SIGNS_IN_NOISE = 1e-2  # tuned
_SIGN_MARGIN = 30.0  # guard: a multiplier, over the error of the slopes, whose sign is sure


class Outcome(NamedTuple):
    ending: Ending
    is_final: bool  # if not, the interior method is to go on from there


class _Attempt(NamedTuple):
    """A run on one active set."""

    run: ReducedRun
    result: Result | None  # None if a bound was in the way of a step
    end: Iterate | None  # the result's point, in the whole problem


def root_by_projection(method: Method, start: InteriorIterate) -> Ending | None:
    """The root of a system of equations within bounds, if Newton's method soon finds one.

    With no f, nothing presses x against the bounds, and a barrier would only bend Newton's path.
    """
    none_held = np.zeros(len(start.bounds.index), bool)
    problem = ReducedProblem(Parent(method, start), start, none_held)
    run = ReducedRun(problem)
    result = run.complete(_PROJECTED_STEPS, is_f_constant=True, projects=True)
    if result and result.status is Status.SOLVED and result.iterate:
        return Ending(Status.SOLVED, problem.lifted(result.iterate), result.accuracy)
    if run.iterations:
        method.run.progress.restart(start)
    return None


class ActiveSetCheck:
    """For the ending of one interior descent, whose last iterate is `start`."""

    def __init__(
        self, method: Method, ending: Ending, start: InteriorIterate, is_f_constant: bool
    ) -> None:
        self._method = method
        self._run = method.run
        self._ending = ending
        self._start = start
        self._is_f_constant = is_f_constant
        # Res has vouched for it, and only a saddle could still make it false.
        self._is_sure = ending.status is Status.SOLVED and not method.run.ends_by_step_size

    def outcome(self) -> Outcome:
        run, ending = self._run, self._ending
        is_minimum = ending.is_convex and run.has_exact_hessian
        if self._is_sure and (is_minimum or not run.options.second_order):
            return Outcome(ending, is_final=True)
        if not (attempt := self._last_attempt()):
            return Outcome(ending, is_final=True)
        unchanged = Outcome(ending._replace(is_confirmed=bool(run.goal.tol)), is_final=True)
        return self._judged(attempt) or unchanged

    def _judged(self, attempt: _Attempt) -> Outcome | None:
        """None if the attempt has found nothing better than the interior descent's ending."""
        reduced, result, end = attempt
        if result is None:
            last = reduced.problem.parent.last
            has_moved = reduced.iterations > 0 and not self._is_trifling(reduced, last)
            return Outcome(Ending(Status.STALLED, last), is_final=False) if has_moved else None
        if end is None or result.iterate is None or (self._is_sure and not reduced.iterations):
            return None

        is_spent = result.status is Status.MAX_ITER and self._run.steps_left <= 0
        if is_spent or result.status in (Status.UNBOUNDED, Status.COARSE):
            return Outcome(Ending(result.status, end), is_final=True)
        if result.status is Status.SOLVED and self._has_right_signs(end):
            is_confirmed = self._has_right_signs(end, reduced.slope_error(result.iterate))
            solution = Ending(Status.SOLVED, end, result.accuracy, is_confirmed=is_confirmed)
            return Outcome(solution, is_final=True)

        has_fallen = reduced.iterations > 0 and end.point.f < self._start.unscaled.point.f
        if not has_fallen or self._is_trifling(reduced, end) or result.status is Status.INFEASIBLE:
            return None
        return Outcome(Ending(Status.STALLED, end), is_final=False)

    def _last_attempt(self) -> _Attempt | None:
        """The last that solved its reduced problem, or else the last. None if nothing is free."""
        run, start, bounds = self._run, self._start, self._start.bounds
        is_solved = self._ending.status is Status.SOLVED
        most_steps = run.options.max_iter if is_solved else _RESCUE_STEPS
        held = self._first_guess()
        solved = None
        for _ in range(1 if run.goal.tol else _MAX_SETS):
            if (bounds.total(held)[: bounds.n] > 0).all():
                return solved
            problem = ReducedProblem(Parent(self._method, start), start, held)
            reduced = ReducedRun(problem)
            result = reduced.complete(most_steps, self._is_f_constant)
            if result is None:
                last = _Attempt(reduced, None, None)
                changing = reduced.blocking & ~held & (start.primal_dual.distances < BESIDE)
            elif result.iterate is None:
                return solved or _Attempt(reduced, result, None)
            else:
                end = problem.lifted_precisely(result.iterate)
                last = _Attempt(reduced, result, end)
                if result.status is not Status.SOLVED or run.goal.tol:
                    break
                solved = last
                changing = held & self._has_wrong_sign(end, reduced.slope_error(result.iterate))
            if not changing.any():
                break
            held = held ^ changing
        return solved or last

    def _first_guess(self) -> Mask:
        start, bounds = self._start, self._start.bounds
        w, distances, _, z = start.primal_dual
        sizes = np.concatenate([start.sizes, np.maximum(abs(w[bounds.n :]), 1.0)])
        return (distances < _TOUCHING * sizes[bounds.index]) | (distances < z)

    def _is_trifling(self, reduced: ReducedRun, end: Iterate) -> bool:
        """Whether f has fallen by no more than the tolerance allows. That must not cost a solve."""
        fall = self._start.unscaled.point.f - end.point.f
        allowed = self._run.options.tol * end.point.scale
        return self._is_sure and fall <= allowed and not reduced.has_left_saddle

    def _has_right_signs(self, end: Iterate, error: float = math.inf) -> bool:
        """Whether a solution of the reduced problem, with this error in its slopes, is one here."""
        if tol := self._run.goal.tol:
            return end.residual <= tol
        scaled, y = self._scaled(end)
        criticality = self._start.bounds.stationarity(scaled, scaled.point.c, y)[2]
        share = _WRONG_SIGNS_IN_NOISE if self._run.mode.is_noisy else _WRONG_SIGNS
        return criticality <= min(share * max(1.0, scaled.gradient_norm), _SIGN_MARGIN * error)

    def _has_wrong_sign(self, end: Iterate, error: float) -> Mask:
        """The bounds whose multipliers are negative, by more than this error explains."""
        bounds = self._start.bounds
        scaled, y = self._scaled(end)
        gradient = scaled.gradient
        if len(y):
            gradient = gradient - bounds.transposed_times(scaled.jacobian, y)
        return bounds.change(np.r_[gradient, y]) < -_SIGN_MARGIN * error

    def _scaled(self, unscaled: Iterate) -> tuple[Iterate, Vector]:
        """With its multipliers."""
        y = unscaled.multipliers
        if scaling := self._start.scaling:
            y = y * scaling.c / scaling.f
        return self._start.evaluator.scaled(unscaled), y
