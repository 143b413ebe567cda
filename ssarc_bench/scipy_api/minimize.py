"""The solver as a library: `minimize`, and `ssarc` as a method for SciPy's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ssarc_bench.scipy_api.operators import OperatorWriter
from ssarc_bench.scipy_api.progress import Progress, Stopped
from ssarc_bench.scipy_api.scipy_model import ScipyModel, build_model
from ssarc_bench.scipy_api.settings import read_settings
from ssarc_bench.solver import algorithm
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.state import Result, Status

_CODES = {
    Status.SOLVED: 0,
    Status.MAX_ITER: 1,
    Status.STALLED: 2,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ERROR: 5,
}
_TOO_COARSE = 6
_STOPPED = 99  # as in SciPy
_ENTRY_ACCURACY = 1e-3  # of differences, as a share of the tolerance: multipliers magnify it


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise `fun` subject to equality constraints, by SSARC_qK.

    The arguments are those of `scipy.optimize.minimize`. Missing first derivatives are taken by
    differences, and missing Hessians by quasi-Newton updates. `bounds` may only fix variables.

    `success` means that Res = max(‖g − Jᵀs‖, ‖c‖), the result's `residual`, is at most `tol`: by
    default 1e-8, or 1e-6 with differences. `multipliers` is s. `options` takes "preset", "maxiter",
    "disp" and the solver's own. Bad input, an inequality included, raises ValueError.
    """
    problem = build_model(fun, x0, args, jac, hess, hessp, bounds, constraints)
    return _minimize(problem, callback, {"tol": tol, **(options or {})}, caller_depth=1)


def ssarc(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """`minimize`, in the form that `scipy.optimize.minimize(..., method=ssarc)` calls."""
    # For jac=True SciPy puts a cache round the function, which would hide its true count of calls.
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        fun, jac = vars(fun)["fun"], True
    problem = build_model(fun, x0, args, jac, hess, hessp, bounds, constraints)
    return _minimize(problem, callback, options, caller_depth=2)


def _minimize(
    problem: ScipyModel, callback: Any, given: Mapping[str, Any], caller_depth: int
) -> OptimizeResult:
    options, verbosity = read_settings(given, problem, caller_depth + 1)
    write_out, jacobian = OperatorWriter(options.dense_size), problem.model.jacobian
    problem.model = replace(problem.model, jacobian=lambda x: write_out(jacobian(x)))
    for function in problem.functions():
        function.error_state = dict(np.geterr())
    progress = Progress(problem, callback, log=verbosity >= 2)
    with np.errstate(all="ignore"):
        try:
            solve = _solve_by_differences if any(problem.differences) else _solve
            result, code, message = solve(problem, options, progress)
        except Stopped as stopped:
            result, code, message = stopped.result, _STOPPED, "The callback asked to stop."
        answer = progress.state(result)
    answer.update(success=code == 0, status=code, message=message)
    if verbosity >= 1:
        print(message)
        print(f"f = {answer.fun:.8g}, Res = {answer.residual:.2e}, ", end="")
        print(f"{answer.nit} steps, {answer.nfev} calls of fun.")
    return answer


def _solve(problem: ScipyModel, options: Options, progress: Progress) -> tuple[Result, int, str]:
    return _ending(algorithm.solve(problem.model, options, progress))


def _solve_by_differences(
    problem: ScipyModel, options: Options, progress: Progress
) -> tuple[Result, int, str]:
    """Go as far as cheap differences lead, then finish with ones whose error is known."""
    tol = options.tol
    options = replace(options, tol=tol / 2)  # the other half is for that error
    first = algorithm.solve(problem.model, options, progress)
    if first.status not in (Status.SOLVED, Status.STALLED):
        return _ending(first)
    for differences in filter(None, problem.differences):
        differences.accuracy = _ENTRY_ACCURACY * tol / math.sqrt(len(first.x))
    progress.earlier_steps = first.iterations
    options = replace(options, max_iter=options.max_iter - first.iterations, restarts=0)
    result = algorithm.solve(replace(problem.model, x0=first.x), options, progress)
    if result.iterate is None:
        return _ending(replace(first, status=Status.STALLED))
    result = replace(result, iterations=first.iterations + result.iterations)
    assert result.iterate
    error = problem.residual_error(result.x, result.iterate.multipliers)
    if result.residual + error <= tol:
        return _ending(replace(result, status=Status.SOLVED))
    if result.status is Status.SOLVED or (result.status is Status.STALLED and error > tol / 2):
        message = (
            f"Differences give Res only to within {error:.1e}, too coarse for the tolerance "
            f"{tol:g}. Give the derivatives, rescale the problem, or loosen the tolerance."
        )
        return result, _TOO_COARSE, message
    return _ending(result)


def _ending(result: Result) -> tuple[Result, int, str]:
    return result, _CODES[result.status], result.message
