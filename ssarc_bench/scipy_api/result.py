"""The solver's result, under the names and with the signs that SLSQP and trust-constr use."""

import numpy as np
from scipy.optimize import OptimizeResult

from ssarc_bench.scipy_api.arguments import UserFunction
from ssarc_bench.scipy_api.model import ScipyModel
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.result import Result


def describe(problem: ScipyModel, result: Result) -> OptimizeResult:
    """Every array is a new one."""
    objective, constraints, here = problem.objective, problem.constraints, result.iterate
    x, limits = problem.expand(result.x), problem.model.limits
    if here is None:
        gradient = unbalanced = of_bounds = np.full(problem.n, np.nan)
        multipliers = np.full(problem.p, np.nan)
        c = multipliers if result.c is None else result.c
    else:
        c, multipliers, slopes = here.point.c, here.multipliers, here.lagrangian_gradient
        gradient = problem.expand(here.gradient, np.nan)
        if objective.has_gradient and len(result.x) < problem.n:
            gradient = objective.gradient(x.copy(), reuse=True)  # with the fixed variables' part
        room = np.where(slopes > 0, result.x - limits.x_lower, limits.x_upper - result.x)
        held = np.where(room <= abs(slopes), slopes, 0.0)
        unbalanced, of_bounds = problem.expand(slopes - held, 0.0), problem.expand(-held, np.nan)
    v, values = problem.per_constraint(-multipliers), problem.per_constraint(c)
    values = [part + item.target for item, part in zip(constraints, values, strict=True)]
    # As in trust-constr, the bounds come last. Those that only fix variables are no constraint.
    bounds = int(problem.has_bounds and problem.model.has_limits)
    if bounds and here and len(result.x) < problem.n:
        of_bounds = np.where(np.isnan(of_bounds), _pull(problem, x, v) - gradient, of_bounds)
    violation = float(abs(limits.excess(c)).max(initial=0.0))
    return OptimizeResult(
        x=x,
        fun=result.f,
        jac=gradient,
        grad=gradient.copy(),
        multipliers=_as_in_slsqp(problem, multipliers),
        v=v + [of_bounds.copy()] * bounds,
        residual=result.residual,
        lagrangian_grad=unbalanced.copy(),
        optimality=float(abs(unbalanced).max()),
        constr=values + [x.copy()] * bounds,
        constr_violation=violation,
        maxcv=violation,
        nit=result.iterations,
        niter=result.iterations,
        nfev=objective.fun.calls,
        njev=_calls(objective.jac),
        nhev=_calls(objective.hess) + _calls(objective.hessp),
        constr_nfev=[_calls(item.fun) for item in constraints] + [0] * bounds,
        constr_njev=[_calls(item.jac) for item in constraints] + [0] * bounds,
        constr_nhev=[_calls(item.hess) for item in constraints] + [0] * bounds,
    )


def _pull(problem: ScipyModel, x: Vector, v: list[Vector]) -> Vector | float:
    """−Jᵀv in all variables. Differences cannot give it, as they would move a fixed one."""
    pairs = [pair for pair in zip(problem.constraints, v, strict=True) if pair[1].any()]
    if any(item.is_bare for item, _ in pairs):
        return np.nan
    return -sum((item.jacobian(x).T @ part for item, part in pairs), 0.0)


def _as_in_slsqp(problem: ScipyModel, multipliers: Vector) -> Vector:
    """Equations come first. Each finite side of an inequality has its own, which is not negative.

    The inequalities of a constraint that also has equations come last.
    """
    equations, inequalities, of_mixed = [np.zeros(0)], list[Vector](), list[Vector]()
    for item, part in zip(problem.constraints, problem.per_constraint(multipliers), strict=True):
        lower, upper, _ = np.broadcast_arrays(item.lower, item.upper, part)
        equations.append(part[is_equation := lower == upper])
        for sign, side in ((1, lower), (-1, upper)):
            sided = np.maximum(sign * part[np.isfinite(side) & ~is_equation], 0.0)
            (of_mixed if is_equation.any() else inequalities).append(sided)
    return np.concatenate([*equations, *inequalities, *of_mixed])


def _calls(function: UserFunction | None) -> int:
    return function.calls if function else 0
