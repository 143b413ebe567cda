"""Wide bounds, zero starts and offsets: no unit chosen at the start may lead to a wrong answer."""

import math
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

from tests.library.samples import equation, inequality, near, solve, solved

INF, LARGEST = np.inf, sys.float_info.max


def close(x):
    return near(x, 1e-4, 1e-4)


@pytest.mark.parametrize(("x0", "jac"), [([0, 0], None), ([100, 100], rosen_der)])
def test_rosenbrock_in_a_wide_box(x0, jac):
    assert solved(rosen, x0, jac=jac, bounds=[(0, 1000)] * 2).x == close([1, 1])


@pytest.mark.parametrize("x0", [[0, 0], [1e9, 1e9]])
def test_a_bowl_in_a_huge_box(x0):
    assert solved(lambda x: np.sum((x - [1, 2]) ** 2), x0, bounds=[(0, 1e9)] * 2).x == close([1, 2])


@pytest.mark.parametrize(("bound", "limit"), [(1e20, INF), (1e20, 1e20), (LARGEST, LARGEST)])
def test_a_large_number_for_no_limit(bound, limit):
    limits = {"constraints": LinearConstraint([1, 1], 3, limit), "bounds": [(0, bound)] * 2}
    assert solved(lambda x: x[0] + 2 * x[1], [0, 0], **limits).x == close([3, 0])


def test_such_a_number_is_still_a_bound():
    result = solved(lambda x: -x[0], [1], bounds=[(0, 1e22)])
    assert result.x == near([1e22])


@pytest.mark.parametrize("with_hessian", [False, True])
@pytest.mark.parametrize(
    "target",
    [np.array([1, 1e-16, 2]), np.exp(-((np.linspace(-0.5, 0.5, 6) / 0.08) ** 2))],
    ids=["dust", "tails of a bell"],
)
def test_a_zero_start_with_a_slope_of_roundings_size(target, with_hessian):
    differences = np.diff(np.eye(len(target)), axis=0)
    matrix = np.eye(len(target)) + differences.T @ differences
    result = solved(
        lambda x: np.sum((x - target) ** 2) + np.sum((differences @ x) ** 2),
        np.zeros(len(target)),
        calls=60,
        jac=lambda x: 2 * (matrix @ x - target),
        hess=(lambda x: 2 * matrix) if with_hessian else None,
    )
    assert result.x == close(np.linalg.solve(matrix, target))


@pytest.mark.parametrize("is_boxed", [False, True])
@pytest.mark.parametrize("day", [1e4, 2.46e6, 1.7e9])
def test_a_pulse_on_a_date(day, is_boxed):
    times = day + np.linspace(-3, 3, 80)

    def pulse(p):
        return p[2] * np.exp(-0.5 * ((times - p[0]) / p[1]) ** 2)

    seen = pulse([day + 0.3, 0.4, 5])
    box = {"bounds": [(day - 1, day + 1), (0.1, 2), (0, None)]} if is_boxed else {}
    result = solved(lambda p: np.sum((pulse(p) - seen) ** 2), [day, 0.6, 4], calls=300, **box)
    assert result.x - [day, 0, 0] == close([0.3, 0.4, 5])


def moved_rosenbrock(by):
    return {
        "fun": lambda x: rosen(x - [by, 0]),
        "x0": [by - 1.2, 1],
        "bounds": [(by - 2, by + 2), (-2, 2)],
    }


def test_rosenbrock_with_an_offset():
    assert solved(**moved_rosenbrock(1e5)).fun < 1e-10


def test_with_an_offset_a_tolerance_is_met_by_the_true_gradient():
    result = solved(**moved_rosenbrock(1e7), tol=1e-4)
    assert max(result.residual, np.linalg.norm(rosen_der(result.x - [1e7, 0]))) <= 1e-4


def test_success_agrees_with_the_residual_where_the_last_digit_of_x_decides():
    result = solve(**moved_rosenbrock(1e7), tol=1e-6)
    assert result.fun < 1e-6
    assert result.success == (result.message == "Res is within the tolerance.")
    assert result.success <= (result.residual <= 1e-6)


def penalised(x):
    return 1e25 if x.sum() >= 1 else (x[0] - 0.2) ** 2 + (x[1] - 0.7) ** 2


def logarithm(x):
    return -math.log(0.05 - x[0]) + 100 * (x[0] - 0.04) ** 2 + (x[1] - 1) ** 2


def narrow_well(x):
    return (x[0] - 0.8) ** 2 - 2 * np.exp(-((x[0] / 1e-3) ** 2))


