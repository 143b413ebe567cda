"""The signs that f falls without limit on the feasible set."""

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.trial import Trial

_FAR_BELOW = -1e20  # guard: f, over the start's
_FAR_AWAY = 1e15  # guard: ‖x‖, over the start's
_ROUNDING = 1e-12  # guard: a violation, over the terms of its constraint


def is_far_away(current: Iterate, first: Iterate) -> bool:
    """Whether x or f has left all proportion to the start, in the start's scaling."""
    unscaled = current.unscaled.point
    point = first.scaling.point(unscaled) if first.scaling else unscaled
    if point.size > _FAR_AWAY * max(1.0, first.point.size):
        return True
    # From the tail of a bell curve, f grows by any factor in the scaling of its start.
    floor = _FAR_BELOW * max(1.0, abs(first.unscaled.point.f), abs(first.point.f))
    return max(point.f, point.unscaled.f) < floor


def falls_freely(trial: Trial, options: Options) -> bool:
    """Whether f fell as predicted, on the feasible set, along a step with no upward curvature."""
    step, point, tol = trial.step, trial.point, options.tol
    u = step.u
    return (
        u is not None
        and u.reduction <= (1 + 1e-12) * u.shift * u.length * u.length
        and trial.rho > options.eta2
        and all(abs(point.c) <= tol + row_terms(step.origin.jacobian, _ROUNDING * abs(point.x)))
        and norm(step.linearized) <= max(tol, 0.1 * point.violation)
    )
