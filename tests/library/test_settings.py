"""Options and callbacks, in the forms that SciPy's methods take."""

import warnings

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, rosen, rosen_der, rosen_hess

import ssarc_bench
from tests.library.samples import assert_solved_at, nearest_point, solve

QUARTIC = {"fun": lambda x: x[0] ** 4, "x0": [0.7], "jac": lambda x: 4 * x**3}
ROSENBROCK = {"fun": rosen, "x0": [-1.2, 1], "jac": rosen_der, "hess": rosen_hess}


@pytest.mark.parametrize(
    ("tol", "options", "expected"),
    [(1e-8, {}, 1e-8), (1e-12, {}, 1e-12), (1e-12, {"gtol": 1e-3}, 1e-3)],
)
@pytest.mark.parametrize("minimize", [solve, ssarc_bench.minimize], ids=["scipy", "own"])
def test_which_tolerance_holds(minimize, tol, options, expected):
    # Each step divides Res by about two, so it ends just under the tolerance.
    result = minimize(**QUARTIC, tol=tol, options={**options, "extrapolation": False})
    assert result.success
    assert expected / 30 < result.residual <= expected


def test_ftol_and_xtol_tighten():
    assert abs(solve(**QUARTIC, tol=1e-3).x[0]) > 1e-2
    assert solve(**QUARTIC, tol=1e-3, options={"ftol": 1e-20}).fun < 1e-19
    assert abs(solve(**QUARTIC, tol=1e-3, options={"xtol": 1e-7}).x[0]) < 1e-6


@pytest.mark.parametrize("options", [{"ftol": 1e-3}, {"xtol": 1.0}, {"ftol": 1e-99, "xtol": 1e-99}])
def test_neither_loosens_nor_asks_the_impossible(options):
    result = solve(lambda x: 1e-9 * rosen(x) + 1e-9, [-1.2, 1], options=options)
    assert_solved_at(result, [1, 1])


@pytest.mark.parametrize("minimize", [solve, ssarc_bench.minimize], ids=["scipy", "own"])
def test_an_unknown_option_warns_once_at_the_callers_line(minimize):
    with pytest.warns(OptimizeWarning, match="'watchdog' is ignored") as caught:
        result = minimize(rosen, [-1.2, 1], options={"watchdog": 3})
    assert result.success
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("preset", ["ssarc-tr", "ssarc-paper", "ssarc-lagrangian"])
def test_a_preset_changes_the_method(preset):
    usual, seen = [], []
    solve(**ROSENBROCK, callback=usual.append)
    assert_solved_at(solve(**ROSENBROCK, callback=seen.append, options={"preset": preset}), [1, 1])
    assert np.ravel(seen).tolist() != np.ravel(usual).tolist()


@pytest.mark.parametrize("minimize", [solve, ssarc_bench.minimize], ids=["scipy", "own"])
def test_an_unknown_option_warns_at_the_callers_line(minimize):
    with pytest.warns(OptimizeWarning, match="'maxitr'.*Did you mean maxiter") as caught:
        minimize(**nearest_point(options={"maxitr": 5}))
    assert caught[0].filename == __file__


def test_scipys_tuning_options_pass_in_silence(capsys):
    with warnings.catch_warnings(action="error"):
        result = solve(**nearest_point(options={"xtol": 1e-8, "eps": 1e-7, "disp": False}))
    assert result.success
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("options", [{"disp": True}, {"verbose": 1}])
def test_the_ending_is_printed_on_request(options, capsys):
    result = solve(**nearest_point(options=options))
    first, second = capsys.readouterr().out.splitlines()
    assert first == result.message
    assert f"{result.nit} steps, {result.nfev} calls" in second


@pytest.mark.parametrize("options", [{"disp": True, "iprint": 2}, {"verbose": 2}])
def test_the_log_numbers_the_steps_through_both_kinds_of_differences(options, capsys):
    result = solve(rosen, [-1.2, 1], tol=1e-9, options=options)
    header, *steps, _, _ = capsys.readouterr().out.splitlines()
    assert "Res" in header
    assert [int(line.split()[0]) for line in steps] == list(range(result.nit + 1))


def callbacks(seen):
    return {
        "xk": lambda xk: seen.append(xk),
        "built-in": seen.append,
        "xk, state": lambda xk, state: seen.append(state.x),
        "result": lambda intermediate_result: seen.append(intermediate_result.x),
    }


@pytest.mark.parametrize("form", callbacks([]))
def test_a_callback_sees_each_step(form):
    seen = []
    result = solve(**ROSENBROCK, callback=callbacks(seen)[form])
    assert len({x.tobytes() for x in seen}) == len(seen) == result.nit
    assert seen[-1].tolist() == result.x.tolist()


def test_a_callback_cannot_disturb_the_solve():
    def spoil(intermediate_result):
        for name in ("x", "jac", "multipliers", "lagrangian_grad"):
            intermediate_result[name][:] = np.nan
        return 17  # as `file.write` would

    result = solve(**nearest_point(callback=spoil))
    assert result.x.tolist() == solve(**nearest_point()).x.tolist()


def raise_at_third(intermediate_result):
    if intermediate_result.nit == 3:
        raise StopIteration


@pytest.mark.parametrize("callback", [raise_at_third, lambda xk, state: state.nit == 3])
def test_a_callback_can_stop_the_solve(callback):
    result = solve(**ROSENBROCK, callback=callback)
    assert (result.success, result.status, result.nit) == (False, 99, 3)
    assert result.fun == rosen(result.x)
