"""SciPy's trust-constr, which for equality constraints is the Byrd-Omojokun SQP method."""

import warnings
from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp
from scipy.optimize import BFGS, SR1, NonlinearConstraint, OptimizeResult, minimize

from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers.options import converted, one_of, positive, truth
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import DENSE_SIZE, Problem

SMALLEST_RADIUS = 1e-16
UPDATES = {"BFGS": BFGS, "SR1": SR1}
# Those that matter with equations and exact first derivatives, and the argument `hess`.
OPTIONS = {
    "hess": one_of("exact", *UPDATES),
    "initial_tr_radius": positive,
    "initial_constr_penalty": positive,
    "factorization_method": one_of(
        "NormalEquation", "AugmentedSystem", "QRFactorization", "SVDFactorization"
    ),
    "sparse_jacobian": truth,
    "gtol": positive,
    "xtol": positive,
}


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    given = converted(settings.options, OPTIONS)
    hess = given.pop("hess", "exact" if problem.hessian else "BFGS")
    if method := given.get("factorization_method"):  # each takes one format of J only
        given.setdefault("sparse_jacobian", method in ("NormalEquation", "AugmentedSystem"))
    # It counts the start as an iteration. Its own tests would stop it short of Res ≤ tol.
    options = {"maxiter": settings.max_iter + 1, "gtol": 0.0, "xtol": SMALLEST_RADIUS, **given}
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
            options=options,
            **_second_derivatives_and_constraints(problem, hess),
        )
    # Its own status and message speak only of gtol, which is switched off.
    iterations, status = result.nit - 1, "stalled"
    if result.tr_radius < options["xtol"]:
        message = "the trust region shrank to nothing"
    elif iterations >= settings.max_iter:
        status, message = "max_iter", "the iteration limit was reached"
    else:
        message = "its residuals met the tolerance"
    return Outcome(result.x, iterations, status, f"trust-constr: {message}")


def _second_derivatives_and_constraints(problem: Problem, hess: str) -> dict[str, Any]:
    hessian, n = problem.hessian, len(problem.x0)
    of_objective: Any
    of_constraints: Any
    if hess in UPDATES:
        of_objective, of_constraints = UPDATES[hess](), UPDATES[hess]()
    elif hessian is None:
        raise InputError("hess=exact needs a Hessian, and the problem has none")
    elif problem.p == 0:
        return {"hess": lambda x: hessian(x, np.empty(0))}
    else:
        # It asks for ∇²f and ∇²(vᵀc) apart, and adds them. The second answer holds the whole sum,
        # so that it pays for one Hessian where the other solvers do.
        zero = np.zeros((n, n)) if n <= DENSE_SIZE else sp.csr_array((n, n))
        of_objective, of_constraints = (lambda x: zero), (lambda x, v: hessian(x, -v))
    equations = NonlinearConstraint(problem.constraints, 0, 0, problem.jacobian, of_constraints)
    return {"hess": of_objective, "constraints": equations if problem.p else ()}
