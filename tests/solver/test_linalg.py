"""Every way of factorising J, against NumPy's pseudo-inverse."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ssarc_bench.solver.linalg import gram, square
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from ssarc_bench.solver.linalg.products import times, transposed_times
from tests.solver.samples import dense


def band(p, n, width=2):
    rng = np.random.default_rng(width)
    rows = np.triu(np.tril(rng.uniform(-1, 1, (p, n)) / width, width), -width)
    return rows + 4 * np.eye(p, n)


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(len(matrix))
    return matrix[order][:, order] if len(matrix) == len(matrix.T) else matrix[order]


def full(p, n):
    return np.random.default_rng(0).standard_normal((p, n)) + n**0.5 * np.eye(p, n)


def scattered(p, n):
    return 4 * np.eye(p, n) + (np.random.default_rng(0).random((p, n)) < 3 / n)


def bordered(n, width):
    matrix = n * np.eye(n)
    matrix[:width] += full(width, n)
    matrix[:, :width] += full(width, n).T
    return matrix


def with_row(matrix, row):
    return np.vstack([matrix[:-1], row])


SHAPES = {
    "wide": lambda n: band(n - 3, n),
    "square": lambda n: band(n, n),
    "tall": lambda n: np.vstack([band(n, n), band(3, n, 1)]),
    "one row": lambda n: np.ones((1, n)),
    "no rows": lambda n: np.zeros((0, n)),
    "zero": lambda n: np.zeros((2, n)),
    "diagonal": lambda n: 2 * np.eye(n - 3, n),
    "bidiagonal": lambda n: 2 * np.eye(n - 1, n) - np.eye(n - 1, n, 1),
    "wide, shuffled": lambda n: shuffled(band(n - 3, n)),
    "square, shuffled": lambda n: shuffled(band(n, n)),
    "wide, scattered": lambda n: scattered(n // 2, n),
    "square, scattered": lambda n: scattered(n, n),
    "wide, full": lambda n: full(n // 2, n),
    "square, full": lambda n: full(n, n),
    "a full column": lambda n: np.hstack([band(n - 3, n - 1), np.ones((n - 3, 1))]),
    "a full row": lambda n: with_row(band(n - 3, n), np.ones(n)),
    "wide borders": lambda n: bordered(n, n // 16),
    "a zero row": lambda n: with_row(band(n - 3, n), np.zeros(n)),
    "wide, a row repeated": lambda n: with_row(band(n - 3, n), band(1, n)),
    "square, a row repeated": lambda n: with_row(band(n, n), band(1, n)),
    "square, a row combined": lambda n: with_row(band(n, n), [0.3, 0.7] @ band(2, n)),
}
shapes = pytest.mark.parametrize("shape", SHAPES)


def assert_agrees(factors, jacobian):
    matrix, rng = dense(jacobian), np.random.default_rng(1)
    p, n = matrix.shape
    inverse, vector = np.linalg.pinv(matrix, rtol=1e-12), rng.standard_normal(n)
    rhs, normal = matrix @ vector, inverse @ matrix @ vector
    assert norm(factors.min_norm(rhs) - normal) <= 1e-9 * norm(vector)
    projected, multipliers = factors.split(vector)
    assert norm(projected - (vector - normal)) <= 1e-9 * norm(vector)
    assert norm(matrix.T @ multipliers - normal) <= 1e-8 * norm(vector)
    damped = matrix.T @ np.linalg.solve(matrix @ matrix.T + 0.5 * np.eye(p), rhs)
    assert norm(factors.damped(rhs, 0.5) - damped) <= 1e-9 * norm(vector)
    assert factors.nullity > 0 or np.linalg.matrix_rank(matrix) == n


@shapes
@pytest.mark.parametrize("size", [8, 160])
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, aslinearoperator])
def test_the_route_that_is_chosen(shape, size, storage):
    matrix = SHAPES[shape](size)
    assert_agrees(Factorizer(100)(storage(matrix)), matrix)


@shapes
@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_the_routes_that_only_larger_matrices_would_take(shape, kind, monkeypatch):
    for module in (gram, square):
        monkeypatch.setattr(module, "choose_layout", lambda *_, **__: Layout(kind))
    jacobian = sparse.csr_array(SHAPES[shape](160))
    assert_agrees(Factorizer(100)(jacobian), jacobian)


def test_the_layout_follows_the_fill():
    def layout(matrix):
        return choose_layout(sparse.csr_array(matrix), symmetric=False)

    assert (layout(band(500, 500)).kind, layout(band(500, 500)).width) == ("band", 2)
    assert layout(shuffled(band(500, 500))).width <= 4
    assert layout(full(200, 200)).kind == "dense"
    arrow = sparse.eye_array(5000, format="lil")
    arrow[0, :] = arrow[:, 0] = 1
    assert layout(arrow).kind == "sparse"


@pytest.mark.parametrize("shape", ["wide", "square", "a full column", "wide, full"])
def test_factors_stay_right_as_later_values_and_patterns_come(shape):
    first, factorize = sparse.csr_array(SHAPES[shape](160)), Factorizer(100)
    rescaled, other = first.copy(), sparse.csr_array(scattered(*first.shape))
    rescaled.data *= np.linspace(1, 2, first.nnz)
    jacobians = [first, first.copy(), rescaled, other, first]
    for factors, jacobian in [(factorize(jacobian), jacobian) for jacobian in jacobians]:
        assert_agrees(factors, jacobian)


@pytest.mark.parametrize("size", [8, 160])
@pytest.mark.parametrize("shape", ["wide", "square", "a full column"])
def test_the_scale_of_a_row_does_not_change_the_step(shape, size):
    matrix = SHAPES[shape](size)
    scales, rhs = np.logspace(-6, 6, len(matrix)), np.cos(np.arange(len(matrix)))
    factors = Factorizer(100)(sparse.csr_array(scales[:, None] * matrix))
    expected = np.linalg.pinv(matrix) @ rhs
    assert norm(factors.min_norm(scales * rhs) - expected) <= 1e-8 * norm(expected)


def test_a_long_chain_is_projected_accurately_though_its_gram_matrix_is_ill_conditioned():
    n = 200_000
    differences = sparse.csr_array(sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n))
    vector = np.linspace(0, 1, n)
    projected, _ = Factorizer(100)(differences).split(vector)
    np.testing.assert_allclose(projected, vector.mean(), atol=1e-8)


def test_only_many_long_rows_and_columns_count_as_wide_borders():
    assert square.has_wide_borders(sparse.csr_array(bordered(400, 12)))
    assert not square.has_wide_borders(sparse.csr_array(bordered(400, 2)))
    assert not square.has_wide_borders(sparse.csr_array(full(400, 400)))


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, aslinearoperator])
def test_products_are_right_and_refuse_a_vector_of_another_size(storage):
    matrix, x, y = scattered(5, 9), np.arange(9.0), np.arange(10.0)[::2]
    np.testing.assert_allclose(times(storage(matrix), x), matrix @ x)
    np.testing.assert_allclose(transposed_times(storage(matrix), y), matrix.T @ y)
    for product, vector in [(times, y), (transposed_times, x)]:
        with pytest.raises(ValueError):
            product(storage(matrix), vector)
