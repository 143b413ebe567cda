"""The vertical, or normal, step v of the interior-point method (Byrd, Hribar and Nocedal, 1999):

    minimise ‖vₓ‖² + Σ (change in δᵢ/δᵢ)²   subject to   C + Av = 0.

It is the least step to the constraints, when distances to the bounds are the measure.
"""

import math
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.interior.boundary import bent, fraction_to_boundary
from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.interior.primal_dual_system import HELD, ROUGH, PrimalDualSystem
from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.step.composite import LEAST_ALPHA

_NEAR_ENOUGH = 0.7  # tuned: a damped v will do once the radius leaves this share of it
_MAX_DAMPINGS = 4  # guard
_FIRST_DAMPING = 0.005  # tuned: times ‖v‖², over ‖C‖²; it is at most 1/4
_BENDS = (1.0, 0.3, 0.1)  # tuned: shares of v, at which it is bent along the bounds
_BENT_AT = 0.9  # tuned: the share of each distance that a bent v may take
_HELD_AT = 0.5  # tuned: the share that an entry takes if it is held
_ENOUGH = 0.5  # tuned: a v that leaves no more of ‖C‖ is not worth another factorisation
_HOLD_DAMPING = 1e-8  # guard: over v's own curvature, as what is still free may not span C


class Vertical(NamedTuple):
    v: Vector | None  # None where the step is Newton's, and is not split
    image: Vector  # Av
    share: float  # of ‖C‖, that it removes


def normal_step(kkt: KKT, current: InteriorIterate, tau: float, radius: float) -> Vector:
    """A v within the radius that takes no more than the share τ of any distance.

    One that is far too long is damped, as by Levenberg and Marquardt. One that a bound blocks is
    cut short, or bent, or solved for again with the blocked entries held, whichever leaves least C.
    """
    bounds, distances = current.bounds, current.primal_dual.distances
    n, c, violation = bounds.n, current.point.c, current.point.violation
    diagonal = bounds.total(1 / (distances * distances))
    diagonal[:n] += 1.0
    zero = np.zeros(len(diagonal))
    kkt.load(None, current.jacobian)
    v = PrimalDualSystem(kkt, bounds, diagonal).solve(zero, -c)[0]

    stiffness = violation * violation / max(1e-300, dot(diagonal * v, v))  # of ‖C‖² along v
    damping = 0.0
    for _ in range(_MAX_DAMPINGS):
        alpha = radius / (norm(v[:n]) or 1e-300)
        if not 0 < alpha < (_NEAR_ENOUGH if damping else LEAST_ALPHA):
            break
        damping = damping / alpha / math.sqrt(alpha) or _FIRST_DAMPING * stiffness / alpha / alpha
        v = PrimalDualSystem(kkt, bounds, diagonal, damping).solve(zero, -c, ROUGH)[0]

    def violation_after(step: Vector) -> float:
        return norm(c + bounds.image(current.jacobian, step))

    best = min([zero, *_within_bounds(current, v, tau, radius)], key=violation_after)
    if violation_after(best) <= _ENOUGH * violation:
        return best
    is_blocked = bounds.change(v) < -tau * distances
    if not is_blocked.any():
        return best

    held_part = bounds.total(is_blocked * bounds.sign * distances) * -_HELD_AT
    damping = max(damping, _HOLD_DAMPING * min(stiffness, violation * violation))
    system = PrimalDualSystem(kkt, bounds, diagonal + HELD * bounds.total(is_blocked), damping)
    v = held_part + system.solve(zero, -c - bounds.image(current.jacobian, held_part), ROUGH)[0]
    return min([best, *_within_bounds(current, v, tau, radius)], key=violation_after)


def _within_bounds(current: InteriorIterate, v: Vector, tau: float, radius: float) -> list[Vector]:
    """v cut short at the first bound, and longer shares of it that are bent along the bounds."""
    bounds, distances = current.bounds, current.primal_dual.distances
    v = min(1.0, radius / (norm(v[: bounds.n]) or 1e-300)) * v
    cut = fraction_to_boundary(bounds.change(v) / distances, tau)
    longer = [bent(bounds, share * v, distances, _BENT_AT) for share in _BENDS if share > cut]
    return [cut * v, *longer]
