"""A saddle at weakly active bounds, which are touched although their multipliers are 0.

The second-order check on the active set keeps to those bounds, but x may leave them inwards.
Whether negative curvature leads that way is a question of copositivity, and is hard in general. So
if B has any negative curvature once they are let go, a descent from a seeded point nearby answers
it.
"""

from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.interior.primal_dual_system import HELD, PrimalDualSystem
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import Care, NotConvex
from ssarc_bench.solver.model import Mask, Matrix, Vector
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.scaling.start import INSIDE

_NEAR = 1e-4  # tuned: the distance to such a bound, which falls only as √μ_b
_WEAK = 10.0  # tuned: its multiplier, over what the curvature explains at that distance
_SLIGHT = 1e-3  # tuned: a negative curvature, over B's largest entry, that does not count
_LOWER = 1e-6  # tuned: a relative fall in f that does
_LIGHT = 1e-2  # tuned: the barrier, over B along the step; a heavy one would push x back
_DRAWS = 8  # tuned: random directions, of which the least curved is taken
_UNEVEN = 10  # tuned: a power of the random shares, as the way down is likeliest along an edge


class WayInside(NamedTuple):
    x: Vector
    barrier_parameter: float  # for a descent from there


def weakly_active_bounds(solution: InteriorIterate, largest_entry: float, tol: float) -> Mask:
    """`largest_entry` is that of B."""
    distances = solution.primal_dual.distances
    pushes = np.concatenate([solution.lagrangian_gradient, solution.multipliers])
    z = abs(pushes)[solution.bounds.index]
    return (distances < _NEAR) & (z <= _WEAK * largest_entry * distances + tol)


def way_inside(
    solution: InteriorIterate, is_weak: Mask, hessian: Matrix, kkt: KKT, seed: int
) -> WayInside | None:
    """None if B is convex even without the weakly active bounds."""
    if not _curves_down(solution, is_weak, hessian, kkt):
        return None
    bounds, random = solution.bounds, np.random.default_rng(seed)

    def drawn() -> Vector:
        inwards = bounds.total(bounds.sign * is_weak * random.random(len(is_weak)) ** _UNEVEN)
        step = inwards[: bounds.n] + bounds.transposed_times(solution.jacobian, inwards[bounds.n :])
        return INSIDE / (abs(step / solution.sizes).max() or 1.0) * step

    step = min((drawn() for _ in range(_DRAWS)), key=lambda step: step @ (hessian @ step))
    barrier_parameter = _LIGHT * kkt.scale * step.dot(step) / len(is_weak)
    return WayInside(solution.point.x + step, barrier_parameter + 1e-100)


def is_improvement(other: Ending, solution: Ending) -> bool:
    """Whether the descent from inside has ended well, and clearly lower."""
    f = solution.iterate.unscaled.point.f
    is_lower = other.iterate.unscaled.point.f < f - _LOWER * max(1.0, abs(f))
    return is_lower and other.status in (Status.SOLVED, Status.UNBOUNDED)


def _curves_down(solution: InteriorIterate, is_weak: Mask, hessian: Matrix, kkt: KKT) -> bool:
    """By the inertia of K, with only the strongly active bounds held."""
    bounds = solution.bounds
    kkt.load(hessian, solution.jacobian)
    diagonal = HELD * bounds.total((solution.primal_dual.distances < _NEAR) & ~is_weak)
    scale = max(kkt.scale, solution.gradient_norm / solution.point.scale)
    diagonal[: bounds.n] += _SLIGHT * scale or 1.0
    try:
        PrimalDualSystem(kkt, bounds, diagonal, care=Care(pivots=False))
    except NotConvex:
        return True
    return False
