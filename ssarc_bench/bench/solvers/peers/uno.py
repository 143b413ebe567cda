"""Uno (Vanaret and Leyffer), through unopy.

Left to itself it picks a preset by size: filter SQP, or for a large problem a method like IPOPT's.
"""

import io
import itertools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import unopy

from ssarc_bench.bench.measuring.residual import is_general
from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers.callbacks import Guard, Triplets
from ssarc_bench.bench.solvers.peers.options import Value, one_of, readings, truth, try_out
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

# Uno gives two statuses, of the point and of the run. The first one found here decides ours.
STATUSES = {
    "INFEASIBLE_STATIONARY_POINT": "infeasible",
    "UNBOUNDED_OBJECTIVE": "unbounded",
    "DIVERGING_ITERATE": "unbounded",
    "ITERATION_LIMIT": "max_iter",
    "EVALUATION_ERROR": "error",
}
PRESETS = ("auto", "filtersqp", "ipopt", "funnelsqp", "filterslp")


def load() -> str:
    """Return the library's version."""
    return str(unopy.current_uno_version())


def check(given: Mapping[str, str], derivatives: int) -> None:
    """Uno reads only the options that its method needs, so try each preset that it may pick."""
    try_out("uno", solve, given, derivatives)
    if given.get("preset", "auto") == "auto":
        others = {name: text for name, text in given.items() if name != "preset"}
        try:
            try_out("uno", solve, {"preset": "ipopt", **others}, derivatives)
        except InputError as error:
            raise InputError(
                f"{error} That is under the preset ipopt, which Uno picks for large problems; "
                "preset=filtersqp avoids it."
            ) from None


def options(problem: Problem, settings: Settings) -> dict[str, str | int | float]:
    # With bounds its errors add up in Res, and its barrier would end just outside them.
    tol, general = float(settings.tol), {}
    if is_general(problem.limits):
        tol /= 2
        general = {"tight_unscaled_complementarity_tolerance": tol, "bound_relaxation_factor": 0.0}
    return {
        **general,
        "logger": "INFO" if settings.log else "SILENT",
        "handle_interrupts": False,  # or Ctrl-C would end the solve as if Uno had given up
        "max_iterations": settings.max_iter,
        "residual_norm": "L2",
        "primal_tolerance": tol,
        "dual_tolerance": tol,
        # The tests above are scaled, and loosen as the multipliers grow.
        "tight_unscaled_primal_infeasibility_tolerance": tol,
        "tight_unscaled_stationarity_tolerance": tol,
        "acceptable_iteration_threshold": settings.max_iter + 1,  # never settle for less
        "hessian_model": "exact" if problem.hessian or problem.hessian_product else "LBFGS",
    }


def solve(problem: Problem, settings: Settings) -> Outcome:
    solver = unopy.UnoSolver()
    given, n, steps = dict(settings.options), len(problem.x0), itertools.count(1)
    problem = _with_one_hessian(problem, given.pop("hess", None))
    ours = options(problem, settings)
    if (preset := one_of(*PRESETS)(given.pop("preset", "auto"))) != "auto":
        solver.set_preset(preset)
        if ours["hessian_model"] == "exact":  # the preset's choice holds: filterslp uses none
            del ours["hessian_model"]
    for name, value in ours.items():
        solver.set_option(name, value)
    for name, text in given.items():
        _set_typed_option(solver, name, text)
    if settings.log:
        solver.set_logger_stream(log := io.StringIO())

    def is_solved(x: Vector, _lower: Vector, _upper: Vector, s: Vector, *errors: float) -> bool:
        stationarity = errors[2]
        return settings.is_solved(next(steps), lambda: (x[:n], s[: problem.p].copy()), stationarity)

    with Guard() as guard:
        solver.set_termination_callback(lambda *state: bool(guard.call(is_solved, *state)))
        result = solver.optimize(_model(problem, guard))
    if settings.log:
        for line in log.getvalue().splitlines():
            settings.log(line)
    names = [result.solution_status.name, result.optimization_status.name]
    if "ALGORITHMIC_ERROR" in names and "not initialized" in solver.get_method_description():
        raise InputError("it cannot set up that method, perhaps for want of a linear solver")
    status = next((STATUSES[name] for name in names if name in STATUSES), "stalled")
    x = np.array(result.primal_solution, dtype=float)[:n]
    s = np.array(result.constraint_dual_solution, dtype=float)[: problem.p]
    return Outcome(x, result.number_iterations, status, f"Uno: {', '.join(names)}", multipliers=s)


def _with_one_hessian(problem: Problem, asked: str | None) -> Problem:
    """Only its active-set methods take products, and given both they would drop the matrix."""
    if asked is None or one_of("exact", "products")(asked) == "exact":
        return replace(problem, hessian_product=None)
    if not problem.hessian_product:
        raise InputError("hess=products needs Hessian products, and the problem has none")
    return replace(problem, hessian=None)


def _set_typed_option(solver: Any, name: str, text: str) -> None:
    if name == "option_file":
        raise InputError("unopy reads no such file; give each option by name")
    values: list[Value] = readings(text)
    with suppress(ValueError):
        values.append(truth(text))
    for value in values:
        try:
            return solver.set_option(name, value)
        except KeyError:
            raise InputError("it has no such option; see Uno's manual for their names") from None
        except TypeError:
            continue
    raise InputError("the value is of the wrong kind; see Uno's manual for the option's type")


def _model(problem: Problem, guard: Guard) -> Any:
    def guarded(function: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: Any) -> object:
            value = guard.call(function, *arguments[:-1])  # the last is Uno's own cache
            if guard.error is not None:
                raise unopy.UserTermination
            return value

        return call

    @guarded
    def objective(x: Vector) -> float:
        return float(problem.objective(x))

    @guarded
    def gradient(x: Vector, out: Vector) -> None:
        out[:] = problem.gradient(x)

    @guarded
    def constraints(x: Vector, out: Vector) -> None:
        out[:] = problem.constraints(x)

    @guarded
    def jacobian(x: Vector, out: Vector) -> None:
        out[:] = first.values(problem.jacobian(x))

    @guarded
    def hessian(x: Vector, weight: float, multipliers: Vector, out: Vector) -> None:
        assert problem.hessian
        out[:] = second.values(problem.hessian(x, multipliers, weight))

    @guarded
    def product(x: Vector, weight: float, s: Vector, v: Vector, out: Vector) -> None:
        multiply = problem.hessian_product
        assert multiply
        x, v = x.copy(), v.copy()
        if weight:
            out[:] = weight * multiply(x, s / weight, v)
        else:
            out[:] = multiply(x, s.copy(), v) - multiply(x, 0 * s, v)

    limits = problem.limits
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(problem.x0))
    model.set_initial_primal_iterate(problem.x0)
    model.set_objective(unopy.MINIMIZE, objective, gradient)
    if limits.has_bounds:
        model.set_variables_lower_bounds(limits.x_lower)
        model.set_variables_upper_bounds(limits.x_upper)
    if problem.p:
        first = Triplets(problem.jacobian_pattern())
        sides = limits.c_lower, limits.c_upper
        places = first.rows, first.columns
        model.set_constraints(problem.p, constraints, *sides, len(first), *places, jacobian)
    if problem.hessian_product:
        model.set_lagrangian_hessian_operator(product)
    if problem.hessian:
        second = Triplets(problem.hessian_pattern(), lower=True)
        places = second.rows, second.columns
        model.set_lagrangian_hessian(len(second), unopy.LOWER_TRIANGLE, *places, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_NEGATIVE)
    return model
