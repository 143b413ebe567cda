"""What the result says is true: its ending, its Res and its counts."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from tests.library.samples import (
    NEAREST,
    START,
    Recorded,
    assert_solved_at,
    distance,
    distance_gradient,
    distance_hessian,
    equation,
    nearest_point,
    solve,
    sphere,
)


def test_res_follows_from_x_and_the_multipliers():
    result = solve(**nearest_point(options={"maxiter": 1}))
    x = result.x
    lagrangian_gradient = distance_gradient(x) - 2 * x * result.multipliers
    assert (result.success, result.status, result.nit) == (False, 1, 1)
    assert result.fun == distance(x)
    assert result.jac == pytest.approx(distance_gradient(x))
    assert result.residual == pytest.approx(
        max(np.linalg.norm(lagrangian_gradient), abs(x @ x - 1))
    )


@pytest.mark.parametrize(
    "lacking", ["", "hess", "c_hess", "jac hess c_jac c_hess"], ids=lambda text: text or "nothing"
)
def test_the_counts_are_the_calls_made(lacking):
    exact = sphere()
    functions = {"fun": distance, "jac": distance_gradient, "hess": distance_hessian}
    functions |= {"c_fun": exact.fun, "c_jac": exact.jac, "c_hess": exact.hess}
    spies = {name: Recorded(function) for name, function in functions.items()}
    fun, jac, hess, c_fun, c_jac, c_hess = (
        None if name in lacking.split() else spy for name, spy in spies.items()
    )
    constraint = sphere(fun=c_fun, jac=c_jac, hess=c_hess)
    result = solve(fun, START, jac=jac, hess=hess, constraints=constraint)
    counts = [result.nfev, result.njev, result.nhev]
    counts += [*result.constr_nfev, *result.constr_njev, *result.constr_nhev]
    assert result.success
    assert counts == [spy.calls for spy in spies.values()]


def test_a_pair_is_computed_once_for_each_point():
    pair = Recorded(lambda x: (rosen(x), rosen_der(x)))
    result = solve(pair, [-1.2, 1], jac=True)
    assert result.nfev == pair.calls == len({x.tobytes() for x in pair.points})


def test_a_solution_takes_no_step():
    result = solve(**nearest_point(x0=NEAREST))
    assert (result.success, result.nit, result.nfev) == (True, 0, 2)  # the second checks `jac`


def barrier(x):
    return 8 * x[0] - np.log(x[0]) + x[1] ** 2 if x[0] > 0 else np.nan


ON_AXIS = equation(lambda x: x[1])


def test_nan_at_a_trial_point_is_stepped_back_from():
    fun = Recorded(barrier)
    assert_solved_at(solve(fun, [0.6, 0], constraints=ON_AXIS), [0.125, 0])
    assert any(x[0] <= 0 for x in fun.points)


@pytest.mark.parametrize(
    ("fun", "x0", "others", "status", "words"),
    [
        (rosen, [-1.2, 1], {"options": {"maxiter": 3}}, 1, "iteration limit"),
        (distance, START, {"jac": lambda x: -distance_gradient(x)}, 8, "jac does not match fun"),
        (np.sum, [1, 1], {"constraints": equation(lambda x: x @ x + 1)}, 3, "inconsistent"),
        (np.sum, [0, 1], {"constraints": ON_AXIS}, 4, "without limit"),
        (barrier, [-1, 0], {"constraints": ON_AXIS}, 5, "at the start"),
        (distance, START, {"jac": lambda x: np.nan * x}, 5, "at the start"),
        (distance, START, {"constraints": equation(lambda x: np.inf)}, 5, "at the start"),
    ],
)
def test_a_failure_is_named(fun, x0, others, status, words):
    result = solve(fun, x0, **others)
    assert (result.success, result.status) == (False, status)
    assert words in result.message


def test_an_exception_in_a_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(**nearest_point(hess=lambda x: 1 / 0))


def test_functions_run_in_the_callers_error_state():
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        solve(lambda x: np.log(x[0]), [-1.0])
