"""Problems that break similar solvers, by the dense and by the sparse path."""

from dataclasses import replace

import numpy as np
import pytest
from casadi import atan, dot, exp, log, sqrt, sum1, sumsqr
from scipy.sparse import csr_array, diags_array, eye_array

from ssarc_bench.solver.options import PRESETS
from ssarc_bench.solver.recovery.dependent_constraints import dropped_equations_hold, dropping
from tests.solver.samples import (
    counted,
    from_formulas,
    quadratic_program,
    residual,
    side_by_side,
    solve,
    started,
)

presets = pytest.mark.parametrize("preset", PRESETS)


def circle(x):
    return x[0] ** 2 + x[1] ** 2 - 2


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def barrier(x):
    return 8 * x[0] - log(x[0]) + x[1] ** 2, [x[1]]


def three_lines(x):
    return (x[0] - 3) ** 2 + x[1] ** 4, [x[0] + x[1] - 3, x[0] - x[1] + 1, 2 * x[0] + x[1] - 4]


# The formulas, the start and the minimiser.
FOR_EVERY_PRESET = {
    "repeated constraint": (lambda x: (sumsqr(x), [x[0] + 2 * x[1] - 5] * 2), [3, 0, 1], [1, 2, 0]),
    "more equations than variables": (three_lines, [0, 0], [1, 2]),
    "NaN at a trial point": (barrier, [0.6, 0], [0.125, 0]),
    "no constraints": (lambda x: (rosenbrock(x), []), [-1.2, 1], [1, 1]),
    "zero Jacobian at the start": (lambda x: (sum1(x), [circle(x)]), [0, 0], [-1, -1]),
    "one variable": (lambda x: (x, [x**3 - 8]), [0.1], [2]),
}
FOR_SSARC = {
    "large f": (lambda x: (1e4 * sum1(x), [circle(x)]), [2, 0.5], [-1, -1]),
    "small f": (lambda x: (1e-3 * sum1(x), [circle(x)]), [2, 0.5], [-1, -1]),
    "large c": (lambda x: (sum1(x), [1e5 * circle(x)]), [2, 0.5], [-1, -1]),
    "small c": (lambda x: (sum1(x), [1e-6 * circle(x)]), [2, 0.5], [-1, -1]),
    "f lost in its offset": (lambda x: (1e15 + rosenbrock(x), []), [-1.2, 1], [1, 1]),
    "constant f": (lambda x: (1e30, [x**2 - 4]), [20], [2]),
    "a constraint that is always 0": (lambda x: (sum1(x), [circle(x), 0]), [2, 0.5], [-1, -1]),
    "far start": (lambda x: (sum1(x), [circle(x)]), [1e10, -3e9], [-1, -1]),
    "far minimum": (lambda x: ((x[0] - 1e6) ** 2, [x[1] - 1]), [0, 0], [1e6, 1]),
    "far beyond a ridge": (lambda x: (1e-12 * x**4 / 2 - x**2, []), [1], [1e6]),
    "far feasible set": (lambda x: (x[1] ** 2, [1e-9 * x[0] - 1]), [0, 1], [1e9, 0]),
    "overflow at a trial point": (lambda x: (x[1] ** 2, [exp(x[0]) - 1]), [-30, 1], [0, 0]),
    "Newton's method diverges": (lambda x: (0, [atan(x)]), [100], [0]),
    "entropy": (lambda x: (dot(x, log(x)), [sum1(x) - 1]), [3, 2, 0.1], [1 / 3] * 3),
    "near the edge": (lambda x: (sumsqr(x), [sum1(sqrt(x)) - 0.1]), [3, 2], [0.0025] * 2),
}


