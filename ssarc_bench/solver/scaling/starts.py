"""The starts of a solve's runs. Each later one measures the variables' sizes anew."""

import numpy as np

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.model import Model, Vector
from ssarc_bench.solver.record import Record
from ssarc_bench.solver.scaling.sizes import DUST
from ssarc_bench.solver.scaling.start import INSIDE, JUST_INSIDE, Start, prepare

_MAX_RUNS = 5  # guard
_OTHER_SIZES = 30.0  # tuned: a change in some size that is worth another run
_OFFSET = 1e3  # tuned: a variable, over its size, that shows an offset
# tuned: a later run's size is at least these shares of three lengths.
_OF_TRAVEL = 0.3  # how far its variable has travelled
_OF_OTHERS = 0.05  # how far any variable has travelled, in proportion
_OF_LAST = 1e-3  # its last size


class Starts:
    """Each way to a start gives None if no run is left, or if the functions are undefined there."""

    def __init__(self, model: Model, record: Record) -> None:
        self._model = model
        self._record = record
        self.runs = 0
        self.measured: list[Start] = []  # of the runs that measured their sizes

    def note_run(self, start: Start | None) -> None:
        self.runs += 1
        if start:
            self.measured.append(start)

    @property
    def are_measured(self) -> bool:
        return bool(self.measured)

    def sizes(self, x: Vector) -> Vector:
        """Those that the current run goes by at x."""
        if self.measured:
            start = self.measured[-1]
            return np.maximum(start.sizes, np.minimum(abs(x - start.point.x), abs(x)))
        limits = self._model.limits
        travelled = abs(x - self._model.x0)
        sizes = np.clip(10 * travelled, abs(x) / _OFFSET**2, abs(x))
        return np.minimum(np.maximum(sizes, 1.0), limits.x_upper - limits.x_lower)

    def at(self, where: Vector | Iterate, share: float) -> Start | None:
        """Each variable is moved this share of its size inside its bounds."""
        if self.runs >= _MAX_RUNS:
            return None
        x = where.point.x if isinstance(where, Iterate) else where
        least = self._least_sizes(x) if self.measured else 0.0
        return prepare(self._model, where, share, self._record.note_point, least)

    def with_other_sizes(self, current: Iterate) -> Start | None:
        """A start at this point, if its sizes are far from those of the current run."""
        if not self.measured:
            return None
        last = self.measured[-1]
        if not (start := self.at(current, last.share)):
            return None
        ratios = start.sizes / last.sizes
        return start if (np.maximum(ratios, 1 / ratios) > _OTHER_SIZES).any() else None

    def past_an_offset(self) -> Start | None:
        """After a run that measured no sizes: a start at x0, if some size there is far below x."""
        start = self.at(self._model.x0, INSIDE)
        return start if start and (_OFFSET * start.sizes < abs(start.point.x)).any() else None

    def back_at(self, lower: Point) -> Start | None:
        """At a point that a run has lost. There the barrier is to push little."""
        share = self.measured[-1].share if self.measured else INSIDE
        return self.at(lower.x, JUST_INSIDE * share)

    def _least_sizes(self, x: Vector) -> Vector:
        """Near a solution little is left to gain, and sizes measured there would be tiny.

        So each stays near the distance that its variable has travelled, or that the others have.
        """
        last = self.measured[-1]
        travelled = np.minimum(abs(x - last.point.x) / last.sizes, 1.0)
        of_others = max(_OF_OTHERS * travelled.max(), _OF_LAST)
        least = last.sizes * np.maximum(_OF_TRAVEL * travelled, of_others)
        # A variable that has come to rest at 0 shows nothing new of its size.
        is_at_zero = abs(x) <= DUST * last.sizes
        kept = np.minimum(last.sizes, abs(x).max() or np.inf)
        return np.where(is_at_zero, np.maximum(least, kept), least)
