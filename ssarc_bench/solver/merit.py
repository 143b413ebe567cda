"""The ℓ2 penalty function φ = f + μ‖c‖, which judges each trial point."""

import math

from ssarc_bench.solver.composite import Step
from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.options import Options

_PENALTY_MARGIN = 1.5
_PENALTY_DECAY = 0.5
_LEAST_PENALTY = 1e-100


class Merit:
    def __init__(self, start: Point, options: Options) -> None:
        self._options = options
        self.mu = options.mu0
        self._recent: list[tuple[float, float]] = []
        # With μ too small, φ may fall without limit away from the feasible set.
        self._max_violation = options.funnel * max(1.0, start.violation)

    def move_to(self, here: Iterate) -> None:
        self._here, point, options = here, here.point, self._options
        self._recent = [(point.f, point.violation), *self._recent][: max(options.nonmonotone, 1)]
        # Where g = 0 the step is made for c alone, and is judged by c alone.
        self._weight = 0.0 if here.is_flat else 1.0
        if options.adaptive_penalty and not here.is_flat:
            # With μ above ‖s‖, a minimiser of the problem is one of φ.
            least = _PENALTY_MARGIN * here.multiplier_norm
            self.mu = max(_PENALTY_DECAY * self.mu, least, _LEAST_PENALTY)

    def forget_earlier_iterates(self) -> None:
        self._recent = []

    def expect(self, step: Step) -> None:
        """Raise μ until the model predicts enough of a decrease along this step."""
        options, here, point = self._options, self._here, self._here.point
        reduction = step.objective_reduction
        if options.lagrangian_merit:
            reduction += here.multipliers.dot(step.linearized - point.c)
        if step.violation_reduction > 0:
            least = -reduction / ((1 - options.nu) * step.violation_reduction)
            if self.mu < least and options.adaptive_penalty:
                self.mu = _PENALTY_MARGIN * least
            elif self.mu < least:
                self.mu = max(least, options.tau1 * self.mu, self.mu + options.tau2)
        # Near a solution both reductions are rounding noise. Added to each, this takes ρ to 1.
        size = self._weight * abs(point.f) + self.mu * (point.violation + point.size)
        self.noise = 10 * EPSILON * size + 1e-300
        self.predicted = max(reduction + self.mu * step.violation_reduction, 0.0) + self.noise

    def reduction(self, f: float, violation: float) -> float:
        """How far φ falls from the iterate to a point with these values."""
        point = self._here.point
        return self._weight * (point.f - f) + self.mu * (point.violation - violation)

    def ratio(self, trial: Point) -> float:
        """ρ: the actual reduction over the predicted one."""
        if not (trial.is_finite and trial.violation <= self._max_violation):
            return -math.inf
        reduction = self.reduction(trial.f, trial.violation)
        if self._options.lagrangian_merit:
            reduction += self._here.multipliers.dot(trial.c - self._here.point.c)
        return (reduction + self.noise) / self.predicted

    def accepts(self, ratio: float) -> bool:
        """Whether ρ ≥ η₁, with the reduction measured from the worst of the last few iterates."""
        if ratio >= self._options.eta1:
            return True
        gained = -min(self.reduction(*values) for values in self._recent)
        return ratio + gained / self.predicted >= self._options.eta1
