"""Every way of factorising J, against NumPy's pseudo-inverse."""

from functools import cache

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ssarc_bench.solver.linalg import gram, square
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from tests.solver.linalg.matrices import SHAPES, band, bordered, full, grid, scattered, shuffled

shapes = pytest.mark.parametrize("shape", SHAPES)
SMALL, LARGE = 8, 80


def factorizer():
    return Factorizer(dense_size=20)


def reference(matrix):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > 1e-12 * values.max(initial=0.0)
    return matrix, left[:, kept], values[kept], right[kept]


@cache
def sample(shape, size):
    return reference(SHAPES[shape](size))


def assert_agrees(factors, matrix, left, values, right):
    rng, (p, n) = np.random.default_rng(1), matrix.shape
    vector = rng.standard_normal(n)
    normal, close = right.T @ (right @ vector), 1e-8 * norm(vector)
    projected, multipliers = factors.split(vector)
    assert norm(projected - (vector - normal)) <= close
    assert norm(matrix.T @ multipliers - normal) <= close
    # The second has no solution, unless J has full row rank.
    for rhs in (matrix @ vector, matrix @ vector + rng.standard_normal(p)):
        assert norm(factors.min_norm(rhs) - (rhs @ left / values) @ right) <= close
        for damping in (1e-3, 50.0):
            damped = (rhs @ left * values / (values**2 + damping)) @ right
            assert norm(factors.damped(rhs, damping) - damped) <= close
    assert factors.nullity > 0 or len(values) == n


@shapes
@pytest.mark.parametrize("size", [SMALL, LARGE])
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, aslinearoperator])
def test_the_route_that_is_chosen(shape, size, storage):
    matrix, *svd = sample(shape, size)
    assert_agrees(factorizer()(storage(matrix)), matrix, *svd)


@shapes
@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_the_routes_that_only_larger_matrices_would_take(shape, kind, monkeypatch):
    monkeypatch.setattr(gram, "NARROW", -1)
    for module in (gram, square):
        monkeypatch.setattr(module, "choose_layout", lambda *_, **__: Layout(kind))
    matrix, *svd = sample(shape, LARGE)
    assert_agrees(factorizer()(sparse.csr_array(matrix)), matrix, *svd)


