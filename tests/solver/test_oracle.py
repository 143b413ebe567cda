"""The printed presets against a plain transcription of the paper's algorithms."""

import numpy as np
import pytest

from ssarc_bench.problems.lists import read_draft
from tests.solver.oracle import algorithm_2
from tests.solver.samples import small_problems, solve

# The paper assumes a J of full rank, and we evaluate no Hessian where g = 0.
DEPARTURES = {"DECONVNE", "ORTHREGB", "S316-322"}
SLOW = {"HYDCAR20"}  # the oracle forms all 31 solutions; HYDCAR6 is the same model
SMALL = [
    e.spec.name for e in read_draft("small.txt").entries if e.spec.name not in DEPARTURES | SLOW
]
TRIALS = 12  # over many more, a sensitive path would magnify rounding errors


@pytest.mark.parametrize("name", SMALL)
def test_every_trial_point_is_the_papers(name):
    model = small_problems()[name]
    for preset in ("ssarc-paper", "ssarc-lagrangian"):
        events = []
        solve(model, preset, events.append, tol=1e-4, max_iter=TRIALS)
        printed = algorithm_2(model, lagrangian=preset == "ssarc-lagrangian")
        assert len(events) > 1
        for event, (x, beta, mu, rho) in zip(events[1:TRIALS], printed, strict=False):
            trial = event.trial
            np.testing.assert_allclose(trial.point.x, x, rtol=1e-5, atol=1e-5)
            assert (trial.step.beta, trial.mu, trial.rho) == pytest.approx((beta, mu, rho), 0.01)
            if abs(rho - 0.75) < 1e-6:  # as at a double root; rounding then decides line 23
                break
