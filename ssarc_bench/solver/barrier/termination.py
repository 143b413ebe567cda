"""The endings of a barrier descent. `second_look.py` beside this then confirms or names them."""

import math

from ssarc_bench.solver.barrier.finish import Finish
from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.curvature import Curvature
from ssarc_bench.solver.iterate import Ending, Iterate, Status, Step, Trial
from ssarc_bench.solver.recovery import Manner
from ssarc_bench.solver.termination import PATIENCE, PATIENCE_IN_NOISE, Termination

_FEASIBLE = 1e-6  # the violation, over x
_NEAR = 1e-3  # the violation, over a row of J
_CANCELLING, _SURELY_CANCELLING = 100.0, 1e3  # ‖y‖ times a row of J, over ‖g‖
_CRAWL = 0.1  # the share of ‖C‖ that a step means to remove


class BarrierTermination(Termination):
    def __init__(
        self, run: BarrierRun, start: Iterate, manner: Manner, curvature: Curvature
    ) -> None:
        super().__init__(run, start, manner)
        self._finish = Finish(run, curvature)
        self._stuck = 0  # steps in a row that have hardly reduced Res

    def verdict(self, here: Iterate) -> Ending | None:
        assert isinstance(here, InteriorIterate)
        if solution := self._finish(here):
            return Ending(Status.SOLVED, solution)
        is_feasible = here.violation <= _FEASIBLE * here.point.scale
        if is_feasible and here.point.f < self._start.point.f and self._is_far_away(here):
            return Ending(Status.UNBOUNDED, here)
        if self._run.iterations >= self._options.max_iter:
            return Ending(Status.MAX_ITER, here)
        if max(self._crawling, self._idle) > PATIENCE or self._in_noise > PATIENCE_IN_NOISE:
            return Ending(Status.STALLED, here)
        return None

    def instead_of(self, step: Step) -> Ending | None:
        is_lost = not math.isfinite(step.length) or self._rejections > PATIENCE
        # Forward differences can lead no further. The crossover takes more careful ones.
        is_lost |= self._rejections + self._stuck > 1 and self._may_be_bias(step)
        return Ending(Status.STALLED, step.origin) if is_lost else None

    def accepted(self, trial: Trial, following: Iterate) -> None:
        step = trial.step
        self._stuck = (self._stuck + 1) * (following.residual > 0.9 * step.origin.residual)
        is_slow = step.violation_reduction < _CRAWL * step.origin.point.violation
        if is_slow and following.violation > self._options.tol:
            self._crawling += self._slowness(step)
        # Where the limits leave no interior, multipliers run off in pairs and the steps creep.
        row = following.jacobian_norm / (len(following.multipliers) or 1)
        pull, slope = following.multiplier_norm * row, following.gradient_norm
        if pull > _CANCELLING * slope > 0 and following.violation < _NEAR * row:
            is_sure = pull > _SURELY_CANCELLING * slope and following.violation < self._options.tol
            self._idle += 3 if is_sure else 1
        self._note_progress(trial, following)
