"""The merit function φ = f + μ‖c‖, equation (13) of the paper, and its penalty parameter μ.

A step is accepted if ρ, the actual fall in φ over the predicted one, is at least η₁. In the
interior-point method, f includes the barrier.
"""

import math

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.trial import Listener, Step, Trial

_ROUNDING = 10.0  # guard: the error of a value, in units of its last digit
_MARGIN = 1.5  # tuned: μ over the least that would do, so that it need not rise at every step
_GROWTH = 2.0  # tuned: of μ, at a step on which φ falls away from the feasible set
_LEAST_PENALTY = 1e-100  # guard


def merit_fall(step: Step, mu: float, f: float, violation: float) -> float:
    """How far φ falls from the step's origin to a point with these values."""
    origin = step.origin.point
    return (
        step.objective_weight * (origin.f - f)
        + step.barrier_reduction
        + mu * (origin.violation - violation)
    )


class Merit(Listener):
    """The paper's rule, in which μ never falls. An option puts the Lagrangian in place of f."""

    def __init__(self, run: Run) -> None:
        self._options = run.options
        self._precision = run.model.precision
        self._mu = run.options.mu0

    def update_penalty(self, step: Step) -> float:
        """Equation (23)."""
        options, least = self._options, self._least_penalty(step)
        if self._mu < least:
            self._mu = max(least, options.tau1 * self._mu, self._mu + options.tau2)
        return self._mu

    def judge(self, step: Step, mu: float, point: Point) -> Trial:
        """Equation (24), with the noise in φ added above and below.

        Near a solution both falls are rounding error, and the noise then takes ρ to 1.
        """
        noise = self._noise(step, mu)
        predicted = max(self._smooth_reduction(step) + mu * step.violation_reduction, 0.0) + noise
        rho = -math.inf
        if point.is_finite:
            actual = merit_fall(step, mu, point.f, point.violation)
            if self._options.lagrangian_merit:
                actual += step.origin.multipliers.dot(point.c - step.origin.point.c)
            rho = (actual + noise) / predicted
        return Trial(step, point, mu, predicted, noise, rho, rho >= self._options.eta1, rho)

    def _noise(self, step: Step, mu: float) -> float:
        """The error of φ: that of rounding, and any that was measured (Sun and Nocedal, 2023)."""
        point = step.origin.point
        terms = step.objective_weight * abs(point.f) + mu * (point.violation + point.extent)
        noise = _ROUNDING * self._precision() * terms + 1e-300
        if error := step.origin.derivative_error:
            noise += error.noise[0] + mu * norm(error.noise[1:])
        return noise

    def _least_penalty(self, step: Step) -> float:
        """μ^c, equation (22), with which φ is predicted to fall by ν times the part due to c."""
        if not step.violation_reduction > 0:
            return 0.0
        return -self._smooth_reduction(step) / ((1 - self._options.nu) * step.violation_reduction)

    def _smooth_reduction(self, step: Step) -> float:
        """The predicted fall in φ without its penalty term."""
        if not self._options.lagrangian_merit:
            return step.objective_reduction
        origin = step.origin
        return step.objective_reduction + origin.multipliers.dot(step.linearized - origin.point.c)


class AdaptiveMerit(Merit):
    """μ may also fall, down to a little above ‖y‖, where a minimiser is still one of φ."""

    def __init__(self, run: Run, start: Point, decay: float, needs_gradient: bool) -> None:
        """μ falls by `decay` at each step. If it `needs_gradient`, it stays while g = 0."""
        super().__init__(run)
        self._first_violation = start.violation_scale
        self._decay = decay
        self._needs_gradient = needs_gradient

    def update_penalty(self, step: Step) -> float:
        self._mu = max(self._mu, _MARGIN * step.origin.multiplier_norm)
        least = self._least_penalty(step)
        if self._mu < least:
            self._mu = _MARGIN * least
        return self._mu

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        if self._needs_gradient and next_iterate.gradient_norm == 0:
            return
        if trial.point.violation > max(trial.step.origin.point.violation, self._first_violation):
            self._mu *= _GROWTH
        else:
            self._mu = max(self._decay * self._mu, _LEAST_PENALTY)
