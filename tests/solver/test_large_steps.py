"""Which way a large step takes: products, the matrix, or its factors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.ssarc import ssarc_solver
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.lists import parse_entries
from ssarc_bench.solver.linalg.lazy import on_demand
from ssarc_bench.solver.model import HessianCost, Limits, Model
from tests.solver.samples import quadratic_program, solve


def measured(words, **settings):
    (entry,) = parse_entries(words.split(), "")
    return measure(catalogue.load(entry.spec, "hold"), ssarc_solver("ssarc"), Settings(**settings))


@pytest.mark.parametrize("words", ["POWER N=3000", "PENALTY1 N=20000"])
def test_a_dense_hessian_is_not_formed_where_products_are_cheaper(words):
    row = measured(words, tol=1e-5, memory_limit=1.5e9)
    assert (row.status, row.N_h) == ("solved", 0) and row.N_hv


def test_a_sparse_hessian_is_formed_unless_products_are_asked_for():
    chosen, asked = (measured("MEMBRANE P=14", options=o) for o in ({}, {"hessian": "products"}))
    assert chosen.status == asked.status == "solved"
    assert chosen.N_hv == 0 == asked.N_h and chosen.f == pytest.approx(asked.f)


def lazy_program(condition, forming, has_bounds, memory=np.inf, n=400):
    """Its status, and the number of products and of matrices that it took."""
    matrix, calls = sparse.csr_array(sparse.diags_array(np.geomspace(1, condition, n))), [0, 0]

    def counted(index, value):
        calls[index] += 1
        return value

    hessian = on_demand(
        lambda x, s: counted(1, matrix),
        lambda x, s, vector: counted(0, matrix @ vector),
        HessianCost(n, forming, n),
        memory,
    )
    none = sparse.csr_array((0, n))
    model = quadratic_program(matrix, np.cos(np.arange(n)), none, np.zeros(0), np.zeros(n))
    if has_bounds:
        model = replace(model, limits=Limits(-np.ones(n), np.ones(n), np.zeros(0), np.zeros(0)))
    return solve(replace(model, hessian=hessian)).status, *calls


@pytest.mark.parametrize("has_bounds", [False, True])
def test_the_matrix_is_bought_only_once_products_would_cost_more(has_bounds):
    price = 5e6  # of 200 Lanczos steps
    status, _, matrices = lazy_program(2, price, has_bounds)
    assert (status, matrices) == ("solved", 0)
    status, products, matrices = lazy_program(1e8, price, has_bounds)
    assert status == "solved" and matrices and products < 3000


def test_a_matrix_that_does_not_fit_is_never_formed():
    status, _, matrices = lazy_program(1e4, 0, False, memory=1000)
    assert (status, matrices) == ("solved", 0)


def test_a_square_system_whose_gram_matrix_has_no_digits_left():
    """Bratu's problem on a line. J has a condition number of 4·10⁹."""
    n = 100_000
    h = 1 / (n + 1)
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    model = Model(
        x0=np.zeros(n),
        limits=Limits.equations(n, n),
        objective=lambda x: 0.0,
        gradient=np.zeros_like,
        constraints=lambda x: second @ x / h - h * np.exp(x),
        jacobian=lambda x: sparse.csr_array(second / h - sparse.diags_array(h * np.exp(x))),
        hessian=None,
    )
    result = solve(model, tol=1e-7, max_iter=5)
    assert result.status == "solved" and result.x.max() == pytest.approx(0.140539, abs=1e-5)
