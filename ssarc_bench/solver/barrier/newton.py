"""The linear systems of a barrier step, and the vertical step that keeps inside the limits."""

import math

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate, Sides
from ssarc_bench.solver.linalg.base import dot, norm, smallest
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.step.composite import LEAST_ALPHA

ACCURATE, ROUGH = 1e-8, 1e-3  # relative residuals
HELD = 1e40  # a curvature that keeps its variable where it is
# A v that the radius cuts to less than LEAST_ALPHA is damped, until it keeps this share.
_NEAR_ENOUGH, _MAX_DAMPINGS = 0.7, 4
_FIRST_DAMPING = 0.005  # times ‖v‖², over ‖C‖²; it is at most 1/4
_BENDS = (1.0, 0.3, 0.1)  # lengths of v, at which it is bent at the limits
_BENT_AT, _HELD_AT = 0.9, 0.5  # shares of the distance
_ENOUGH = 0.5  # a share of ‖C‖; a v that leaves no more is not worth another factorisation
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


def bent(sides: Sides, dw: Vector, d: Vector, share: float) -> Vector:
    """dw, in place, with each entry cut to take no more than this share of its distances."""
    crosses = sides.change(dw) < -share * d
    dw[sides.index[crosses]] = -share * (d * sides.sign)[crosses]
    return dw


def vertical_step(
    kkt: KKT, sides: Sides, here: InteriorIterate, share: float, radius: float
) -> Vector:
    """The least step to C = 0, in distances to the limits (Byrd, Hribar and Nocedal, 1999).

    One that is far too long is damped, as by Levenberg and Marquardt. One that takes more than
    `share` of a distance is cut short, or bent, or solved for again with those entries held.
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

    def left(step: Vector) -> float:
        return norm(c + sides.image(here.jacobian, step))

    best = min([zero, *_within(sides, v, d, share, radius)], key=left)
    if left(best) <= _ENOUGH * violation or not (is_held := sides.change(v) < -share * d).any():
        return best
    fixed = sides.total(is_held * sides.sign * d) * -_HELD_AT
    damping = max(damping, _HOLD_DAMPING * min(price, violation * violation))
    newton = Newton(kkt, sides, diagonal + HELD * sides.total(is_held), damping)
    v = fixed + newton(zero, -c - sides.image(here.jacobian, fixed), ROUGH)[0]
    return min([best, *_within(sides, v, d, share, radius)], key=left)


def _within(sides: Sides, v: Vector, d: Vector, share: float, radius: float) -> list[Vector]:
    v = min(1.0, radius / (norm(v[: sides.n]) or 1e-300)) * v
    cut = longest(sides.change(v) / d, share)
    return [cut * v, *(bent(sides, length * v, d, _BENT_AT) for length in _BENDS if length > cut)]
