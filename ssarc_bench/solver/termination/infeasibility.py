"""The signs that ‖c‖ is at a stationary point above 0, where Jᵀc = 0 although c ≠ 0."""

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.trial import Step

_STATIONARY = 1e-4  # tuned: the share of ‖c‖ that a step as long as x would remove, to first order
LEAST_SQUARES = 1e-10  # guard: the share that the whole of v would; ‖c‖ then has all its digits


def is_violation_stationary(current: Iterate) -> bool:
    """A loose test, for a descent that has failed."""
    point = current.point
    slope = norm(current.jacobian.T @ (point.c / point.violation))
    return slope * max(1.0, point.size) <= _STATIONARY * point.violation


def is_least_violation(step: Step) -> bool:
    """A strict test: neither the whole of v nor steepest descent could lower ‖c‖.

    Factors can fail, so v must not raise ‖c‖ either.
    """
    point, jacobian = step.origin.point, step.origin.jacobian
    if not abs(step.violation_reduction) < _STATIONARY * point.violation:
        return False
    share = abs(step.violation_reduction) / point.violation
    gradient = jacobian.T @ (point.c / point.violation)  # of ‖c‖
    if slope := norm(gradient):
        share = max(share, 0.5 * (slope / norm(jacobian @ (gradient / slope))) ** 2)
    rounding = EPSILON * norm(row_terms(jacobian, abs(point.uncentred))) / point.violation
    return share <= min(max(LEAST_SQUARES, rounding), _STATIONARY)