@pytest.mark.parametrize("seed", range(30))
def test_random_patterns_with_dependent_rows_and_full_rows_and_columns(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(40, 90)
    p = (n // 2, n, 2 * n)[seed % 3]
    matrix = 4 * np.eye(p, n) + rng.uniform(-1, 1, (p, n)) * (rng.random((p, n)) < 2 / n)
    matrix[rng.choice(p, rng.integers(3))] += rng.uniform(-1, 1, n)
    matrix[:, rng.choice(n, rng.integers(3))] += rng.uniform(-1, 1, (p, 1))
    for row in rng.choice(p, rng.integers(3)):
        matrix[row] = rng.integers(-3, 4, 2) @ matrix[rng.choice(p, 2)]
    matrix = matrix[rng.permutation(p)]
    assert_agrees(factorizer()(sparse.csr_array(matrix)), *reference(matrix))


@pytest.mark.parametrize("shape", ["wide", "square", "tall", "a full column", "wide, full"])
def test_factors_stay_right_as_later_values_and_patterns_come(shape):
    first, factorize = sparse.csr_array(SHAPES[shape](LARGE)), factorizer()
    rescaled, other = first.copy(), sparse.csr_array(scattered(*first.shape))
    rescaled.data *= np.linspace(1, 2, first.nnz)
    jacobians = [first, first.copy(), rescaled, other, first]
    all_factors = [factorize(jacobian) for jacobian in jacobians]
    for index in (0, 2, 1, 3, 2, 4):
        assert_agrees(all_factors[index], *reference(jacobians[index].toarray()))


@pytest.mark.parametrize("size", [SMALL, LARGE])
@pytest.mark.parametrize("shape", ["wide", "square", "a full column", "wide, scattered"])
def test_the_scale_of_a_row_does_not_change_the_step(shape, size):
    matrix = SHAPES[shape](size)
    scales, rhs = np.logspace(-6, 6, len(matrix)), np.cos(np.arange(len(matrix)))
    factors = factorizer()(sparse.csr_array(scales[:, None] * matrix))
    expected = np.linalg.pinv(matrix) @ rhs
    assert norm(factors.min_norm(scales * rhs) - expected) <= 1e-8 * norm(expected)


@pytest.mark.parametrize("size", [SMALL, LARGE])
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shape", ["tall", "tall, a full row", "tall, a full column"])
def test_the_scale_of_a_column_does_not_change_a_fit(shape, storage, size):
    matrix = SHAPES[shape](size)
    scales, rhs = np.logspace(-7, 7, size), np.cos(np.arange(len(matrix)))
    factors = factorizer()(storage(matrix * scales))
    assert factors.nullity == 0
    for damping in (0.0, 1e-12, 1.0):
        # The same fit in units of the columns, with rows for the damping, is well scaled again.
        stacked = np.vstack([matrix, np.diag(damping**0.5 / scales)])
        lengths = norm(stacked, axis=0)
        expected = np.linalg.lstsq(stacked / lengths, np.append(rhs, np.zeros(size)))[0] / lengths
        found = factors.damped(rhs, damping) if damping else factors.min_norm(rhs)
        assert norm(scales * found - expected) <= 1e-8 * norm(expected)


@pytest.mark.parametrize(("copies", "degree"), [(1, 12), (20, 9)])
def test_a_polynomial_fit_is_accurate_though_its_normal_equations_are_not(copies, degree):
    """The condition numbers are 7e8 and 4e6, so JᵀJ leaves no digits, or three."""
    block = np.vander(np.linspace(0, 1, 40), degree + 1)
    jacobian = sparse.csr_array(sparse.block_diag([block] * copies))
    coefficients = np.cos(np.arange(jacobian.shape[1]))
    found = factorizer()(jacobian).min_norm(jacobian @ coefficients)
    np.testing.assert_allclose(found, coefficients, atol=1e-5 if copies == 1 else 1e-7)


def test_a_long_chain_is_projected_accurately_though_its_gram_matrix_is_ill_conditioned():
    n = 200_000
    differences = sparse.csr_array(sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n))
    vector = np.linspace(0, 1, n)
    projected, _ = factorizer()(differences).split(vector)
    np.testing.assert_allclose(projected, vector.mean(), atol=1e-8)


@pytest.mark.parametrize("scale", [1e-170, 1e170])
@pytest.mark.parametrize("size", [SMALL, LARGE])
@pytest.mark.parametrize("shape", ["wide", "tall", "a full column", "square, a row repeated"])
def test_entries_whose_squares_overflow_or_vanish_raise_nothing(shape, size, scale):
    matrix = scale * SHAPES[shape](size)
    rhs, vector = np.ones(len(matrix)), np.ones(size)
    with np.errstate(all="ignore"):
        factors = factorizer()(sparse.csr_array(matrix))
        results = factors.min_norm(rhs), factors.damped(rhs, 1.0), factors.split(vector)[0]
    assert [len(result) for result in results] == [size] * 3


def test_the_layout_follows_the_fill():
    def layout(matrix):
        return choose_layout(sparse.csr_array(matrix), symmetric=False)

    assert layout(np.tril(band(500, 500, 3), 1)) == Layout("band", 3, 1)
    assert layout(shuffled(band(500, 500))).below <= 4
    assert layout(full(200, 200)).kind == "dense"
    arrow = sparse.eye_array(5000, format="lil")
    arrow[0, :] = arrow[:, 0] = 1
    assert layout(arrow).kind == "sparse"
    # Both have a wide band, but only the grid would fill in under another order.
    assert layout(grid(16, 3)).kind == "band"
    children = np.arange(1, 2000)
    tree = sparse.csr_array((np.ones(1999), (children, children // 2)), (2000, 2000))
    assert layout(tree + tree.T).kind == "sparse"


def test_only_many_long_rows_and_columns_count_as_wide_borders():
    assert square.has_wide_borders(sparse.csr_array(bordered(400, 12)))
    assert not square.has_wide_borders(sparse.csr_array(bordered(400, 2)))
    assert not square.has_wide_borders(sparse.csr_array(full(400, 400)))
