"""Kinds of call on which users of other solvers report faults. Most give no derivative or `tol`."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, nnls

from tests.library.samples import equation, inequality, near, solved

INF = np.inf
POSITIVE = (0, None)


def test_a_constant_objective():
    x = solved(lambda x: 1, [1, 2], calls=100, constraints=equation(lambda x: x @ x - 1)).x
    assert abs(x @ x - 1) < 1e-7


def test_a_polynomial_through_given_points():
    t = np.linspace(0, 1, 60)
    y = np.sin(5 * t) + 0.1 * np.cos(90 * t)
    through = equation(lambda p: np.polyval(p, [0, 0.45, 1]) - [0, 0.8, -1])
    result = solved(
        lambda p: np.sum((np.polyval(p, t) - y) ** 2), np.zeros(8), 1500, constraints=through
    )
    assert result.fun == pytest.approx(0.30997656155)


def test_a_flat_saddle_with_derivatives_and_tol():
    def hessian(x):
        return -np.pad([[0, x[2], x[1]], [x[2], 0, x[0]], [x[1], x[0], 0]], (0, 1))

    sphere = NonlinearConstraint(
        lambda x: x @ x, 1, 1, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(4)
    )
    given = {"jac": lambda x: hessian(x) @ x / 2, "hess": hessian, "tol": 1e-8}
    result = solved(lambda x: -np.prod(x[:3]), [0, 0, 0, 1], constraints=sphere, **given)
    assert result.fun == pytest.approx(-(3**-1.5))


def test_a_saddle_beside_a_huge_variable_with_derivatives_and_tol():
    result = solved(
        lambda x: x[0] ** 4 - x[0] ** 2 + (x[1] - 1e10) ** 2,
        [0, 1e10],
        jac=lambda x: [4 * x[0] ** 3 - 2 * x[0], 2 * (x[1] - 1e10)],
        hess=lambda x: np.diag([12 * x[0] ** 2 - 2, 2]),
        tol=1e-8,
    )
    assert result.fun == pytest.approx(-0.25)


@pytest.mark.parametrize("n", [100, 101])
def test_a_quadratic_program_with_derivatives(n):
    d, total = np.arange(1.0, n + 1), LinearConstraint(np.ones(n), 1, 1)
    given = {"jac": lambda x: 2 * d * x, "hess": lambda x: np.diag(2 * d)}
    result = solved(lambda x: d @ x**2, np.zeros(n), calls=6, constraints=total, **given)
    assert result.x == near(1 / d / np.sum(1 / d))


def test_three_hundred_variables_by_differences():
    factors = np.random.default_rng(1).normal(size=(300, 5)) * 0.1
    risk = factors @ factors.T + np.diag(np.linspace(0.01, 0.09, 300))
    # Rounding decides whether a last step, of 4,200 calls, is needed. The limit leaves room for it.
    budget = equation(lambda w: w.sum() - 1)
    result = solved(lambda w: w @ risk @ w, np.full(300, 1 / 300), 30_000, constraints=budget)
    assert result.fun == pytest.approx(1 / np.linalg.solve(risk, np.ones(300)).sum())


def test_a_tol_of_zero_and_a_row_without_limits():
    rows = LinearConstraint([[1, 1], [1, -1]], [1, -INF], [1, INF])
    assert solved(lambda x: x @ x, [3, 1], constraints=rows, tol=0).x == near([0.5, 0.5])


def test_every_variable_fixed():
    assert solved(lambda x: x @ x, [0, 0], bounds=[(1, 1), (2, 2)]).x.tolist() == [1, 2]


def test_a_start_outside_the_bounds():
    result = solved(
        lambda x: x[0] - 3 * math.sqrt(x[0]) + x[1] ** 2, [-4, 9], bounds=[POSITIVE, (1, 5)]
    )
    assert result.x == near([2.25, 1])


def test_a_start_on_the_bounds_where_the_slope_is_infinite():
    limits = {"constraints": inequality(lambda x: 10 - x @ [2, 5]), "bounds": [POSITIVE] * 2}
    assert solved(lambda x: -(x[0] ** 0.3) * x[1] ** 0.7, [0, 0], **limits).x == near([1.5, 1.4])


def test_a_very_narrow_box():
    box = [(0, 5e-12), (None, 1)]
    result = solved(lambda x: (x[0] * 1e12 - 3) ** 2 + (x[1] - 2) ** 2, [0, 0], bounds=box)
    assert result.x == near([3e-12, 1], abs=0)


def test_a_huge_multiplier():
    result = solved(lambda x: 4e8 * x[0] + (x[1] - 1) ** 2, [1, 3], bounds=[POSITIVE, (None, None)])
    assert result.x == near([0, 1], abs=1e-6)


def test_no_feasible_point_is_named_with_the_constraints_in_conflict():
    rows = [lambda x: 1 - x @ x, lambda x: x[0] + 9, lambda x: x.sum() - 3]
    result = solved(lambda x: x @ x, [0, 0], 600, False, constraints=[*map(inequality, rows)])
    assert result.status == 3 and "infeasible" in result.message
    assert [f"constraints[{i}]" in result.message for i in range(3)] == [True, False, True]
    assert result.x == near([0.75 ** (1 / 3)] * 2)  # the least (2t² − 1)² + (3 − 2t)²


def test_one_feasible_point():
    limits = {"constraints": equation(lambda x: x.sum() - 1.5), "bounds": [(0, 0.5)] * 3}
    assert solved(lambda x: x @ [1, 2, 3], [0.2, 0.3, 0.1], **limits).x == near([0.5] * 3)


def test_an_equation_written_as_two_inequalities():
    both = [inequality(lambda x: x @ x - 2), inequality(lambda x: 2 - x @ x)]
    assert solved(np.sum, [1, 0.5], constraints=both).x == near([-1, -1])


def test_ranges():
    rows = NonlinearConstraint(lambda x: [x @ x, x[0] - x[1]], [1, -1], [4, INF])
    result = solved(lambda x: np.sum((x - [3, 4]) ** 2), [0, 0], constraints=rows)
    assert result.x == near([1.2, 1.6])


def test_zeros_are_exact():
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=(40, 20)), rng.normal(size=40)
    x = solved(lambda x: np.sum((a @ x - b) ** 2), np.ones(20), 1200, bounds=[POSITIVE] * 20).x
    expected = nnls(a, b)[0]
    assert x == near(expected) and not x[expected == 0].any()


def test_x_log_x_with_one_amount_forced_to_zero():
    energy = np.array([0.0, 1.0, 3.0, -2.0])
    result = solved(
        lambda x: sum(q * (e + math.log(q)) for q, e in zip(x, energy, strict=True) if q),
        np.full(4, 0.25),
        constraints=LinearConstraint([[1, 1, 1, 1], [1, 1, 1, 0]], 1, 1),
        bounds=[(0, 1)] * 4,
    )
    weights = np.exp(-energy[:3])
    assert result.x == near([*weights / weights.sum(), 0], rel=1e-4)


def test_three_variables_and_two_thousand_inequalities():
    rng = np.random.default_rng(2)
    inside = np.sqrt(rng.uniform(0, 0.99, 1998)) * np.exp(2j * np.pi * rng.random(1998))
    points = np.r_[inside, 1, -1] + 5 + 7j
    enclosed = inequality(lambda x: x[2] - abs(points - complex(*x[:2])))
    assert solved(lambda x: x[2], [0, 0, 1], 400, constraints=enclosed).fun == pytest.approx(1)


def test_the_trap_of_waechter_and_biegler():
    rows = equation(lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5])
    limits = {"constraints": rows, "bounds": [(None, None), POSITIVE, POSITIVE]}
    assert solved(lambda x: x[0], [-2, 1, 1], **limits).x == near([1, 0, 0.5])


@pytest.mark.parametrize("x0", (10 ** np.random.default_rng(0).uniform(-2, 1, (4, 2))).tolist())
def test_the_best_can_from_any_start(x0):
    volume = equation(lambda x: np.pi * x[0] ** 2 * x[1] - 3.3e-4)
    result = solved(
        lambda x: 2 * np.pi * x[0] * (x[0] + x[1]), x0, constraints=volume, bounds=[POSITIVE] * 2
    )
    assert result.x == near((3.3e-4 / 2 / np.pi) ** (1 / 3) * np.array([1, 2]))


def test_a_maximum_in_the_middle_of_a_box():
    assert solved(lambda x: -(x @ x), np.zeros(3), bounds=[(-1, 1)] * 3).fun == -3
