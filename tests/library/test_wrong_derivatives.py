"""A derivative that disagrees with its function fails the solve and is named. No other does."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, approx_fprime, rosen, rosen_der

from tests.library.samples import equation, inequality, solve, solved


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def hs71_gradient(x):
    total = x[:3].sum()
    return np.array([x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])


@pytest.mark.parametrize("tol", [None, 1e-8])
@pytest.mark.parametrize(
    ("jac", "of_sphere", "words"),
    [
        (lambda x: -hs71_gradient(x), lambda x: 2 * x, "jac does not match fun: in x["),
        (
            lambda x: hs71_gradient(x) - [0, 0, 1, 0],
            lambda x: 2 * x,
            "jac does not match fun: in x[2]",
        ),
        (
            hs71_gradient,
            lambda x: 2 * x * [1, 1, 0, 1],
            "constraints[1]['jac'] does not match constraints[1]: in x[2] it gives the slope 0,",
        ),
    ],
    ids=["sign", "term", "entry of J"],
)
def test_the_mistake_is_named_soon(jac, of_sphere, words, tol):
    rows = [
        inequality(lambda x: x.prod() - 25, jac=lambda x: x.prod() / x),
        equation(lambda x: x @ x - 40, jac=of_sphere),
    ]
    given = {"jac": jac, "constraints": rows, "bounds": [(1, 5)] * 4, "tol": tol}
    result = solved(hs71, [1, 5, 5, 1], calls=500, success=False, **given)
    assert result.status == 8 and words in result.message


ODD = np.arange(1000) == 417
MISTAKES = {
    "a factor, with the same zeros": (rosen, lambda x: 2 * rosen_der(x), [-1.2, 1], "x["),
    "zero": (rosen, np.zeros_like, [-1.2, 1], "x["),
    "right only near x0": (lambda x: (x[0] - 2) ** 2 + x[0] ** 4, lambda x: 2 * x - 4, [0], "x[0]"),
    "one of a thousand": (lambda x: x @ x, lambda x: 2 * x + ODD / 10, np.ones(1000), "x[417]"),
    "beside an offset": (
        lambda x: np.sum((x - [1e7, 1]) ** 2),
        lambda x: 2 * (x - [1e7, 1]) + [0.5, 0],
        [1e7 - 1, 0],
        "x[0]",
    ),
}


@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("case", MISTAKES)
def test_other_mistakes(case, tol):
    fun, jac, x0, entry = MISTAKES[case]
    result = solve(fun, x0, jac=jac, tol=tol)
    assert result.status == 8 and f"jac does not match fun: in {entry}" in result.message


def test_the_entry_has_the_users_number_and_the_slopes_are_given():
    result = solve(
        lambda x: (x[1] - 1) ** 2 + 3 * x[2],
        [5, 0, 1],
        jac=lambda x: [0, 2 * x[1] - 2, 7],
        bounds=[(5, 5), (None, None), (0, 2)],
    )
    assert "in x[2] it gives the slope 7, and differences give 3." in result.message


def test_a_gradient_that_comes_with_the_value():
    result = solve(lambda x: (rosen(x), -rosen_der(x)), [-1.2, 1], jac=True)
    assert result.status == 8 and "jac=True" in result.message


def noisy(function, level):
    random = np.random.default_rng(0)
    return lambda x: function(x) + level * random.normal(size=np.shape(function(x)))


HARMLESS = {
    "differences": (rosen, lambda x: approx_fprime(x, rosen)),
    "noise in f": (noisy(rosen, 1e-6), rosen_der),
    "noise in g": (rosen, noisy(rosen_der, 1e-5)),
    "single precision": (lambda x: rosen(np.float32(x)), lambda x: rosen_der(np.float32(x))),
    "the same, made double": (
        lambda x: float(rosen(np.float32(x))),
        lambda x: rosen_der(np.float32(x)).astype(float),
    ),
    "rounded": (lambda x: round(rosen(x), 3), rosen_der),
    "cancellation": (lambda x: (1e12 + rosen(x)) - 1e12, rosen_der),
    "a kink": (lambda x: abs(x - 1).sum(), lambda x: np.sign(x - 1)),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_no_false_alarm(case):
    fun, jac = HARMLESS[case]
    result = solve(fun, [0.5, 0.2], jac=jac, options={"maxiter": 150})
    assert result.status != 8, result.message
    assert result.x == pytest.approx([1, 1], abs=0.3)


def test_linear_constraints_cost_no_check():
    result = solve(lambda x: x @ x, [3, 1], constraints=LinearConstraint([1, 1], 1, 1))
    assert result.success and result.njev == 0
