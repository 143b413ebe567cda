"""The solver as a library: SciPy's options and callbacks in, and its result out."""

import inspect
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api.model import ScipyModel, read_problem
from ssarc_bench.scipy_api.result import describe
from ssarc_bench.solver.log import iteration_log
from ssarc_bench.solver.options import (
    OPTION_NAMES,
    PRESETS,
    Goal,
    Options,
    with_changes,
)
from ssarc_bench.solver.progress import Event
from ssarc_bench.solver.result import Ending, Result, Status
from ssarc_bench.solver.solve import solve
from ssarc_bench.solver.termination.derivative_check import WrongDerivative

_CODES = {
    Status.SOLVED: 0,
    Status.MAX_ITER: 1,
    Status.STALLED: 2,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ERROR: 5,
    Status.COARSE: 6,
    Status.DEPENDENT: 7,
    Status.WRONG_DERIVATIVE: 8,
    Status.SPENT: 1,
}
_STOPPED = 99  # as in SciPy
_ROUNDING = 1e-14  # with no tolerance, what counts as zero in the solver's own units
_FIXED_TOL = 1e-8  # of the violation, where every variable is fixed
_READ_HERE = (
    "preset",
    "maxiter",
    "gtol",
    "ftol",
    "xtol",
    "disp",
    "verbose",
    "iprint",
    "maxfev",
    "maxfun",
    "max_time",
    "workers",
)
# They tune parts of SciPy's methods that have no counterpart here.
_WITHOUT_EFFECT = (
    "eps",
    "finite_diff_rel_step",
    "sparse_jacobian",
    "factorization_method",
    "initial_tr_radius",
    "initial_constr_penalty",
    "barrier_tol",
    "initial_barrier_parameter",
    "initial_barrier_tolerance",
)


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
    """Minimise `fun` subject to bounds, equations and inequalities, by SSARC_qK.

    The arguments are those of `scipy.optimize.minimize`. Missing first derivatives are taken by
    differences, and missing Hessians by quasi-Newton updates. Every call is within `bounds`.

    With no `tol`, `success` means that no step is left that matters relative to x, whatever the
    units, or that noise allows none. With `tol`, it means that the result's `residual`, the error
    in the KKT conditions, is at most `tol`. `multipliers` is as in SLSQP, and `v` as in
    trust-constr. `options` takes "preset", "maxiter", "disp" and the solver's own. Bad input raises
    ValueError.
    """
    problem = read_problem(fun, x0, args, jac, hess, hessp, bounds, constraints)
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
    problem = read_problem(fun, x0, args, jac, hess, hessp, bounds, constraints)
    return _minimize(problem, callback, options, caller_depth=2)


def _minimize(
    problem: ScipyModel, callback: Any, given: Mapping[str, Any], caller_depth: int
) -> OptimizeResult:
    options, goal, verbosity = _read_settings(given, problem, caller_depth + 1)
    progress = _Progress(problem, callback, log=verbosity >= 2)
    for function in problem.functions:
        function.swap_error_state(np.geterr())
    try:
        if len(problem.model.x0):
            model = problem.guarded_model(options.dense_size)
            with problem.limited(*_budget(given)):
                result = solve(model, options, progress if progress.is_wanted else None, goal)
        else:
            result = _at_the_only_point(problem, goal)
        code, message = _CODES[result.status], _message(problem, result, goal)
    except _Stopped as stopped:
        result, code, message = stopped.result, _STOPPED, "The callback asked to stop."
    if code not in (0, _STOPPED) and (note := problem.domain.take_note()):
        message += f" The solver {note}."
    answer = progress.state(result)
    answer.update(success=code == 0, status=code, message=message)
    if verbosity >= 1:
        print(answer.message)
        print(f"f = {answer.fun:.8g}, Res = {answer.residual:.2e}, ", end="")
        print(f"{answer.nit} steps, {answer.nfev} calls of fun.")
    return answer


def _at_the_only_point(problem: ScipyModel, goal: Goal) -> Result:
    model = problem.model
    f, c = model.objective(model.x0), model.constraints(model.x0)
    violation = math.hypot(*model.limits.excess(c))
    status = Status.SOLVED if violation <= (goal.tol or _FIXED_TOL) else Status.INFEASIBLE
    status = status if math.isfinite(f + violation) else Status.ERROR
    return Result(status, 0, model.x0, f, violation, violation)


def _message(problem: ScipyModel, result: Result, goal: Goal) -> str:
    if isinstance(wrong := result.cause, WrongDerivative):
        function = problem.equation_name(wrong.row - 1) if wrong.row else "fun"
        evidence = wrong.evidence(problem.variables.free.item)
        return (
            f"{problem.derivative_name(wrong.row)} does not match {function}: {evidence}. "
            "Correct it, or leave it out to have differences taken."
        )
    if result.cause:
        return f"{result.cause} was reached, and x is the best point so far. Raise it to go on."
    if result.status is not Status.SOLVED or goal.tol:
        return result.message(problem.equation_name)
    if math.isnan(result.accuracy):
        return (
            "Solved as far as rounding in the functions allows. The minimum is flat, so x is less "
            "accurate than f."
        )
    if not result.accuracy:
        return "No step is left that matters."
    return (
        "Solved as far as noise and rounding in the functions allow: x has a relative accuracy of "
        f"about {result.accuracy:.0e}."
    )


