"""The Hessian of the Lagrangian L from which the verdict takes its directions.

A problem's own is not taken on trust. People give Gauss-Newton's JᵀJ or another definite
approximation as `hess`, and with that every saddle would pass for a minimum.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.bench.measuring.verdict.curvature import MAX_DENSE, SMALL, largest_entry
from ssarc_bench.bench.measuring.verdict.walk import ROUNDING, TELLING_STEP, StationaryPoint
from ssarc_bench.solver.model import Matrix, Vector

# With more entries, a Hessian is not formed if products can stand in for it.
MAX_FORMED = 4_000_000
# Relative to a variable's size, the step that balances rounding against an error of second order.
STEP = np.finfo(float).eps ** (1 / 3)
# Multiples of that step. Differences over all of them agree only where they are accurate.
CHECKING_STEPS = (1.0, 3.7, 11.3)
# A product is refuted if it misses the differences by this many times their spread,
SPREADS = 100
# and by this part of their size.
MISMATCH = 1e-4


def hessian_of(point: StationaryPoint) -> Matrix | None:
    """The problem's matrix or operator, or else differences of ∇L. None if there is neither."""
    hessian = _given(point)
    if hessian is None or _is_refuted(hessian, point):
        hessian = _by_differences(point) if len(point.x) <= MAX_DENSE else None
    return hessian if hessian is not None and np.isfinite(largest_entry(hessian)) else None


def _given(point: StationaryPoint) -> Matrix | None:
    problem, x, multipliers, n = point.problem, point.x, point.multipliers, len(point.x)
    product = problem.hessian_product
    if product and n > SMALL and not (problem.hessian and problem.hessian_cost()[0] <= MAX_FORMED):
        return LinearOperator((n, n), lambda v: product(x, multipliers, v.ravel()), dtype=float)
    return problem.hessian(x, multipliers) if problem.hessian else None


def _steps(point: StationaryPoint) -> Vector:
    return STEP * np.maximum(abs(point.x), TELLING_STEP * point.sizes)


def _by_differences(point: StationaryPoint) -> Matrix:
    """Central differences of ∇L, cut off at the bounds, and then made symmetric."""
    halves = []
    for step in np.diag(_steps(point)):
        ahead, behind = point.within_bounds(point.x + step), point.within_bounds(point.x - step)
        change = point.gradient_at(ahead) - point.gradient_at(behind)
        halves.append(change / (2 * (ahead - behind).sum()))
    return np.array(halves) + np.array(halves).T


def _is_refuted(hessian: Matrix, point: StationaryPoint) -> bool:
    """Whether Hv, for a random v, differs from the change in ∇L by more than its error can be.

    Each component is judged alone, or variables in small units would be lost among the others.
    The differences are one-sided, so as to keep within the bounds, and of second order:
    Hv ≈ (4∇L(x + tv) − ∇L(x + 2tv) − 3∇L(x)) / 2t.
    """
    x, v, here = point.x, _inward_step(point), point.gradient_at(point.x)
    differences = [
        (4 * point.gradient_at(x + t * v) - point.gradient_at(x + 2 * t * v) - 3 * here) / (2 * t)
        for t in CHECKING_STEPS
    ]
    measured, spread = np.mean(differences, axis=0), np.ptp(differences, axis=0)
    terms = abs(point.gradient) + abs(point.jacobian).T @ abs(point.multipliers)
    error = SPREADS * spread + MISMATCH * abs(measured) + ROUNDING * terms
    return bool((abs(hessian @ v - measured) > error).any())


def _inward_step(point: StationaryPoint) -> Vector:
    """A random step, of which the longest multiple that is checked stays within the bounds."""
    limits, random = point.problem.limits, np.random.default_rng(0)
    below, above = point.x - limits.x_lower, limits.x_upper - point.x
    longest = 2 * max(CHECKING_STEPS)
    lengths = np.minimum(_steps(point), np.maximum(below, above) / longest)
    is_up = np.where(
        np.minimum(below, above) < longest * lengths, above > below, random.random(len(below)) < 0.5
    )
    return np.where(is_up, lengths, -lengths) * random.uniform(0.5, 1, len(lengths))
