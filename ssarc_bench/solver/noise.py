"""Steps whose effect is lost in the noise of f and c, where the model knows of such noise."""

import math

from ssarc_bench.solver.acceptance import Review
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Trial


class WithinNoise(Review):
    """Add the noise to both reductions in ρ, as Sun and Nocedal (2023) do.

    Derivatives can lead closer to a solution than values can confirm.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(self, trial: Trial) -> Trial:
        run = self._run
        assert run.model.noise
        of_f, of_c = run.model.noise
        noise = of_f + trial.mu * norm(of_c / run.units.c if run.units else of_c)
        if not (math.isfinite(trial.rho) and noise > trial.noise):
            return trial
        predicted = trial.predicted + noise
        rho = (trial.rho * trial.predicted + noise) / predicted
        is_accepted = rho >= run.options.eta1
        return trial._replace(
            predicted=predicted, noise=noise, rho=rho, is_accepted=is_accepted, agreement=rho
        )
