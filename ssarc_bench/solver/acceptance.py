"""Whether a trial point is taken: by the paper's merit function, and by the reviews after it."""

import math

from ssarc_bench.solver.control import POOR_RHO
from ssarc_bench.solver.iterate import Iterate, Part, Point, Step, Trial
from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.run import Run

_PENALTY_MARGIN = 1.5  # over the least μ that would do, so that it need not rise at every step
_PENALTY_DECAY, _BARRIER_PENALTY_DECAY = 0.5, 0.1  # a barrier's multipliers can fall that fast
_LEAST_PENALTY = 1e-100
_UPHILL_ROOM = 1e4  # how far uphill steps may take ‖c‖ at first, as a multiple of the start's
_UPHILL_DECAY = 0.9  # each takes a tenth off that, which leaves room for about a hundred
# Below this Res, the errors of derivatives may be all that drives a step along a flat valley. With
# no tolerance to stop at, only so many uphill steps are taken from there.
_THE_END, _UPHILL_AT_THE_END = 1e-5, 2
_OVERSHOOT = 20.0  # growth of ‖c‖ beyond which a shorter step is the better bet
_TURNING_BACK = -0.5  # the cosine between two steps, as in a cycle
_ROUNDING = 10.0  # the error of a value, in units of its last digit
_FAIR = 0.5  # an agreement that neither lengthens the next step nor shortens it
_FAIR_IN_A_ROW = 4  # steps that may leave every radius as it was
_SHORT = 1e-3  # a step, over x, whose effect on φ can be lost in the noise of single precision


class Merit(Part):
    """φ = f + μ‖c‖, equation (13), or the same with the Lagrangian in place of f."""

    def __init__(self, run: Run) -> None:
        self._options, self._mu, self._precision = run.options, run.options.mu0, run.model.precision

    def update_penalty(self, step: Step) -> float:
        """Equation (23)."""
        options, least = self._options, self._least_penalty(step)
        if self._mu < least:
            self._mu = max(least, options.tau1 * self._mu, self._mu + options.tau2)
        return self._mu

    def judge(self, step: Step, mu: float, point: Point) -> Trial:
        """Equation (24)."""
        here, at = step.origin, step.origin.point
        # Near a solution both reductions are rounding noise. Added to each, this takes ρ to 1.
        size = _weight(step) * abs(at.f) + mu * (at.violation + at.extent)
        noise = _ROUNDING * self._precision() * size + 1e-300
        if here.doubt:  # as Sun and Nocedal (2023) do
            noise += here.doubt.noise[0] + mu * norm(here.doubt.noise[1:])
        predicted = max(self._smooth_reduction(step) + mu * step.violation_reduction, 0.0) + noise
        rho = -math.inf
        if point.is_finite:
            actual = _fall(step, mu, point.f, point.violation)
            if self._options.lagrangian_merit:
                actual += here.multipliers.dot(point.c - at.c)
            rho = (actual + noise) / predicted
        return Trial(step, point, mu, predicted, noise, rho, rho >= self._options.eta1, rho)

    def _least_penalty(self, step: Step) -> float:
        """μ^c, equation (22)."""
        if not step.violation_reduction > 0:
            return 0.0
        return -self._smooth_reduction(step) / ((1 - self._options.nu) * step.violation_reduction)

    def _smooth_reduction(self, step: Step) -> float:
        if not self._options.lagrangian_merit:
            return step.objective_reduction
        here = step.origin
        return step.objective_reduction + here.multipliers.dot(step.linearized - here.point.c)


class AdaptiveMerit(Merit):
    """μ may also fall, down to a little above ‖s‖, where a minimiser is still one of φ."""

    def __init__(self, run: Run, start: Point) -> None:
        super().__init__(run)
        self._first_violation = start.violation_scale

    def update_penalty(self, step: Step) -> float:
        self._mu = max(self._mu, _PENALTY_MARGIN * step.origin.multiplier_norm)
        if self._mu < (least := self._least_penalty(step)):
            self._mu = _PENALTY_MARGIN * least
        return self._mu

    def accepted(self, trial: Trial, following: Iterate) -> None:
        if following.gradient_norm == 0 and trial.step.interior is None:
            return
        if trial.point.violation > max(trial.step.origin.point.violation, self._first_violation):
            self._mu /= _PENALTY_DECAY  # φ is falling away from the feasible set
        else:
            decay = _BARRIER_PENALTY_DECAY if trial.step.interior else _PENALTY_DECAY
            self._mu = max(decay * self._mu, _LEAST_PENALTY)


class Review(Part):
    """A second opinion on a trial."""

    def __call__(self, trial: Trial) -> Trial:
        raise NotImplementedError


