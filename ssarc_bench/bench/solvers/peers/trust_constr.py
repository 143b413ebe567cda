"""SciPy's trust-constr, the Byrd-Omojokun SQP method, inside a barrier if there are bounds."""

import warnings
from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp
from scipy.optimize import BFGS, SR1, NonlinearConstraint, OptimizeResult, minimize
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.bench.measuring.residual import is_general
from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers import MET, scipy_forms
from ssarc_bench.bench.solvers.peers.options import converted, one_of, positive, truth
from ssarc_bench.problems.problem import DENSE_SIZE, Problem
from ssarc_bench.solver.model import Vector

SMALLEST_RADIUS = 1e-16
# With a barrier, xtol also ends each subproblem, and a smaller one would keep it in the first.
DEFAULT_XTOL = 1e-8
UPDATES = {"BFGS": BFGS, "SR1": SR1}
# Those that matter with exact first derivatives, the argument `hess`, and one of `Bounds`.
OPTIONS = {
    "hess": one_of("exact", "products", *UPDATES),
    "initial_tr_radius": positive,
    "initial_constr_penalty": positive,
    "factorization_method": one_of(
        "NormalEquation", "AugmentedSystem", "QRFactorization", "SVDFactorization"
    ),
    "sparse_jacobian": truth,
    "initial_barrier_parameter": positive,
    "initial_barrier_tolerance": positive,
    "keep_feasible": truth,
    "gtol": positive,
    "xtol": positive,
}


def load() -> str:
    """Return the library's version."""
    return str(scipy.__version__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    given = converted(settings.options, OPTIONS)
    bounds = scipy_forms.bounds(problem, given.pop("keep_feasible", False))
    hess = scipy_forms.hessian_form(problem, settings, given.pop("hess", None), "BFGS")
    if method := given.get("factorization_method"):  # each takes one format of J only
        given.setdefault("sparse_jacobian", method in ("NormalEquation", "AugmentedSystem"))
    # It counts the start as an iteration. Its own tests would stop it short of Res ≤ tol.
    xtol = DEFAULT_XTOL if is_general(problem.limits) else SMALLEST_RADIUS
    options = {"maxiter": settings.max_iter + 1, "gtol": 0.0, "xtol": xtol, **given}
    if np.count_nonzero(problem.limits.c_lower == problem.limits.c_upper) > len(problem.x0):
        reason = "trust-constr takes no more equations than variables"
        return Outcome(problem.x0, 0, "unsupported", reason)

    def multipliers(state: OptimizeResult) -> Vector | None:
        return -state.v[0] if problem.p else None  # its Lagrangian is f + vᵀc

    def stop_when_solved(intermediate_result: OptimizeResult) -> None:
        state = intermediate_result
        primal, dual = state.constr_violation, state.optimality
        if settings.log:
            settings.log(
                f"{state.nit - 1:4d}  f {state.fun:15.8e}  ‖c‖∞ {primal:.2e}  ‖∇L‖∞ {dual:.2e}"
            )
        if settings.is_solved(state.nit - 1, lambda: (state.x, multipliers(state)), dual):
            raise StopIteration

    with warnings.catch_warnings(action="ignore"):  # notes on rank loss and linear functions
        result = minimize(
            problem.objective,
            problem.x0,
            method="trust-constr",
            jac=problem.gradient,
            bounds=bounds,
            callback=stop_when_solved,
            options=options,
            **_second_derivatives_and_constraints(problem, hess),
        )
    # Its own status and message speak only of gtol, which is switched off.
    iterations, status = result.nit - 1, "stalled"
    if iterations >= settings.max_iter:
        status, message = "max_iter", "the iteration limit was reached"
    elif result.tr_radius < options["xtol"]:
        message = "the trust region shrank to nothing"
    else:
        message = MET
    return Outcome(
        result.x, iterations, status, f"trust-constr: {message}", multipliers=multipliers(result)
    )


def _second_derivatives_and_constraints(problem: Problem, hess: str) -> dict[str, Any]:
    n, limits = len(problem.x0), problem.limits

    def hessian(x: Vector, s: Vector) -> Any:
        if hess == "exact" and problem.hessian:
            return problem.hessian(x, s)
        multiply, x = problem.hessian_product, x.copy()
        assert multiply
        return LinearOperator((n, n), lambda vector: multiply(x, s, vector.ravel()), dtype=float)

    of_objective: Any
    of_constraints: Any
    if hess in UPDATES:
        of_objective, of_constraints = UPDATES[hess](), UPDATES[hess]()
    elif problem.p == 0:
        return {"hess": lambda x: hessian(x, np.empty(0))}
    else:
        # It asks for ∇²f and ∇²(vᵀc) apart, and adds them. The second answer holds the whole sum,
        # so that it pays for one Hessian where the other solvers do.
        zero = np.zeros((n, n)) if n <= DENSE_SIZE else sp.csr_array((n, n))
        of_objective, of_constraints = (lambda x: zero), (lambda x, v: hessian(x, -v))
    rows = NonlinearConstraint(
        problem.constraints, limits.c_lower, limits.c_upper, problem.jacobian, of_constraints
    )
    return {"hess": of_objective, "constraints": rows if problem.p else ()}
