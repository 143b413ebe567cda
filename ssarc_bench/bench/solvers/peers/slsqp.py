"""SciPy's SLSQP (Kraft, 1988): dense SQP with BFGS updates, which takes no Hessian."""

import numpy as np
import psutil
import scipy
import scipy.linalg
from scipy.optimize import minimize

from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers.options import converted, positive
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Matrix, Vector

OPTIONS = {"ftol": positive}  # its others concern printing and differences
ITERATION_LIMIT = 9
BYTES_PER_SQUARED_VARIABLE = 84  # its workspace holds 10.5 n² numbers


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    n, given = len(problem.x0), converted(settings.options, OPTIONS)
    if problem.p > n:
        return Outcome(
            problem.x0, 0, "unsupported", "SLSQP takes no more constraints than variables"
        )
    needed = BYTES_PER_SQUARED_VARIABLE * n * n
    if needed > psutil.virtual_memory().total / 2:
        reason = f"SLSQP is dense: it would need {needed / 1e9:.0f} GB, over half of the memory"
        return Outcome(problem.x0, 0, "unsupported", reason)
    watch = _Watch(problem, settings)
    equations = {"type": "eq", "fun": watch.constraints, "jac": watch.jacobian}
    try:
        result = minimize(
            problem.objective,
            problem.x0,
            method="SLSQP",
            jac=watch.gradient,
            constraints=[equations] if problem.p else [],
            # Its own test is on the change in f, which says little of Res.
            options={"maxiter": settings.max_iter, "ftol": 1e-30, **given},
        )
    except _Solved:
        return Outcome(watch.x, watch.steps, message="SLSQP: its residuals met the tolerance")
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
        self.latest_gradient, self.violation = np.empty(0), 0.0

    def constraints(self, x: Vector) -> Vector:
        values = self.problem.constraints(x)
        self.violation = float(np.linalg.norm(values))
        return values

    def gradient(self, x: Vector) -> Vector:
        self.latest_gradient = self.problem.gradient(x)
        if self.problem.p == 0:
            self._check(x, np.empty((0, len(x))))
        return self.latest_gradient

    def jacobian(self, x: Vector) -> Matrix:
        """At each iterate SLSQP asks for this last, after c and g."""
        jacobian = self.problem.jacobian(x)
        dense = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
        self._check(x, dense)
        return dense

    def _check(self, x: Vector, jacobian: Matrix) -> None:
        self.x, self.steps = x.copy(), self.steps + 1
        if self.settings.log:
            self.settings.log(f"{self.steps:4d}  ‖c‖ {self.violation:.2e}")
        if self.violation <= self.settings.tol:
            rest = self.latest_gradient
            if jacobian.size and rest.any() and np.isfinite(jacobian).all():
                fit = scipy.linalg.lstsq(
                    jacobian.T, rest, check_finite=False, lapack_driver="gelsy"
                )
                rest = rest - jacobian.T @ fit[0]
            if np.linalg.norm(rest) <= self.settings.tol:
                raise _Solved
