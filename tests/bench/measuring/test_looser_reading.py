"""A solve that is read at a looser tolerance, beside a real one."""

import pytest

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.history import CALLS, at_tolerance
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec


@pytest.mark.parametrize("name", ["HS6", "HS46"])
def test_our_solver_pays_for_its_last_jacobian_although_g_is_tiny(name):
    problem, solver = catalogue.load(ProblemSpec(name), "hold"), get_solver("ssarc-paper")
    tight, loose = (vars(measure(problem, solver, Settings(tol))) for tol in (1e-8, 1e-4))
    read = at_tolerance(tight | {"tol": 1e-8, "verdict": "minimum"}, 1e-4)
    assert [read[count] for count in CALLS] == [loose[count] for count in CALLS]
