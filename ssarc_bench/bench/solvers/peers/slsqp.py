"""SciPy's SLSQP (Kraft, 1988): dense SQP with BFGS updates, which takes no Hessian."""

from typing import Any

import numpy as np
import scipy
from scipy.optimize import minimize

from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers import MET, scipy_forms
from ssarc_bench.bench.solvers.peers.options import converted, positive
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Matrix, Vector

OPTIONS = {"ftol": positive}  # its others concern printing and differences
ITERATION_LIMIT = 9


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    n, given = len(problem.x0), converted(settings.options, OPTIONS)
    watch = _Watch(problem, settings)
    if len(watch.equations) > n:
        return Outcome(problem.x0, 0, "unsupported", "SLSQP takes no more equations than variables")
    # Its workspace, and the Jacobian of the inequalities.
    if (needed := 8 * (10.5 * n + 4 * len(watch.rows)) * n) > settings.memory_limit:
        reason = f"SLSQP is dense: it would need {needed / 1e9:.1f} GB, more than the memory limit"
        return Outcome(problem.x0, 0, "unsupported", reason)
    try:
        result = minimize(
            problem.objective,
            problem.x0,
            method="SLSQP",
            jac=watch.gradient,
            bounds=scipy_forms.bounds(problem),
            constraints=watch.constraints(),
            # Its own test is on the change in f, which says little of Res.
            options={"maxiter": settings.max_iter, "ftol": 1e-30, **given},
        )
    except _Solved:
        return Outcome(watch.x, watch.steps, message=f"SLSQP: {MET}")
    status = "max_iter" if result.status == ITERATION_LIMIT else "stalled"
    iterations = min(result.nit, settings.max_iter)  # SciPy 1.15 counts one that it did not take
    return Outcome(result.x, iterations, status, f"SLSQP: {result.message}")


class _Solved(Exception):
    """SLSQP's callback comes before the derivatives at a new point, too early to stop it from."""


class _Watch:
    """Passes on SLSQP's evaluations, and stops it at the first point where they show Res ≤ tol."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.x, self.steps = problem.x0, -1
        # It takes c(x) = 0 and c(x) ≥ 0, so each side of an inequality is a row of its own.
        lower, upper = problem.limits.c_lower, problem.limits.c_upper
        self.equations = np.flatnonzero(lower == upper)
        sides = np.where(lower == upper, np.inf, [lower, upper])
        which, self.rows = np.nonzero(np.isfinite(sides))
        self.signs, self.sides = 1.0 - 2 * which, sides[which, self.rows]

    def constraints(self) -> list[dict[str, Any]]:
        values, equations, rows = self.problem.constraints, self.equations, self.rows
        of_equations = {"type": "eq", "fun": values, "jac": self.jacobian}
        if not self.problem.limits.has_inequalities:
            return [of_equations] if self.problem.p else []
        of_equations["fun"] = lambda x: values(x)[equations]
        of_equations["jac"] = lambda x: self.jacobian(x)[equations]
        of_inequalities = {
            "type": "ineq",
            "fun": lambda x: self.signs * (values(x)[rows] - self.sides),
            "jac": lambda x: self.signs[:, None] * self.jacobian(x)[rows],
        }
        return [of_equations, of_inequalities] if len(equations) else [of_inequalities]

    def gradient(self, x: Vector) -> Vector:
        """SLSQP asks for this once at each iterate, after c and just before J."""
        gradient = self.problem.gradient(x)
        if self.problem.p:
            self.problem.jacobian(x)
        self.x, self.steps = x.copy(), self.steps + 1
        if self.settings.log:
            self.settings.log(f"{self.steps:4d}  ‖g‖ {np.linalg.norm(gradient):.2e}")
        if self.settings.is_solved(self.steps, lambda: (x, None)):
            raise _Solved
        return gradient

    def jacobian(self, x: Vector) -> Matrix:
        jacobian = self.problem.jacobian(x)
        return jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
