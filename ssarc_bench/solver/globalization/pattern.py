"""A pattern move (Hooke and Jeeves, 1961), for a slow descent that keeps its heading.

Ripples or kinks in f keep every step short, but the sum m of several steps shows the trend. So
x + m, x + 2m, x + 4m and so on are tried, for as long as f falls.
"""

from dataclasses import replace

from ssarc_bench.solver.globalization.acceptance import AcceptanceTest
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.trial import Trial

_WAIT = 10  # tuned: steps between two tries
_STRAIGHT = 0.5  # tuned: the distance that they cover, over the sum of their lengths
_FAST = 0.1  # tuned: a fall in Res over those steps that needs no help
_LONGEST = 3.0  # guard: a move, over x


class Pattern(AcceptanceTest):
    """For a problem with no constraints. The next step's length still goes by the last step."""

    def __init__(self, start: Iterate) -> None:
        self._begin(start)

    def __call__(self, trial: Trial) -> Trial:
        if not trial.is_accepted or self._steps < _WAIT:
            return trial
        origin = trial.step.origin
        move = trial.point.x - self._base
        if norm(move) < _STRAIGHT * self._path or origin.residual < _FAST * self._residual:
            return trial
        best = trial.point
        while 0 < norm(move) < _LONGEST * origin.point.scale:
            point = origin.evaluator.evaluate(trial.point.x + move)
            if not (point.is_finite and point.f < best.f - trial.noise):
                break
            best = point
            move = 2 * move
        if best is trial.point:
            return trial
        step = replace(trial.step, kind="pattern")
        return trial._replace(step=step, point=best, next_iterate=None)

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        self._steps += 1
        self._path += trial.step.length
        if self._steps > _WAIT:
            self._begin(next_iterate)

    def _begin(self, current: Iterate) -> None:
        self._base = current.point.x
        self._residual = current.residual
        self._steps: int = 0
        self._path: float = 0.0
