"""A saddle in a corner, where limits hold with no force and so may be left in one direction.

The search on the active set keeps to those limits. Whether negative curvature leads inside them is
a hard question in general, so a descent from a random point nearby answers it.
"""

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate
from ssarc_bench.solver.barrier.newton import HELD, Newton
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.iterate import Ending, Iterate, Status
from ssarc_bench.solver.linalg.sparse_kkt import Care, NotConvex
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.second_look import Descent
from ssarc_bench.solver.start import INSIDE, JUST_INSIDE

_NEAR = 1e-4  # the distance to such a limit falls only as the root of the barrier's weight
_WEAK = 10.0  # its multiplier, over what the curvature explains at that distance
_SLIGHT, _LOWER = 1e-3, 1e-6  # a relative curvature, and a relative fall in f
_LIGHT = 1e-2  # the barrier, beside B along the step; a heavy one would push x back to the ridge
_DRAWS = 8
_UNEVEN = 10  # a power of random shares; the way down is likelier along an edge than between edges


def past_corner(descend: Descent, run: BarrierRun, start: Iterate) -> Ending:
    end = descend(start)
    while end.status is Status.SOLVED and (nearby := _inside_corner(run, end.iterate)):
        other, f = descend(nearby), end.iterate.given.point.f
        is_lower = other.iterate.given.point.f < f - _LOWER * max(1.0, abs(f))
        if not (is_lower and other.status in (Status.SOLVED, Status.UNBOUNDED)):
            break
        end = other
    return end


def _inside_corner(run: BarrierRun, here: Iterate) -> Iterate | None:
    """Along the least curved of a few random directions."""
    if not (run.options.second_order and run.has_exact_hessian and run.last_hessian):
        return None
    hessian, sides, random = run.last_hessian[1], run.sides, np.random.default_rng(run.iterations)
    if (is_loose := _loose(run, here, hessian)) is None:
        return None

    def draw() -> Vector:
        inwards = sides.total(sides.sign * is_loose * random.random(len(is_loose)) ** _UNEVEN)
        step = inwards[: sides.n] + sides.pull(here.jacobian, inwards[sides.n :])
        return INSIDE / (abs(step / run.sizes(here)).max() or 1.0) * step

    step = min((draw() for _ in range(_DRAWS)), key=lambda step: step @ (hessian @ step))
    weight = _LIGHT * run.newton.scale * step.dot(step) / len(is_loose)
    return run.afresh(here.point.x + step, JUST_INSIDE, weight + 1e-100)


def _loose(run: BarrierRun, here: Iterate, hessian: Matrix) -> Matrix | None:
    """Which sides hold with no force, if B curves down once they are let go."""
    assert isinstance(here, InteriorIterate)
    sides, kkt, d = run.sides, run.newton, here.interior.d
    z = abs(np.concatenate([here.projected_gradient, here.multipliers]))[sides.index]
    is_weak = (d < _NEAR) & (z <= _WEAK * kkt.scale * d + run.options.tol)
    if not is_weak.any() or run.is_system(here):
        return None
    kkt.load(hessian, here.jacobian)
    diagonal = HELD * sides.total((d < _NEAR) & ~is_weak)
    diagonal[: sides.n] += _SLIGHT * max(kkt.scale, here.gradient_norm / here.point.scale) or 1.0
    try:
        Newton(kkt, sides, diagonal, care=Care(pivots=False))
    except NotConvex:
        return is_weak
    return None
