"""POUNCE (Kitchin), a port of IPOPT to Rust, through its Python interface."""

import math
import os
import re
from dataclasses import replace
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pounce

from ssarc_bench.bench.measuring.residual import is_general
from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers import ipopt
from ssarc_bench.bench.solvers.peers.callbacks import Guard, Triplets
from ssarc_bench.bench.solvers.peers.options import Value, captured_output, readings
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

_STOPPED, _AT_LIMIT = 5, -1  # return codes


def load() -> str:
    """Keep its factorisation to one thread, and return its version."""
    os.environ.update(FERAL_PARALLEL="0", RAYON_NUM_THREADS="1")
    return str(pounce.__version__)


def options(problem: Problem, settings: Settings) -> dict[str, str | int | float]:
    """IPOPT's, and what POUNCE needs beside them."""
    ours = ipopt.options(problem, settings)
    ours["primal_noise_floor_kappa"] = 0.0  # a test of its own, which stops it short of Res ≤ tol
    if is_general(limits := problem.limits):
        # It moves the side b of an inequality by this factor times max(1, |b|). Unlike IPOPT, it
        # does not cap that at `constr_viol_tol`, and so would end outside the tolerance.
        sides = abs(np.concatenate([limits.c_lower, limits.c_upper]))
        largest = sides[np.isfinite(sides)].max(initial=1.0)
        ours["bound_relax_factor"] = min(
            settings.tol / 100, float(ours["constr_viol_tol"] / largest)
        )
    return ours


def solve(problem: Problem, settings: Settings) -> Outcome:
    given = {name: _typed(name, text) for name, text in settings.options.items()}
    with Guard() as guard:
        calls, limits = _Callbacks(problem, settings, guard), problem.limits
        sides = {"cl": limits.c_lower, "cu": limits.c_upper}
        if limits.has_bounds:
            sides |= {"lb": limits.x_lower, "ub": limits.x_upper}
        solver = pounce.Problem(len(problem.x0), problem.p, calls, **sides)
        for name, value in (options(problem, settings) | given).items():
            solver.add_option(name, value)
        x, info = solver.solve(ipopt.start(problem))
    code = _AT_LIMIT if calls.is_at_limit and info["status"] == _STOPPED else info["status"]
    steps = calls.earlier_steps + max(calls.steps, 0 if calls.restarts else info["iter_count"])
    return replace(ipopt.outcome("POUNCE", x, info["mult_g"], steps, code), restarts=calls.restarts)


@cache
def _typed(name: str, text: str) -> Value:
    """POUNCE looks at an option only when it solves, so each reading is tried on min x²."""
    square = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
    reason = "the value is of the wrong kind"
    for value in readings(text):
        solver = pounce.Problem(1, 0, square)
        solver.add_option("print_level", 0)
        solver.add_option(name, value)
        try:
            with captured_output() as lines:
                _, info = solver.solve(np.ones(1))
        except RuntimeError as error:
            if re.search("Unknown option|not a valid option", str(error)):
                raise InputError("it has no such option; see POUNCE's manual") from None
            if not re.search(r"is not an? \w+ option", str(error)):
                reason = str(error).rpartition("Exception message:")[2].strip(" .")
            continue
        # It knows all of IPOPT's names, and some of them do nothing.
        for line in lines:
            if name in line and re.search("is ignored|not implement", line):
                raise InputError("it knows this option from IPOPT, but does not implement it")
        used = (info.get("linear_solver") or {}).get("solver_name", text)
        if name == "linear_solver" and used != text.lower():
            raise InputError(f"this build would use {used} in its place")
        return value
    raise InputError(f"{reason}; see POUNCE's manual")


class _Callbacks:
    """The methods that POUNCE calls. It would log an exception and go on, so they raise none.

    After a failure it may begin again, with a new count of steps and a new allowance of them.
    """

    steps = earlier_steps = restarts = 0
    is_at_limit = False

    def __init__(self, problem: Problem, settings: Settings, guard: Guard) -> None:
        self._problem, self._settings, self._guard = problem, settings, guard
        self._first = Triplets(problem.jacobian_pattern())
        self._x = problem.x0  # it shows no iterate, but asks for the gradient at each
        if problem.hessian:  # POUNCE looks whether these exist
            second = self._second = Triplets(problem.hessian_pattern(), lower=True)
            self.hessian = self._hessian
            self.hessianstructure = lambda: (second.rows, second.columns)

    def objective(self, x: Vector) -> float:
        value = self._evaluate("objective", x)
        return math.nan if value is None else float(value)

    def gradient(self, x: Vector) -> Vector:
        self._x, value = x, self._evaluate("gradient", x)
        return np.full(len(x), math.nan) if value is None else value

    def constraints(self, x: Vector) -> Vector:
        value = self._evaluate("constraints", x)
        return np.full(self._problem.p, math.nan) if value is None else value

    def jacobianstructure(self) -> tuple[Vector, Vector]:
        return self._first.rows, self._first.columns

    def jacobian(self, x: Vector) -> Vector:
        return _entries(self._first, self._evaluate("jacobian", x))

    def _hessian(self, x: Vector, multipliers: Vector, weight: float) -> Vector:
        # Its Lagrangian is f + yᵀc.
        return _entries(self._second, self._evaluate("hessian", x, -multipliers, weight))

    def _evaluate(self, name: str, x: Vector, *rest: Any) -> Any:
        value = self._guard.call(getattr(self._problem, name), x, *rest)
        return value if self._guard.error is None else None

    def intermediate(self, **state: Any) -> bool:
        return bool(self._guard.call(self._goes_on, state))

    def _goes_on(self, state: dict[str, Any]) -> bool:
        restoring, primal, dual = state["alg_mod"], state["inf_pr"], state["inf_du"]
        if log := self._settings.log:
            log(ipopt.log_line(restoring, state["iter_count"], state["obj_value"], primal, dual))
        if self.steps and not (restoring or state["iter_count"]):
            self.earlier_steps, self.restarts = self.earlier_steps + self.steps, self.restarts + 1
        self.steps = state["iter_count"]
        steps = self.earlier_steps + self.steps
        if not restoring and self._settings.is_solved(steps, lambda: (self._x, None), dual):
            return False
        self.is_at_limit = steps >= self._settings.max_iter
        return not self.is_at_limit


def _entries(triplets: Triplets, matrix: Any) -> Vector:
    return np.full(len(triplets), math.nan) if matrix is None else triplets.values(matrix)
