"""Every ending of a descent, and the test for each."""

import math

import numpy as np

from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.recovery import Manner
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate, Part, Status, Step, Trial

_PATIENCE = 20  # steps without progress; Newton's method at its slowest gains six digits in these
_PROGRESS = 0.9  # in ‖c‖: at a slower pace, 1000 steps would not gain three digits
_PATIENCE_IN_NOISE = 15  # steps whose predicted gain is lost in the rounding of φ
_TRADES = 10  # times that a fall in f may excuse a rise in ‖c‖
_RUNNING_OFF = 1.5  # growth of ‖s‖ in a step; it doubles towards a minimiser that has no s
_STATIONARY = 1e-4  # the share of ‖c‖ that a step as long as x would remove, to first order
_LEAST_SQUARES = 1e-10  # the share that the whole of v^c would; ‖c‖ then has all its digits
_FAR_BELOW, _FAR_AWAY = -1e20, 1e15  # f and ‖x‖, over the start's
_LONG_FALL = 500  # steps in a row, half of the default limit


class Termination(Part):
    """Unless it is patient, a descent that gets nowhere is given up, for another to be tried."""

    def __init__(self, run: Run, start: Iterate, manner: Manner) -> None:
        self._run, self._options, self._manner = run, run.options, manner
        self._floor = _FAR_BELOW * max(1.0, abs(start.point.f))
        self._horizon = _FAR_AWAY * max(1.0, start.point.size)
        # Counts of steps since ‖c‖ last made progress, and since Res last halved.
        self._violation, self._crawling = start.point.violation, 0
        self._residual, self._idle, self._in_noise = start.residual, 0, 0
        self._falling = self._trades = 0

    def verdict(self, here: Iterate) -> Status | None:
        """Line 2, and the endings that the paper's assumptions rule out."""
        if self._run.is_first_order(here):
            return Status.SOLVED
        if self._falling and (here.point.f < self._floor or here.point.size > self._horizon):
            return Status.UNBOUNDED
        if self._run.iterations >= self._options.max_iter:
            return Status.UNBOUNDED if self._falling > _LONG_FALL else Status.MAX_ITER
        if self._in_noise > _PATIENCE_IN_NOISE:
            return self._failure(here)
        if max(self._crawling, self._idle) > _PATIENCE:
            status = self._failure(here)
            if self._manner is not Manner.PATIENT or status is Status.INFEASIBLE:
                return status
        return None

    def dead_end(self, step: Step) -> Status | None:
        """The ending, if this step is not worth an evaluation."""
        here, point, tol = step.origin, step.origin.point, self._options.tol
        if not math.isfinite(step.length):
            return self._failure(here)
        if step.is_full and here.criticality <= tol < point.violation:
            rounding = min(EPSILON * here.jacobian_norm * point.size, _STATIONARY * point.violation)
            if step.violation_reduction <= max(_LEAST_SQUARES * point.violation, rounding):
                return Status.INFEASIBLE
        if step.length > max(EPSILON * point.size, 1e-100):
            return None
        # A step that is lost in ‖x‖ may still matter to a small variable.
        if step.is_newton_step and (np.abs(step.d) > 10 * EPSILON * np.abs(point.x) + 1e-100).any():
            return None
        return self._failure(here)

    def accepted(self, trial: Trial, following: Iterate) -> None:
        if self._trades_c_for_f(trial):
            self._violation, self._crawling = trial.point.violation, 0
        self._crawling += self._hardly_reduces_c(trial)
        if trial.point.violation < _PROGRESS * self._violation or not self._crawling:
            self._violation, self._crawling = trial.point.violation, 0
        runs_off = following.multiplier_norm > _RUNNING_OFF * trial.step.origin.multiplier_norm
        # Nothing but Res vouches for the steps of plain Newton's method.
        self._idle += runs_off or following.is_degenerate or self._manner is Manner.NEWTON
        self._in_noise += trial.predicted < 2 * trial.noise
        if following.residual < 0.5 * self._residual or not self._idle + self._in_noise:
            self._residual, self._idle, self._in_noise = following.residual, 0, 0
        self._falling = self._falling + 1 if self._falls_freely(trial) else 0

    def _trades_c_for_f(self, trial: Trial) -> bool:
        """A learnt B makes long steps that leave the constraints. That is progress, a few times."""
        point = trial.point
        if self._run.has_exact_hessian or self._trades >= _TRADES or not self._crawling:
            return False
        is_trade = point.f < trial.step.origin.point.f and point.violation > 2 * self._violation
        self._trades += is_trade
        return is_trade

    def _hardly_reduces_c(self, trial: Trial) -> bool:
        step, violation = trial.step, trial.point.violation
        # These two are on their way: the one's radius is still growing, the other goes by distance.
        if (not step.is_full and abs(1 - trial.rho) < 1e-3) or trial.is_uphill:
            return False
        return violation > self._options.tol and (
            step.hessian is None or step.violation_reduction < 0.5 * violation
        )

    def _falls_freely(self, trial: Trial) -> bool:
        """On the feasible set, f falls as predicted along a step on which it does not curve up."""
        u, point, tol = trial.step.u, trial.point, self._options.tol
        return (
            u is not None
            and u.reduction <= (1 + 1e-12) * u.shift * u.length * u.length
            and trial.rho > self._options.eta2
            and point.violation <= max(tol, 1e-12 * point.size)
            and norm(trial.step.linearized) <= max(tol, 0.1 * point.violation)
        )

    def _failure(self, here: Iterate) -> Status:
        point, slope = here.point, math.inf
        if point.violation > self._options.tol:
            slope = norm(here.jacobian.T @ (point.c / point.violation))
        is_stationary = slope * max(1.0, point.size) <= _STATIONARY * point.violation
        return Status.INFEASIBLE if is_stationary else Status.STALLED
