"""The options that limit a solve or spare it calls."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint, OptimizeWarning, rosen, rosen_der

from ssarc_bench.scipy_api import arguments, model
from ssarc_bench.scipy_api.stencil import Part, Stencil
from tests.library.samples import Recorded, inequality, solve


@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize("name", ["maxfev", "maxfun"])
@pytest.mark.parametrize("limit", [1, 2, 5, 20])
def test_a_limit_on_calls_ends_with_the_best_point(limit, name, jac):
    fun, steps = Recorded(rosen), [np.zeros(2)]
    given = {"jac": jac, "bounds": [(0, 5)] * 2, "callback": steps.append}
    result = solve(fun, [0, 0], options={name: limit}, **given)
    assert (result.status, result.nfev, fun.calls) == (1, limit, limit)
    assert f"limit of {limit} call" in result.message
    assert result.fun == rosen(result.x) <= min(map(rosen, steps))


def test_a_limit_on_time_ends_with_the_best_point(monkeypatch):
    class Clock:
        """Each look at it takes a second."""

        monotonic = itertools.count().__next__

    monkeypatch.setattr(arguments, "time", Clock)
    monkeypatch.setattr(model, "time", Clock)
    result = solve(rosen, [-1.2, 1], options={"max_time": 30})
    assert (result.status, result.nfev) == (1, 31) and "max_time" in result.message
    assert result.fun == rosen(result.x) < rosen([-1.2, 1])


@pytest.mark.parametrize(("name", "value"), [("maxfev", 0), ("maxfun", "9"), ("max_time", -1)])
def test_a_limit_that_makes_no_sense_is_refused(name, value):
    with pytest.raises(ValueError, match=f"The option {name} is"):
        solve(rosen, [-1.2, 1], options={name: value})


def test_workers_are_warned_of_at_the_callers_line():
    with pytest.warns(OptimizeWarning, match="workers is ignored") as caught:
        solve(rosen, [1, 1], options={"workers": 2})
    assert caught[0].filename == __file__


def test_maxcv_is_the_largest_violation():
    row = inequality(lambda x: x - [3, 5])
    assert solve(np.sum, [1, 1], constraints=row, options={"maxiter": 0}).maxcv == 4


def chain(n, pattern=None):
    links = Recorded(lambda x: x[1:] - x[:-1] ** 2 / 2 - 0.5)
    row = NonlinearConstraint(links, 0, 0, finite_diff_jac_sparsity=pattern)
    return links, {
        "fun": lambda x: (x - 1) @ (x - 1),
        "jac": lambda x: 2 * x - 2,
        "constraints": row,
    }


@pytest.mark.parametrize("form", [sparse.coo_matrix, sparse.csr_array.toarray])
def test_a_pattern_makes_the_cost_of_differences_independent_of_n(form):
    n = 1500
    band = sparse.diags_array([1.0, 1], offsets=[0, 1], shape=(n - 1, n), format="csr")
    links, problem = chain(n, form(band))
    result = solve(x0=np.full(n, 0.9), bounds=[(1, 1)] + [(None, None)] * (n - 1), **problem)
    assert result.success and result.x == pytest.approx(np.ones(n))
    assert links.calls < n  # which one dense Jacobian would take


def test_a_pattern_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"finite_diff_jac_sparsity .* shape \(4, 5\)"):
        solve(x0=np.ones(5), **chain(5, np.eye(5))[1])


@pytest.mark.parametrize("seed", range(5))
def test_coloured_differences_recover_every_entry(seed):
    matrix = sparse.random_array((30, 40), density=0.08, rng=seed, format="csr")
    values, box = Recorded(lambda x: matrix @ x), (np.full(40, -np.inf), np.full(40, np.inf))
    stencil = Stencil([Part(values, 30, matrix)], box)
    _, changes = stencil.sweep(np.zeros(40), np.zeros(30), np.ones(40))
    assert (stencil.block(0, changes) != matrix).nnz == 0
    assert values.calls < 20
