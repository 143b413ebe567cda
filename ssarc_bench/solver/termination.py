"""Every ending of a descent, and the test for each."""

import math

import numpy as np

from ssarc_bench.solver.certificate import DUST, resolution
from ssarc_bench.solver.iterate import Ending, Iterate, Part, Status, Step, Trial
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.recovery import Manner
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling import Units, row_terms
from ssarc_bench.solver.uncertainty import MARGIN, Errors, accuracy_of_x, errors_at

PATIENCE = 20  # steps without progress; Newton's method at its slowest gains six digits in these
_PROGRESS = 0.9  # in ‖c‖: at a slower pace, 1000 steps would not gain three digits
_STUCK = 0.01  # a slow step that means to remove less of ‖c‖ counts as three
PATIENCE_IN_NOISE = 15  # steps whose predicted gain is lost in the rounding of φ
_MAX_REJECTIONS = 200  # in a row; each should at least halve the step
_RUNNING_OFF = 1.5  # growth of ‖s‖ in a step; it doubles towards a minimiser that has no s
_STATIONARY = 1e-4  # the share of ‖c‖ that a step as long as x would remove, to first order
_LEAST_SQUARES = 1e-10  # the share that the whole of v^c would; ‖c‖ then has all its digits
_FAR_BELOW, _FAR_AWAY = -1e20, 1e15  # f and ‖x‖, over the start's
_LONG_FALL = 500  # steps in a row, half of the default limit
_OUTGROWN, _SHRUNK = 1e4, 1e3  # how far x may grow or shrink in units chosen to make it 1

# With no tolerance, a step matters if it is more than these shares of its variable, of the
# largest variable, and of its unit, together. The last is for an x that goes to 0 as a whole.
_OF_ITSELF, _OF_OTHERS, _OF_UNIT = 1e-8, 1e-12, 1e-15
# Multiples of that: with differences, unless n is more; with a learnt B, whose word a second look
# will check; and once no step makes progress.
_BY_DIFFERENCES, _UNCHECKED, _PASSABLE = 10.0, 10.0, 1e3
_BIAS = 1e-6  # any step this short, over x, may come of the error of forward differences
_NEARLY_LEVEL, _MOST_WANDERING = 1e-4, 10  # a Res, and the steps from there that need not halve it
_TRIFLING = 1e-4  # a share of it, below which not even Res, `ftol` or `xtol` calls for more
_USUAL_TOL, _USUAL_TOL_BY_DIFFERENCES = 1e-8, 1e-6  # for a user who looks at Res all the same
_TOO_UNCERTAIN = 0.05  # a relative error in x that is no solution
_LOST = 100.0  # a fall in f, over its noise, that is not worth a step
_FINE = 1e-3  # a step, over its size, that may be left if the certificate allows
_KINK = 1e-9  # the length over which the functions are smooth, as a share of a variable


