"""Estimates of the constraints' multipliers y by least squares, where the steps' own are poor."""

import numpy as np

from ssarc_bench.solver.interior.formulation import BarrierProblem, InteriorIterate
from ssarc_bench.solver.interior.primal_dual_system import ROUGH, PrimalDualSystem
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import NotConvex
from ssarc_bench.solver.model import Vector

_MOST_MULTIPLIERS = 1e3  # cited: ‖y‖ over ‖g‖, after Wächter and Biegler (2006), section 3.6
_DAMPING = 1e-8  # guard: it leaves out the multipliers that only an ill-conditioned J calls for


class MultiplierEstimates:
    def __init__(self, problem: BarrierProblem, kkt: KKT) -> None:
        self._problem = problem
        self._kkt = kkt
        self._suspect = _MOST_MULTIPLIERS  # ‖y‖, over the forces that it balances

    def first(self, current: Iterate, z: Vector) -> Vector:
        """For the start of a descent. Huge ones come of dependent constraints, and 0 is better."""
        zero = np.zeros(len(current.point.c))
        if not (len(zero) and current.gradient_norm):
            return zero
        self._suspect = _MOST_MULTIPLIERS
        y = self._fitted(current, z)
        return y if norm(y) <= _MOST_MULTIPLIERS * max(1.0, current.gradient_norm) else zero

    def refitted(self, current: InteriorIterate) -> InteriorIterate:
        """With dependent constraints, y can keep a huge part that only raises the penalty."""
        size, z = current.multiplier_norm, current.primal_dual.z
        if not current.gradient_norm:
            return current
        forces = current.gradient_norm + norm(z)
        if not size > self._suspect * forces > 0:
            return current
        y = self._fitted(current, z)
        if not norm(y) < 0.1 * size:  # they are large for a reason
            self._suspect = 10 * size / forces
            return current
        return self._problem.with_multipliers(current, y)

    def of_least_residual(self, current: InteriorIterate) -> InteriorIterate:
        """Those that make Res least. The steps' own can be too large to leave it any digits."""
        bounds, distances = current.bounds, current.primal_dual.distances
        diagonal = bounds.total(1 / (distances * distances + 1e-40))
        diagonal[: bounds.n] += 1.0
        zero = 0 * current.primal_dual.y
        self._kkt.load(None, current.jacobian)
        try:
            system = PrimalDualSystem(self._kkt, bounds, diagonal)
            y = system.solve(np.concatenate([-current.gradient, zero]), zero)[1]
        except NotConvex:
            return current
        return self._problem.with_multipliers(current, y)

    def _fitted(self, current: Iterate, z: Vector) -> Vector:
        """The y that minimises ‖∇f − Aᵀy − Σ zᵢ∇δᵢ‖, or infinities if that fails."""
        bounds = self._problem.bounds
        n = bounds.n
        rhs = -bounds.total(bounds.sign * z)
        rhs[:n] += current.gradient
        self._kkt.load(None, current.jacobian)
        try:
            solve = self._kkt.solver(np.ones(n), 1.0 - bounds.is_fixed[n:] + _DAMPING)
            return solve(rhs, ROUGH)[n:]
        except NotConvex:
            return np.full(len(rhs) - n, np.inf)
