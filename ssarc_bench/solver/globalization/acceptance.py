"""Tests that may overrule the merit function's verdict on a trial. The paper has none of them."""

import math
from abc import ABC, abstractmethod

from ssarc_bench.solver.globalization.merit import merit_fall
from ssarc_bench.solver.globalization.regularization import POOR_RHO
from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.recovery.strategies import Strategy
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.trial import Listener, Stepping, Trial

_FAIR = 0.5  # an agreement that neither lengthens the next step nor shortens it

_UPHILL_ROOM = 1e4  # tuned: how far uphill steps may take ‖c‖ at first, over the start's
_UPHILL_DECAY = 0.9  # tuned: each takes a tenth off that, which leaves room for about a hundred
_TURNING_BACK = -0.5  # guard: the cosine between two steps, as in a cycle
_OVERSHOOT = 20.0  # tuned: −ρ, beyond which a shorter step is the better bet
_NEARLY_SOLVED = 1e-5  # tuned: a Res below which the errors of derivatives may drive the steps
_UPHILL_AT_THE_END = 2  # guard: the uphill steps from there, if no tolerance ends the descent

_SHORT = 1e-3  # tuned: a step, over x, whose effect on φ can be lost in single precision
_FAIR_IN_A_ROW = 4  # tuned: steps that may leave every radius as it was

_SUDDEN = 2.0  # tuned: a step, over the last one
_LONG = 0.3  # tuned: a step, over x
_CLOSE_RHO = 0.01  # tuned: |1 − ρ| for a step that is both sudden and long
_NEAR_ORIGIN = 1e-3  # guard: there the size of x says nothing


class AcceptanceTest(Listener, ABC):
    @abstractmethod
    def __call__(self, trial: Trial) -> Trial:
        """The trial, perhaps with another verdict, agreement or point."""


def acceptance_tests(
    run: Run, stepping: Stepping, start: Point, strategy: Strategy, valley: AcceptanceTest | None
) -> list[AcceptanceTest]:
    """Those that every method uses, in order. A method may add the correction for a `valley`."""
    options = run.options
    tests: list[AcceptanceTest] = []
    # An overdetermined system is safest by plain descent.
    may_climb = strategy.climbs_if_overdetermined or not run.model.limits.is_overdetermined
    if strategy.accepts_every_step:
        tests.append(Unconditional(options))
    elif options.natural_monotonicity and may_climb:
        tests.append(NaturalMonotonicity(run, stepping, start))
    if valley:
        tests.append(valley)
    if options.interpolation:
        if not (run.has_exact_hessian or strategy.accepts_every_step):
            tests.append(SuddenSteps())
        if not run.model.differences:
            tests.append(BelowNoise(stepping))
        tests.append(Stalemate(options))
    return tests


class NaturalMonotonicity(AcceptanceTest):
    """Judge a step by how far off the constraints it ends, in the space of x (Deuflhard, 2004).

    w, the second-order correction, would lead back to them. Newton's method contracts if w is
    shorter than d, however much ‖c‖ has grown, and the next v then does w's work for nothing. So

        agreement = min(ρ as it would be after w, 1) − ‖w‖/‖d‖,

    and the step is accepted if that is positive.
    """

    def __init__(self, run: Run, stepping: Stepping, start: Point) -> None:
        self._stepping = stepping
        self._good = run.options.eta2
        self._is_overdetermined = run.model.limits.is_overdetermined
        self._last_step: Vector | None = None
        self._max_violation = _UPHILL_ROOM * start.violation_scale
        self._uphill_steps_left = _UPHILL_AT_THE_END if run.ends_by_step_size else math.inf

    def __call__(self, trial: Trial) -> Trial:
        if trial.agreement > self._good or trial.rho == -math.inf or self._may_cycle(trial):
            return trial
        step, point = trial.step, trial.point
        correction = step.correction(step.linearized - point.c)
        f = point.f + correction.objective_change
        violation = norm(point.c + correction.constraint_change)
        rho = min(merit_fall(step, trial.mu, f, violation) / trial.predicted, 1.0)
        agreement = rho - correction.length / (step.length or 1.0)
        if agreement > max(trial.agreement, 0.0):
            is_uphill = not trial.is_accepted
            return trial._replace(is_accepted=True, agreement=agreement, is_uphill=is_uphill)

        seeks_root = not step.objective_weight and not self._is_overdetermined
        if seeks_root and step.is_full and not trial.is_accepted and trial.rho > -_OVERSHOOT:
            return self._by_next_newton_step(trial)
        return trial

    def _may_cycle(self, trial: Trial) -> bool:
        """No merit function falls along uphill steps, so other rules must bring them to an end."""
        if trial.point.violation > self._max_violation or self._uphill_steps_left <= 0:
            return True
        last, step = self._last_step, trial.step
        return last is not None and dot(last, step.d) < _TURNING_BACK * norm(last) * step.length

    def _by_next_newton_step(self, trial: Trial) -> Trial:
        """After an overshoot w is far too long, as J has grown. The true one costs a new J."""
        end = self._stepping.next_iterate(trial)
        if end is None or end.jacobian is None:
            return trial
        if not norm(end.factors.min_norm(end.point.c)) < trial.step.length:
            return trial
        return trial._replace(is_accepted=True, agreement=_FAIR, is_uphill=True, next_iterate=end)

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self._last_step = trial.step.d
        if trial.is_uphill:
            self._max_violation *= _UPHILL_DECAY
            if trial.step.origin.residual < _NEARLY_SOLVED:
                self._uphill_steps_left -= 1


