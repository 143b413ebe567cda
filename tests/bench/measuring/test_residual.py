import math
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from ssarc_bench.bench.measuring.residual import least_error, multipliers, residual
from ssarc_bench.solver.model import Limits

FORMATS = pytest.mark.parametrize("as_format", [np.asarray, sp.csr_array], ids=["dense", "sparse"])


def res(jacobian, gradient, constraints, x=0.0):
    problem = SimpleNamespace(
        p=len(constraints),
        limits=Limits.equations(len(gradient), len(constraints)),
        gradient=lambda x: np.array(gradient, float),
        constraints=lambda x: np.array(constraints, float),
        jacobian=lambda x: jacobian,
    )
    return residual(problem, np.full(len(gradient), x))


def null_space_norm(jacobian, gradient):
    p, n = jacobian.shape
    return least_error(
        Limits.equations(n, p), np.zeros(n), gradient, np.zeros(p), jacobian, None, 0, 0
    )[0]


def by_svd(jacobian, gradient):
    return np.linalg.norm(scipy.linalg.null_space(jacobian, rcond=1e-12).T @ gradient)


def random_jacobian(rng, p, n, rank):
    """Sparse, with p − rank rows that depend on the others up to rounding."""
    independent = sp.random_array((rank, n), density=3 / n, rng=rng) + sp.eye_array(rank, n)
    mixing = sp.random_array((p - rank, rank), density=2 / rank, rng=rng)
    return rng.permutation(sp.vstack([independent, mixing @ independent]).toarray())


@FORMATS
@pytest.mark.parametrize("null_part", [1.0, 1e-8])
@pytest.mark.parametrize("row_decades", [0, 150])
@pytest.mark.parametrize(
    ("p", "n", "rank"),
    [(3, 8, 3), (6, 8, 3), (90, 150, 90), (120, 150, 70), (150, 150, 149), (220, 150, 110)],
)
def test_agrees_with_the_svd(as_format, null_part, row_decades, p, n, rank):
    rng = np.random.default_rng(p)
    jacobian = random_jacobian(rng, p, n, rank)
    gradient = jacobian.T @ rng.normal(size=p) + null_part * rng.normal(size=n)
    scaled = 10.0 ** rng.uniform(-row_decades, row_decades, (p, 1)) * jacobian
    expected = by_svd(jacobian, gradient)
    assert null_space_norm(as_format(scaled), gradient) == pytest.approx(expected, rel=1e-4, abs=0)


@FORMATS
@pytest.mark.parametrize("p", [150, 220])
def test_full_column_rank_leaves_nothing_even_of_a_huge_gradient(as_format, p):
    rng = np.random.default_rng(p)
    jacobian = as_format(random_jacobian(rng, p, 150, 150))
    assert null_space_norm(jacobian, 1e9 * rng.normal(size=150)) < 1e-9


@FORMATS
@pytest.mark.parametrize("smallest", [1e-4, 1e-8, 1e-11])
def test_small_singular_values_still_span_the_row_space(as_format, smallest):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(size, size)))[0] for size in (60, 130))
    jacobian = left @ np.diag(np.geomspace(1, smallest, 60)) @ right[:60]
    gradient = rng.normal(size=130)
    expected = np.linalg.norm(right[60:] @ gradient)
    assert null_space_norm(as_format(jacobian), gradient) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("crowded", [False, True])
def test_long_chain_of_differences(order, crowded):
    """Differences vanish on the polynomials of lower degree. The condition number is n^order."""
    n = 50_000
    stencil = [[-1.0, 1.0], [1.0, -2.0, 1.0]][order - 1]
    jacobian = sp.diags_array(stencil, offsets=range(order + 1), shape=(n - order, n))
    t = np.linspace(-1, 1, n)
    null_space, gradient = np.vander(t, order), 1e-3 + np.sin(np.pi * t)
    if crowded:  # one more variable, in every constraint, that t^order makes up for
        column = np.full((n - order, 1), -math.factorial(order) * (2 / (n - 1)) ** order)
        jacobian = sp.hstack([jacobian, column])
        null_space = np.block([[null_space, t[:, None] ** order], [np.zeros(order), 1.0]])
        gradient = np.append(gradient, 1.0)
    expected = np.linalg.norm(np.linalg.qr(null_space)[0].T @ gradient)
    tracemalloc.start()
    found = null_space_norm(sp.csr_array(jacobian), gradient)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(expected, rel=1e-5)
    assert peak < 2000 * n


@FORMATS
def test_res_is_the_larger_of_two_euclidean_norms(as_format):
    jacobian = as_format(np.eye(2, 4))
    assert res(jacobian, [70, 70, 3, 4], [0.3, 0.4]) == pytest.approx(5)
    assert res(jacobian, [70, 70, 3, 4], [6, 8]) == pytest.approx(10)
    assert res(jacobian, [0, 0, 0, 0], [3e-200, 4e-200]) == pytest.approx(5e-200, abs=0)


@FORMATS
@pytest.mark.parametrize("p", [0, 2])
def test_without_a_row_space_the_whole_gradient_counts(as_format, p):
    assert res(as_format(np.zeros((p, 400))), np.ones(400), np.zeros(p)) == pytest.approx(20)


@FORMATS
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_what_is_not_finite_is_never_solved(as_format, bad):
    good = as_format([[1.0, 0.0]])
    assert res(good, [1, 0], [0]) == 0
    assert math.isnan(res(good, [1, 0], [0], x=bad))
    assert math.isnan(res(good, [bad, 0], [0]))
    assert math.isnan(res(good, [0, 0], [bad]))
    assert math.isnan(res(as_format([[bad, 0.0]]), [1, 0], [0]))


def test_the_jacobian_is_left_as_it_was():
    jacobian = sp.csr_array(([8.0, 0.0], [0, 1], [0, 2]), shape=(1, 2))
    null_space_norm(jacobian, np.ones(2))
    assert jacobian.data.tolist() == [8, 0]


@FORMATS
def test_multipliers_are_in_the_units_of_each_row(as_format):
    rng = np.random.default_rng(0)
    units = np.r_[0, 10.0 ** rng.uniform(-30, 30, 89)]
    jacobian, expected = random_jacobian(rng, 90, 150, 90), np.r_[0, rng.uniform(1, 2, 89)]
    problem = SimpleNamespace(
        p=90,
        limits=Limits.equations(150, 90),
        constraints=lambda x: np.zeros(90),
        gradient=lambda x: jacobian.T @ expected + scipy.linalg.null_space(jacobian)[:, 0],
        jacobian=lambda x: as_format(units[:, None] * jacobian),
    )
    assert multipliers(problem, np.zeros(150)) * units == pytest.approx(expected)