class NaturalMonotonicity(Review):
    """Judge a step by how far off the constraints it ends, in the space of x (Deuflhard, 2004).

    w, the second-order correction, would lead back to them. Newton's method contracts if w is
    shorter than d, however much ‖c‖ has grown, and the next v then does w's work for nothing.
    So the step is judged by φ as it would be after w, less the contraction ‖w‖/‖d‖.
    """

    def __init__(self, run: Run, start: Point) -> None:
        self._options, self._differentiate, self._is_fit = run.options, run.following, run.is_fit
        self._last: Vector | None = None
        self._max_violation = _UPHILL_ROOM * start.violation_scale
        self._uphill_steps_left = _UPHILL_AT_THE_END if run.stops_by_step else math.inf

    def __call__(self, trial: Trial) -> Trial:
        step, point, last = trial.step, trial.point, self._last
        if trial.agreement > self._options.eta2 or trial.rho == -math.inf:
            return trial
        # No merit function falls along such steps, so these two rule out cycles.
        if point.violation > self._max_violation:
            return trial
        if self._uphill_steps_left <= 0:
            return trial
        if last is not None and dot(last, step.d) < _TURNING_BACK * norm(last) * step.length:
            return trial
        here = step.origin
        gap = step.linearized - point.c
        if step.correction:
            back, rise, change = step.correction(gap)
        else:
            w = here.factors.min_norm(gap)
            back, rise, change = norm(w), dot(here.gradient, w), here.jacobian.dot(w)
        f, violation = point.f + rise, norm(point.c + change)
        rho = min(_fall(step, trial.mu, f, violation) / trial.predicted, 1.0)
        agreement = rho - back / (step.length or 1.0)
        if agreement > max(trial.agreement, 0.0):
            is_uphill = not trial.is_accepted
            return trial._replace(is_accepted=True, agreement=agreement, is_uphill=is_uphill)
        is_system = not _weight(step) and not self._is_fit
        if is_system and step.is_full and not trial.is_accepted and trial.rho > -_OVERSHOOT:
            return self._by_next_newton_step(trial)
        return trial

    def _by_next_newton_step(self, trial: Trial) -> Trial:
        """After an overshoot w is far too long, as J has grown. The true one costs a new J."""
        there = self._differentiate(trial)
        if there is None or there.jacobian is None:
            return trial
        if not norm(there.factors.min_norm(there.point.c)) < trial.step.length:
            return trial
        return trial._replace(is_accepted=True, agreement=_FAIR, is_uphill=True, following=there)

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._last = trial.step.d
        if trial.is_uphill:
            self._max_violation *= _UPHILL_DECAY
            self._uphill_steps_left -= trial.step.origin.residual < _THE_END


class Unconditional(Review):
    """Plain Newton's method takes every step to a point where f and c are defined."""

    def __init__(self, options: Options) -> None:
        self._good = (1 + options.eta2) / 2  # an agreement that lets the steps grow

    def __call__(self, trial: Trial) -> Trial:
        if not trial.point.is_finite:
            return trial
        return trial._replace(is_accepted=True, agreement=max(trial.agreement, self._good))


class BelowNoise(Review):
    """Near a solution, values lose their digits before derivatives do.

    So a short Newton step that φ rejects is still taken if it halves Res.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(self, trial: Trial) -> Trial:
        step, here = trial.step, trial.step.origin
        if trial.is_accepted or not step.is_newton_step or self._run.model.differences:
            return trial
        if step.hessian is None or not self._run.is_short(step.d, here, _SHORT):
            return trial
        there = self._run.following(trial)
        if there and there.residual < 0.5 * here.residual:
            return trial._replace(is_accepted=True, agreement=_FAIR, following=there)
        return trial


class Stalemate(Review):
    """A fair step changes no radius, so steps that zigzag can keep one length for ever.

    The last of a run of them is therefore taken for a poor one.
    """

    def __init__(self, options: Options) -> None:
        self._good, self._run_length = options.eta2, 0

    def __call__(self, trial: Trial) -> Trial:
        is_due = self._run_length >= _FAIR_IN_A_ROW and trial.is_accepted and self._is_fair(trial)
        return trial._replace(agreement=0.0) if is_due else trial

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._run_length = (self._run_length + 1) * self._is_fair(trial)

    def _is_fair(self, trial: Trial) -> bool:
        return POOR_RHO <= trial.agreement <= self._good and not trial.step.is_newton_step


def _weight(step: Step) -> float:
    return 0.0 if step.hessian is None and step.interior is None else 1.0


def _fall(step: Step, mu: float, f: float, violation: float) -> float:
    """How far φ falls from the step's origin to a point with these values."""
    origin = step.origin.point
    return (
        _weight(step) * (origin.f - f)
        + step.barrier_reduction
        + mu * (origin.violation - violation)
    )
