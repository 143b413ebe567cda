"""Points that look optimal and are not: saddles, dependent equations, domains and noise."""

import math
import re

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen, rosen_der

from ssarc_bench.problems.own.adapter import adapt
from tests.library.samples import Recorded, assert_solved_at, equation, solve


def sphere(x):
    return x @ x - 1


def well(t):
    return t**4 - t**2


def test_a_maximum_is_not_a_minimum():
    result = solve(lambda x: x[0] * x[1], [0, 0], constraints=equation(lambda x: x.sum() - 3))
    assert (result.success, result.status) == (False, 4)


STATIONARY = {
    "saddle": (
        lambda x: x[0] ** 2 + well(x[1]) + x[2] ** 2,
        lambda x: x[0] + x[2] - 1,
        [1, 0, 0],
        0.25,
    ),
    "pole": (lambda x: x[2], sphere, [0, 0, 1], -1),
    "second eigenvector": (lambda x: x**2 @ [1, 2, 3], sphere, [0, 1, 0], 1),
    "inflection": (lambda x: x[0] ** 3 + x[0] ** 4, lambda x: x[1], [1, 1], -27 / 256),
    "flat maximum": (lambda x: x[0] ** 6 - x[0] ** 4, lambda x: x[1] - 1, [0, 0], -4 / 27),
    "product of three": (lambda x: -np.prod(x[:3]), sphere, [0, 0, 0, 1], -(3**-1.5)),
    "narrow well": (lambda x: well(x[0] * 1e8) + x[1], lambda x: x[1] - 1, [0, 0], 0.75),
    "wide well": (lambda x: well(x[0] / 1e8) + x[1] ** 2, lambda x: x[1] - 1, [0, 0], 0.75),
    "curved valley": (
        lambda x: (x[1] - x[0] ** 2) * (x[1] - 2 * x[0] ** 2) + x[0] ** 6,
        lambda x: x[2],
        [0, 0, 0],
        -1 / 432,
    ),
    "tail of a bell": (lambda x: -np.exp(-x @ x), np.sum, [9, -9], -1),
    "edge of the domain": (
        lambda x: -math.sqrt(x[0]) - 2 * math.sqrt(x[1]),
        lambda x: x.sum() - 5,
        [0, 5],
        -5,
    ),
    "crossing lines": (lambda x: np.sum((x - [1, 2]) ** 2), np.prod, [0, 0], 1),
}


@pytest.mark.parametrize("case", STATIONARY)
def test_a_stationary_point_is_left(case):
    f, c, x0, least = STATIONARY[case]
    result = solve(f, x0, constraints=equation(c))
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_saddle_is_left_with_or_without_a_tolerance_or_a_gradient(tol, with_gradient):
    f, _, x0, least = STATIONARY["saddle"]
    jac = (lambda x: [2 * x[0], 4 * x[1] ** 3 - 2 * x[1], 2 * x[2]]) if with_gradient else None
    result = solve(f, x0, jac=jac, constraints=optimize.LinearConstraint([1, 0, 1], 1, 1), tol=tol)
    assert result.success
    assert result.fun == pytest.approx(least)


@pytest.mark.parametrize("fun", [lambda x: math.log(x[0]), lambda x: -1 / x[0] ** 2])
def test_steps_that_vanish_towards_a_pole_are_no_success(fun):
    assert not solve(fun, [1.0], options={"maxiter": 300}).success


def test_any_of_many_minimisers_will_do():
    line = equation(lambda x: x[2] - x[0])
    result = solve(lambda x: (x[0] + x[1] - 1) ** 2 + 1, [3, 1, 2], constraints=line)
    assert result.success
    assert result.x[0] + result.x[1] == pytest.approx(1)


@pytest.mark.parametrize("x0", [[0.3, 0.5], [-2, 0.5]])
@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("with_gradients", [False, True])
def test_equations_that_are_dependent_only_on_the_feasible_set(x0, tol, with_gradients):
    twice = equation(lambda x: [sphere(x), x[0] * sphere(x)])
    if with_gradients:
        twice["jac"] = lambda x: [2 * x, 2 * x[0] * x + [sphere(x), 0]]
    result = solve(
        np.sum, x0, jac=np.ones_like if with_gradients else None, constraints=twice, tol=tol
    )
    assert_solved_at(result, [-(0.5**0.5)] * 2, atol=1e-5)


def test_a_curve_given_by_three_equations():
    cubic = equation(lambda x: [x[1] - x[0] ** 2, x[2] - x[0] * x[1], x[1] ** 2 - x[0] * x[2]])
    result = solve(lambda x: np.sum((x - [2, 4, 8]) ** 2), [1, 3, 2], constraints=cubic)
    assert_solved_at(result, [2, 4, 8])


@pytest.mark.parametrize("seed", range(3))
def test_the_tip_of_a_cone_is_not_taken_for_a_minimum(seed):
    # Newton's steps for the minors of a matrix lead to 0, where all of their gradients vanish.
    target, pairs = np.random.default_rng(seed).normal(size=(3, 3)), [(0, 1), (0, 2), (1, 2)]

    def minors(x):
        m = x.reshape(3, 3)
        return [m[i, k] * m[j, n] - m[i, n] * m[j, k] for i, j in pairs for k, n in pairs]

    flat = target.ravel()
    result = solve(lambda x: np.sum((x - flat) ** 2), flat, constraints=equation(minors))
    if result.success:
        assert result.fun == pytest.approx(np.sum(np.linalg.svdvals(target)[1:] ** 2))
    else:
        assert result.status == 7
        assert "constraints[0][" in result.message


