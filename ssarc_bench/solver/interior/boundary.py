"""Two ways to keep a step inside the bounds: cut it short, or bend it along them."""

from ssarc_bench.solver.interior.formulation import Bounds
from ssarc_bench.solver.linalg.base import smallest
from ssarc_bench.solver.model import Vector


def fraction_to_boundary(relative_change: Vector, tau: float = 1.0) -> float:
    """The largest α ≤ 1 with δ + α·dδ ≥ (1 − τ)δ, from dδ/δ. The same rule serves for z.

    Nocedal and Wright (2006), equation (19.9).
    """
    most_taken = -smallest(relative_change) if len(relative_change) else 0.0
    return tau / most_taken if most_taken > tau else 1.0


def bent(bounds: Bounds, dw: Vector, distances: Vector, tau: float) -> Vector:
    """dw, changed in place, with each entry cut to take at most the share τ of its distance."""
    crosses = bounds.change(dw) < -tau * distances
    dw[bounds.index[crosses]] = -tau * (distances * bounds.sign)[crosses]
    return dw
