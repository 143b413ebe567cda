"""β sets the horizontal step in `ssarc`, and a radius does in `ssarc-tr`."""

from dataclasses import replace

import numpy as np
import pytest
from casadi import sqrt, sum1

from ssarc_bench.solver.globalization import acceptance
from tests.solver.samples import builtin, counted, from_formulas, small_problems, solve


def trials_of(model, preset="ssarc", **changes):
    events = []
    solve(model, preset, events.append, **changes)
    return [event.trial for event in events if event.trial]


def test_the_cubic_equation_holds_in_most_steps_that_a_shift_decides():
    steps = [trial.step for model in small_problems().values() for trial in trials_of(model)]
    ratios = [s.u.length / (s.beta * s.u.shift) for s in steps if s.u and s.u.shift > 1e-8]
    assert len(ratios) > 100
    assert np.mean([1 / 3 < ratio < 3 for ratio in ratios]) >= 0.8


@pytest.mark.parametrize("beta", [1e-6, 1e-4, 1e-2])
def test_beta_sets_the_length_unless_a_radius_does(beta):
    """On a plane, the cubic model's minimiser has the length √(β‖g‖)."""
    model = from_formulas(lambda x: (3 * x[0] + 4 * x[1], [x[2]]), [0, 0, 0])
    [cubic] = trials_of(model, beta0=beta, max_iter=1)
    assert cubic.step.length == pytest.approx(np.sqrt(5 * beta), rel=0.2)
    [region] = trials_of(model, "ssarc-tr", beta0=beta, max_iter=1)
    assert 0.7 * np.sqrt(3) < region.step.length <= np.sqrt(3) and region.step.beta is None


@pytest.mark.parametrize("preset", ["ssarc", "ssarc-tr"])
def test_a_rejection_shortens_the_step_by_a_half_to_a_tenth(preset):
    model = from_formulas(lambda x: (sum1(sqrt(1 + x**2)), [x[3]]), [3, 5, 8, 0])
    *rejected, _ = trials = trials_of(model, preset, first_radius=100, max_iter=1)
    lengths = np.array([trial.step.length for trial in trials])
    assert rejected and all(0.07 < share <= 0.5 for share in lengths[1:] / lengths[:-1])


@pytest.mark.parametrize("preset", ["ssarc", "ssarc-tr"])
def test_rounding_error_in_g_does_not_send_the_step_along_a_valley_of_minima(preset):
    model = builtin("BT8")
    starts = model.x0 + 0.1 * np.random.default_rng(0).standard_normal((10, 5))
    evaluations = []
    for start in starts:
        watched, calls = counted(replace(model, x0=start))
        assert solve(watched, preset).status == "solved"
        evaluations.append(calls["objective"])
    assert np.mean(evaluations) < 25


def test_a_run_of_fair_steps_does_not_keep_one_radius_for_ever(monkeypatch):
    """On Rosenbrock's chain of equations, each damped step overshoots the last by as much."""
    chain = from_formulas(
        lambda x: (0, [x[0] - 1, 10 * (x[1:] - x[:-1] ** 2)]), [-1] * 300, sparse=True
    )
    result = solve(chain)
    monkeypatch.setattr(acceptance, "_FAIR_IN_A_ROW", np.inf)
    assert result.status == "solved" and result.iterations < 0.75 * solve(chain).iterations