# A tenth of the way across the box, f is a penalty, is undefined, or leads to a higher minimum.
GOOD_STARTS = {
    "penalty": (penalised, lambda x: 2 * (x - [0.2, 0.7]) * (x.sum() < 1), [0, 0.9], [0.2, 0.7]),
    "logarithm": (
        logarithm,
        lambda x: [1 / (0.05 - x[0]) + 200 * (x[0] - 0.04), 2 * x[1] - 2],
        [0, 0],
        [0, 1],
    ),
    "well": (narrow_well, lambda x: 2 * x - 1.6 + 4e6 * x * np.exp(-((x / 1e-3) ** 2)), [0], [0]),
}


@pytest.mark.parametrize("given", ["nothing", "jac", "jac and tol"])
@pytest.mark.parametrize("case", GOOD_STARTS)
def test_a_good_start_on_a_bound_is_not_thrown_away(case, given):
    fun, jac, x0, answer = GOOD_STARTS[case]
    more = {"jac": jac if "jac" in given else None, "tol": 1e-8 if "tol" in given else None}
    assert solved(fun, x0, bounds=[(0, 1), (0, 2)][: len(x0)], **more).x == close(answer)


@pytest.mark.filterwarnings("error")
def test_a_start_on_a_bound_where_f_is_undefined_gives_no_warning():
    total = LinearConstraint(np.ones(3), 1, 1)
    result = solved(lambda x: x @ np.log(x), [0, 0, 1], bounds=[(0, 1)] * 3, constraints=total)
    assert result.x == near([1 / 3] * 3)


@pytest.mark.parametrize(
    ("row", "third"),
    [
        (inequality(lambda x: 0.3 - x[0] - x[1]), 1),
        (equation(lambda x: 0.3 - x[0] - x[1]), 1),
        (inequality(lambda x: 300 - 1e3 * (x[0] + x[1])), 1),
        (inequality(lambda x: 0.3 - x.sum()), 0),
    ],
    ids=["inequality", "equation", "with a factor", "with a variable that it pins"],
)
def test_rounding_in_fixed_variables_is_no_infeasibility(row, third):
    bounds = [(0.1, 0.1), (0.2, 0.2), (0, 5)]
    result = solved(lambda x: (x[2] - 1) ** 2, [0.1, 0.2, 3], constraints=row, bounds=bounds)
    assert result.x == close([0.1, 0.2, third])


def test_fixed_variables_that_really_break_a_constraint_are_infeasible():
    row, bounds = inequality(lambda x: 0.3 - 1e-9 - x[0] - x[1]), [(0.1, 0.1), (0.2, 0.2), (0, 5)]
    assert not solve(lambda x: x[2] ** 2, [0.1, 0.2, 3], constraints=row, bounds=bounds).success


def test_a_family_of_minima_with_hess_but_no_jac():
    def hessian(x):
        d = x[:3] - x[3:]
        block = 3 * np.outer(d, d) / (d @ d) ** 2.5 - np.eye(3) / (d @ d) ** 1.5
        return np.block([[block, -block], [-block, block]])

    balls = NonlinearConstraint(
        lambda x: [x[:3] @ x[:3], x[3:] @ x[3:]],
        -INF,
        1,
        lambda x: 2 * np.kron(np.eye(2), np.ones(3)) * x,
    )
    result = solved(
        lambda x: 1 / np.linalg.norm(x[:3] - x[3:]),
        [0.6, 0, 0.8, 0, 1, 0],
        calls=1000,
        hess=hessian,
        constraints=balls,
    )
    assert result.fun == pytest.approx(0.5)


def test_a_minimax_fit_with_the_gradient_of_the_objective_alone():
    times = np.linspace(0, 5, 2000)

    def band(x):
        error = np.exp(-np.outer(times, x[3:6])) @ x[:3] - 1 / (1 + times)
        return np.r_[x[6] - error, x[6] + error]

    x0 = [0.3, 0.3, 0.3, 0.1, 1, 3, 1]
    result = solved(lambda x: x[6], x0, jac=lambda x: np.eye(7)[6], constraints=inequality(band))
    assert result.fun == pytest.approx(0.00024632929, rel=1e-4)


def test_bounds_that_are_arrays_of_one_entry():
    result = solve(rosen, [0.2, 0.2], bounds=[(np.array([0.0]), np.array([0.5])), (0, 1)])
    assert result.success and result.x == close([0.5, 0.25])


def test_an_inflection_of_a_large_problem_is_passed():
    result = solved(lambda x: np.sum(x**3 + x**4), np.ones(200), jac=lambda x: 3 * x**2 + 4 * x**3)
    assert result.x == near(np.full(200, -0.75))
