"""Every ending of a descent with equations alone: line 2 of Algorithm 2, and the failures."""

import math

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.recovery.dependent_constraints import dropped_equations_hold
from ssarc_bench.solver.recovery.strategies import Strategy
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.termination.infeasibility import (
    LEAST_SQUARES,
    is_least_violation,
    is_violation_stationary,
)
from ssarc_bench.solver.termination.residual import meets_tolerance
from ssarc_bench.solver.termination.stagnation import Stagnation, slowness
from ssarc_bench.solver.termination.step_size import (
    ACCEPTABLE,
    StepSizeTest,
    allowed_steps,
    may_be_bias,
)
from ssarc_bench.solver.termination.unboundedness import falls_freely, is_far_away
from ssarc_bench.solver.trial import Listener, Step, Trial

_MAX_REJECTIONS = 200  # guard: in a row; each should at least halve the step
_RUNNING_OFF = 1.5  # tuned: growth of ‖s‖ in a step; it doubles towards a minimiser that has no s
_LONG_FALL = 500  # tuned: steps in a row, which is half of the default limit
_OUTGROWN = 1e4  # tuned: how far x may grow, in a scaling that was chosen to make it 1
_SHRUNK = 1e3  # tuned: and how far it may shrink


class EquationTermination(Listener):
    """Unless it is patient, a descent that gets nowhere is given up, for another to be tried."""

    def __init__(self, run: Run, start: Iterate, strategy: Strategy) -> None:
        self._run = run
        self._start = start
        self._strategy = strategy
        self._step_size_test = StepSizeTest(run)
        self._stagnation = Stagnation(start)
        self._free_falls = 0  # steps in a row
        self._is_first_trial = True  # from the current iterate
        self._has_left_domain = False

    def at_iterate(self, current: Iterate) -> Ending | None:
        run = self._run
        self._is_first_trial = True
        if meets_tolerance(current, run.goal.tol) and not (run.goal.ftol or run.goal.xtol):
            return Ending(Status.SOLVED, current)
        if self._free_falls and is_far_away(current, run.progress.first):
            return Ending(Status.UNBOUNDED, current)
        if current.evaluator.dropped and not dropped_equations_hold(current):
            return Ending(Status.DEPENDENT, current)
        if not run.goal.tol and run.options.scaling and (ending := self._outgrown(current)):
            return ending
        # The step may yet show convergence, so then the failures wait for it.
        return None if run.ends_by_step_size else self._given_up(current)

    def instead_of(self, step: Step) -> Ending | None:
        run, origin = self._run, step.origin
        if run.ends_by_step_size and self._is_first_trial:
            self._is_first_trial = False
            if ending := self._step_size_test(step) or self._given_up(origin):
                return ending
        if run.mode.is_rough and (may_be_bias(run, step) or self._stagnation.is_wandering):
            return Ending(Status.SOLVED, origin)  # precise derivatives will check this
        if not math.isfinite(step.length) or self._stagnation.rejections > _MAX_REJECTIONS:
            return self._failure(origin)

        level = max(run.options.tol, LEAST_SQUARES if run.ends_by_step_size else 0.0)
        is_stationary = origin.criticality <= level and step.is_full and is_least_violation(step)
        if is_stationary and self._is_infeasible(origin):
            return Ending(Status.INFEASIBLE, origin)
        return self._failure(origin) if _is_lost_in_rounding(step) else None

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        step, crawling = trial.step, 0
        if self._hardly_reduces_c(trial):
            # An overdetermined system always ends stuck, so it gets more time.
            crawling = 1 if self._run.model.limits.is_overdetermined else slowness(step)
        runs_off = next_iterate.multiplier_norm > _RUNNING_OFF * step.origin.multiplier_norm
        # Nothing but Res vouches for the steps of plain Newton's method.
        is_suspect = runs_off or next_iterate.is_degenerate or self._strategy.accepts_every_step
        self._stagnation.note_step(trial, next_iterate, crawling, int(is_suspect))
        self._free_falls = self._free_falls + 1 if falls_freely(trial, self._run.options) else 0

    def rejected(self, trial: Trial) -> None:
        self._stagnation.note_rejection()
        self._has_left_domain |= not trial.point.is_finite

    def _hardly_reduces_c(self, trial: Trial) -> bool:
        step, violation = trial.step, trial.point.violation
        is_radius_growing = not step.is_full and abs(1 - trial.rho) < 1e-3
        if is_radius_growing or trial.is_uphill or not violation > self._run.options.tol:
            return False
        return step.hessian is None or step.violation_reduction < 0.5 * violation

    def _given_up(self, current: Iterate) -> Ending | None:
        """At the limit on steps, or after too many that have got nowhere."""
        stagnation = self._stagnation
        if self._run.steps_left <= 0:
            status = Status.UNBOUNDED if self._free_falls > _LONG_FALL else Status.MAX_ITER
            return Ending(status, current)
        if stagnation.is_in_noise:
            return self._failure(current)
        if stagnation.is_slow or (stagnation.is_circling and self._run.ends_by_step_size):
            ending = self._failure(current)
            if not (self._strategy.is_patient and ending.status is Status.STALLED):
                return ending
        return None

    def _failure(self, current: Iterate) -> Ending:
        """The ending when no step makes progress. An earlier iterate may have been near enough."""
        if passable := self._step_size_test.fallback:
            return passable
        is_infeasible = self._is_infeasible(current) and is_violation_stationary(current)
        return Ending(Status.INFEASIBLE if is_infeasible else Status.STALLED, current)

    def _is_infeasible(self, current: Iterate) -> bool:
        """By more than the tolerance, or with none, than a step that does not matter would mend."""
        point = current.point
        if self._run.goal.tol:
            return min(point.violation, point.unscaled.violation) > self._run.options.tol
        mendable = row_terms(current.jacobian, ACCEPTABLE * allowed_steps(current))
        return bool((abs(point.c) > mendable).any())

    def _outgrown(self, current: Iterate) -> Ending | None:
        """The ending of a descent whose scaling no longer suits."""
        x, first_x = abs(current.point.x), abs(self._start.point.x)
        if self._has_left_domain:  # its edge is most often at 0, as for a logarithm
            shrunk = np.flatnonzero((_SHRUNK * x < np.minimum(first_x, 1.0)) & (x > 0))
            if len(shrunk):
                return Ending(Status.OUTGROWN, current, rows=tuple(shrunk))
        is_steep = current.gradient_norm > _OUTGROWN**2 * max(1.0, self._start.gradient_norm)
        has_grown = (x > _OUTGROWN * np.maximum(first_x, 1.0)).any()
        return Ending(Status.OUTGROWN, current) if is_steep or has_grown else None


def _is_lost_in_rounding(step: Step) -> bool:
    """Whether x + d = x. A Newton step that is lost in ‖x‖ may still matter to a small variable."""
    point = step.origin.point
    if step.length > max(EPSILON * point.extent, 1e-100):
        return False
    moves_one = (np.abs(step.d) > 10 * EPSILON * np.abs(point.uncentred) + 1e-100).any()
    return not (step.is_newton_step and moves_one)