class Termination(Part):
    """Unless it is patient, a descent that gets nowhere is given up, for another to be tried."""

    def __init__(self, run: Run, start: Iterate, manner: Manner) -> None:
        self._run, self._options, self._manner = run, run.options, manner
        self._passable: Ending | None = None
        # Counts of steps since ‖c‖ last made progress, and since Res last halved.
        self._violation, self._crawling = start.point.violation, 0
        self._residual, self._idle, self._in_noise = start.residual, 0, 0
        self._least_residual, self._wandering = start.residual, 0
        self._circling = 0  # uphill steps among those
        self._falling = self._rejections = 0
        self._start, self._is_first_trial, self._has_left_domain = start, True, False

    def verdict(self, here: Iterate) -> Ending | None:
        """Line 2, and the endings that the paper's assumptions rule out."""
        run, self._is_first_trial = self._run, True
        if run.is_first_order(here) and not (run.goal.ftol or run.goal.xtol):
            return Ending(Status.SOLVED, here)
        if self._falling and self._is_far_away(here):
            return Ending(Status.UNBOUNDED, here)
        if run.aside and not run.holds_what_is_aside(here):
            return Ending(Status.DEPENDENT, here)
        if not run.goal.tol and self._options.scaling and (ending := self._outgrown(here)):
            return ending
        return None if run.stops_by_step else self._given_up(here)

    def instead_of(self, step: Step) -> Ending | None:
        """The ending, if this step is not worth an evaluation."""
        here, point, tol = step.origin, step.origin.point, self._options.tol
        if self._run.stops_by_step and self._is_first_trial:
            self._is_first_trial = False
            if ending := self._by_step(step) or self._given_up(here):
                return ending
        if self._may_be_bias(step) or self._is_wandering():
            return Ending(Status.SOLVED, here)
        if not math.isfinite(step.length) or self._rejections > _MAX_REJECTIONS:
            return self._failure(here)
        is_level = here.criticality <= max(tol, _LEAST_SQUARES * self._run.stops_by_step)
        if is_level and step.is_full and _is_least_violation(step) and self._is_infeasible(here):
            return Ending(Status.INFEASIBLE, here)
        if step.length > max(EPSILON * point.extent, 1e-100):
            return None
        # A step that is lost in ‖x‖ may still matter to a small variable.
        if (
            step.is_newton_step
            and (np.abs(step.d) > 10 * EPSILON * np.abs(point.uncentred) + 1e-100).any()
        ):
            return None
        return self._failure(here)

    def _may_be_bias(self, step: Step) -> bool:
        """Whether the error of forward differences could account for the whole step."""
        run, here = self._run, step.origin
        if not (run.model.differences and run.wants_second_look):
            return False
        sizes = run.sizes(here)  # with an offset, the differences take longer steps
        lengths = np.sqrt(sizes * np.maximum(sizes, abs(here.point.uncentred)))
        return bool((abs(step.d) <= _BIAS * lengths).all())

    def _is_wandering(self) -> bool:
        """In a flat valley, the same error can drive long steps that lead nowhere."""
        run = self._run
        return self._wandering > _MOST_WANDERING and run.wants_second_look

    def _given_up(self, here: Iterate) -> Ending | None:
        if self._run.iterations >= self._options.max_iter:
            return Ending(Status.UNBOUNDED if self._falling > _LONG_FALL else Status.MAX_ITER, here)
        if self._in_noise > PATIENCE_IN_NOISE:
            return self._failure(here)
        if max(self._crawling, self._idle, self._circling) > PATIENCE:
            ending = self._failure(here)
            if self._manner is not Manner.PATIENT or ending.status is not Status.STALLED:
                return ending
        return None

    def _by_step(self, step: Step) -> Ending | None:
        """Newton's step is the estimate of the error in x."""
        run, here, errors = self._run, step.origin, errors_at(self._run, step)
        is_level = bool((abs(here.projected_gradient) <= MARGIN * errors.slopes).all())
        is_spent = is_level and bool((abs(here.point.c) <= MARGIN * errors.c).all())
        allowed = self._allowed_steps(here)
        if run.model.differences:  # with many variables, careful steps are dear and rough ones pay
            allowed *= max(_BY_DIFFERENCES, len(allowed) * run.is_careful)
        # Sizes that were measured near the solution may be as small as the distance to it.
        allowed = np.maximum(allowed, np.minimum(self._resolution(here), _FINE * run.sizes(here)))
        is_newton_step = step.is_full and (is_level or (step.u and not step.u.is_held_back))
        gap = (abs(step.v if is_level else step.d) / allowed).max() if is_newton_step else math.inf
        if run.wants_second_look:
            return Ending(Status.SOLVED, here) if is_spent or gap <= _UNCHECKED else None
        is_last = is_spent or gap <= _TRIFLING
        if run.goal.tol:
            if run.is_first_order(here):
                self._passable = Ending(Status.SOLVED, here)
                return self._passable if is_last or self._is_tight(step) else None
            doubt = here.given.doubt
            if doubt and norm(doubt.slope_error(here.given.multipliers)) > run.goal.tol / 2:
                if is_spent or gap <= _PASSABLE:
                    self._passable = Ending(Status.COARSE, here)
                return self._passable if is_spent or gap <= 1 else None
            return None
        unmet = abs(step.linearized) - MARGIN * errors.c
        if (unmet > MARGIN * row_terms(here.jacobian, allowed)).any():
            return Ending(Status.INFEASIBLE, here) if gap <= 1 else None
        is_near = is_last or (gap <= 1 and self._is_tight(step))
        if is_spent or (is_near and self._is_resolved(step, errors)):
            return self._success(step, errors, 0.0)
        is_lost = is_newton_step and step.objective_reduction <= MARGIN * errors.f
        if gap <= _PASSABLE or (is_lost and (abs(step.v) <= _PASSABLE * allowed).all()):
            last, left = self._passable, (abs(step.d) / np.maximum(abs(here.point.x), 1.0)).max()
            self._passable = self._success(step, errors, left)
            if last and is_lost and run.is_noisy:  # further steps would only follow the noise
                return self._passable
        return None

    def _is_tight(self, step: Step) -> bool:
        (tol, ftol, xtol), here = self._run.goal, step.origin
        units = here.units or Units(np.ones(1), np.ones(1))
        usual = _USUAL_TOL_BY_DIFFERENCES if self._run.model.differences else _USUAL_TOL
        change = max(abs(step.objective_reduction) * units.f, here.given.point.violation)
        return (
            change <= (ftol or math.inf)
            and norm(units.x * step.d) <= (xtol or math.inf)
            and here.given.residual <= (tol or usual)
        )

    def _is_resolved(self, step: Step, errors: Errors) -> bool:
        """Whether the certificate can be expected to pass, if the dust in x is set to 0."""
        here = step.origin
        is_dust = abs(here.point.uncentred) <= DUST * self._run.sizes(here)
        allowed = np.where(is_dust, np.inf, self._resolution(here))
        is_lost = not step.u or step.u.reduction <= _LOST * errors.f
        return bool((abs(step.v if is_lost else step.d) <= allowed).all())

    def _resolution(self, here: Iterate) -> Vector:
        """A step that is safely below the certificate's, in the solver's units."""
        return resolution(here.given.point.x) / (here.units.x if here.units else 1.0) / MARGIN

    def _success(self, step: Step, errors: Errors, left: float) -> Ending:
        accuracy = max(left, accuracy_of_x(self._run, step, errors))
        here = step.origin
        is_kink = (self._run.sizes(here) < _KINK * abs(here.point.x)).any()
        is_coarse = is_kink or accuracy > _TOO_UNCERTAIN
        return Ending(Status.COARSE if is_coarse else Status.SOLVED, here, accuracy)

    def _is_far_away(self, here: Iterate) -> bool:
        first = self._run.first
        point = first.units.point(here.given.point) if first.units else here.given.point
        if point.size > _FAR_AWAY * max(1.0, first.point.size):
            return True
        # From the tail of a bell curve, f grows by any factor in the units of its start.
        floor = _FAR_BELOW * max(1.0, abs(first.given.point.f), abs(first.point.f))
        return max(point.f, point.given.f) < floor

    def _is_infeasible(self, here: Iterate) -> bool:
        """By more than the tolerance, or with none, than a step that does not matter would mend."""
        point = here.point
        if self._run.goal.tol:
            return min(point.violation, point.given.violation) > self._options.tol
        allowed = _PASSABLE * self._allowed_steps(here)
        return bool((abs(point.c) > row_terms(here.jacobian, allowed)).any())

    def accepted(self, trial: Trial, following: Iterate) -> None:
        step = trial.step
        if self._hardly_reduces_c(trial):
            self._crawling += 1 if self._run.is_fit else self._slowness(step)  # a fit ends stuck
        runs_off = following.multiplier_norm > _RUNNING_OFF * step.origin.multiplier_norm
        # Nothing but Res vouches for the steps of plain Newton's method.
        self._idle += runs_off or following.is_degenerate or self._manner is Manner.NEWTON
        self._note_progress(trial, following)
        self._falling = self._falling + 1 if self._falls_freely(trial) else 0

    def _slowness(self, step: Step) -> int:
        return 3 if step.violation_reduction < _STUCK * step.origin.point.violation else 1

    def _note_progress(self, trial: Trial, following: Iterate) -> None:
        if trial.point.violation < _PROGRESS * self._violation or not self._crawling:
            self._violation, self._crawling = trial.point.violation, 0
        if following.residual < 0.5 * self._least_residual:
            self._least_residual, self._wandering = following.residual, 0
            self._circling = 0
        self._wandering += self._least_residual < _NEARLY_LEVEL
        if trial.is_uphill and self._run.stops_by_step:
            self._circling += self._least_residual < _NEARLY_LEVEL
        self._rejections = 0
        self._in_noise += trial.predicted < 2 * trial.noise
        if following.residual < 0.5 * self._residual or not self._idle + self._in_noise:
            self._residual, self._idle, self._in_noise = following.residual, 0, 0

    def rejected(self, trial: Trial) -> None:
        self._rejections += 1
        self._has_left_domain |= not trial.point.is_finite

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
        jacobian = trial.step.origin.jacobian
        return (
            u is not None
            and u.reduction <= (1 + 1e-12) * u.shift * u.length * u.length
            and trial.rho > self._options.eta2
            and all(abs(point.c) <= tol + row_terms(jacobian, _OF_OTHERS * abs(point.x)))
            and norm(trial.step.linearized) <= max(tol, 0.1 * point.violation)
        )

    def _failure(self, here: Iterate) -> Ending:
        if self._passable:
            return self._passable
        point, slope = here.point, math.inf
        if self._is_infeasible(here):
            slope = norm(here.jacobian.T @ (point.c / point.violation))
        is_stationary = slope * max(1.0, point.size) <= _STATIONARY * point.violation
        return Ending(Status.INFEASIBLE if is_stationary else Status.STALLED, here)

    def _allowed_steps(self, here: Iterate) -> Vector:
        x = abs(here.point.uncentred)
        own = _OF_ITSELF * np.minimum(x, self._run.sizes(here)) + EPSILON * x
        return own + _OF_OTHERS * min(1.0, x.max()) + _OF_UNIT

    def _outgrown(self, here: Iterate) -> Ending | None:
        x, start = abs(here.point.x), self._start
        if self._has_left_domain:  # its edge is most often at 0, as for a logarithm
            shrunk = np.flatnonzero((_SHRUNK * x < np.minimum(abs(start.point.x), 1.0)) & (x > 0))
            if len(shrunk):
                return Ending(Status.OUTGROWN, here, rows=tuple(shrunk))
        is_steep = here.gradient_norm > _OUTGROWN**2 * max(1.0, start.gradient_norm)
        has_grown = (x > _OUTGROWN * np.maximum(abs(start.point.x), 1.0)).any()
        return Ending(Status.OUTGROWN, here) if is_steep or has_grown else None


def _is_least_violation(step: Step) -> bool:
    """Factors can fail, so v must not raise ‖c‖ either, and steepest descent must agree."""
    point, jacobian = step.origin.point, step.origin.jacobian
    if not abs(step.violation_reduction) < _STATIONARY * point.violation:
        return False
    share = abs(step.violation_reduction) / point.violation
    if size := norm(slope := jacobian.T @ (point.c / point.violation)):
        share = max(share, 0.5 * (size / norm(jacobian @ (slope / size))) ** 2)
    rounding = EPSILON * norm(row_terms(jacobian, abs(point.uncentred))) / point.violation
    return share <= min(max(_LEAST_SQUARES, rounding), _STATIONARY)
