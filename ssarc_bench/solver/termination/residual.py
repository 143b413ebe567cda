"""The paper's test for a solution, Res ≤ tol, for an iterate with equations alone."""

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm


def meets_tolerance(current: Iterate, tol: float | None) -> bool:
    """Whether Res and its own error, in the user's units, are together within the tolerance."""
    scaling, unscaled = current.scaling, current.unscaled
    if not tol or unscaled.point.violation > tol:
        return False
    # Scaling changes ‖Zᵀg‖ by a bounded factor, so most iterates are judged at no cost.
    if scaling and current.criticality * scaling.f > tol * scaling.x.max():
        return False
    return unscaled.criticality + slope_error(unscaled) <= tol


def slope_error(current: Iterate) -> float:
    """The error that differences leave in ‖g − Jᵀy‖."""
    error = current.derivative_error
    return norm(error.of_slopes(current.multipliers)) if error else 0.0
