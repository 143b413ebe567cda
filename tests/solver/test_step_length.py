"""How far the interior-point method goes along a direction."""

import numpy as np
import pytest

from ssarc_bench.solver.interior.boundary import bent, fraction_to_boundary
from ssarc_bench.solver.interior.normal_step import Vertical
from ssarc_bench.solver.interior.step_length import Direction, StepLength, stiffness_wanted
from tests.solver.samples import limited, started


def along(dx, mu_b, slopes=(1, 1), tau=0.99):
    """A linear f at x = (1, 1) with x ≥ 0, and a direction from there."""
    model = limited(lambda x: (slopes[0] * x[0] + slopes[1] * x[1], []), [1, 1], x=(0, np.inf))
    _, origin = started(model, scaling=False)
    rule, dw, none = StepLength(origin, np.zeros((2, 2))), np.array(dx, float), np.zeros(0)
    share = fraction_to_boundary(dw, tau)
    cut, vertical = rule.move(share * dw, share, mu_b), Vertical(None, none, 1.0)
    return rule, Direction(0.0, vertical, mu_b, mu_b, dw, none, dw, tau, cut, np.hypot(*dw), 1.0)


@pytest.mark.parametrize(
    ("change", "share"), [([-0.5, 7], 1), ([-2, -4], 0.99 / 4), ([-1, 0], 0.99), ([], 1)]
)
def test_a_step_takes_no_more_than_the_share_tau_of_any_distance(change, share):
    assert fraction_to_boundary(np.array(change, float), 0.99) == pytest.approx(share)


def test_bending_cuts_only_the_entries_that_would_cross():
    _, origin = started(limited(lambda x: (x[0], []), [1, 1, 1], x=(0, 3)), scaling=False)
    step = bent(origin.bounds, np.array([-5, 0.5, 5]), origin.primal_dual.distances, 0.9)
    assert step == pytest.approx([-0.9, 0.5, 1.8])


def test_a_move_is_rated_by_the_model_of_f_and_by_the_true_logarithms():
    _, direction = along([-0.5, 0.25], mu_b=0.1)
    assert direction.cut.objective_fall == pytest.approx(0.25)
    assert direction.cut.barrier_fall == pytest.approx(0.1 * np.log(0.5 * 1.25))


def test_a_direction_that_no_bound_blocks_is_taken_whole():
    rule, direction = along([-0.5, -0.5], mu_b=1e-3)
    assert rule.best(direction, np.inf, np.inf).dw == pytest.approx([-0.5, -0.5])


def test_one_blocking_bound_does_not_stop_the_other_variables():
    rule, direction = along([-50, 10], mu_b=1e-3, slopes=(1, -1))
    assert direction.cut.share == pytest.approx(0.99 / 50)
    assert rule.best(direction, np.inf, np.inf).dw == pytest.approx([-0.99, 10])


def test_a_step_on_which_the_barrier_function_rises_is_halved():
    """With μ_b = 1/2 it falls by 0.9 + ½·log 0.1 < 0 over the whole step."""
    rule, direction = along([-0.9, 0], mu_b=0.5)
    assert rule.best(direction, np.inf, np.inf).dw == pytest.approx([-0.45, 0])


def test_the_shift_that_is_wanted_solves_the_cubic_equation_or_meets_the_radius():
    _, direction = along([3, 4], mu_b=1e-3)  # the slope is 5, and the curvature 1
    stiffness = stiffness_wanted(direction, beta=0.1, radius=np.inf)
    assert 0.1 * (stiffness - 1) == pytest.approx(5 / stiffness)
    assert stiffness_wanted(direction, beta=1e9, radius=0.5) == pytest.approx(10)
