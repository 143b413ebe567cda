"""The endings of an interior descent. `method.py` then confirms them, or looks for their cause."""

from typing import cast

from ssarc_bench.solver.interior.crossover import Crossover
from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.termination.stagnation import PATIENCE, Stagnation, slowness
from ssarc_bench.solver.termination.step_size import may_be_bias
from ssarc_bench.solver.termination.unboundedness import is_far_away
from ssarc_bench.solver.trial import Listener, Step, Trial

_FEASIBLE = 1e-6  # tuned: the violation, over x
_CRAWL = 0.1  # tuned: a step that means to remove less of ‖C‖ is slow
_NEAR = 1e-3  # tuned: the violation, over a row of J
_CANCELLING = 100.0  # tuned: ‖y‖ times a row of J, over ‖g‖, from which a step is suspect
_SURELY_CANCELLING = 1e3  # tuned: and from which it counts as three
_STUCK = 0.9  # tuned: a step that leaves more of Res has hardly reduced it


class InteriorTermination(Listener):
    def __init__(self, run: Run, start: Iterate, crossover: Crossover) -> None:
        self._run = run
        self._start = start
        self._crossover = crossover
        self._stagnation = Stagnation(start)
        self._stuck_steps = 0  # in a row

    def at_iterate(self, current: Iterate) -> Ending | None:
        if solution := self._crossover(cast(InteriorIterate, current)):
            return solution
        is_feasible = current.violation <= _FEASIBLE * current.point.scale
        has_fallen = current.point.f < self._start.point.f
        if is_feasible and has_fallen and is_far_away(current, self._run.progress.first):
            return Ending(Status.UNBOUNDED, current)
        if self._run.steps_left <= 0:
            return Ending(Status.MAX_ITER, current)
        if self._stagnation.is_slow or self._stagnation.is_in_noise:
            return Ending(Status.STALLED, current)
        return None

    def instead_of(self, step: Step) -> Ending | None:
        rejections = self._stagnation.rejections
        if not step.length < float("inf") or rejections > PATIENCE:
            return Ending(Status.STALLED, step.origin)
        # Forward differences can lead no further. The reduced problem takes precise ones.
        if rejections + self._stuck_steps > 1 and may_be_bias(self._run, step):
            return Ending(Status.STALLED, step.origin)
        return None

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        step = trial.step
        is_stuck = next_iterate.residual > _STUCK * step.origin.residual
        self._stuck_steps = self._stuck_steps + 1 if is_stuck else 0
        is_slow = step.violation_reduction < _CRAWL * step.origin.point.violation
        is_crawling = is_slow and next_iterate.violation > self._run.options.tol
        crawling = slowness(step) if is_crawling else 0
        self._stagnation.note_step(trial, next_iterate, crawling, self._suspicion(next_iterate))

    def rejected(self, trial: Trial) -> None:
        self._stagnation.note_rejection()

    def _suspicion(self, current: Iterate) -> int:
        """Where the feasible set has no interior, multipliers run off in pairs, and steps creep."""
        row = current.jacobian_norm / (len(current.multipliers) or 1)
        pull, slope = current.multiplier_norm * row, current.gradient_norm
        if not (pull > _CANCELLING * slope > 0 and current.violation < _NEAR * row):
            return 0
        is_sure = pull > _SURELY_CANCELLING * slope and current.violation < self._run.options.tol
        return 3 if is_sure else 1
