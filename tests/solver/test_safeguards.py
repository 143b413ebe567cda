"""For each safeguard, a problem on which it pays.

One path can turn on rounding, so the cost is summed over several starts. The preconditioner
is tested with the quadratic programs.
"""

from dataclasses import replace

import numpy as np
import pytest
from casadi import dot, exp, sum1, sumsqr

from ssarc_bench.solver.options import Options
from tests.solver.samples import builtin, counted, from_formulas, solve

MAX_ITER = 100
# These rescue the same steps, and would hide each other.
ALONE = dict(watchdog=0, nonmonotone=0, correction=False, restarts=0, tensor=False)


def curved_valley():
    return from_formulas(lambda x: (0, [1000 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1])


def falls_away_from_the_feasible_set():
    def formulas(x):
        c = x[1] - exp(40 * x[0] - 20)
        return (x[0] - 1.2) ** 2 + x[1] ** 2 / 100 - 1e-9 * c**4, [c]

    return from_formulas(formulas, [0, 0])


def stiff_objective():
    return from_formulas(
        lambda x: (1e4 * (x[0] + x[1] - 1.2) ** 2 + x[2] ** 2 + x[0], [sumsqr(x) - 1]),
        [1, 0.1, 0.3],
    )


def quadratic():
    return from_formulas(lambda x: (dot(np.linspace(1, 3, 60), x**2), [sum1(x) - 3]), [0.5] * 60)


def alone(kept):
    return {name: off for name, off in ALONE.items() if name != kept}


# The problem, and the options that hold both with the safeguard and without it.
PAYS_ON = {
    "radii": (lambda: builtin("BT9"), ALONE),
    "damping": (lambda: builtin("HATFLDF"), ALONE),
    "adaptive_penalty": (lambda: builtin("HS46"), ALONE),
    "funnel": (falls_away_from_the_feasible_set, {}),
    "curvature_margin": (lambda: builtin("ORTHREGB"), {}),
    "newton_multipliers": (stiff_objective, {}),
    "nonmonotone": (curved_valley, alone("nonmonotone")),
    "correction": (curved_valley, alone("correction")),
    "watchdog": (curved_valley, alone("watchdog")),
    "leap": (lambda: builtin("OPTCTRL3", T=120), {}),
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


def test_a_restart_leaves_a_stationary_point_of_the_violation():
    model = from_formulas(lambda x: (0, [sumsqr(x) - 2]), [0, 0])
    assert solve(model, restarts=0).status == "infeasible"
    assert solve(model).status == "solved"


def test_fine_shifts_leave_a_saddle_in_fewer_steps():
    model = from_formulas(lambda x: (x[0] ** 4 / 4e4 - x[0] ** 2 + x[1] ** 2, [x[2]]), [1e-8, 0, 0])
    fine, coarse = solve(model), solve(model, fine_shifts=False)
    assert fine.f == pytest.approx(-1e4) == coarse.f
    assert fine.iterations < 0.7 * coarse.iterations


def test_polish_meets_a_tolerance_below_the_rounding_of_the_shortest_step():
    model = builtin("HAGER2", fixed="hold", N=2000)
    assert solve(model, tol=1e-12, polish=False).status == "stalled"
    assert solve(model, tol=1e-12).status == "solved"
