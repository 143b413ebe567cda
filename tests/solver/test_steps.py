"""The steps of whole solves, against the formulas of the paper's section 2."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm, pinv

from ssarc_bench.solver.log import iteration_log, trace_record
from ssarc_bench.solver.options import PRESETS
from ssarc_bench.solver.step.composite import CompositeSubproblem
from tests.solver.samples import builtin, counted, from_formulas, solve, started

problems = pytest.mark.parametrize("name", ["BT2", "BT11", "HS40", "HS77", "HS79"])


def steps_of(model, preset, **changes):
    """Each accepted trial, with the point that it left."""
    seen = []
    solve(model, preset, seen.append, **changes)
    trials = [event.trial for event in seen if event.trial and event.iterate]
    assert trials
    return [(trial.step.origin.point.x, trial) for trial in trials]


@problems
@pytest.mark.parametrize("preset", PRESETS)
def test_the_parts_of_a_step_are_orthogonal_and_predict_what_the_model_does(name, preset):
    model = builtin(name)
    for x, trial in steps_of(
        model, preset, scaling=False, tensor=False, extrapolation=False, tol=1e-5
    ):
        g, c, jacobian = model.gradient(x), model.constraints(x), model.jacobian(x)
        d, v, inverse = trial.step.d, trial.step.v, pinv(jacobian)
        assert norm(inverse @ jacobian @ d - v) <= 1e-9 * norm(d)
        hessian = model.hessian(x, inverse.T @ g)
        predicted = -(g @ d + 0.5 * d @ hessian @ d), norm(c) - norm(c + jacobian @ d)
        claimed = trial.step.objective_reduction, trial.step.violation_reduction
        assert claimed == pytest.approx(predicted, rel=1e-7, abs=1e-13)


@problems
@pytest.mark.parametrize("near", [False, True])
@pytest.mark.parametrize("beta", [1e-6, 1e-4, 1e-2])
def test_the_first_vertical_step_obeys_lemma_1(name, beta, near):
    model = builtin(name)
    if near:  # so that the whole of v^c fits
        model = replace(model, x0=solve(model).x + 1e-4)
    [(x, trial)] = steps_of(model, "ssarc-lagrangian", beta0=beta, max_iter=1)
    c, inverse = model.constraints(x), pinv(model.jacobian(x))
    alpha = min(1, math.sqrt(beta) / norm(inverse @ c))
    np.testing.assert_allclose(trial.step.v, -alpha * inverse @ c, atol=1e-12)
    least = min(norm(c), math.sqrt(beta) / norm(inverse, 2))
    assert least * (1 - 1e-9) <= trial.step.violation_reduction <= norm(c)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_iteration_limit_counts_accepted_steps(preset):
    model, calls = counted(builtin("HS27"))
    result = solve(model, preset, max_iter=3)
    assert (result.status, result.iterations) == ("max_iter", 3)
    assert calls["gradient"] == calls["jacobian"] == 4
    assert calls["objective"] == calls["constraints"] >= 4


def test_a_system_of_equations_needs_no_hessian():
    model, calls = counted(builtin("BROYDN3D", N=500))
    assert solve(model).status == "solved" and calls["hessian"] == 0


def test_the_log_has_a_line_for_each_iterate():
    lines = []
    result = solve(builtin("HS40"), observe=iteration_log(lines.append))
    header, *rows = map(str.split, lines)
    assert [int(row[0]) for row in rows] == list(range(result.iterations + 1))
    assert float(rows[-1][header.index("f")]) == pytest.approx(-0.25)
    assert {"beta", "mu"} <= set(header) and max(map(len, lines)) <= 80


def test_the_trace_has_a_record_of_every_evaluation():
    model, calls = counted(builtin("HS27"))
    events = []
    result = solve(model, "ssarc-paper", events.append, max_iter=30)
    records = [trace_record(event) for event in events]
    keys = "k kind accepted f c_norm Res beta shift v_norm u_norm mu rho mu_b"
    assert " ".join(records[0]) == keys
    assert len(records) == calls["objective"] > result.iterations + 1
    assert [r["k"] for r in records if r["accepted"]] == list(range(result.iterations + 1))
    assert all(r["accepted"] == (r["rho"] >= 0.01) == (r["Res"] is not None) for r in records[1:])


@pytest.mark.parametrize(("share", "is_newtons"), [(0.5, True), (0.01, False)])
def test_a_systems_step_is_only_shortened_unless_it_is_far_too_long(share, is_newtons):
    model = from_formulas(lambda x: (0, [x[0] - 1, 0.1 * x[1] - 1]), [0, 0])
    method, first = started(model, scaling=False)
    subproblem, newton = CompositeSubproblem(method.run, first, None), np.array([1, 10])
    subproblem.set_vertical(share * np.linalg.norm(newton))
    assert (subproblem.step(None, None).d == pytest.approx(share * newton)) == is_newtons
