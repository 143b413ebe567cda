"""The linear systems of a barrier step, and the vertical step that keeps inside the limits."""

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate, Sides
from ssarc_bench.solver.linalg.base import norm, smallest
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.model import Vector

ACCURATE, ROUGH = 1e-8, 1e-3  # relative residuals
HELD = 1e40  # a curvature that keeps its variable where it is
_MAX_HOLDS = 3
_HELD_AT = 0.9  # of the distance
_HOLD_DAMPING = 1e-8  # of v's own curvature; what is still free may not span C


class Newton:
    """Solves W·dw − Aᵀ·dy = r and A·dw = q, where W is B plus a diagonal and A is C's Jacobian."""

    def __init__(self, kkt: KKT, sides: Sides, diagonal: Vector, damping: float = 0.0) -> None:
        self._n = n = sides.n
        self._inverse = 1 / np.maximum(diagonal[n:], sides.least_curvature)
        self._solve = kkt.solver(diagonal[:n], self._inverse + damping)

    def __call__(self, r: Vector, q: Vector, accuracy: float = ACCURATE) -> tuple[Vector, Vector]:
        if not len(q):
            return self._solve(r, accuracy), q
        n, inverse = self._n, self._inverse
        dw = self._solve(np.concatenate([r[:n], q + r[n:] * inverse]), accuracy)
        dy = -dw[n:]
        dw[n:] = (r[n:] - dy) * inverse
        return dw, dy


def longest(change: Vector, share: float = 1.0) -> float:
    """The length, up to 1, at which these relative changes take this share of some distance."""
    most = -smallest(change) if len(change) else 0.0
    return share / most if most > share else 1.0


def vertical_step(
    kkt: KKT, sides: Sides, here: InteriorIterate, share: float, radius: float
) -> Vector:
    """The least step to C = 0, in distances to the limits (Byrd, Hribar and Nocedal, 1999).

    What would take more than `share` of a distance is held, and the rest is solved for again.
    """
    n, d, c, violation = sides.n, here.interior.d, here.point.c, here.point.violation
    diagonal = sides.total(1 / (d * d))
    diagonal[:n] += 1.0
    kkt.load(None, here.jacobian)
    best = zero = np.zeros(len(diagonal))
    v = Newton(kkt, sides, diagonal)(zero, -c)[0]
    damping = _HOLD_DAMPING * violation**2 / max(1.0, (diagonal * v).dot(v))
    is_held, least = np.zeros(len(d), bool), violation
    for holds in range(_MAX_HOLDS + 1):
        change = sides.change(v) / d
        cut = min(longest(change, share), radius / (norm(v[:n]) or 1e-300))
        if (left := norm(c + cut * sides.image(here.jacobian, v))) < least:
            best, least = cut * v, left
        crosses = (change < -share) > is_held
        if holds == _MAX_HOLDS or not crosses.any():
            break
        is_held |= crosses
        fixed = sides.total(is_held * sides.sign * d) * -_HELD_AT
        newton = Newton(kkt, sides, diagonal + HELD * sides.total(is_held), damping)
        v = fixed + newton(zero, -c - sides.image(here.jacobian, fixed), ROUGH)[0]
    return best
