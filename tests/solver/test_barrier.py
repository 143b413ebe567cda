"""Bounds and inequalities, on problems whose answers are published or known by construction."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from casadi import exp

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.ssarc import ssarc_solver
from ssarc_bench.problems import sources
from ssarc_bench.solver.globalization.acceptance import NaturalMonotonicity
from ssarc_bench.solver.interior.normal_step import normal_step
from ssarc_bench.solver.interior.predictor_corrector import PredictorCorrector
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.model import Limits
from ssarc_bench.solver.options import PRESETS, Goal
from ssarc_bench.solver.recovery.strategies import CAUTIOUS
from ssarc_bench.solver.solve import solve as solve_model
from tests.solver.samples import builtin, counted, from_formulas, limited, solve, started

INF = np.inf


@pytest.mark.parametrize("preset", ["ssarc", "ssarc-tr"])
def test_hock_and_schittkowskis_problems_are_solved_from_inside_their_bounds(preset):
    problems = sources.select([], "hs.txt", "builtin", None).problems[
        :: 1 if preset == "ssarc" else 4
    ]
    rows = {
        spec.name: measure(sources.load(spec, source, "hold"), ssarc_solver(preset), Settings())
        for spec, source in problems
    }
    # HS13 has no multipliers, and on HS99 the rounding error of Res is about the tolerance.
    assert {name for name, row in rows.items() if row.status != "solved"} <= {"HS13", "HS99"}
    assert not any(row.N_out for row in rows.values())


def test_an_inflection_on_a_face_is_no_minimum():
    """In HS33, f is (t − 2)³ + 2 along the edge x = (t, 0, t)."""

    def formulas(x):
        f = (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2]
        return f, [x[2] ** 2 - x[0] ** 2 - x[1] ** 2, x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 4]

    for start in ([2.4, 0.1, 3], [3, 0.2, 4], [4, 0, 4.5]):
        result = solve(limited(formulas, start, x=(0, 5)))
        assert result.status == "solved" and result.f < 0


def test_a_bound_on_which_f_is_flat_is_no_minimum():
    """HS24 is cubic in the second variable, so g and B vanish where that is 0."""
    for height in (0.01, 0.03, 0.1):
        result = solve(replace(builtin("HS24"), x0=np.array([0.05, height])))
        assert result.status == "solved" and result.f == pytest.approx(-1)


@pytest.mark.parametrize("seed", range(6))
def test_limits_that_leave_no_interior(seed):
    def formulas(x):
        return x[0] + x[1], [x[0] ** 2 + x[1] ** 2 - 2, 2 - x[0] ** 2 - x[1] ** 2]

    result = solve(limited(formulas, np.random.default_rng(seed).normal(size=2)), max_iter=200)
    assert result.status == "solved" and result.x == pytest.approx([-1, -1], abs=1e-4)


def test_a_feasible_set_that_is_far_away_is_not_called_infeasible():
    result = solve(limited(lambda x: (x[0] + x[1], [1e-6 * x[0] - 1e3, x[1] - x[0]]), [0, 0]))
    assert result.status != "infeasible"


def test_disjoint_discs_end_halfway_between_them():
    def formulas(x):
        return x[1], [1 - (x[0] - 2) ** 2 - x[1] ** 2, 1 - (x[0] + 2) ** 2 - x[1] ** 2]

    result = solve(limited(formulas, [0.3, 2]))
    assert result.status == "infeasible" and result.iterations < 150
    assert sorted(result.rows) == [0, 1] and result.x == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize("sparse", [False, True])
def test_hundreds_of_bounds_become_active_in_a_few_steps_and_exactly(sparse):
    n, rng = 300, np.random.default_rng(0)
    target = rng.choice([-1, 1], n) * rng.choice([0.3, 0.7, 1.5, 40], n)

    def formulas(x):
        return (x - target).T @ (x - target), []

    result = solve(limited(formulas, np.zeros(n), x=(-1, 1), sparse=sparse))
    assert result.status == "solved" and result.iterations <= 10
    assert result.x == pytest.approx(target.clip(-1, 1))
    assert (abs(result.x[abs(target) > 1]) == 1).all()


def test_a_curved_valley_is_followed_within_bounds():
    def formulas(x):
        return 1e6 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, []

    model = limited(formulas, [-1.2, 1], x=(-5, 5))
    following, plain = solve(model), solve(model, valley=False)
    assert following.status == plain.status == "solved"
    assert following.x == pytest.approx([1, 1], abs=1e-4)
    assert following.iterations < 0.5 * plain.iterations


def test_equations_within_bounds_take_no_hessian_and_no_multipliers():
    def formulas(x):
        return 0, [x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 3, x[0] * x[1] - x[2]]

    model, calls = counted(limited(formulas, [3, 0.5, 2], x=(0, 4), c=(0, 0)))
    result = solve(model)
    assert result.status == "solved" and not result.iterate.multipliers.any()
    # At the start, f is not yet known to be constant.
    assert calls["hessian"] <= 1 and calls["objective"] == result.iterations + 1


def test_a_root_near_its_bounds_takes_no_more_steps_than_without_them():
    def formulas(x):
        return 0, [x[0] ** 2 - x[1], x[1] - 1e-3 * x[0]]

    events = []
    result = solve(limited(formulas, [1, 1], x=(0, INF), c=(0, 0)), observe=events.append)
    assert result.status == "solved" and all((event.point.x >= 0).all() for event in events)
    assert result.iterations <= solve(from_formulas(formulas, [1, 1])).iterations


def test_a_root_outside_the_bounds_is_never_visited():
    events = []
    model = limited(lambda x: (0, [x[0] + 1, x[1] - 1]), [1, 3], x=(0, 5), c=(0, 0))
    result = solve(model, observe=events.append)
    assert result.status == "infeasible" and result.rows == (0,)
    assert result.x == pytest.approx([0, 1]) and all(event.point.x[0] >= 0 for event in events)


def test_a_vertical_step_turns_away_from_a_nearly_singular_direction():
    model = limited(lambda x: (0, [x[0] - 1, 1e-4 * x[1] - 1]), [0, 0], x=(-1e9, 1e9), c=(0, 0))
    _, first = started(model, scaling=False)
    v = normal_step(KKT(100), first, 0.99, radius=2.0)
    # Newton's step is (1, 10⁴), and merely shortened it would leave the first row as it is.
    assert np.linalg.norm(v) <= 2.001 and v[0] > 0.5


@np.errstate(invalid="ignore")  # as in a solve
def test_a_vertical_step_bends_at_many_limits_at_once():
    tops = 0.5 ** np.arange(19) + 1
    bounds = -INF, np.r_[tops, INF]
    model = limited(lambda x: (0, [x[i] - 9 for i in range(20)]), [0] * 20, x=bounds, c=(0, 0))
    _, first = started(model, scaling=False)
    v = normal_step(KKT(100), first, 0.99, radius=100.0)
    assert (0.8 * tops < v[:19]).all() and (v[:19] < tops).all()
    assert v[19] == pytest.approx(9)


def test_bounds_that_stand_for_none_cost_few_evaluations():
    problems = sources.select([], "hs.txt", "builtin", None).problems[:40]
    plain = [sources.load(spec, source, "hold") for spec, source in problems]

    def boxed(problem):
        limits = problem.limits
        lower, upper = np.maximum(limits.x_lower, -1e10), np.minimum(limits.x_upper, 1e10)
        return replace(problem, limits=Limits(lower, upper, limits.c_lower, limits.c_upper))

    def mean_count(problems):
        counts = [measure(one, ssarc_solver("ssarc"), Settings()).N_f for one in problems]
        return np.exp(np.log(counts).mean())

    assert mean_count(map(boxed, plain)) < 1.15 * mean_count(plain)


def test_a_maximum_amid_many_inequalities_is_left():
    def formulas(x):
        return -(x[0] ** 2) - x[1] ** 2, [1 - x[0], 1 + x[0], 1 - x[1], 1 + x[1]]

    assert solve(limited(formulas, [0, 0])).f == pytest.approx(-2)


@pytest.mark.parametrize("goal", [Goal(1e-8), Goal(1e-8, xtol=1e-8)], ids=["barrier", "active set"])
def test_factors_are_freed_without_waiting_for_a_collection(goal):
    """Caught in a cycle, those of every step would stay in memory."""

    def formulas(x):
        return (x - 2).T @ (x - 2), [x[i + 1] - x[i] ** 2 for i in range(149)]

    def factors_alive():
        return sum(type(one) is SparseLDL for one in gc.get_objects())

    model = limited(formulas, np.zeros(150), x=(-5, 5), sparse=True)
    gc.collect()
    gc.disable()
    try:
        before, seen = factors_alive(), []
        status = solve_model(
            model, PRESETS["ssarc"], lambda _: seen.append(factors_alive()), goal
        ).status
        assert status == "solved" and max(seen) > before == factors_alive()
    finally:
        gc.enable()


@pytest.mark.parametrize("start", [[-2, 3, 0, 0], [-3, 9, 1, 1]])
def test_rows_that_curve_opposite_ways_do_not_shorten_the_steps(start):
    """A fit in the 1-norm, along Rosenbrock's valley. Judged by one side of each pair, it takes
    over 200 evaluations."""

    def formulas(x):
        errors = [100 * (x[1] - x[0] ** 2), 1 - x[0]]
        return x[2] + x[3], [x[2 + i] + sign * errors[i] for i in (0, 1) for sign in (1, -1)]

    model, calls = counted(limited(formulas, start))
    assert solve(model).x == pytest.approx([1, 1, 0, 0], abs=1e-6)
    assert calls["objective"] < 60


@pytest.mark.parametrize("start", [[2, 2, 0], [3, -2, 0], [5, 1, 0]])
def test_a_step_that_must_raise_f_to_meet_a_row_is_not_halved_away(start):
    def formulas(x):
        return x[2], [x[2] - (4 * x[0] - x[1]) ** 2 - (x[1] - 2) ** 2]

    events = []
    assert solve(limited(formulas, start), observe=events.append).status == "solved"
    steps = [event.trial.step for event in events if event.trial]
    assert min(step.length for step in steps if step.origin.violation > 1) > 1e-3


@np.errstate(all="ignore")
@pytest.mark.parametrize(("upper", "is_fit"), [(INF, False), ([0, 0, INF], True)])
def test_only_equations_make_a_fit_which_restarts_by_plain_descent(upper, is_fit):
    model = limited(lambda x: (x, [x, x + 1, 2 - x]), [1], c=(0, upper))
    method, first = started(model)
    parts = method.barrier.parts(first, CAUTIOUS)
    assert (NaturalMonotonicity not in map(type, parts.acceptance_tests)) == is_fit


def test_while_shifts_keep_failing_no_factorisation_goes_to_newtons_step(monkeypatch):
    shifts, direction = {}, PredictorCorrector.direction

    def watched(subproblem, shift, *rest):
        shifts.setdefault(subproblem, []).append(shift)
        return direction(subproblem, shift, *rest)

    monkeypatch.setattr(PredictorCorrector, "direction", watched)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        matrix, start = rng.standard_normal((60, 60)), 0.1 * rng.standard_normal(60)
        model = limited(lambda x, matrix=matrix: (x.T @ matrix @ x, []), start, x=(-1, 1))
        assert solve(model).status == "solved"
    first_tries = [tries[0] for tries in shifts.values()]
    assert first_tries[0] == 0 and np.count_nonzero(first_tries) >= 3


def test_each_rejection_shortens_the_step_although_its_parts_are_parallel():
    """HS34 from the origin. With a learnt B, its first step is rejected several times."""

    def formulas(x):
        return -x[0], [x[1] - exp(x[0]), x[2] - exp(x[1])]

    events, model = [], limited(formulas, [0, 0, 0], x=(0, [100, 100, 10]))
    result = solve(model, observe=events.append, hessian="quasi-newton")
    assert result.f == pytest.approx(-np.log(np.log(10)))
    assert 1 < sum(event.iterations == 0 and not event.iterate for event in events) < 12
