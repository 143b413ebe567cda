"""A pattern move (Hooke and Jeeves, 1961), for a slow descent that keeps its heading.

Ripples or kinks in f keep every step short, but the sum of several steps shows the trend.
"""

from ssarc_bench.solver.acceptance import Review
from ssarc_bench.solver.iterate import Iterate, Trial
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.run import Run

_WAIT = 10  # steps between two tries
_STRAIGHT = 0.5  # the distance that they cover, over their lengths
_FAST = 0.1  # a fall in Res over those steps that needs no help
_LONGEST = 3.0  # a move, over x


class Pattern(Review):
    """For a problem with no constraints. The control still goes by the step before the move."""

    _steps: int
    _path: float

    def __init__(self, run: Run, start: Iterate) -> None:
        self._run = run
        self._begin(start)

    def __call__(self, trial: Trial) -> Trial:
        if not trial.is_accepted or self._steps < _WAIT:
            return trial
        here, best, move = trial.step.origin, trial.point, trial.point.x - self._base
        if norm(move) < _STRAIGHT * self._path or here.residual < _FAST * self._residual:
            return trial
        while 0 < norm(move) < _LONGEST * here.point.scale:
            point = self._run.evaluate(trial.point.x + move)
            if not (point.is_finite and point.f < best.f - trial.noise):
                break
            best, move = point, 2 * move
        if best is trial.point:
            return trial
        return trial._replace(step=trial.step._replace(kind="pattern"), point=best, following=None)

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self._steps, self._path = self._steps + 1, self._path + trial.step.length
        if self._steps > _WAIT:
            self._begin(following)

    def _begin(self, here: Iterate) -> None:
        self._base, self._residual, self._steps, self._path = here.point.x, here.residual, 0, 0.0
