"""From an interior step to its trial point, and on to the next iterate."""

from dataclasses import replace
from typing import cast

import numpy as np

from ssarc_bench.solver.interior.boundary import fraction_to_boundary
from ssarc_bench.solver.interior.formulation import BarrierProblem, InteriorIterate, PrimalDual
from ssarc_bench.solver.interior.multipliers import MultiplierEstimates
from ssarc_bench.solver.interior.subproblem import InteriorStep
from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.trial import Step, Trial

_RESET = 0.1  # tuned: a slack is reset if that leaves this share of its planned distances
_EXTENSION_TAU = 0.5  # tuned: the share of a distance that an extension of a step may take


class InteriorStepping:
    """The loop hands back only the steps and iterates that this method has made."""

    def __init__(self, problem: BarrierProblem, estimates: MultiplierEstimates) -> None:
        self._problem = problem
        self._estimates = estimates

    def trial_point(self, step: Step) -> Point:
        end = cast(InteriorStep, step).end
        problem = self._problem
        point = problem.evaluator.evaluate(end.w[: problem.bounds.n])
        if not len(point.c):
            return point
        if problem.evaluator.model.limits.has_inequalities and point.is_finite:
            self._reset_slacks(end, point.c)
        return problem.with_slacks(point, end.w)

    def next_iterate(self, trial: Trial) -> Iterate | None:
        step = cast(InteriorStep, trial.step)
        end = trial.next_iterate or self._problem.differentiate(trial.point, step.end, step.history)
        return end and self._estimates.refitted(cast(InteriorIterate, end))

    def free_gradient(self, current: Iterate) -> Vector:
        """For bounds alone. A bound is taken to be active if z > δ."""
        _, distances, _, z = cast(InteriorIterate, current).primal_dual
        return np.where(self._problem.bounds.total(z > distances), 0.0, current.gradient)

    def extended(self, step: Step, end: Iterate, move: Vector) -> Step | None:
        """For bounds alone. None if the move comes too near to one."""
        step = cast(InteriorStep, step)
        w, distances, y, z = step.end
        relative_change = self._problem.bounds.change(move) / distances
        if fraction_to_boundary(relative_change, _EXTENSION_TAU) < 1:
            return None
        barrier_fall = step.history.barrier_parameter * np.log1p(relative_change).sum()
        return replace(
            step,
            d=step.d + move,
            kind="valley",
            barrier_reduction=step.barrier_reduction + barrier_fall,
            end=PrimalDual(w + move, distances * (1 + relative_change), y, z),
        )

    def _reset_slacks(self, end: PrimalDual, c: Vector) -> None:
        """In place, set t = c(x) wherever that keeps t well inside its bounds.

        The curvature of an inactive constraint then costs nothing in the merit function. See
        Nocedal and Wright (2006), section 19.3.
        """
        bounds = self._problem.bounds
        reset = np.concatenate([end.w[: bounds.n], c])
        reset_distances = end.distances + bounds.change(reset - end.w)
        is_too_near = bounds.total(reset_distances < _RESET * end.distances) > 0
        is_reset = ~(is_too_near | bounds.is_fixed)
        np.copyto(end.distances, reset_distances, where=is_reset[bounds.index])
        np.copyto(end.w, reset, where=is_reset)
