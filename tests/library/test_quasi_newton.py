"""The solver without Hessians."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.problems import sources
from ssarc_bench.solver.model import Limits, Model
from ssarc_bench.solver.options import PRESETS
from ssarc_bench.solver.solve import solve
from tests.library.samples import Recorded

OPTIONS = replace(PRESETS["ssarc"], tol=1e-6)


def model_of(problem):
    names = ("x0", "limits", "objective", "gradient", "constraints", "jacobian")
    return Model(hessian=None, **{name: getattr(problem, name) for name in names})


def load(words, listed=None):
    selection = sources.select(words, listed, "builtin", "release")
    return [sources.load(spec, source, "release") for spec, source in selection.problems]


def counted(problem):
    return replace(
        problem, objective=Recorded(problem.objective), gradient=Recorded(problem.gradient)
    )


def test_the_small_list_takes_fewer_evaluations_than_slsqp():
    problems, ours, theirs = load([], "small.txt"), np.zeros(2), np.zeros(2)
    for problem in problems:
        mine = counted(problem)
        assert solve(model_of(mine), OPTIONS).residual <= 1e-6
        peer = measure(problem, get_solver("slsqp"), Settings(tol=1e-6, max_iter=200))
        if peer.status == "solved":
            ours += mine.objective.calls, mine.gradient.calls
            theirs += peer.N_f, peer.N_g
    assert len(problems) == 69
    assert (ours < theirs).all()


@pytest.mark.parametrize("words", ["OPTCTRL3 T=100", "EIGENC2 M=10"])
def test_limited_memory_on_ill_conditioned_problems(words):
    (problem,) = load(words.split())
    assert len(problem.x0) > OPTIONS.dense_size
    assert solve(model_of(problem), OPTIONS).residual <= 1e-6


@pytest.mark.parametrize("n", [3, 300])
@pytest.mark.parametrize("first", [0.0, 2.0], ids=["from the saddle", "arriving at it"])
def test_a_saddle_is_left_by_differences_of_gradients(n, first):
    # The last variable is pinned, and the second is in a double well.
    signs, quartic = np.ones(n), np.eye(n)[1]
    signs[1] = -1
    model = Model(
        x0=first * np.eye(n)[0],
        limits=Limits.equations(n, 1),
        objective=lambda x: signs @ x**2 + quartic @ x**4 + x[0] ** 4,
        gradient=lambda x: 2 * signs * x + 4 * (quartic + np.eye(n)[0]) * x**3,
        constraints=lambda x: x[-1:].copy(),
        jacobian=lambda x: sparse.csr_array(np.eye(n)[-1:]),
        hessian=None,
    )
    assert solve(model, OPTIONS).f == pytest.approx(-0.25)
    assert solve(model, replace(OPTIONS, second_order=False)).f == pytest.approx(0, abs=1e-9)
