"""Without derivatives, `success` still means that the true Res is within a given tolerance."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, rosen, rosen_der

from tests.library.samples import (
    NEAREST,
    START,
    assert_solved_at,
    distance,
    equation,
    nearest_point,
    solve,
)


def dip(width):
    def value(x):
        return -np.exp(-np.sum((x / width - 1) ** 2))

    return value, lambda x: -2 * value(x) * (x / width - 1) / width, width * np.array([0.5, 0.2])


AWKWARD = {
    "large offset": (lambda x: 1e12 + rosen(x), rosen_der, [0.9, 0.9]),
    "lost in the offset": (lambda x: 1e20 + rosen(x), rosen_der, [0.9, 0.9]),
    "large values": (lambda x: 1e12 * (1 + rosen(x)), lambda x: 1e12 * rosen_der(x), [0.9, 0.9]),
    "small variables": (lambda x: 1 + rosen(1e9 * x), lambda x: 1e9 * rosen_der(1e9 * x), [0, 0]),
    "single precision": (lambda x: np.float32(1e4 + rosen(x)), rosen_der, [0.9, 0.9]),
    "rounded": (lambda x: round(rosen(x), 3), rosen_der, [0.9, 0.9]),
    "narrow dip": dip(1e-7),
    "narrower dip": dip(1e-9),
}
# A tolerance for each that differences can confirm. Where f never changes, there is none.
WITHIN_REACH = {
    "large offset": 1.0,
    "large values": 1e7,
    "small variables": 1e4,
    "single precision": 3.0,
    "rounded": 3.0,
    "narrow dip": 1.0,
    "narrower dip": 100.0,
}


@pytest.mark.parametrize("case", AWKWARD)
def test_a_tolerance_below_the_error_of_differences_is_not_claimed(case):
    fun, _, x0 = AWKWARD[case]
    result = solve(fun, x0, tol=1e-6, options={"maxiter": 200})
    assert (result.success, result.status) == (False, 6)


@pytest.mark.parametrize("case", WITHIN_REACH)
def test_a_tolerance_above_it_is_met_by_the_true_gradient(case):
    fun, gradient, x0 = AWKWARD[case]
    result = solve(fun, x0, tol=WITHIN_REACH[case], options={"maxiter": 200})
    assert result.success, result.message
    assert (
        np.linalg.norm(gradient(result.x))
        <= WITHIN_REACH[case]
        < np.linalg.norm(gradient(np.array(x0)))
    )


def test_too_coarse_for_the_tolerance_says_so():
    result = solve(lambda x: 1e10 + distance(x), START, tol=1e-6)
    assert (result.success, result.status) == (False, 6)
    assert "Give the derivatives" in result.message
    assert solve(lambda x: 1e10 + distance(x), START, tol=1e-2).success


def test_a_tolerance_beyond_central_differences_is_met():
    result = solve(rosen, [-1.2, 1], tol=1e-9)
    assert result.success
    assert np.linalg.norm(rosen_der(result.x)) <= 1e-9


def test_a_solution_nearer_the_edge_of_the_domain_than_the_usual_step():
    energy = np.array([0, 5, 15.0])
    result = solve(
        lambda x: x @ (np.log(x) + energy) if x.min() > 0 else np.nan,
        np.full(3, 1 / 3),
        constraints=LinearConstraint(np.ones(3), 1, 1),
    )
    assert result.success
    assert result.x == pytest.approx(np.exp(-energy) / np.exp(-energy).sum(), rel=1e-4)


@pytest.mark.parametrize("has_exact_rows", [False, True])
def test_redundant_equations_stay_redundant(has_exact_rows):
    # The row sums and the column sums of a table have the same total.
    rows, columns = np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))
    table, weights = 1.37 * np.arange(6), np.arange(1.0, 7)
    by_row = equation(lambda x: rows @ x - rows @ table)
    if has_exact_rows:
        by_row = LinearConstraint(sparse.csr_array(rows), rows @ table, rows @ table)
    by_column = equation(lambda x: columns @ x - columns @ table)
    result = solve(lambda x: weights @ x**2, np.ones(6), constraints=[by_row, by_column])
    both = np.vstack([rows, columns])
    assert_solved_at(result, np.linalg.lstsq(both / weights**0.5, both @ table)[0] / weights**0.5)


def test_one_sphere_stated_in_two_ways():
    twice = equation(lambda x: [x @ x - 1, np.sqrt(x @ x) - 1])
    assert_solved_at(solve(**nearest_point(constraints=twice)), NEAREST)


def test_nearly_parallel_equations_are_both_kept():
    constraints = equation(lambda x: [x[0] + x[1], x[0] + (1 + 1e-5) * x[1]])
    result = solve(**nearest_point(constraints=constraints), tol=1e-4)
    assert_solved_at(result, [0, 0, 2], atol=1e-3)
