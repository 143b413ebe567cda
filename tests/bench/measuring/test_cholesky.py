import numpy as np
import pytest
import scipy.sparse as sp

from ssarc_bench.bench.measuring.cholesky import dense_solver, would_fill


@pytest.mark.parametrize("rows", [0, 3])
def test_it_solves_with_the_sum_from_an_upper_triangle(rows):
    random = np.random.default_rng(0)
    root, border = random.normal(size=(5, 5)), random.normal(size=(rows, 5))
    matrix, x = root @ root.T + np.eye(5), np.arange(5.0)
    solve = dense_solver(sp.triu(matrix), sp.csr_array(border))
    assert solve((matrix + border.T @ border) @ x) == pytest.approx(x)


@pytest.mark.parametrize(("entry", "is_definite"), [(2.0, True), (0.5, False)])
def test_the_rows_may_make_up_for_negative_curvature(entry, is_definite):
    solve = dense_solver(sp.diags_array([1.0, -1.0]), sp.csr_array([[0, entry]]))
    assert (solve is not None) == is_definite


def test_a_chain_or_a_huge_matrix_stays_sparse():
    none = sp.csr_array((0, 1000))
    assert not would_fill(sp.eye_array(1000), none)
    assert would_fill(sp.eye_array(1000), sp.csr_array(np.ones((50, 1000))))
    assert not would_fill(sp.eye_array(5000), sp.csr_array(np.ones((200, 5000))))
