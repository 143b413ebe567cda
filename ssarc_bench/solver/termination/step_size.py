"""Convergence by the size of Newton's step, which is the estimate of the error in x.

It serves where Res cannot: with no tolerance, with differences, and for `ftol` and `xtol`. Each
variable has an allowed step, and the *excess* is the largest ratio of its step to that. A descent
has converged when the excess is at most 1, or when g and c are down to their own errors.
"""

import math

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.scaling.sizes import DUST
from ssarc_bench.solver.termination.certificate import resolution
from ssarc_bench.solver.termination.residual import meets_tolerance, slope_error
from ssarc_bench.solver.termination.uncertainty import MARGIN, Errors, accuracy_of_x, errors_at
from ssarc_bench.solver.trial import Step

_OF_ITSELF = 1e-8  # tuned: the allowed step, over its variable
_OF_OTHERS = 1e-12  # tuned: and over the largest variable
_OF_UNIT = 1e-15  # guard: and over its scaling factor, for an x that goes to 0 as a whole
_BY_DIFFERENCES = 10.0  # tuned: so many times more is allowed with differences, or n times
_FINE = 1e-3  # tuned: a step, over its size, that may be left if the certificate allows
_UNCHECKED = 10.0  # tuned: the excess at which rough derivatives give way to precise ones
ACCEPTABLE = 1e3  # tuned: the excess that will do once no step makes progress
_TRIFLING = 1e-4  # tuned: the excess below which not even Res, `ftol` or `xtol` calls for more
_USUAL_TOL = 1e-8  # for a user who gave no tolerance, but looks at Res all the same
_USUAL_TOL_BY_DIFFERENCES = 1e-6
_LOST = 100.0  # tuned: a fall in f, over its noise, that is not worth a step
_TOO_UNCERTAIN = 0.05  # tuned: a relative error in x that is no solution
_KINK = 1e-9  # guard: the length over which the functions are smooth, over the variable
_BIAS = 1e-6  # tuned: any step this short, over x, may come of the error of forward differences


def allowed_steps(current: Iterate) -> Vector:
    """For each variable, a step that does not matter."""
    x = abs(current.point.uncentred)
    own = _OF_ITSELF * np.minimum(x, current.sizes) + EPSILON * x
    return own + _OF_OTHERS * min(1.0, x.max()) + _OF_UNIT


def may_be_bias(run: Run, step: Step) -> bool:
    """Whether the error of forward differences could account for the whole step."""
    if not (run.model.differences and run.mode.is_rough):
        return False
    sizes = step.origin.sizes
    # With an offset, the differences take longer steps.
    lengths = np.sqrt(sizes * np.maximum(sizes, abs(step.origin.point.uncentred)))
    return bool((abs(step.d) <= _BIAS * lengths).all())


