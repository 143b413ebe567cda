"""The linear systems of a barrier step, and the vertical step that keeps inside the limits."""

import math

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate, Sides
from ssarc_bench.solver.linalg.base import dot, norm, smallest
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.step import LEAST_ALPHA

ACCURATE, ROUGH = 1e-8, 1e-3  # relative residuals
HELD = 1e40  # a curvature that keeps its variable where it is
# A v that the radius cuts to less than LEAST_ALPHA is damped, until it keeps this share.
_NEAR_ENOUGH, _MAX_DAMPINGS = 0.7, 4
_FIRST_DAMPING = 0.005  # times ‖v‖², over ‖C‖²; it is at most 1/4
_HELD_AT = 0.5  # of the distance
_HOLD_DAMPING = 1e-8  # of v's own curvature; what is still free may not span C


class Newton:
    """Solves W·dw − Aᵀ·dy = r and A·dw = q, where W is B plus a diagonal and A is C's Jacobian."""

    def __init__(
        self,
        kkt: KKT,
        sides: Sides,
        diagonal: Vector,
        damping: float = 0.0,
        care: Care = USUAL_CARE,
    ) -> None:
        self._n = n = sides.n
        self._inverse = 1 / np.maximum(diagonal[n:], sides.least_curvature)
        self._solve = kkt.solver(diagonal[:n], self._inverse + damping, care)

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

    One that is far too long is damped, as by Levenberg and Marquardt. What would take more than
    `share` of a distance is then held, and the rest is solved for again.
    """
    n, d, c, violation = sides.n, here.interior.d, here.point.c, here.point.violation
    diagonal = sides.total(1 / (d * d))
    diagonal[:n] += 1.0
    kkt.load(None, here.jacobian)
    zero, damping = np.zeros(len(diagonal)), 0.0
    v = Newton(kkt, sides, diagonal)(zero, -c)[0]
    price = violation * violation / max(1e-300, dot(diagonal * v, v))
    for _ in range(_MAX_DAMPINGS):
        alpha = radius / (norm(v[:n]) or 1e-300)
        if not 0 < alpha < (_NEAR_ENOUGH if damping else LEAST_ALPHA):
            break
        damping = damping / alpha / math.sqrt(alpha) or _FIRST_DAMPING * price / alpha / alpha
        v = Newton(kkt, sides, diagonal, damping)(zero, -c, ROUGH)[0]
    steps = [v]
    if (is_held := sides.change(v) < -share * d).any():
        fixed = sides.total(is_held * sides.sign * d) * -_HELD_AT
        damping = max(damping, _HOLD_DAMPING * min(price, violation * violation))
        newton = Newton(kkt, sides, diagonal + HELD * sides.total(is_held), damping)
        steps.append(fixed + newton(zero, -c - sides.image(here.jacobian, fixed), ROUGH)[0])
    for step in steps:
        step *= min(longest(sides.change(step) / d, share), radius / (norm(step[:n]) or 1e-300))
    return min([zero, *steps], key=lambda step: norm(c + sides.image(here.jacobian, step)))
