"""Uno's filtersqp preset (Vanaret and Leyffer), a trust-region filter SQP method, through unopy."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import unopy

from ssarc_bench.bench.peers.guard import Guard
from ssarc_bench.bench.peers.triplets import Triplets
from ssarc_bench.bench.protocol import Outcome, Settings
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


def load() -> str:
    """Return the library's version."""
    return str(unopy.current_uno_version())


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
    solver.set_preset("filtersqp")
    for name, value in options(problem, settings).items():
        solver.set_option(name, value)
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
