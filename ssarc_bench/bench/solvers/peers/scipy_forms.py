"""A problem's bounds and Hessian in the forms that SciPy's solvers take."""

from scipy.optimize import Bounds

from ssarc_bench.bench.measuring.memory import hessian_bytes
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem

# About how many products a Krylov method takes at one point.
PRODUCTS_A_STEP = 20


def bounds(problem: Problem, keep_feasible: bool = False) -> Bounds | None:
    limits = problem.limits
    return Bounds(limits.x_lower, limits.x_upper, keep_feasible) if limits.has_bounds else None


def hessian_form(problem: Problem, settings: Settings, asked: str | None, otherwise: str) -> str:
    """What was asked for, or else `exact` or `products`, whichever is estimated to be less work."""
    offered = {"exact": problem.hessian, "products": problem.hessian_product}
    if asked in offered and not offered[asked]:
        needed = "a Hessian" if asked == "exact" else "Hessian products"
        raise InputError(f"hess={asked} needs {needed}, and the problem has none")
    if asked or not all(offered.values()):
        return asked or next((form for form in offered if offered[form]), otherwise)
    entries, forming, product = settings.uncharged(problem.hessian_cost)
    is_cheaper = forming + PRODUCTS_A_STEP * entries <= PRODUCTS_A_STEP * product
    fits = hessian_bytes(entries) <= settings.memory_limit / 2
    return "exact" if is_cheaper and fits else "products"
