"""Variables and equations in any units."""

import numpy as np
import pytest
from casadi import cos, sum1, sumsqr

from ssarc_bench.solver.model import Model
from tests.solver.samples import (
    builtin,
    counted,
    from_formulas,
    limited,
    residual,
    small_problems,
    solve,
)


def in_units(model, x_units, c_units):
    return Model(
        x0=model.x0 / x_units,
        limits=model.limits,
        objective=lambda y: model.objective(y * x_units),
        gradient=lambda y: model.gradient(y * x_units) * x_units,
        constraints=lambda y: model.constraints(y * x_units) / c_units,
        jacobian=lambda y: model.jacobian(y * x_units) * x_units / c_units[:, None],
        hessian=lambda y, s: model.hessian(y * x_units, s / c_units) * np.outer(x_units, x_units),
    )


def evaluations(model):
    watched, calls = counted(model)
    assert solve(watched).status == "solved"
    return calls["objective"]


@pytest.mark.parametrize(("x_decades", "c_decades"), [(3, 0), (0, 3)])
def test_other_units_lose_no_problem_and_cost_few_evaluations(x_decades, c_decades):
    rng, ratios = np.random.default_rng(0), []
    for model in small_problems().values():
        n, p = len(model.x0), len(model.constraints(model.x0))
        x_units = 10 ** rng.uniform(-x_decades, x_decades, n)
        c_units = 10 ** rng.uniform(-c_decades, c_decades, p)
        ratios.append(evaluations(in_units(model, x_units, c_units)) / evaluations(model))
    assert np.exp(np.mean(np.log(ratios))) <= 1.5


@pytest.mark.parametrize("dense_size", [0, 100])
def test_every_figure_that_comes_out_is_in_the_users_units(dense_size):
    model = in_units(builtin("HS79"), np.logspace(-3, 3, 5), np.logspace(-4, 4, 3))
    events = []
    result = solve(model, observe=events.append, max_iter=2, dense_size=dense_size)
    assert events[1].trial.point.size != pytest.approx(events[1].point.size)  # it has scaled
    for event in events:
        assert event.point.c == pytest.approx(model.constraints(event.point.x))
    x, end = result.x, result.iterate
    assert result.residual == pytest.approx(residual(model, x), rel=1e-4)
    assert end.gradient == pytest.approx(model.gradient(x))


def test_a_problem_in_fair_units_keeps_them():
    model = builtin("HS40")
    assert solve(model).x.tolist() == solve(model, scaling=False).x.tolist()


def test_the_tiny_tail_of_a_start_is_not_taken_for_its_units():
    model = from_formulas(
        lambda x: (0, [x[0] - 1, *(x[i + 1] - 0.5 * x[i] - 0.1 * x[i] ** 2 for i in range(19))]),
        np.logspace(0, -40, 20),
    )
    assert evaluations(model) <= 8


def test_inconsistent_equations_end_at_the_least_violation_in_their_own_units():
    model = from_formulas(lambda x: (0, [1e8 * (x[0] - 1), x[0] - 2, x[1] - 1]), [5, 5, 5])
    for restarts in (0, 2):
        result = solve(model, restarts=restarts)
        assert result.status == "infeasible" and result.violation == pytest.approx(1)


def test_inequalities_get_units_although_they_outnumber_the_variables():
    sizes, events = np.logspace(-4, 4, 9), []
    model = limited(
        lambda x: (sum1(x), [size * (5 + k - sumsqr(x)) for k, size in enumerate(sizes)]), [1, 1]
    )
    result = solve(model, observe=events.append)
    assert result.status == "solved" and result.x == pytest.approx([-(2.5**0.5)] * 2, rel=1e-3)
    rows = np.linalg.norm(events[1].trial.step.origin.jacobian, axis=1)
    assert rows.max() < 1e4 * rows.min()


def test_units_are_taken_from_a_start_whose_slopes_bear_them_out():
    fair = from_formulas(lambda x: (sum1(cos(x[:-1] ** 2 - 0.5 * x[1:])), []), np.ones(10))
    units = 4.0 ** np.arange(10)
    found = solve(in_units(fair, units, np.ones(0)), max_iter=2).x
    assert found * units == pytest.approx(solve(fair, max_iter=2).x, rel=1e-3)