class Unconditional(AcceptanceTest):
    """Plain Newton's method takes every step to a point where f and c are defined."""

    def __init__(self, options: Options) -> None:
        self._good = (1 + options.eta2) / 2  # an agreement that lets the steps grow

    def __call__(self, trial: Trial) -> Trial:
        if not trial.point.is_finite:
            return trial
        return trial._replace(is_accepted=True, agreement=max(trial.agreement, self._good))


class SuddenSteps(AcceptanceTest):
    """With a learnt B, a step that is suddenly long must agree closely with the model.

    Such a B is often flat by ignorance. The step that it allows may lower φ and yet leap a pole,
    or into the negative lengths where a problem in geometry has no minimum.
    """

    def __init__(self) -> None:
        self._last_length = 0.0

    def __call__(self, trial: Trial) -> Trial:
        step, origin = trial.step, trial.step.origin.point
        if not trial.is_accepted or step.hessian is None or abs(1 - trial.rho) <= _CLOSE_RHO:
            return trial
        is_long = norm(step.d - step.v) > max(_SUDDEN * self._last_length, _LONG * origin.size)
        if is_long and origin.size > _NEAR_ORIGIN * origin.scale:
            return trial._replace(is_accepted=False, agreement=0.0, is_uphill=False)
        return trial

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self._last_length = trial.step.length


class BelowNoise(AcceptanceTest):
    """Near a solution, values lose their digits before given derivatives do.

    So a short Newton step that φ rejects is still taken if it halves Res.
    """

    def __init__(self, stepping: Stepping) -> None:
        self._stepping = stepping

    def __call__(self, trial: Trial) -> Trial:
        step = trial.step
        if trial.is_accepted or not step.is_newton_step:
            return trial
        if step.hessian is None or not step.origin.is_short(step.d, _SHORT):
            return trial
        end = self._stepping.next_iterate(trial)
        if end and end.residual < 0.5 * step.origin.residual:
            return trial._replace(is_accepted=True, agreement=_FAIR, next_iterate=end)
        return trial


class Stalemate(AcceptanceTest):
    """A fair step changes no radius, so steps that zigzag can keep one length for ever.

    The last of a series of them is therefore taken for a poor one.
    """

    def __init__(self, options: Options) -> None:
        self._good = options.eta2
        self._fair_steps = 0  # in a row

    def __call__(self, trial: Trial) -> Trial:
        is_due = self._fair_steps >= _FAIR_IN_A_ROW and trial.is_accepted and self._is_fair(trial)
        return trial._replace(agreement=0.0) if is_due else trial

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self._fair_steps = self._fair_steps + 1 if self._is_fair(trial) else 0

    def _is_fair(self, trial: Trial) -> bool:
        return POOR_RHO <= trial.agreement <= self._good and not trial.step.is_newton_step
