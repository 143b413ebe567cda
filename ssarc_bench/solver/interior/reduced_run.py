"""A run of the method for equations on a reduced problem. Its steps count as the parent's."""

from dataclasses import replace

import numpy as np

from ssarc_bench.solver.equations.method import EquationMethod
from ssarc_bench.solver.interior.reduced_problem import ReducedProblem
from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.model import Mask
from ssarc_bench.solver.progress import Event, Progress
from ssarc_bench.solver.recovery.parent import Interrupted
from ssarc_bench.solver.recovery.restarts import complete
from ssarc_bench.solver.result import Result
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import Scaling
from ssarc_bench.solver.termination.residual import slope_error
from ssarc_bench.solver.trial import Step

_ROUNDING = 1e-12  # guard: of a scaled slope
_MAX_PROJECTIONS = 5  # tuned: trial points that may be moved back into the bounds


class ReducedRun:
    def __init__(self, problem: ReducedProblem) -> None:
        self.problem = problem
        self.iterations = 0
        self.has_left_saddle = False
        self.blocking: Mask | bool = False  # the bounds that its last step would have crossed

    def complete(
        self, most_steps: int, is_f_constant: bool, projects: bool = False
    ) -> Result | None:
        """None if a bound is in the way of a step. If it `projects`, only after several are."""
        parent = self.problem.parent.run
        options = replace(parent.options, restarts=0, max_iter=min(most_steps, parent.steps_left))
        model = self.problem.model()
        run = Run(model, options, parent.goal, Progress(self._relay), begins_precise=True)
        kind = _ProjectedMethod if projects else _ReducedMethod
        try:
            return complete(kind(run, self.problem.scaling(), is_f_constant))
        except Interrupted:
            return None

    def slope_error(self, end: Iterate) -> float:
        """What is left of the Lagrangian's scaled gradient at the end, with its own error."""
        scaled = end.evaluator.with_scaling(self.problem.scaling()).scaled(end)
        return scaled.residual + slope_error(scaled) + _ROUNDING * max(1.0, scaled.gradient_norm)

    def _relay(self, event: Event) -> None:
        if event.iterate and event.is_accepted_step:
            self.iterations += 1
            self.has_left_saddle |= event.kind == "curvature"
            self.problem.parent.run.progress.arrive(event.kind, self.problem.lifted(event.iterate))
        elif event.trial and not event.trial.point.is_finite:
            self.blocking = self.problem.broken_bounds(event.point.x)
            raise Interrupted


class _ReducedMethod(EquationMethod):
    """It keeps the whole problem's scaling."""

    def __init__(self, run: Run, scaling: Scaling | None, is_f_constant: bool) -> None:
        super().__init__(run, is_f_constant or None)
        self._scaling = scaling

    def first_scaling(self, unscaled: Iterate) -> Scaling | None:
        return self._scaling


class _ProjectedMethod(_ReducedMethod):
    """Each trial point is moved back into the bounds."""

    _projections = 0

    def trial_point(self, step: Step) -> Point:
        evaluator = step.origin.evaluator
        x = step.origin.point.x + step.d
        inside = x.clip(*evaluator.box)
        if not np.array_equal(x, inside):
            self._projections += 1
        if self._projections > _MAX_PROJECTIONS:
            raise Interrupted
        return evaluator.evaluate(inside)
