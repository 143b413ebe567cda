"""For each safeguard, a problem on which it pays.

One path can turn on rounding, so the cost is summed over several starts. The preconditioner
is tested with the quadratic programs.
"""

from dataclasses import replace

import numpy as np
import pytest
from casadi import diff, dot, sin, sum1, sumsqr, vertcat, vertsplit

from ssarc_bench.solver.options import Options
from tests.solver.samples import builtin, counted, from_formulas, solve

MAX_ITER = 100
# These rescue the same steps, and would hide each other.
ALONE = dict(natural_monotonicity=False, restarts=0, tensor=False)


def curved_valley():
    return from_formulas(lambda x: (0, [1000 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1])


def steep_valley():
    return from_formulas(lambda x: (1e4 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, []), [-1.2, 1])


def quadratic():
    return from_formulas(lambda x: (dot(np.linspace(1, 3, 60), x**2), [sum1(x) - 3]), [0.5] * 60)


def alone(kept):
    return {name: off for name, off in ALONE.items() if name != kept}


# The problem, and the options that hold both with the safeguard and without it.
PAYS_ON = {
    "interpolation": (lambda: builtin("BT9"), ALONE),
    "damping": (lambda: builtin("HATFLDF"), ALONE),
    "adaptive_penalty": (lambda: builtin("HS46"), ALONE),
    "valley": (steep_valley, {}),
    "natural_monotonicity": (curved_valley, alone("natural_monotonicity")),
    "tensor": (lambda: builtin("RECIPE"), {}),
    "extrapolation": (lambda: builtin("HS49"), {}),
    "accurate_steps": (quadratic, {}),
}


def evaluations(model, **options):
    """A failure counts double."""
    total = 0
    for seed in range(8):
        start = model.x0 + 0.02 * np.random.default_rng(seed).standard_normal(len(model.x0))
        watched, calls = counted(replace(model, x0=start))
        is_solved = solve(watched, max_iter=MAX_ITER, **options).status == "solved"
        total += calls["objective"] if is_solved else 2 * max(calls["objective"], MAX_ITER)
    return total


@pytest.mark.parametrize("name", PAYS_ON)
def test_a_safeguard_saves_evaluations(name):
    problem, options = PAYS_ON[name]
    model, off = problem(), {name: getattr(Options, name)}
    assert evaluations(model, **options) < 0.9 * evaluations(model, **options, **off)


def test_a_pattern_move_crosses_ripples_that_keep_every_step_short():
    model = from_formulas(
        lambda x: (100 * (x[1] - 0.03 * sin(20 * x[0])) ** 2 + 0.01 * x[0] ** 2, []), [0, 0]
    )
    starts = [replace(model, x0=np.array([-100 + 0.37 * place, 0])) for place in range(10)]
    with_moves = sum(solve(start).iterations for start in starts)
    assert with_moves < 0.7 * sum(solve(start, extrapolation=False).iterations for start in starts)


def test_a_restart_leaves_a_stationary_point_of_the_violation():
    model = from_formulas(lambda x: (0, [sumsqr(x) - 2]), [0, 0])
    assert solve(model, restarts=0).status == "infeasible"
    result = solve(model)
    assert result.status == "solved" and result.restarts > 0


def test_a_restart_builds_the_hessian_with_the_multipliers_of_the_last_model():
    model, events = builtin("HS7"), []
    solve(model, "ssarc-paper", events.append, max_iter=1, beta0=1e3)
    trial, following = events[-1].trial, events[-1].iterate
    step, here = trial.step, trial.step.origin
    shifted = step.hessian + step.u.shift * np.eye(2)
    pull = here.jacobian.T @ step.subproblem_multipliers(following)
    assert pull == pytest.approx(here.gradient + shifted @ step.d)


def test_a_hanging_chain_is_solved_from_a_taut_start():
    links = 30

    def formulas(z):
        x, y = vertcat(0, z[: links - 1], 0.6 * links), vertcat(0, z[links - 1 :], 0)
        return sum1(y), vertsplit(diff(x) ** 2 + diff(y) ** 2 - 1)

    start = np.r_[0.6 * np.arange(1, links), np.zeros(links - 1)]
    result = solve(from_formulas(formulas, start))
    assert result.status == "solved" and (result.x[links - 1 :] < 0).all()


def test_a_chain_of_curved_valleys_is_travelled_in_few_steps():
    """‖c‖ allows only steps that keep to the valley's floor; the natural test does not ask that."""
    model = from_formulas(
        lambda x: (0, [x[0] - 1, *(10 * (x[i + 1] - x[i] ** 2) for i in range(39))]),
        0.99 ** (2.0 ** np.arange(40)),
    )
    options = dict(max_iter=200, restarts=0, scaling=False)
    assert solve(model, **options).status == "solved"
    assert solve(model, **options, natural_monotonicity=False).status == "max_iter"


def test_an_overshoot_that_plain_newton_steps_recover_from_is_not_damped():
    model = builtin("MSQRTA", P=10)
    events = []
    assert solve(model, observe=events.append).status == "solved"
    assert events[1].point.violation > 2 * events[0].point.violation
    assert all(event.iterate and event.trial.step.is_full for event in events[1:])


def test_uphill_steps_do_not_keep_newtons_method_in_a_cycle():
    """On x³ − 2x + 2, Newton's method goes from 0 to 1 and back for ever."""
    model = from_formulas(lambda x: (0, [x**3 - 2 * x + 2]), [0])
    result = solve(model, restarts=0, tensor=False)
    assert result.status in ("solved", "infeasible") and result.iterations < 100


def test_a_fit_that_starts_at_its_data_takes_its_first_step_with_the_hessian():
    model = from_formulas(lambda x: ((x[0] - 1) ** 2, [x[0] + x[1] - 3]), [1, 1])
    result = solve(model)
    assert result.iterations == 1 and result.x == pytest.approx([1, 2])


def test_a_last_step_meets_a_tolerance_below_the_rounding_of_the_shortest_one():
    model = builtin("HAGER2", fixed="hold", N=2000)
    assert solve(model, tol=1e-12, restarts=0).status == "stalled"
    assert solve(model, tol=1e-12).status == "solved"
