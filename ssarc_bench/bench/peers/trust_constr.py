"""SciPy's trust-constr, which for equality constraints is the Byrd-Omojokun SQP method."""

import warnings
from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp
from scipy.optimize import BFGS, NonlinearConstraint, OptimizeResult, minimize

from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.problems.problem import DENSE_SIZE, Problem

SMALLEST_RADIUS = 1e-16


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    if problem.p > len(problem.x0):
        reason = "trust-constr takes no more constraints than variables"
        return Outcome(problem.x0, 0, "unsupported", reason)

    def stop_when_solved(intermediate_result: OptimizeResult) -> None:
        state = intermediate_result
        dual, primal = np.linalg.norm(state.lagrangian_grad), np.linalg.norm(state.constr)
        if settings.log:
            settings.log(
                f"{state.nit - 1:4d}  f {state.fun:15.8e}  ‖c‖ {primal:.2e}  ‖∇L‖ {dual:.2e}"
            )
        if dual <= settings.tol and primal <= settings.tol:
            raise StopIteration

    with warnings.catch_warnings(action="ignore"):  # notes on rank loss and linear functions
        result = minimize(
            problem.objective,
            problem.x0,
            method="trust-constr",
            jac=problem.gradient,
            callback=stop_when_solved,
            # It counts the start as an iteration. Its own tests would stop it short of Res ≤ tol.
            options={"maxiter": settings.max_iter + 1, "gtol": 0.0, "xtol": SMALLEST_RADIUS},
            **_second_derivatives_and_constraints(problem),
        )
    # Its own status and message speak only of gtol, which is switched off.
    iterations, status = result.nit - 1, "stalled"
    if result.tr_radius < SMALLEST_RADIUS:
        message = "the trust region shrank to nothing"
    elif iterations >= settings.max_iter:
        status, message = "max_iter", "the iteration limit was reached"
    else:
        message = "its residuals met the tolerance"
    return Outcome(result.x, iterations, status, f"trust-constr: {message}")


def _second_derivatives_and_constraints(problem: Problem) -> dict[str, Any]:
    hessian, n = problem.hessian, len(problem.x0)
    if problem.p == 0:
        return {"hess": (lambda x: hessian(x, np.empty(0))) if hessian else BFGS()}
    # It asks for ∇²f and ∇²(vᵀc) apart, and adds them. The second answer holds the whole sum, so
    # that it pays for one Hessian where the other solvers do.
    zero = np.zeros((n, n)) if n <= DENSE_SIZE else sp.csr_array((n, n))
    whole = (lambda x, v: hessian(x, -v)) if hessian else BFGS()
    return {
        "hess": (lambda x: zero) if hessian else BFGS(),
        "constraints": NonlinearConstraint(problem.constraints, 0, 0, problem.jacobian, whole),
    }
