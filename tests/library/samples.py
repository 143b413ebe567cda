"""Problems in SciPy's terms, with answers that owe nothing to the solver."""

from functools import partial

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import NonlinearConstraint

import ssarc_bench

# As a SciPy script would call it.
solve = partial(optimize.minimize, method=ssarc_bench.ssarc)

# The point of the unit sphere that is nearest to TARGET, where g = 2(x − TARGET) = s·2x.
TARGET = np.array([1.0, 2.0, 2.0])
NEAREST, MULTIPLIER = TARGET / 3, -2.0
START = np.array([1.0, -0.5, 0.25])


def distance(x):
    return (x - TARGET) @ (x - TARGET)


def distance_gradient(x):
    return 2 * (x - TARGET)


def distance_hessian(x):
    return 2 * np.eye(3)


def sphere(form=np.asarray, **changes):
    """`form` converts each derivative matrix."""
    parts = {
        "fun": lambda x: x @ x,
        "jac": lambda x: form(2 * x[None]),
        "hess": lambda x, v: form(2 * v[0] * np.eye(len(x))),
    }
    return NonlinearConstraint(lb=1, ub=1, **parts | changes)


def nearest_point(**changes):
    """The arguments of `minimize`, with every derivative."""
    return {
        "fun": distance,
        "x0": START,
        "jac": distance_gradient,
        "hess": distance_hessian,
        "constraints": sphere(),
    } | changes


def equation(fun, **others):
    return {"type": "eq", "fun": fun, **others}


def inequality(fun, **others):
    return {"type": "ineq", "fun": fun, **others}


def assert_solved_at(result, x, atol=1e-6):
    assert result.success, result.message
    np.testing.assert_allclose(result.x, x, rtol=0, atol=atol)


class Recorded:
    """A function that keeps the points at which it was called."""

    def __init__(self, function):
        self._function, self.points = function, []

    def __call__(self, x, *others):
        self.points.append(x.copy())
        return self._function(x, *others)

    @property
    def calls(self):
        return len(self.points)


def solved(fun, x0, calls=np.inf, success=True, **arguments):
    """The result, after a check of its ending, of its cost, and that no call left the bounds."""
    fun = Recorded(fun)
    result = solve(fun, x0, **arguments)
    assert result.success == success, result.message
    assert fun.calls <= calls
    if "bounds" in arguments:
        lower, upper = np.array(arguments["bounds"], dtype=float).T
        assert not ((fun.points < lower) | (fun.points > upper)).any()
    return result


def near(x, rel=1e-5, abs=1e-7):
    return pytest.approx(x, rel=rel, abs=abs)