def test_an_exception_at_a_trial_point_shortens_the_step():
    fun = Recorded(lambda x: 8 * x[0] - math.log(x[0]) + x[1] ** 2)
    assert_solved_at(solve(fun, [0.6, 0], constraints=equation(lambda x: x[1])), [0.125, 0])
    assert any(x[0] <= 0 for x in fun.points)


def test_an_exception_at_a_difference_point_shortens_the_difference():
    arguments = {"fun": lambda x: 1e7 * x[0] - math.log(x[0]), "x0": [2e-7]}
    assert solve(**arguments).x * 1e7 == pytest.approx([1], rel=1e-6)
    own = adapt(arguments, "hold")  # as on the command line
    assert own.gradient(own.x0) == pytest.approx([5e6], rel=1e-4)


@pytest.mark.parametrize(
    ("fun", "kind"),
    [(lambda x: math.log(x[0] - 2), ValueError), (lambda x: {1.0: 0}[x[0]], KeyError)],
    ids=["at the start", "of another kind"],
)
def test_other_exceptions_are_the_users_to_see(fun, kind):
    with pytest.raises(kind) as caught:
        solve(fun, [1.0])
    assert caught.traceback[-1].name == "<lambda>"


def test_a_failure_names_the_exception():
    def fenced(x):
        if x[0] < 0.5:
            raise ValueError("too cold")
        return x[0]

    result = solve(fenced, [1.0])
    assert not result.success
    assert "ValueError: too cold" in result.message


ON_CIRCLE = np.array([0.7864151542, 0.6176983125])  # Rosenbrock's least value there is 0.045675


def stated_accuracy(result):
    return float(re.search(r"accuracy of about (\S+)\.$", result.message)[1])


@pytest.mark.parametrize("shown", [lambda value: value, float], ids=["float32", "made double"])
@pytest.mark.parametrize("jac", [None, lambda x: rosen_der(np.float32(x))])
def test_single_precision(shown, jac):
    circle = equation(lambda x: shown(sphere(np.float32(x))))
    result = solve(lambda x: shown(rosen(np.float32(x))), [0.5, 0.5], jac=jac, constraints=circle)
    assert_solved_at(result, ON_CIRCLE, atol=1e-4)
    assert result.nit < 50
    assert stated_accuracy(result) < 1e-3


@pytest.mark.parametrize("level", [1e-6, 1e-3])
def test_random_noise_and_the_accuracy_that_is_stated(level):
    random = np.random.default_rng(0)
    noisy = lambda x: rosen(x) + level * random.normal()  # noqa: E731
    result = solve(noisy, [0.5, 0.5], constraints=equation(sphere))
    assert_solved_at(result, ON_CIRCLE, atol=3 * stated_accuracy(result))
    assert stated_accuracy(result) < level**0.5
    assert result.nit < 50


def test_what_is_lost_in_an_offset_is_not_claimed():
    result = solve(lambda x: 1e20 + rosen(x), [0.9, 0.8])
    assert (result.success, result.status, result.x.tolist()) == (False, 6, [0.9, 0.8])


@pytest.mark.parametrize(
    "fun",
    [lambda x: np.float32(1e4 + rosen(x)), lambda x: round(rosen(x), 3)],
    ids=["single precision", "rounded"],
)
def test_coarse_values_lead_near_the_minimum_but_cannot_confirm_it(fun):
    result = solve(fun, [0.9, 0.8], options={"maxiter": 100})
    assert (result.success, result.status) == (False, 6)
    assert result.x == pytest.approx([1, 1], abs=0.1)


def test_a_kink_that_stops_the_steps_is_no_minimum():
    # Rounding decides whether the steps creep to their limit or are seen to be at a kink.
    result = solve(
        lambda x: abs(x[0] - x[1]) + 0.1 * (x[0] + x[1] - 2) ** 2 + 1,
        [0.9, 0.8],
        options={"maxiter": 100},
    )
    assert not result.success and result.status in (1, 2, 6)
    assert result.x[0] == pytest.approx(result.x[1], abs=1e-3)


def test_the_chain_takes_no_restart_and_fewer_calls_than_slsqp(capsys):
    def lengths(x):
        return np.diff(np.r_[0, x[:49], 1]) ** 2 + np.diff(np.r_[0, x[49:], 0]) ** 2 - 0.03**2

    x0 = np.r_[np.arange(1, 50) / 50, np.zeros(49)]
    given = {"constraints": equation(lengths), "options": {"verbose": 2}}
    # Rounding alone moves one count between 10,000 and 13,400, so the mean is what is compared.
    results = [solve(lambda x: x[49:].sum(), x0 * (1 + k * 1e-14), **given) for k in range(6)]
    assert all(result.success for result in results)
    assert [result.fun for result in results] == pytest.approx([-15.132156] * 6, abs=1e-6)
    assert np.mean([result.nfev for result in results]) <= 12_501  # SLSQP's, in SciPy 1.17
    assert "restart" not in capsys.readouterr().out


def test_a_failure_gives_the_best_point_found():
    problem = {"fun": lambda x: 2 * sphere(x) - x[0], "x0": [0.6, 0.8], "tol": 1e-8}
    problem |= {"jac": lambda x: 4 * x - [1, 0], "hess": lambda x: 4 * np.eye(2)}
    circle = optimize.NonlinearConstraint(
        sphere, 0, 0, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(2)
    )
    seen = []
    result = solve(**problem, constraints=circle, callback=seen.append, options={"maxiter": 1})
    # As in Maratos's example, the step has raised both f and the violation.
    assert problem["fun"](seen[0]) > result.fun and sphere(seen[0]) > 0.1
    assert result.status == 1 and result.x.tolist() == problem["x0"]
