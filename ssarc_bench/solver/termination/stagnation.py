"""Counts of steps that have got nowhere. A descent is given up when one of them passes its limit.

Each method says how much a step adds to the first two counts. Progress clears them.
"""

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.trial import Step, Trial

PATIENCE = 20  # tuned: Newton's method at its slowest gains six digits in so many steps
_PATIENCE_IN_NOISE = 15  # tuned: steps whose predicted fall is lost in the rounding of φ
_PROGRESS = 0.9  # tuned: in ‖c‖; at a slower pace, 1000 steps would not gain three digits
_STUCK = 0.01  # tuned: a slow step that means to remove less of ‖c‖ counts as three
_NEARLY_LEVEL = 1e-4  # tuned: a Res below which the errors of derivatives may drive the steps
_MOST_WANDERING = 10  # tuned: steps from there that need not halve it


def slowness(step: Step) -> int:
    """What a step that hardly reduces ‖c‖ adds to that count."""
    return 3 if step.violation_reduction < _STUCK * step.origin.point.violation else 1


class Stagnation:
    def __init__(self, start: Iterate) -> None:
        self._violation = start.point.violation
        self._crawling = 0  # slow steps since ‖c‖ fell well below that
        self._residual = start.residual
        self._suspect = 0  # steps with runaway multipliers, since Res fell to half of that
        self._in_noise = 0  # and steps that were lost in noise
        self._least_residual = start.residual
        self._wandering = 0  # steps since that was halved, once it is nearly level
        self._uphill = 0  # and the uphill steps among them
        self.rejections = 0  # in a row

    def note_step(self, trial: Trial, end: Iterate, crawling: int, suspect: int) -> None:
        """An accepted step, with what it adds to the first two counts."""
        self.rejections = 0
        self._crawling += crawling
        if trial.point.violation < _PROGRESS * self._violation or not self._crawling:
            self._violation = trial.point.violation
            self._crawling = 0

        self._suspect += suspect
        if trial.predicted < 2 * trial.noise:
            self._in_noise += 1
        if end.residual < 0.5 * self._residual or not (self._suspect or self._in_noise):
            self._residual = end.residual
            self._suspect = self._in_noise = 0

        if end.residual < 0.5 * self._least_residual:
            self._least_residual = end.residual
            self._wandering = self._uphill = 0
        if self._least_residual < _NEARLY_LEVEL:
            self._wandering += 1
            if trial.is_uphill:
                self._uphill += 1

    def note_rejection(self) -> None:
        self.rejections += 1

    @property
    def is_slow(self) -> bool:
        return max(self._crawling, self._suspect) > PATIENCE

    @property
    def is_in_noise(self) -> bool:
        return self._in_noise > _PATIENCE_IN_NOISE

    @property
    def is_wandering(self) -> bool:
        """In a flat valley, the error of rough derivatives can drive long steps to nowhere."""
        return self._wandering > _MOST_WANDERING

    @property
    def is_circling(self) -> bool:
        """Uphill steps can keep that up even with precise ones."""
        return self._uphill > PATIENCE
