"""The direction of the interior-point method for one shift λ, by Mehrotra's (1992) scheme.

One factorisation serves several solves of the primal-dual system:

1. The predictor is Newton's step for μ_b = 0. How far it gets decides μ_b.
2. The corrector aims at δᵢzᵢ = μ_b − dδᵢ·dzᵢ, with the predictor's dδ and dz, each cut short at
   its own boundary. That product is the error that Newton's linear equation made in the predictor.

Newton's step meets the linearised constraints whole. Where that is too long, or blocked, or B needs
a shift, the step is split as in the paper: a vertical step v goes part of the way, and A·dw = Av.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.solver.interior.barrier_parameter.evidence import Evidence, Predictor
from ssarc_bench.solver.interior.boundary import fraction_to_boundary
from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.interior.normal_step import Vertical, normal_step
from ssarc_bench.solver.interior.primal_dual_system import ROUGH, PrimalDualSystem
from ssarc_bench.solver.interior.step_length import Direction, StepLength
from ssarc_bench.solver.linalg.base import curvature, dot, norm
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import NotConvex
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.step.composite import LEAST_ALPHA

_TAU = 0.99  # cited: the share of a distance that a step may take, Wächter and Biegler (2006)
_LONG_PREDICTOR = 0.9  # tuned: τ is nearer 1 only after one this long, lest a bound block the next
_DUAL_DAMPING = 1e-14  # guard: of dy; it keeps y finite where the constraints are dependent
_BLOCKED = 0.5  # tuned: a predictor that the bounds cut to less than this is blocked
# Tuned: while steps hardly reduce ‖C‖, one blocked step in so many is split. Newton's steps raise z
# faster, but split ones cannot be trapped.
_SPLIT_EVERY = 10
_UNMET = 0.1  # guard: the share of ‖C‖ that a solve may leave
_ROUNDING = 1e-10  # guard: and the share of its terms, as factors without pivoting lose digits
_PENALTY_MARGIN = 1.5  # μ over ‖y‖, as the merit function will have it


class Factorizations(NamedTuple):
    """Each keeps its ordering through a run."""

    with_hessian: KKT
    without_hessian: KKT  # for vertical steps and multipliers


class _AffineStep(NamedTuple):
    dw: Vector
    relative_change: Vector  # dδ/δ
    length: float  # the share of it that the bounds allow


class PredictorCorrector:
    """For one iterate."""

    def __init__(
        self,
        origin: InteriorIterate,
        hessian: Matrix | None,
        factorizations: Factorizations,
        choose_barrier_parameter: Callable[[Evidence], float],
    ) -> None:
        self._origin = origin
        self._hessian = hessian
        self._factorizations = factorizations
        self._choose_barrier_parameter = choose_barrier_parameter
        self.step_length = StepLength(origin, hessian)
        factorizations.with_hessian.load(hessian, origin.jacobian)

        bounds = origin.bounds
        _, distances, y, z = origin.primal_dual
        self.y = y
        self.complementarity = distances * z
        self.mean_complementarity = dot(distances, z) / max(len(distances), 1)
        self._diagonal = bounds.total(z / distances)  # Σ
        if hessian is None:  # of the steps that meet the constraints, a short one is best
            self._diagonal[: bounds.n] += self.mean_complementarity
        self._rhs = -origin.gradient  # r for μ_b = 0: −∇f + Aᵀy
        if len(y):
            of_x = bounds.transposed_times(origin.jacobian, y) + self._rhs
            self._rhs = np.concatenate([of_x, -y])

        self._vertical_radius = np.inf
        self._known_vertical: Vertical | None = None

    def set_vertical_radius(self, radius: float) -> None:
        self._vertical_radius = radius
        self._known_vertical = None

    def direction(self, shift: float, beta: float, radius: float) -> Direction:
        """It raises NotConvex if the shift is too small."""
        origin, n = self._origin, self._origin.bounds.n
        violation = origin.point.violation
        diagonal = self._diagonal
        if shift:
            diagonal = diagonal.copy()
            diagonal[:n] += shift
        self._system = self._factorized(diagonal)

        rhs, vertical = self._rhs, Vertical(None, -origin.point.c, 1.0)
        is_split = violation > 0 and bool(shift or self._known_vertical)
        if not is_split:
            predictor = self._predictor(rhs, vertical)
            is_split = violation > 0 and self._is_unfit(predictor, beta, radius)
        if is_split:
            vertical = self._known_vertical = self._known_vertical or self._vertical()
            if shift and vertical.v is not None:  # λ is for u alone
                rhs = np.concatenate([rhs[:n] + shift * vertical.v[:n], rhs[n:]])
            predictor = self._predictor(rhs, vertical)

        # For μ_b = 0, Newton's equation z·dδ + δ·dz = −δz gives dz/z = −1 − dδ/δ.
        of_z = -1 - predictor.relative_change
        of_z = fraction_to_boundary(of_z) * of_z
        of_distances = predictor.length * predictor.relative_change
        achieved = Predictor(
            step_length=predictor.length,
            complementarity_left=self._complementarity_left(of_distances, of_z),
            violation_left=1 - predictor.length * vertical.share,
            slope_left=self._slope_left(predictor.dw, vertical, diagonal, shift),
        )
        mu_b = self._choose_barrier_parameter(self._evidence(achieved, shift))
        if not mu_b >= 0 and math.isfinite(sum(achieved) + self.mean_complementarity):
            raise InputError(
                f"The rule for the barrier parameter returned {mu_b}. It must be above 0."
            )

        tau = _TAU
        if predictor.length > _LONG_PREDICTOR:
            tau = max(_TAU, 1 - self.mean_complementarity)
        second_order = self.complementarity * of_distances * of_z  # dδ·dz
        return self._corrector(rhs, vertical, diagonal, shift, mu_b, second_order, tau)

    def second_order_correction(self, gap: Vector) -> Vector | None:
        """The least step that changes C by `gap`, in the last direction's metric."""
        try:
            return self._system.solve(np.zeros(len(self._rhs)), gap, ROUGH)[0]
        except NotConvex:
            return None

    def _factorized(self, diagonal: Vector) -> PrimalDualSystem:
        origin = self._origin
        error = min(1.0, origin.point.violation + self.mean_complementarity)
        damping = _DUAL_DAMPING * error / max(1.0, origin.gradient_norm)
        return PrimalDualSystem(self._factorizations.with_hessian, origin.bounds, diagonal, damping)

    def _predictor(self, rhs: Vector, vertical: Vertical) -> _AffineStep:
        origin = self._origin
        dw = self._system.solve(rhs, vertical.image, ROUGH)[0]
        relative_change = origin.bounds.change(dw) / origin.primal_dual.distances
        return _AffineStep(dw, relative_change, fraction_to_boundary(relative_change))

    def _corrector(
        self,
        rhs: Vector,
        vertical: Vertical,
        diagonal: Vector,
        shift: float,
        mu_b: float,
        second_order: Vector,
        tau: float,
    ) -> Direction:
        """With Mehrotra's correction, unless the model of φ then predicts a rise."""
        origin, bounds = self._origin, self._origin.bounds
        distances = origin.primal_dual.distances
        for targets in (mu_b - second_order, mu_b):
            barrier_part = bounds.total(bounds.sign * targets / distances)
            dw, dy = self._system.solve(rhs + barrier_part, vertical.image)
            relative_change = bounds.change(dw) / distances
            length = fraction_to_boundary(relative_change, tau)
            cut = self.step_length.move(length * dw, length, mu_b, vertical.image)
            penalty = _PENALTY_MARGIN * origin.multiplier_norm
            if cut.fall + penalty * length * vertical.share * origin.point.violation > 0:
                break
        u_length, stiffness = self._along_u(dw, vertical, diagonal)
        return Direction(
            shift, vertical, mu_b, targets, dw, dy, relative_change, tau, cut, u_length, stiffness
        )

    # What the predictor shows.

    def _evidence(self, predictor: Predictor, shift: float) -> Evidence:
        origin = self._origin
        return Evidence(
            complementarity=self.complementarity,
            mean_complementarity=self.mean_complementarity,
            violation=origin.point.violation,
            residual=origin.residual,
            predictor=predictor,
            is_shifted=bool(shift),
            has_objective=self._hessian is not None,
            previous=origin.history.barrier_parameter,
            decrease_ratio=origin.history.decrease_ratio,
        )

    def _complementarity_left(self, of_distances: Vector, of_z: Vector) -> float:
        """δᵀz after these relative changes, over δᵀz before."""
        after = dot(self.complementarity, (1 + of_distances) * (1 + of_z))
        return after / (self.mean_complementarity * len(of_z) or 1)

    def _slope_left(self, dw: Vector, vertical: Vertical, diagonal: Vector, shift: float) -> float:
        """About λ/(κ + λ), where κ is the curvature along u."""
        if not shift:
            return 0.0
        u_length, stiffness = self._along_u(dw, vertical, diagonal)
        if not u_length > 1e-6 * norm(dw[: self._origin.bounds.n]):
            return 0.0
        return shift / (stiffness + shift)

    def _along_u(self, dw: Vector, vertical: Vertical, diagonal: Vector) -> tuple[float, float]:
        """‖u‖, and the curvature of the shifted model along it."""
        u = dw if vertical.v is None else dw - vertical.v
        of_x = u[: self._origin.bounds.n]
        length = norm(of_x)
        if length <= 1e-12 * self._origin.point.size:
            return 0.0, 1.0
        shifted = dot(diagonal * u, u) + curvature(self._hessian, of_x)
        return length, max(shifted / length / length, 1e-300)

    # The split into v and u.

    def _is_unfit(self, predictor: _AffineStep, beta: float, radius: float) -> bool:
        """Whether Newton's step must be split: it is blocked, too long, or misses C + A·dw = 0."""
        is_due = self._origin.history.blocked_steps % _SPLIT_EVERY == _SPLIT_EVERY - 1
        if is_due and predictor.length < _BLOCKED:
            return True
        length = norm(predictor.dw[: self._origin.bounds.n])
        if length > min(self._vertical_radius, radius):
            return True
        if length * length * length > beta * abs(dot(self._rhs, predictor.dw)):
            return True  # the cubic term would outweigh the slope
        return not self._meets_constraints(predictor.dw)

    def _vertical(self) -> Vertical:
        """The part of Newton's step that is for C, if that fits. Otherwise a v of its own."""
        origin, bounds, c = self._origin, self._origin.bounds, self._origin.point.c
        tau = max(_TAU, 1 - self.mean_complementarity)
        v = self._system.solve(np.zeros(len(self._rhs)), -c, ROUGH)[0]
        fits = fraction_to_boundary(bounds.change(v) / origin.primal_dual.distances, tau) == 1
        alpha = min(1.0, self._vertical_radius / (norm(v[: bounds.n]) or 1e-300))
        if fits and alpha >= LEAST_ALPHA and self._meets_constraints(v):
            return Vertical(alpha * v, -alpha * c, alpha)

        kkt = self._factorizations.without_hessian
        try:
            v = normal_step(kkt, origin, tau, self._vertical_radius)
        except NotConvex:  # a distance has underflowed
            v = np.zeros(len(v))
        image = bounds.image(origin.jacobian, v)
        return Vertical(v, image, max(0.0, 1 - norm(c + image) / origin.point.violation))

    def _meets_constraints(self, dw: Vector) -> bool:
        """Inconsistent constraints have no Newton step, although their damping gives one."""
        origin, point = self._origin, self._origin.point
        rounding = _ROUNDING * origin.jacobian_norm * (point.size + norm(dw))
        left = norm(point.c + origin.bounds.image(origin.jacobian, dw))
        return left <= _UNMET * point.violation + rounding
