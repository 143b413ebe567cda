"""Sparse convex programs that are hard on linear algebra, with optima known by construction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.solver.model import Limits
from tests.solver.samples import quadratic_program, solve


def degenerate_program(seed, curved_share, decades, n=150):
    """Some rows repeat others, some leave no interior, and some limits hold with no force."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n // 2, n)) * (rng.random((n // 2, n)) < 3 / n) + np.eye(n // 2, n)
    x = rng.uniform(0.1, 3, n) * (rng.random(n) < 0.5)
    equations = np.r_[rows[:40], rows[:5] + rows[5:10]]
    inequalities = np.r_[rows[40:], -rows[40:45]]
    slack = np.r_[np.zeros(5), rng.random(30) * (rng.random(30) < 0.5), np.zeros(5)]
    forces = np.r_[rng.normal(size=45), (slack == 0) * rng.random(40) * (rng.random(40) < 0.7)]
    jacobian = np.r_[equations, inequalities]
    hessian = sparse.diags_array(rng.random(n) * (rng.random(n) < curved_share), format="csr")
    gradient = forces @ jacobian + (x == 0) * rng.random(n) * (rng.random(n) < 0.8) - hessian @ x
    units = 10 ** rng.uniform(-decades, decades, len(jacobian))
    rhs = units * (jacobian @ x - np.r_[np.zeros(45), slack])
    jacobian = sparse.csr_array(units[:, None] * jacobian)
    model = quadratic_program(hessian, gradient, jacobian, rhs, np.ones(n))
    upper = np.r_[np.zeros(45), np.full(40, np.inf)]
    limits = Limits(np.zeros(n), np.full(n, 100.0), np.zeros(85), upper)
    return replace(model, limits=limits), model.objective(x)


@pytest.mark.parametrize("decades", [0, 2])
@pytest.mark.parametrize("curved_share", [0, 0.3])
def test_degenerate_programs_reach_their_optimum(curved_share, decades):
    for seed in range(12):
        model, least = degenerate_program(seed, curved_share, decades)
        result = solve(model, tol=1e-7, max_iter=150)
        assert result.status == "solved", seed
        assert result.f == pytest.approx(least, abs=1e-4), seed


def test_sparse_factors_finish_degenerate_programs_about_as_soon_as_dense_ones():
    """Sparse factors that never pivot on the active set take about 1.4 times the steps."""
    models = [degenerate_program(seed, 0.3, 0)[0] for seed in range(12)]
    by_sparse, by_dense = (
        np.median([solve(model, tol=1e-7, **options).iterations for model in models])
        for options in ({}, {"dense_size": 1000})
    )
    assert by_sparse <= 1.2 * by_dense