class StepSizeTest:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.fallback: Ending | None = None  # the ending to fall back on, if the steps stall

    def __call__(self, step: Step) -> Ending | None:
        """For the first step from an iterate."""
        run, origin = self._run, step.origin
        errors = errors_at(run, step)
        # Each holds as far as the errors in g, J and c can show.
        is_stationary = bool((abs(origin.lagrangian_gradient) <= MARGIN * errors.slopes).all())
        is_kkt_point = is_stationary and bool((abs(origin.point.c) <= MARGIN * errors.c).all())

        allowed = self._allowed(origin)
        is_unshifted = step.u is not None and not step.u.is_held_back
        excess = math.inf  # unless this is Newton's step
        is_newton_step = step.is_full and (is_stationary or is_unshifted)
        if is_newton_step:
            excess = (abs(step.v if is_stationary else step.d) / allowed).max()

        if run.mode.is_rough:  # precise derivatives will check this
            return Ending(Status.SOLVED, origin) if is_kkt_point or excess <= _UNCHECKED else None
        if run.goal.tol:
            return self._with_tolerance(step, run.goal.tol, excess, is_kkt_point)

        unmet = abs(step.linearized) - MARGIN * errors.c
        if (unmet > MARGIN * row_terms(origin.jacobian, allowed)).any():
            return Ending(Status.INFEASIBLE, origin) if excess <= 1 else None
        is_near = is_kkt_point or excess <= _TRIFLING or (excess <= 1 and self._is_tight(step))
        if is_kkt_point or (is_near and _is_resolved(step, errors)):
            return self._success(step, errors, 0.0)

        gain_is_noise = is_newton_step and step.objective_reduction <= MARGIN * errors.f
        if excess <= ACCEPTABLE or (gain_is_noise and (abs(step.v) <= ACCEPTABLE * allowed).all()):
            had_fallback = self.fallback is not None
            left = (abs(step.d) / np.maximum(abs(origin.point.x), 1.0)).max()
            self.fallback = self._success(step, errors, left)
            if had_fallback and gain_is_noise and run.mode.is_noisy:
                return self.fallback  # further steps would only follow the noise
        return None

    def _allowed(self, origin: Iterate) -> Vector:
        allowed = allowed_steps(origin)
        if self._run.model.differences:
            # With many variables, precise steps are dear.
            variables = len(allowed) if self._run.mode.is_precise else 0
            allowed *= max(_BY_DIFFERENCES, variables)
        # Sizes that were measured near the solution may be as small as the distance to it.
        return np.maximum(allowed, np.minimum(_resolution(origin), _FINE * origin.sizes))

    def _with_tolerance(
        self, step: Step, tol: float, excess: float, is_kkt_point: bool
    ) -> Ending | None:
        origin = step.origin
        if meets_tolerance(origin, tol):
            self.fallback = Ending(Status.SOLVED, origin)
            is_last = is_kkt_point or excess <= _TRIFLING or self._is_tight(step)
            return self.fallback if is_last else None
        if slope_error(origin.unscaled) > tol / 2:  # so the tolerance can never be confirmed
            if is_kkt_point or excess <= ACCEPTABLE:
                self.fallback = Ending(Status.COARSE, origin)
            return self.fallback if is_kkt_point or excess <= 1 else None
        return None

    def _is_tight(self, step: Step) -> bool:
        """Whether `ftol`, `xtol` and the tolerance, or the usual one, are all met."""
        goal, origin = self._run.goal, step.origin
        usual = _USUAL_TOL_BY_DIFFERENCES if self._run.model.differences else _USUAL_TOL
        f_factor = origin.scaling.f if origin.scaling else 1.0
        change = max(abs(step.objective_reduction) * f_factor, origin.unscaled.point.violation)
        return (
            change <= (goal.ftol or math.inf)
            and norm(origin.evaluator.x_factors * step.d) <= (goal.xtol or math.inf)
            and origin.unscaled.residual <= (goal.tol or usual)
        )

    def _success(self, step: Step, errors: Errors, left: float) -> Ending:
        """Unless x is too uncertain, or at a kink. `left` is the relative step still to go."""
        origin = step.origin
        accuracy = max(left, accuracy_of_x(self._run, step, errors))
        is_kink = (origin.sizes < _KINK * abs(origin.point.x)).any()
        is_coarse = is_kink or accuracy > _TOO_UNCERTAIN
        return Ending(Status.COARSE if is_coarse else Status.SOLVED, origin, accuracy)


def _is_resolved(step: Step, errors: Errors) -> bool:
    """Whether the certificate can be expected to pass, if the dust in x is set to 0."""
    origin = step.origin
    is_dust = abs(origin.point.uncentred) <= DUST * origin.sizes
    allowed = np.where(is_dust, np.inf, _resolution(origin))
    gain_is_noise = not step.u or step.u.reduction <= _LOST * errors.f
    return bool((abs(step.v if gain_is_noise else step.d) <= allowed).all())


def _resolution(current: Iterate) -> Vector:
    """A scaled step that is safely below the certificate's resolution."""
    return resolution(current.unscaled.point.x) / current.evaluator.x_factors / MARGIN
