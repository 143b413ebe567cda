"""The rule for μ_b, on its own, and the way that another rule is added."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.solver.interior import barrier_parameter as rules
from ssarc_bench.solver.interior.barrier_parameter.evidence import Evidence, Predictor
from ssarc_bench.solver.interior.barrier_parameter.mehrotra import barrier_parameter
from ssarc_bench.solver.log import trace_record
from tests.solver.samples import limited, solve


def chosen(step_length=1.0, left=0.5, violation_left=0.0, slope_left=0.0, **changes):
    """At a feasible start whose mean complementarity is 2."""
    predictor = Predictor(step_length, left, violation_left, slope_left)
    evidence = Evidence(np.array([1.0, 3.0]), 2.0, 0.0, 1e-12, predictor, False, True, 0.0, np.inf)
    return barrier_parameter(evidence._replace(**changes))


@pytest.mark.parametrize(("left", "sigma"), [(0.5, 0.5), (0.1, 0.1), (0.0, 0.01), (3.0, 1.0)])
def test_it_is_the_mean_times_the_cube_of_the_share_that_the_predictor_leaves(left, sigma):
    assert chosen(left=left) == pytest.approx(2 * sigma**3)


def test_a_short_predictor_is_no_ground_to_lower_it():
    assert chosen(step_length=0.02, left=0.0) == pytest.approx(2 * 0.9**3)


def test_the_violation_counts_only_while_it_is_the_larger_error():
    assert chosen(violation_left=0.8, violation=3.0) == pytest.approx(2 * 0.8**3)
    assert chosen(violation_left=0.8, violation=1.0) == pytest.approx(2 * 0.5**3)


def test_it_does_not_run_far_ahead_of_res():
    assert chosen(left=0.0, residual=100.0) == pytest.approx(1e-4)
    assert chosen(left=0.0, residual=100.0, is_shifted=True) == pytest.approx(0.1)
    assert chosen(left=0.0, residual=100.0, has_objective=False) == pytest.approx(2e-6)


def test_it_must_fall_once_its_barrier_problem_is_solved():
    assert chosen(previous=0.1, decrease_ratio=0.01) == pytest.approx(0.02)


def test_a_shifted_step_may_not_lower_it_before_then():
    assert chosen(previous=1.5, decrease_ratio=5.0, is_shifted=True) == 1.5
    assert chosen(previous=1.5, decrease_ratio=5.0) == pytest.approx(0.25)


def test_the_option_picks_another_rule(monkeypatch):
    seen = []

    def tenth(evidence):
        seen.append(evidence.previous)
        return 0.1 * evidence.mean_complementarity

    module = SimpleNamespace(barrier_parameter=tenth)
    monkeypatch.setitem(sys.modules, f"{rules.__name__}.tenth", module)
    model = limited(lambda x: ((x[0] + 1) ** 4 + (x[1] - 2) ** 4, []), [3, 0.5], x=(0, [9, 1]))
    result = solve(model, barrier_parameter="tenth")
    assert result.status == "solved" and result.x == pytest.approx([0, 1], abs=1e-7)
    assert seen[0] == 0 and seen[-1] > 0


@pytest.mark.parametrize("value", [np.nan, -0.1])
def test_a_rule_that_returns_nonsense_is_named_as_the_cause(value, monkeypatch):
    module = SimpleNamespace(barrier_parameter=lambda _: value)
    monkeypatch.setitem(sys.modules, f"{rules.__name__}.gives{np.isnan(value)}", module)
    model = limited(lambda x: (x[0] ** 4 + x[0], []), [3], x=(0, 9))
    with pytest.raises(InputError, match="rule for the barrier parameter returned"):
        solve(model, barrier_parameter=f"gives{np.isnan(value)}")


def test_the_trace_shows_it():
    events = []
    solve(limited(lambda x: (x[0] ** 4 + x[0], []), [3], x=(0, 9)), observe=events.append)
    start, first_step = map(trace_record, events[:2])
    assert start["mu_b"] is None and first_step["mu_b"] > 0
