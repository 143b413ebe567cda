from dataclasses import replace

import numpy as np
import pytest

from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.fingerprint import are_alike, fingerprint
from ssarc_bench.problems.spec import ProblemSpec
from tests.bench.solvers.peers.samples import limited

HS71 = catalogue.load(ProblemSpec("HS71"), "hold")


@pytest.mark.parametrize(
    "other",
    [
        replace(HS71, x0=HS71.x0[[1, 0, 2, 3]]),
        replace(HS71, objective=lambda x: HS71.objective(x) + 1e-3 * (x[0] - HS71.x0[0])),
        replace(HS71, constraints=lambda x: HS71.constraints(x) + 1e-6),
        limited(HS71, [(1, 5)] * 3 + [(1, 5.001)]),
    ],
)
def test_it_changes_with_any_part_of_the_problem(other):
    assert not are_alike(fingerprint(HS71), fingerprint(other))


def test_rounding_and_noise_are_no_change():
    rounded = replace(HS71, objective=lambda x: HS71.objective(x) * (1 + 1e-14))
    assert are_alike(fingerprint(HS71), fingerprint(rounded))
    random = np.random.default_rng(0)
    noisy = replace(HS71, objective=lambda x: HS71.objective(x) + random.normal())
    assert are_alike(fingerprint(noisy), fingerprint(noisy))
