"""Sparse LDLᵀ: the factors are right, or there are none."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse

from ssarc_bench.solver.linalg import ldl
from tests.solver.linalg.matrices import grid


def analyzed(pattern):
    """The analysis, and a function that picks a dense matrix's entries for it."""
    upper = sparse.csc_array(np.triu(abs(pattern) + np.eye(len(pattern))))
    columns = np.repeat(np.arange(len(pattern)), np.diff(upper.indptr))
    return ldl.SparseLDL(upper.indices, upper.indptr), lambda matrix: matrix[upper.indices, columns]


def assert_right(factors, matrix):
    x = np.cos(np.arange(len(matrix)))
    assert norm(factors.solve(matrix @ x) - x) <= 1e-6 * norm(x)
    assert factors.negatives == np.count_nonzero(np.linalg.eigvalsh(matrix) < 0)


@pytest.mark.parametrize("seed", range(10))
def test_pivoting_factorises_indefinite_matrices_with_zeros_on_the_diagonal(seed):
    rng = np.random.default_rng(seed)
    noise = rng.uniform(-0.3, 0.3, (60, 60)) * (rng.random((60, 60)) < 0.05)
    half = np.triu(3 * np.eye(60, k=30) + noise)
    matrix = half + half.T
    analysis, entries = analyzed(matrix)
    assert analysis.factorize(entries(matrix), np.full(60, 1e-10)) is None
    assert_right(analysis.factorize_with_pivoting(entries(matrix)), matrix)


@pytest.mark.parametrize("diagonal", [0.0, 1e-14, np.nan, np.inf])
def test_a_bad_pivot_is_noticed_in_a_later_matrix_as_in_the_first(diagonal):
    good, bad = np.array([[2.0, 1], [1, -2]]), np.array([[diagonal, 1], [1, diagonal]])
    (analysis, entries), tolerance = analyzed(good), np.full(2, 1e-10)
    assert analysis.factorize(entries(bad), tolerance) is None
    factors = analysis.factorize(entries(good), tolerance)
    assert analysis.factorize(entries(bad), tolerance) is None
    assert_right(factors, good)


@pytest.mark.parametrize("corner", [0.0, np.nan])
def test_pivoting_refuses_what_is_singular_or_undefined_and_keeps_earlier_factors(corner):
    good = np.array([[0.0, 1], [1, 0]])
    analysis, entries = analyzed(good)
    factors = analysis.factorize_with_pivoting(entries(good))
    assert analysis.factorize_with_pivoting(entries(np.diag([1, corner]))) is None
    assert_right(factors, good)


@pytest.mark.parametrize(("side", "dimensions", "pivots"), [(200, 1, False), (6, 3, True)])
def test_heavy_fill_goes_to_the_library_that_pivots(side, dimensions, pivots, monkeypatch):
    monkeypatch.setattr(ldl, "_WORTH_COUNTING", 0)
    monkeypatch.setattr(ldl, "_HEAVY_FILL", 100)
    matrix = grid(side, dimensions).toarray()
    np.fill_diagonal(matrix, 0)
    analysis, entries = analyzed(matrix)
    assert (analysis.factorize(entries(matrix)) is not None) == pivots
