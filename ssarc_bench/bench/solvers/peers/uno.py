"""Uno (Vanaret and Leyffer), through unopy.

Left to itself it picks a preset by size: filter SQP, or for a large problem a method like IPOPT's.
"""

import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import unopy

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


def check(given: Mapping[str, str]) -> None:
    """Uno reads only the options that its method needs, so try each preset that it may pick."""
    try_out("uno", solve, given)
    if given.get("preset", "auto") == "auto":
        others = {name: text for name, text in given.items() if name != "preset"}
        try:
            try_out("uno", solve, {"preset": "ipopt", **others})
        except InputError as error:
            raise InputError(
                f"{error} That is under the preset ipopt, which Uno picks for large problems; "
                "preset=filtersqp avoids it."
            ) from None


def options(problem: Problem, settings: Settings) -> dict[str, str | int | float]:
    tol = float(settings.tol)
    return {
        "logger": "INFO" if settings.log else "SILENT",
        "max_iterations": settings.max_iter,
        "residual_norm": "L2",
        "primal_tolerance": tol,
        "dual_tolerance": tol,
        # The tests above are scaled, and loosen as the multipliers grow.
        "tight_unscaled_primal_infeasibility_tolerance": tol,
        "tight_unscaled_stationarity_tolerance": tol,
        "acceptable_iteration_threshold": settings.max_iter + 1,  # never settle for less
        "hessian_model": "exact" if problem.hessian else "LBFGS",
    }


def solve(problem: Problem, settings: Settings) -> Outcome:
    solver = unopy.UnoSolver()
    given, ours = dict(settings.options), options(problem, settings)
    if (preset := one_of(*PRESETS)(given.pop("preset", "auto"))) != "auto":
        solver.set_preset(preset)
        if problem.hessian:  # the preset's choice holds: filterslp uses none
            del ours["hessian_model"]
    for name, value in ours.items():
        solver.set_option(name, value)
    for name, text in given.items():
        _set_typed_option(solver, name, text)
    if settings.log:
        solver.set_logger_stream(log := io.StringIO())
    with Guard() as guard:
        result = solver.optimize(_model(problem, guard))
    if settings.log:
        for line in log.getvalue().splitlines():
            settings.log(line)
    names = [result.solution_status.name, result.optimization_status.name]
    status = next((STATUSES[name] for name in names if name in STATUSES), "stalled")
    x = np.array(result.primal_solution, dtype=float)[: len(problem.x0)]
    return Outcome(x, result.number_iterations, status, f"Uno: {', '.join(names)}")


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
            value = guard.call(function, *arguments)
            if guard.error is not None:
                raise RuntimeError("an evaluation failed")
            return value

        return call

    @guarded
    def objective(x: Vector) -> float:
        return float(problem.objective(x.copy()))

    @guarded
    def gradient(x: Vector, out: Vector) -> None:
        out[:] = problem.gradient(x.copy())

    @guarded
    def constraints(x: Vector, out: Vector) -> None:
        out[:] = problem.constraints(x.copy())

    @guarded
    def jacobian(x: Vector, out: Vector) -> None:
        out[:] = first.values(problem.jacobian(x.copy()))

    @guarded
    def hessian(x: Vector, weight: float, multipliers: Vector, out: Vector) -> None:
        assert problem.hessian
        out[:] = second.values(problem.hessian(x.copy(), multipliers.copy(), weight))

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(problem.x0), unopy.ZERO_BASED_INDEXING)
    model.set_initial_primal_iterate(problem.x0.tolist())
    model.set_objective(unopy.MINIMIZE, objective, gradient)
    if problem.p:
        first, zeros = Triplets(problem.jacobian_pattern()), [0.0] * problem.p
        places = first.rows.tolist(), first.columns.tolist()
        model.set_constraints(problem.p, constraints, zeros, zeros, len(first), *places, jacobian)
    if problem.hessian:
        second = Triplets(problem.hessian_pattern(), lower=True)
        places = second.rows.tolist(), second.columns.tolist()
        model.set_lagrangian_hessian(len(second), unopy.LOWER_TRIANGLE, *places, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_NEGATIVE)
    return model
