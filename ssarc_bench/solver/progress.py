"""How far a run has come: its counts and its best iterates. It tells an observer of each step."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.record import Record
from ssarc_bench.solver.trial import Listener, Trial


class Event(NamedTuple):
    """A start or a trial. The point and the iterate are in the user's units; the trial is not."""

    iterations: int
    kind: str  # "start", "restart", or that of the step
    point: Point
    iterate: Iterate | None  # None if the trial was rejected
    trial: Trial | None

    @property
    def is_accepted_step(self) -> bool:
        return self.iterate is not None and self.kind not in ("start", "restart")


Observer: TypeAlias = Callable[[Event], None]


class Progress(Listener):
    first: Iterate
    best: Iterate  # the latest that the best before it did not beat in both f and the violation
    least_violated: Iterate

    def __init__(
        self, observe: Observer | None = None, record: Record | None = None, iterations: int = 0
    ) -> None:
        """`record` and `iterations` carry on from the earlier runs of a solve."""
        self._observe = observe
        self._record = record
        self.iterations = iterations
        self.restarts = 0
        self.last_step: Vector | None = None  # in the user's units

    def start(self, first: Iterate) -> None:
        self.first = self.best = self.least_violated = first
        self._report("start", first, None)

    def restart(self, current: Iterate) -> None:
        self.restarts += 1
        self._report("restart", current, None)

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self.last_step = trial.step.d * next_iterate.evaluator.x_factors
        self.arrive("natural" if trial.is_uphill else trial.step.kind, next_iterate, trial)

    def rejected(self, trial: Trial) -> None:
        if self._observe:
            point = trial.point.unscaled
            self._observe(Event(self.iterations, trial.step.kind, point, None, trial))

    def arrive(self, kind: str, current: Iterate, trial: Trial | None = None) -> None:
        """Count a step to this iterate, whether the loop took it or a safeguard."""
        self.iterations += 1
        new, best = current.unscaled, self.best.unscaled
        if new.point.f <= best.point.f or new.violation < best.violation:
            self.best = current
        if new.violation < self.least_violated.unscaled.violation:
            self.least_violated = current
        self._report(kind, current, trial)

    def _report(self, kind: str, current: Iterate, trial: Trial | None) -> None:
        if self._record:
            self._record.note_iterate(current.unscaled)
        if self._observe:
            point = current.point.unscaled
            self._observe(Event(self.iterations, kind, point, current.unscaled, trial))
