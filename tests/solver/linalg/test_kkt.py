"""The inertia and the solves of the KKT matrix, against the eigenvalues of ZᵀBZ."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import aslinearoperator

from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.linalg.sparse_kkt import Care, SparseKKT
from tests.solver.linalg.matrices import SHAPES, band, shuffled

N = 60
shapes = pytest.mark.parametrize(
    "shape",
    [
        *("wide, scattered", "wide, full", "bidiagonal", "one row", "no rows", "zero"),
        *("a full column", "a full row", "a zero row", "wide, a row repeated"),
    ],
)


def problem(shape, least, seed):
    """B, J and Z. B is indefinite, and ZᵀBZ has the least eigenvalue `least`·|B|.

    The rows of J are badly scaled, and B may have any scale.
    """
    rng, jacobian = np.random.default_rng(seed), SHAPES[shape](N)
    z, half = null_space(jacobian), np.triu(band(N, N) * rng.standard_normal((N, N)))
    hessian = half + half.T
    hessian -= np.linalg.eigvalsh(z.T @ hessian @ z)[0] * np.eye(N)
    hessian += least * abs(hessian).max() * np.eye(N)
    rows = 10 ** rng.uniform(-4, 4, (len(jacobian), 1))
    return 10 ** rng.uniform(-6, 6) * hessian, rows * jacobian, z


@shapes
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_convexity_is_told_from_a_small_negative_eigenvalue(shape, storage):
    preconditioner = Preconditioner()
    for seed, least in enumerate([0.0, -2e-6, -5e-7, 1e-3, -1e-3, 1.0, -1.0, 0.0]):
        hessian, jacobian, _ = problem(shape, least, seed)
        shift = 1e-6 * abs(hessian).max()
        for asked in (preconditioner, Preconditioner()):
            assert asked.is_convex(storage(hessian), storage(jacobian), shift) == (least > -1e-6)


def test_badly_scaled_rows_do_not_hide_negative_curvature():
    for seed in range(40):
        hessian, jacobian, _ = problem("bidiagonal", -2e-6, seed)
        matrices = sparse.csr_array(hessian), sparse.csr_array(jacobian)
        assert not Preconditioner().is_convex(*matrices, 1e-6 * abs(hessian).max()), seed


@shapes
def test_a_solve_is_with_the_reduced_hessian(shape):
    rhs = np.cos(np.arange(N))
    for seed in range(3):
        hessian, jacobian, z = problem(shape, 0.01, seed)
        shift = 1e-3 * abs(hessian).max()
        expected = z @ np.linalg.solve(z.T @ (hessian + shift * np.eye(N)) @ z, rhs @ z)
        solve = Preconditioner().solver(sparse.csr_array(hessian), jacobian, shift)
        assert norm(solve(rhs) - expected) <= 1e-2 * norm(expected)


@shapes
def test_after_a_failed_test_solves_bring_out_negative_curvature(shape):
    hessian, jacobian, z = problem(shape, -1e-4, seed=0)
    matrices = sparse.csr_array(hessian), sparse.csr_array(jacobian)
    preconditioner, shift = Preconditioner(), 1e-6 * abs(hessian).max()
    assert not preconditioner.is_convex(*matrices, shift)
    solve, direction = preconditioner.solver(*matrices, shift), np.cos(np.arange(N))
    for _ in range(10):
        direction = z @ (solve(direction / norm(direction)) @ z)
    assert direction @ hessian @ direction < 0


def test_zeros_on_the_diagonal_of_a_convex_hessian_do_not_spoil_the_solve():
    """Both shifts are then pivots, and without pivoting they cancel."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        diagonal = rng.uniform(1, 2, 2 * N)
        diagonal[rng.choice(N, N // 2, replace=False)] = 0
        jacobian = np.c_[np.eye(N) - np.eye(N, k=1), rng.random((N, N)) < 1 / N]
        z, rhs = null_space(jacobian), rng.standard_normal(2 * N)
        expected = z @ np.linalg.solve(z.T * diagonal @ z, rhs @ z)
        matrices = sparse.csr_array(np.diag(diagonal)), sparse.csr_array(jacobian)
        assert norm(Preconditioner().solver(*matrices, 0.0)(rhs) - expected) <= 0.01 * norm(
            expected
        )


@pytest.mark.parametrize("order", [np.array, shuffled])
@pytest.mark.parametrize("least", [1e-3, -1e-3])
def test_a_banded_hessian_that_is_not_diagonally_dominant(order, least):
    steps = np.eye(N) - np.eye(N, k=1)
    hessian = np.linalg.matrix_power(steps.T @ steps, 2)
    hessian += (least - np.linalg.eigvalsh(hessian)[0]) * np.eye(N)
    matrices = sparse.csr_array(order(hessian)), sparse.csr_array((1, N))
    assert Preconditioner().is_convex(*matrices, 1e-6) == (least > 0)


@pytest.mark.parametrize("least", [0.5, -1e-3])
def test_an_arrow_is_shown_convex_without_factors_only_if_it_is(least):
    hessian = np.eye(N)
    hessian[0, 1:] = hessian[1:, 0] = 0.1
    hessian[0, 0] = 0.01 * (N - 1) + least  # so `least` is the Schur complement
    preconditioner, matrices = Preconditioner(), (sparse.csr_array(hessian), np.zeros((0, N)))
    assert preconditioner.is_convex(*matrices, 1e-8) == (least > 0)
    assert (preconditioner.kkt.scale == 0) == (least > 0)  # nothing was loaded


def test_no_shift_is_tried_that_leaves_a_negative_diagonal(monkeypatch):
    preconditioner, tried = Preconditioner(), []
    solver = preconditioner.kkt.solver
    monkeypatch.setattr(
        preconditioner.kkt, "solver", lambda a, *rest: tried.append(a[0]) or solver(a, *rest)
    )
    hessian = sparse.csr_array(np.diag(np.linspace(-1, 5, N)))
    preconditioner.solver(hessian, np.zeros((0, N)), 0.0)
    assert tried and all(1 < shift <= 10 for shift in tried)


def test_a_few_stiff_variables_do_not_shift_the_rest():
    diagonal = np.where(np.arange(N) < 3, 1e10, 1.0)
    solve = Preconditioner().solver(sparse.csr_array(np.diag(diagonal)), np.eye(1, N), 0.0)
    np.testing.assert_allclose(solve(np.ones(N))[3:], 1, rtol=1e-4)


def test_the_work_goes_by_the_entries_and_an_operator_has_no_factors():
    thin, work = sparse.csr_array(band(N, N)), KKT(0).work
    assert work(thin, thin[:1]) < work(np.ones((N, N)), thin[:1]) < np.inf
    assert work(aslinearoperator(thin), thin) == work(thin, aslinearoperator(thin)) == np.inf


def test_a_matrix_that_overflows_raises_nothing():
    hessian, jacobian = sparse.csr_array(-np.eye(N)), sparse.csr_array(1e200 * band(5, N))
    with np.errstate(all="ignore"):
        assert not Preconditioner().is_convex(hessian, jacobian, 1e-6)
        assert Preconditioner().solver(hessian, jacobian, 0.0)(np.ones(N)).shape == (N,)


def test_a_singular_hessian_with_a_large_diagonal_needs_no_pivoting(monkeypatch):
    """As in a sum of squares (a + b)², whose second pivot is exactly 0."""
    monkeypatch.delattr(SparseLDL, "factorize_with_pivoting")
    hessian = sparse.block_diag([np.ones((2, 2))] * N, format="csr")
    # Its rows are the longer, so the ordering takes both of a pair before them.
    jacobian = sparse.csr_array(sparse.kron(band(N, N) + 10 * np.eye(N), [[1.0, 0.0]]))
    kkt, rhs = KKT(0), np.cos(np.arange(3 * N))
    kkt.load(hessian, jacobian)
    found = kkt.solver(np.zeros(2 * N), np.zeros(N))(rhs, 1e-8)
    whole = sparse.block_array([[hessian, jacobian.T], [jacobian, None]])
    assert norm(whole @ found - rhs) <= 1e-6 * norm(rhs)


def test_a_solve_of_zeros_does_not_spare_the_next_its_correction():
    hessian, jacobian = sparse.eye_array(N, format="csr"), sparse.csr_array(band(N // 2, N))
    kkt, rhs = KKT(0), np.cos(np.arange(N + N // 2))
    kkt.load(hessian, jacobian)
    solve = kkt.solver(np.zeros(N), np.zeros(N // 2), Care(clearance=1e-7))
    assert not solve(0 * rhs, 1e-12).any()
    whole = sparse.block_array([[hessian, jacobian.T], [jacobian, None]])
    assert norm(whole @ solve(rhs, 1e-12) - rhs) <= 1e-10 * norm(rhs)


@pytest.mark.parametrize("pivots", [True, False])
def test_inconsistent_rows_are_pivoted_on_only_if_that_is_wanted(pivots, monkeypatch):
    calls, pivoted = [], SparseLDL.factorize_with_pivoting
    monkeypatch.setattr(
        SparseLDL, "factorize_with_pivoting", lambda *given: calls.append(1) or pivoted(*given)
    )
    jacobian = sparse.csr_array(np.vstack([np.eye(N)] * 2))
    kkt = SparseKKT()
    kkt.load(sparse.eye_array(N, format="csr"), jacobian)
    kkt.solver(np.full(N, 1.0), np.zeros(2 * N), Care(pivots=pivots))(
        np.cos(np.arange(3 * N)), 1e-8
    )
    assert bool(calls) == pivots


def test_dependent_rows_are_not_taken_for_negative_curvature(monkeypatch):
    monkeypatch.setattr(SparseLDL, "is_heavy", True)  # so that it pivots at once
    for seed in range(10):
        rng, kkt = np.random.default_rng(seed), SparseKKT()
        rows = rng.normal(size=(20, N)) * (rng.random((20, N)) < 0.1) + np.eye(20, N)
        jacobian, x = np.r_[rows, rows[:10] + rows[10:]], rows.sum(axis=0)
        kkt.load(sparse.eye_array(N, format="csr"), sparse.csr_array(jacobian))
        solve = kkt.solver(np.zeros(N), np.zeros(30), Care())
        assert solve(np.r_[0 * x, jacobian @ x], 1e-10)[:N] == pytest.approx(x, abs=1e-8), seed
