"""Saddles where limits hold with no force. Descents from a symmetric start run straight to them."""

import numpy as np
import pytest
from casadi import sum1

from ssarc_bench.solver.scaling.start import JUST_INSIDE
from tests.solver.samples import counted, limited, solve, started


def ridge(x):
    """It rises from the origin along the diagonal, and falls to −1 along each axis."""
    return sum1(x) ** 2 - 2 * sum1(x**2)


@pytest.mark.parametrize("n", [3, 10])
def test_a_corner_of_bounds_is_left_along_an_edge(n):
    model = limited(lambda x: (ridge(x), []), [0.5] * n, x=(0, 1))
    assert solve(model).f == pytest.approx(-1)
    assert solve(model, second_order=False).f == pytest.approx(0, abs=1e-6)


def test_so_is_a_corner_of_rows():
    model = limited(lambda x: (ridge(x), [x]), [0.5] * 3, c=(0, 1))
    assert solve(model).f == pytest.approx(-1)


def test_a_minimum_stands_although_b_curves_down_outside_the_corner():
    def formulas(x):
        return sum1(x**2) + 4 * x[0] * x[1], []

    model, calls = counted(limited(formulas, [0.5, 0.5], x=(0, 1)))
    result = solve(model)
    assert result.status == "solved" and result.x.tolist() == [0, 0]
    assert calls["objective"] < 15


@np.errstate(all="ignore")
def test_a_descent_from_beside_a_corner_starts_with_multipliers_that_suit_its_barrier():
    model = limited(lambda x: (x[0] + 3 * x[1], [sum1(x) - 1]), [0.5, 0.5], x=(0, np.inf), c=(0, 0))
    method, _ = started(model)
    interior = method.barrier.start_near(np.array([0.8, 0.2]), JUST_INSIDE, 0.08).primal_dual
    assert interior.z == pytest.approx([0.1, 0.4])
    assert interior.y == pytest.approx([1.75])  # the mean of g − z