@pytest.fixture(params=["dense", "sparse", "large"])
def run(request):
    """Gives the model and the result."""

    def run(formulas, start, preset="ssarc"):
        if request.param == "large":
            model = side_by_side(formulas, start, 120 // len(start))
        else:
            model = from_formulas(formulas, start, sparse=request.param == "sparse")
        return model, solve(model, preset, dense_size=100 if request.param == "dense" else 0)

    return run


@pytest.mark.parametrize(
    ("case", "preset"),
    [(case, preset) for case in FOR_EVERY_PRESET for preset in PRESETS]
    + [(case, "ssarc") for case in FOR_SSARC],
)
def test_the_minimiser_is_found(run, case, preset):
    formulas, start, minimiser = (FOR_EVERY_PRESET | FOR_SSARC)[case]
    model, result = run(formulas, start, preset)
    assert result.status == "solved" and residual(model, result.x) <= 2e-8
    tolerance = 1e-2 if case == "small c" else 1e-4
    np.testing.assert_allclose(result.x, np.resize(minimiser, len(result.x)), 1e-7, tolerance)


@presets
def test_a_start_that_is_solved_takes_no_step(run, preset):
    _, result = run(lambda x: (sum1(x), [circle(x)]), [-1, -1], preset)
    assert (result.status, result.iterations) == ("solved", 0)


@presets
def test_nan_at_the_start_is_an_error_that_says_so(run, preset):
    _, result = run(barrier, [-1, 0], preset)
    assert result.status == "error" and "NaN or infinite at the start" in result.message()


@presets
@pytest.mark.parametrize(
    "constraints",
    [lambda x: [sumsqr(x) + 1], lambda x: [circle(x), 1]],
    ids=["no real root", "constant"],
)
def test_no_feasible_point_is_reported_well_before_the_limit(run, preset, constraints):
    _, result = run(lambda x: (x[0], constraints(x)), [1, 1], preset)
    assert result.status == "infeasible" and result.iterations < 500


def test_inconsistent_equations_end_at_their_least_squares_point(run):
    _, result = run(lambda x: (x[0], [x[0] - 1, x[0] - 2]), [1, 1])
    assert result.status == "infeasible" and result.x[0] == pytest.approx(1.5, abs=1e-3)


@presets
@pytest.mark.parametrize(
    "objective", [lambda t: t, lambda t: -((t + 1) ** 2)], ids=["linear", "concave"]
)
def test_no_minimum_is_reported(run, preset, objective):
    assert run(lambda x: (objective(x[0]), [x[1]]), [0, 1], preset)[1].status == "unbounded"


@presets
def test_a_tolerance_below_rounding_error_ends_as_stalled(preset):
    model = from_formulas(lambda x: (x[0] + 3 * x[1] + exp(x[2]), [sumsqr(x) - 2]), [-1, -1, -1])
    result = solve(model, preset, tol=1e-30)
    assert result.status == "stalled" and result.residual < 1e-10 and result.iterations < 500


@presets
@pytest.mark.parametrize("derivative", ["gradient", "jacobian"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_point_where_a_derivative_is_undefined_is_stepped_round(preset, derivative, value):
    model = from_formulas(lambda x: (sum1(x), [circle(x)]), [-2, -0.5])
    model, calls = counted(model)

    def spoiled_once(x):
        result = getattr(model, derivative)(x)
        return result + value if calls[derivative] == 2 else result

    result = solve(replace(model, **{derivative: spoiled_once}), preset)
    assert result.status == "solved" and calls[derivative] == result.iterations + 2
    np.testing.assert_allclose(result.x, [-1, -1], atol=1e-7)


@presets
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_hessian_that_is_never_finite_ends_at_a_finite_point(preset, value):
    model = from_formulas(lambda x: (sum1(x), [circle(x)]), [-2, -0.5])
    result = solve(replace(model, hessian=lambda x, s: np.full((2, 2), value)), preset)
    assert result.residual == pytest.approx(residual(model, result.x), abs=1e-12)
    assert result.status not in ("infeasible", "unbounded")


@presets
def test_a_newton_step_that_overflows_ends_the_descent(preset):
    model = from_formulas(lambda x: (0, [1e-320 * x[0] + 1, 1e-320 * (x[0] + x[1]) - 1]), [1, 1])
    watched, calls = counted(model)
    assert solve(watched, preset).status in ("stalled", "infeasible")
    assert calls["objective"] < 5000


def test_huge_multipliers_do_not_hide_a_solution():
    """J takes second differences, so s is some 1e7 times g. The answer is a fitted line."""
    n = 10_000
    jacobian = csr_array(diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n)))
    t = np.linspace(0, 1, n)
    data = 100 * np.cos(7 * t)
    model = quadratic_program(eye_array(n, format="csr"), -data, jacobian, np.zeros(n - 2), 0 * t)
    result = solve(model)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, np.polyval(np.polyfit(t, data, 1), t), atol=1e-4)


def test_a_row_that_drowns_the_others_does_not_make_them_infeasible():
    """To the factors of J, they are rounding error."""
    model = from_formulas(lambda x: (0, [1e20 * (x[0] - 1), x[1] - 1, x[1] + x[2] - 3]), [1, 5, 5])
    assert solve(model, scaling=False, restarts=0).status != "infeasible"


def test_rows_that_are_set_aside_can_be_checked_where_the_gradient_vanishes():
    model = from_formulas(lambda x: (x[0] ** 2, [x[1], 2 * x[1]]), [1, 1])
    method, first = started(model)
    assert dropped_equations_hold(method.iterate_at(np.zeros(2), dropping(first, [1])))
