"""A correction for a rejected step that has run up the wall of a curved valley.

There g points almost straight across the valley. So the Cauchy step along the unit vector p =
−g/‖g‖, of length ‖g‖/pᵀBp, leads back to its floor, and lowers f by ‖g‖²/2pᵀBp. The corrected point
is judged as the first was, and φ still falls at every step.
"""

from ssarc_bench.solver.globalization.acceptance import AcceptanceTest
from ssarc_bench.solver.globalization.merit import Merit
from ssarc_bench.solver.hessian.source import HessianSource
from ssarc_bench.solver.linalg.base import curvature, norm
from ssarc_bench.solver.trial import Step, Stepping, Trial

_MAX_CORRECTIONS = 3  # tuned
_NEARLY_ALL = 0.9  # tuned: the share of the rise in φ that a correction must be predicted to undo
_CLEAR = 100.0  # guard: a predicted fall, over the noise
_FEASIBLE = 1e-6  # tuned: ‖c‖, beyond which the constraints' own curvature is the likelier cause


class Valley(AcceptanceTest):
    def __init__(self, stepping: Stepping, merit: Merit, exact_hessian: HessianSource) -> None:
        self._stepping = stepping
        self._merit = merit
        self._exact_hessian = exact_hessian

    def __call__(self, first: Trial) -> Trial:
        if first.is_accepted or not first.step.u or first.step.origin.violation > _FEASIBLE:
            return first
        if not first.predicted > _CLEAR * first.noise:
            return first
        last, detour = first, 0.0
        for _ in range(_MAX_CORRECTIONS):
            if not (correction := self._corrected(last)):
                break
            step, length = correction
            trial = self._merit.judge(step, first.mu, self._stepping.trial_point(step))
            detour += length / first.step.length
            if trial.is_accepted:
                return trial._replace(agreement=min(trial.rho, 1.0) - detour)
            if not trial.rho > last.rho:
                break
            last = trial
        return first

    def _corrected(self, trial: Trial) -> tuple[Step, float] | None:
        """The step with a Cauchy step added, and the length of that. None if it would not pay."""
        step = trial.step
        end = self._stepping.next_iterate(trial)
        if not (end and end.criticality):
            return None
        downhill = -self._stepping.free_gradient(end)
        slope = norm(downhill)
        downhill /= slope or 1.0
        needed = _NEARLY_ALL * -trial.rho * trial.predicted

        # The step's own B is free, and shows most cases that are not worth a new one.
        earlier = curvature(step.hessian, downhill)
        if not earlier > 0 or 0.5 * slope * slope < needed * earlier:
            return None
        across = curvature(self._exact_hessian(end), downhill)
        if not slope < across * step.length:
            return None
        length = slope / across
        if 0.5 * slope * length < needed:
            return None
        extended = self._stepping.extended(step, end, length * downhill)
        return (extended, length) if extended else None
