"""Whole solves of equality-constrained quadratic programs, against the KKT system."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import aslinearoperator, spsolve

from ssarc_bench.solver.options import PRESETS
from tests.solver.samples import builtin, quadratic_program, solve

presets = pytest.mark.parametrize("preset", PRESETS)


def random_program(seed, least=0.1):
    """H is indefinite, but has `least` as its least eigenvalue on the null space."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 25)
    jacobian = rng.standard_normal((rng.integers(1, n), n))
    z, across = null_space(jacobian), jacobian.T @ rng.standard_normal(jacobian.shape)
    hessian = z * np.linspace(least, 10, z.shape[1]) @ z.T + 0.1 * (across + across.T)
    gradient, start = rng.standard_normal((2, n))
    return hessian, gradient, jacobian, rng.standard_normal(len(jacobian)), start


def chain_program(n):
    """Sparse, with a reduced Hessian whose condition number is about 1e6."""
    steps = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    hessian = sparse.csr_array(sparse.diags_array(np.logspace(-3, 3, n)))
    jacobian = sparse.csr_array(steps)[::2]
    return hessian, np.cos(np.arange(n)) * 1e-2, jacobian, np.ones(n // 2), np.zeros(n)


def program_with_free_variables(seed):
    """Convex and badly scaled, with no curvature in a quarter of its variables."""
    rng = np.random.default_rng(seed)
    diagonal = 10 ** rng.uniform(-3, 3, 400)
    diagonal[rng.choice(200, 100, replace=False)] = 0
    jacobian = np.c_[np.eye(200) - np.eye(200, k=1), rng.random((200, 200)) < 1 / 200]
    gradient, rhs = rng.normal(size=400), rng.normal(size=200)
    hessian = sparse.csr_array(np.diag(diagonal))
    return hessian, gradient, sparse.csr_array(jacobian), rhs, np.zeros(400)


def kkt_solution(hessian, gradient, jacobian, rhs, _):
    hessian, jacobian = sparse.csr_array(hessian), sparse.csr_array(jacobian)
    matrix = sparse.block_array([[hessian, -jacobian.T], [jacobian, None]], format="csc")
    return np.split(spsolve(matrix, np.concatenate([-gradient, rhs])), [len(gradient)])


@presets
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_random_programs_reach_the_kkt_point(preset, storage):
    for seed in range(20):
        hessian, gradient, jacobian, rhs, start = program = random_program(seed)
        model = quadratic_program(storage(hessian), gradient, storage(jacobian), rhs, start)
        result = solve(model, preset, dense_size=100 if storage is np.array else 0)
        x, multipliers = kkt_solution(*program)
        assert result.status == "solved", seed
        np.testing.assert_allclose(result.x, x, atol=1e-6, err_msg=f"seed {seed}")
        np.testing.assert_allclose(result.iterate.multipliers, multipliers, atol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_a_convex_program_that_needs_pivoting_is_solved(seed):
    program = program_with_free_variables(seed)
    result = solve(quadratic_program(*program))
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, kkt_solution(*program)[0], atol=1e-5)


@presets
def test_negative_curvature_on_the_null_space_is_unbounded_and_not_a_saddle_point(preset):
    for seed in range(5):
        model = quadratic_program(*random_program(seed, least=-1.0))
        assert solve(model, preset).status == "unbounded", seed


@pytest.mark.parametrize("hessian", ["products", "quasi-newton", "sr1", "bfgs"])
def test_every_kind_of_hessian_reaches_the_kkt_point(hessian):
    for seed in range(5):
        program = random_program(seed, least=1.0)
        result = solve(quadratic_program(*program), hessian=hessian)
        np.testing.assert_allclose(result.x, kkt_solution(*program)[0], atol=1e-6)


def test_the_preconditioned_step_reaches_the_same_point_as_the_plain_one_in_fewer_steps():
    program = chain_program(600)
    model = quadratic_program(*program)
    plain, preconditioned = (solve(model, precondition=on) for on in (False, True))
    for result in (plain, preconditioned):
        assert result.status == "solved"
        np.testing.assert_allclose(result.x, kkt_solution(*program)[0], atol=1e-5)
    assert preconditioned.iterations < plain.iterations


def test_a_large_sparse_program_needs_memory_in_proportion_to_n():
    n = 20_000
    model = quadratic_program(*chain_program(n))
    tracemalloc.start()
    try:
        status, (_, peak) = solve(model).status, tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert status == "solved" and peak < 500 * 8 * n


@presets
@pytest.mark.parametrize("name", ["BT11", "HS77", "HS79", "BT12"])
@pytest.mark.parametrize("storage", [sparse.csr_array, aslinearoperator])
def test_dense_and_sparse_paths_take_the_same_steps_on_nonlinear_problems(preset, name, storage):
    model = builtin(name)
    stored = replace(
        model,
        jacobian=lambda x: storage(model.jacobian(x)),
        hessian=lambda x, s: storage(model.hessian(x, s)),
    )
    x = solve(stored, preset, max_iter=3, dense_size=0).x
    np.testing.assert_allclose(x, solve(model, preset, max_iter=3).x, atol=1e-6)
