"""The steps of whole solves, against the formulas of the paper's section 2."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.linalg import norm, pinv

from ssarc_bench.solver.log import iteration_log
from ssarc_bench.solver.options import PRESETS
from tests.solver.samples import builtin, counted, solve

problems = pytest.mark.parametrize("name", ["BT2", "BT11", "HS40", "HS77", "HS79"])


def steps_of(model, preset, **changes):
    """Each accepted trial, with the point that it left."""
    seen = []
    solve(model, preset, lambda _, here, trial: seen.append((here.point.x, trial)), **changes)
    assert len(seen) > 1
    return [(x, trial) for (x, _), (_, trial) in pairwise(seen)]


@problems
@pytest.mark.parametrize("preset", PRESETS)
def test_the_parts_of_a_step_are_orthogonal_and_predict_what_the_model_does(name, preset):
    model = builtin(name)
    for x, trial in steps_of(model, preset, newton_multipliers=False, watchdog=0, tol=1e-5):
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


@problems
@pytest.mark.parametrize("preset", ["ssarc-paper", "ssarc-lagrangian"])
def test_the_penalty_and_the_ratio_follow_the_papers_rules(name, preset):
    model, mu = builtin(name), 0.01
    watched, calls = counted(model)
    # So small a β has no step rejected, whose effect on μ could not be seen from here.
    steps = steps_of(watched, preset, beta0=1e-4, max_iter=4)
    assert calls["objective"] == len(steps) + 1
    for x, trial in steps:
        g, c, jacobian, d = model.gradient(x), model.constraints(x), model.jacobian(x), trial.step.d
        s = pinv(jacobian).T @ g
        weights = s if preset == "ssarc-lagrangian" else 0 * s
        smooth = -((g - jacobian.T @ weights) @ d + 0.5 * d @ model.hessian(x, s) @ d)
        normal = norm(c) - norm(c + jacobian @ d)
        if mu < (least := -smooth / ((1 - 1e-4) * normal)):
            mu = max(least, 2 * mu, mu + 1)
        after = model.constraints(x + d)
        actual = model.objective(x) - model.objective(x + d) - weights @ (c - after)
        actual += mu * (norm(c) - norm(after))
        assert trial.ratio == pytest.approx(actual / (smooth + mu * normal), rel=1e-5)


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
