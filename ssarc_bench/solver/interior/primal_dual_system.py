"""Newton's equations for the barrier problem, with dz eliminated:

    (B + Σ)·dw − Aᵀ·dy = r   and   A·dw = q.

Σ is diagonal: z/δ for each bound, and any shift λ. The slacks' rows have only Σ in them, so they
are eliminated too. That leaves K = [B + Σₓ, Jᵀ; J, −Σₜ⁻¹] to be factorised. See Nocedal and Wright
(2006), equations (19.12) and (19.15).
"""

import numpy as np

from ssarc_bench.solver.interior.formulation import Bounds
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care
from ssarc_bench.solver.model import Vector

ACCURATE = 1e-8  # tuned: the relative residual of a step
ROUGH = 1e-3  # tuned: that of a solve which only guides one
HELD = 1e40  # an entry of Σ that keeps its variable where it is


class PrimalDualSystem:
    """Factorised when it is made, for the B and J that `kkt` holds. It may raise NotConvex."""

    def __init__(
        self,
        kkt: KKT,
        bounds: Bounds,
        diagonal: Vector,
        damping: float = 0.0,
        care: Care = USUAL_CARE,
    ) -> None:
        """`diagonal` is Σ. With `damping`, the second equation is A·dw + damping·dy = q."""
        self._n = n = bounds.n
        self._inverse = 1 / np.maximum(diagonal[n:], bounds.least_curvature)  # Σₜ⁻¹
        self._solve = kkt.solver(diagonal[:n], self._inverse + damping, care)

    def solve(self, r: Vector, q: Vector, accuracy: float = ACCURATE) -> tuple[Vector, Vector]:
        """dw and dy."""
        if not len(q):
            return self._solve(r, accuracy), q
        n, inverse = self._n, self._inverse
        dw = self._solve(np.concatenate([r[:n], q + r[n:] * inverse]), accuracy)
        dy = -dw[n:]
        dw[n:] = (r[n:] - dy) * inverse
        return dw, dy
