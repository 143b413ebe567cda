"""With no tolerance, the answer does not depend on the units of f, c or x."""

import numpy as np
import pytest

from tests.library.fields import CLASSICS, FIELDS, error
from tests.library.samples import equation, solve


@pytest.mark.parametrize("name", FIELDS)
def test_a_newcomers_problem(name):
    f, c, x0, answer = FIELDS[name]
    result = solve(f, x0, constraints=equation(c))
    assert result.success, result.message
    assert error(result.x, answer) < 1e-6


# The dimer's mirror image is as good an answer. The multinomial's rarest outcome changes f by so
# little that rounding decides whether differences can confirm it.
@pytest.mark.parametrize("name", sorted({*CLASSICS, *FIELDS} - {"argon_dimer", "multinomial"}))
def test_the_same_minimiser_in_any_units(name):
    f, c, x0, answer = (CLASSICS | FIELDS)[name]
    random = np.random.default_rng(list(name.encode()))
    for count in (1, len(x0), len(x0)):  # one unit for all of x, or one for each variable
        of_f, of_c, of_x = (
            10 ** random.uniform(-8, 8, k) for k in (1, np.size(c(np.array(x0))), count)
        )
        result = solve(
            lambda y, a=of_f, u=of_x: a * f(y / u),
            x0 * of_x,
            constraints=equation(lambda y, b=of_c, u=of_x: b * c(y / u)),
        )
        assert result.success, result.message
        assert error(result.x / of_x, answer) < 1e-6


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("with_hessian", [False, True])
def test_derivatives_do_not_bring_the_units_back(unit, with_hessian):
    centre, bends = np.array([1.0, 2, 2]), np.array([1.0, 2, 4]) / unit**3
    result = solve(
        lambda x: bends @ (x - unit * centre) ** 2,
        np.zeros(3),
        jac=lambda x: 2 * bends * (x - unit * centre),
        hess=(lambda x: np.diag(2 * bends)) if with_hessian else None,
        constraints=equation(
            lambda x: unit * (x.sum() - 12 * unit), jac=lambda x: np.full(3, unit)
        ),
    )
    assert result.success
    assert result.x / unit == pytest.approx([5, 4, 3], rel=1e-7)


@pytest.mark.parametrize("x0", [[1e-9, 1e-9], [1, 1]])
def test_small_units(x0):
    constraints = equation(lambda x: [x[0] * x[1] - 1e-14, x[0] - x[1] - 3e-9])
    result = solve(lambda x: 0, x0, constraints=constraints)
    assert result.success
    assert result.x[0] / 1.0151125e-7 == pytest.approx(1, rel=1e-7)


def test_a_small_objective():
    x0 = np.linspace(1, 2, 20)
    sphere = equation(lambda x: x @ x - 1)
    result = solve(lambda x: -np.prod(x), x0 / np.linalg.norm(x0), constraints=sphere)
    assert result.success
    assert result.fun * 20.0**10 == pytest.approx(-1, rel=1e-9)


def test_large_units():
    line = equation(lambda x: x[0] + x[1] - 1e7)
    result = solve(lambda x: (x / 1e7) ** 2 @ [2, 3], [5e6, 5e6], constraints=line)
    assert result.success
    assert result.x == pytest.approx([6e6, 4e6], rel=1e-7)


def test_a_count_of_molecules_from_a_start_of_one():
    state = equation(lambda x: [x[0] * 1e-3 - x[1] * 1.380649e-23 * 300, x[0] - 101325])
    result = solve(lambda x: 0, [1, 1], constraints=state)
    assert result.success
    assert result.x[1] == pytest.approx(2.4463133e22)


def test_a_start_that_is_tiny_by_accident():
    line = equation(lambda x: x[0] - x[1])
    result = solve(lambda x: np.sum((x - [1, 2]) ** 2), [1e-12, 1e-12], constraints=line)
    assert result.success
    assert result.x == pytest.approx([1.5, 1.5])


def test_metres_on_a_map_of_the_world():
    mast = np.array([5e6, 4e5])
    ring = equation(lambda x: np.linalg.norm(x - mast) - 1)
    result = solve(
        lambda x: np.linalg.norm(x - mast - [3, 4]), [5e6 + 2, 4e5 - 1], constraints=ring
    )
    assert result.success
    assert result.x - mast == pytest.approx([0.6, 0.8], abs=1e-3)


def test_equations_that_disagree_in_small_units_are_infeasible():
    result = solve(
        lambda x: x @ x, [1, 1], constraints=equation(lambda x: x.sum() - [1e-10, 2e-10])
    )
    assert result.status == 3


def test_a_given_tolerance_keeps_its_meaning():
    result = solve(lambda x: 1e-12 * (x[0] - 1) ** 2, [3.0], tol=1e-6)
    assert (result.success, result.nit) == (True, 0)
