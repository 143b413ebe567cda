"""The printed presets against a plain transcription of the paper's algorithms."""

from dataclasses import replace

import numpy as np
import pytest

from ssarc_bench.problems.lists import read_draft
from tests.solver.oracle import algorithm_2
from tests.solver.samples import builtin, solve

# The paper assumes a J of full rank, and we evaluate no Hessian where g = 0.
DEPARTURES = {"DECONVNE", "ORTHREGB", "S316-322"}
SMALL = [e.spec for e in read_draft("small.txt").entries if e.spec.name not in DEPARTURES]
TRIALS = 12  # over many more, a sensitive path would magnify rounding errors


@pytest.mark.parametrize("spec", SMALL, ids=str)
def test_every_trial_point_is_the_papers(spec):
    model = builtin(spec.name, **dict(spec.params))
    for preset in ("ssarc-paper", "ssarc-lagrangian"):
        tried = []

        def objective(x, tried=tried):
            tried.append(x)
            return model.objective(x)

        solve(replace(model, objective=objective), preset, tol=1e-4, max_iter=TRIALS)
        printed = algorithm_2(model, lagrangian=preset == "ssarc-lagrangian")
        assert len(tried) > 1
        for x, (expected, *_) in zip(tried[1:TRIALS], printed, strict=False):
            np.testing.assert_allclose(x, expected, rtol=1e-5, atol=1e-5)
