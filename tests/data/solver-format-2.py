"""A solver of your own: Newton's method on the optimality conditions, with no safeguards.

ssarc-bench run HS6 BT2 HS42 --solver examples/newton.py:solve --solver ssarc
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import splu

from ssarc_bench.bench.protocol import Settings
from ssarc_bench.problems.problem import Problem


def solve(problem: Problem, settings: Settings) -> OptimizeResult:
    x, multipliers = problem.x0, np.ones(problem.p)
    if problem.hessian is None:
        return OptimizeResult(x=x, status="unsupported", message="Newton's method needs a Hessian")
    for iteration in range(settings.max_iter):
        # Matrices come dense or sparse, by the problem's size.
        jacobian = sp.csr_array(problem.jacobian(x))
        dual, primal = problem.gradient(x) - jacobian.T @ multipliers, problem.constraints(x)
        if np.linalg.norm(dual) <= settings.tol and np.linalg.norm(primal) <= settings.tol:
            return OptimizeResult(x=x, nit=iteration)
        hessian = sp.csr_array(problem.hessian(x, multipliers))
        system = sp.block_array([[hessian, -jacobian.T], [jacobian, None]], format="csc")
        try:
            step = splu(system).solve(-np.concatenate([dual, primal]))
        except RuntimeError:
            return OptimizeResult(x=x, nit=iteration, message="the Newton system is singular")
        x, multipliers = x + step[: len(x)], multipliers + step[len(x) :]
    return OptimizeResult(x=x, nit=settings.max_iter, status="max_iter")
