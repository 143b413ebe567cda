"""An iterate in the user's variables, under the names that SLSQP and trust-constr use."""

import numpy as np
from scipy.optimize import OptimizeResult

from ssarc_bench.scipy_api.scipy_model import ScipyModel
from ssarc_bench.scipy_api.user_function import UserFunction
from ssarc_bench.solver.state import Result


def describe(problem: ScipyModel, result: Result) -> OptimizeResult:
    """Every array is a new one, which the user may keep or change."""
    objective, constraints, here = problem.objective, problem.constraints, result.iterate
    x = problem.expand(result.x)
    if here is None:
        gradient = projected = np.full(problem.n, np.nan)
        c = multipliers = np.full(problem.p, np.nan)
    else:
        c, multipliers = here.point.c, here.multipliers
        gradient = problem.expand(here.gradient, np.nan)
        projected = problem.expand(here.projected_gradient, 0.0)
        if objective.has_gradient and len(result.x) < problem.n:
            # The iterate lacks the fixed variables' part.
            gradient = objective.gradient(x.copy(), reuse=True)
    return OptimizeResult(
        x=x,
        fun=result.f,
        jac=gradient,
        grad=gradient.copy(),
        multipliers=multipliers.copy(),
        v=problem.per_constraint(-multipliers),
        residual=result.residual,
        lagrangian_grad=projected.copy(),
        optimality=float(abs(projected).max()),
        constr=[
            part + item.target
            for item, part in zip(constraints, problem.per_constraint(c), strict=True)
        ],
        constr_violation=float(abs(c).max(initial=0.0)),
        nit=result.iterations,
        niter=result.iterations,
        nfev=objective.fun.calls,
        njev=_calls(objective.jac),
        nhev=_calls(objective.hess) + _calls(objective.hessp),
        constr_nfev=[_calls(item.fun) for item in constraints],
        constr_njev=[_calls(item.jac) for item in constraints],
        constr_nhev=[_calls(item.hess) for item in constraints],
    )


def _calls(function: UserFunction | None) -> int:
    return function.calls if function else 0