class _Settings(NamedTuple):
    options: Options
    goal: Goal
    verbosity: int  # 1 prints the ending, 2 each step too


def _read_settings(given: Mapping[str, Any], problem: ScipyModel, depth: int) -> _Settings:
    """`depth` counts the calls between the user's line and this one, for warnings."""
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(given.get("tol"), Real) and given["tol"] == 0:  # as far as can be
        del given["tol"]
    _warn_of_unknown(given, stacklevel=depth + 3)
    if given.get("workers", 1) != 1:
        note = "The option workers is ignored: the functions are called one at a time."
        warnings.warn(note, OptimizeWarning, depth + 2)
    preset = given.get("preset", "ssarc")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(
            f"The option preset is {preset!r}; it must be one of {', '.join(PRESETS)}."
        )
    options = PRESETS[preset]
    if "maxiter" in given:
        options = _with_alias(options, "max_iter", "maxiter", given)
    options = with_changes(options, {name: given[name] for name in OPTION_NAMES if name in given})
    if given.get("gtol"):  # as in SciPy, it overrides tol
        options = _with_alias(options, "tol", "gtol", given)
    insists = "hessian" in given and options.hessian in ("exact", "products")
    if insists and not problem.has_exact_hessian:
        raise InputError(
            f"The option hessian is {options.hessian!r}, which needs hess or hessp, and a hess for "
            "each nonlinear constraint. Give them, or leave the option out."
        )
    ftol, xtol = (
        _with_alias(options, "tol", name, given).tol if given.get(name) else None
        for name in ("ftol", "xtol")
    )
    tol = options.tol if "tol" in given or given.get("gtol") else None
    options = replace(options, tol=tol or _ROUNDING)
    return _Settings(options, Goal(tol, ftol, xtol), _verbosity(given))


def _budget(given: Mapping[str, Any]) -> tuple[float, float]:
    """The most calls of `fun`, and the most seconds."""
    limits = {}
    for name, least in (("maxfev", 1), ("maxfun", 1), ("max_time", 0)):
        limits[name] = value = math.inf if given.get(name) is None else given[name]
        if not (isinstance(value, Real) and float(value) >= least):
            raise InputError(
                f"The option {name} is {value!r}; it must be a number, {least} or more."
            )
    return np.floor(min(limits["maxfev"], limits["maxfun"])), limits["max_time"]


def _with_alias(options: Options, name: str, alias: str, given: Mapping[str, Any]) -> Options:
    try:
        return with_changes(options, {name: given[alias]})
    except InputError as error:
        raise InputError(str(error).replace(name, alias, 1)) from None


def _verbosity(given: Mapping[str, Any]) -> int:
    for name in ("verbose", "iprint"):
        if not isinstance(given.get(name, 0), Real):
            raise InputError(f"The option {name} is {given[name]!r}; it must be 0, 1 or 2.")
    return max(given.get("verbose", 0), given.get("iprint", 1) if given.get("disp") else 0)


def _warn_of_unknown(given: Mapping[str, Any], stacklevel: int) -> None:
    known = (*OPTION_NAMES, *_READ_HERE, *_WITHOUT_EFFECT)
    for name in (name for name in given if name not in known):
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(str(name), known, 1))
        warnings.warn(
            f"Unknown solver option {name!r} is ignored.{hint}", OptimizeWarning, stacklevel
        )


class _Stopped(Exception):
    """The callback has asked for the end."""

    def __init__(self, result: Result) -> None:
        self.result = result


class _Progress:
    """Tells the user of each step, through the log and the callback."""

    def __init__(self, problem: ScipyModel, callback: Any, *, log: bool) -> None:
        self._problem, self._error_state = problem, np.geterr()
        self._callback = None if callback is None else _taking_the_state(callback)
        self._log = iteration_log(print) if log else None
        self._started = time.perf_counter()
        self.is_wanted = bool(self._callback or self._log)

    def __call__(self, event: Event) -> None:
        if self._log:
            self._log(event)
        if not (self._callback and event.iterate and event.is_accepted_step):
            return
        so_far = Result.at(Ending(Status.STALLED, event.iterate), event.iterations)  # status unused
        state = self.state(so_far)
        try:
            with np.errstate(**self._error_state):
                answer = self._callback(state)
        except StopIteration:
            answer = True
        # Not any true value: a one-line callback may pass on what `file.write` returns.
        if answer is True or answer is np.True_:
            raise _Stopped(so_far)

    def state(self, result: Result) -> OptimizeResult:
        state = describe(self._problem, result)
        state.update(execution_time=time.perf_counter() - self._started)
        return state


def _taking_the_state(callback: Any) -> Callable[[OptimizeResult], Any]:
    """SciPy's three forms are told apart by their parameters."""
    if not callable(callback):
        raise InputError(f"callback must be a function, but is a {type(callback).__name__}.")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some built-in functions have none
        return lambda state: callback(state.x)
    names = list(signature.parameters)
    if names == ["intermediate_result"]:
        return lambda state: callback(intermediate_result=state)
    if _takes(signature, 2) and (names[1:2] == ["state"] or not _takes(signature, 1)):
        return lambda state: callback(state.x.copy(), state)
    if _takes(signature, 1):
        return lambda state: callback(state.x)
    raise InputError("callback must take (xk), (xk, state) or (intermediate_result).")


def _takes(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True
