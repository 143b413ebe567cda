import numpy as np
import pytest

from ssarc_bench.problems.layout import Layout


@pytest.mark.parametrize("entries", [0, 3, 60])
def test_entries_are_sorted_summed_and_left_out(entries):
    random = np.random.default_rng(entries)
    rows, columns = random.integers(-1, 5, entries), random.integers(-1, 7, entries)
    values = random.normal(size=entries)
    expected = np.zeros((6, 8))  # a last row and column for index -1
    np.add.at(expected, (rows, columns), values)
    layout = Layout(rows, columns, (5, 7))
    np.testing.assert_allclose(layout.matrix(values).toarray(), expected[:-1, :-1])
    np.testing.assert_array_equal(layout.pattern().toarray(), expected[:-1, :-1] != 0)


def test_zeros_are_stored_even_after_a_caller_pruned_them():
    layout = Layout(np.array([1, 0]), np.array([0, 1]), (2, 2))
    layout.matrix(np.array([2.0, 0.0])).eliminate_zeros()
    matrix = layout.matrix(np.array([2.0, 0.0]))
    assert (list(matrix.data), list(matrix.indices)) == ([0, 2], [1, 0])
