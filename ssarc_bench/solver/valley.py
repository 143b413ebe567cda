"""A second chance for a step that has run up the wall of a curved valley."""

from ssarc_bench.solver.acceptance import Merit, Review
from ssarc_bench.solver.curvature import true_hessian
from ssarc_bench.solver.iterate import Trial
from ssarc_bench.solver.linalg.base import curvature, norm
from ssarc_bench.solver.run import Run

_MAX_CORRECTIONS = 3
_NEARLY_ALL = 0.9  # of the rise in φ, which a correction must promise to undo
_CLEAR = 100.0  # a predicted fall, over the noise
_FEASIBLE = 1e-6  # ‖c‖; beyond it, the constraints' own curvature is the likelier cause


class Valley(Review):
    """There g points almost straight across the valley, so a Cauchy step leads back to its floor.

    The corrected point is judged as the first was, and φ still falls at every step.
    """

    def __init__(self, run: Run, merit: Merit) -> None:
        self._run, self._merit = run, merit

    def __call__(self, first: Trial) -> Trial:
        run, step, trial, detour = self._run, first.step, first, 0.0
        if first.is_accepted or not step.u or step.origin.violation > _FEASIBLE:
            return first
        for _ in range(_MAX_CORRECTIONS * (first.predicted > _CLEAR * first.noise)):
            there = run.following(trial)
            if not (there and there.criticality):
                break
            downhill = -run.free_slopes(there)
            downhill /= (slope := norm(downhill)) or 1.0
            needed = _NEARLY_ALL * -trial.rho * trial.predicted
            # The step's own B is free, and shows most cases that are not worth a new one.
            earlier = curvature(step.hessian, downhill)
            if not earlier > 0 or 0.5 * slope * slope < needed * earlier:
                break
            across = curvature(true_hessian(run, there), downhill)
            if not slope < across * step.length:
                break
            if 0.5 * slope * (length := slope / across) < needed:
                break
            if not (bent := run.continued(trial.step, there, length * downhill)):
                break
            last, trial = trial, self._merit.judge(bent, first.mu, run.tried(bent))
            detour += length / step.length
            if trial.is_accepted:
                return trial._replace(agreement=min(trial.rho, 1.0) - detour)
            if not trial.rho > last.rho:
                break
        return first
