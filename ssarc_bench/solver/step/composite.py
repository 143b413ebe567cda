"""The paper's subproblem (2) at one iterate, and its composite step d = v + Zu for any β:

    minimise gᵀd + ½dᵀBd + ‖Zu‖³/3β   subject to   Jd = Jv.

The vertical step v is Newton's step v^c = −J⁺c towards the constraints, shortened if need be. The
horizontal step u then minimises uᵀg^Z + ½uᵀB^Z u + ‖u‖³/3β, with g^Z = Zᵀ(g + Bv) and B^Z = ZᵀBZ.
"""

import math
from dataclasses import dataclass
from typing import cast

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import EPSILON, dot, norm, times
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.step.shifted_cg import ShiftSolution
from ssarc_bench.solver.step.subspace import HorizontalSteps
from ssarc_bench.solver.trial import Correction, Horizontal, Step

# Tuned: v^c is only shortened, at no cost, down to this share, which is above γ₁. One that needs
# more comes of a nearly singular J, points nowhere useful, and is damped instead.
LEAST_ALPHA = 0.125
_LEAST_ALPHA_IF_DEAR = 0.09  # tuned: a large system's damped steps are dear, so one try is below γ₁
_MOST_MULTIPLIERS = 10.0  # guard: the subproblem's, over the least-squares ones


@dataclass(slots=True)
class CompositeStep(Step):
    def correction(self, gap: Vector) -> Correction:
        """w = J⁺·gap."""
        origin = self.origin
        w = origin.factors.min_norm(gap)
        return Correction(norm(w), dot(origin.gradient, w), origin.jacobian.dot(w))

    def length_to_shorten(self) -> float:
        return self.length

    def subproblem_multipliers(self, next_iterate: Iterate) -> Vector:
        """The s with g + (B + λI)d = Jᵀs.

        Off the feasible set the least-squares ones can be far too small. B then lacks the curvature
        of the constraints, and the steps zigzag across them.
        """
        origin = self.origin
        if self.hessian is None or next_iterate.is_degenerate:
            return next_iterate.multipliers
        shift = self.u.shift if self.u else 0.0
        shifted = self.hessian @ self.d + shift * self.d
        multipliers = origin.factors.split(origin.gradient + shifted)[1]
        # They feed on the B that they make, and could otherwise grow without limit.
        most = _MOST_MULTIPLIERS * max(origin.multiplier_norm, next_iterate.multiplier_norm)
        return multipliers * min(1.0, most / (norm(multipliers) or 1.0))


class CompositeSubproblem:
    """A rejected step that leaves v as it was keeps the Lanczos process and its solutions."""

    def __init__(self, run: Run, origin: Iterate, hessian: Matrix | None) -> None:
        self._run = run
        self.origin = origin
        self._hessian = hessian
        self._newton = origin.factors.min_norm(-origin.point.c)  # v^c
        self._newton_length = min(math.inf, norm(self._newton))  # NaN comes of overflow too
        self._radius = math.nan
        self._horizontal: HorizontalSteps | None = None
        self._last_u: ShiftSolution | None = None

    @property
    def has_horizontal(self) -> bool:
        return self._horizontal is not None

    def set_vertical(self, radius: float) -> None:
        """Line 3, and the model that this v leaves for u: equations (4), (5) and (8)."""
        radius = radius if radius < self._newton_length else math.inf
        if radius == self._radius:
            return
        origin, hessian = self.origin, self._hessian
        self._radius = radius
        self._v = v = self._vertical(radius)
        self._linearized = origin.point.c
        self._vertical_reduction = 0.0
        gradient_change: Vector | float = 0.0  # Bv
        if self._newton_length:
            self._linearized = origin.point.c + times(origin.jacobian, v)
            if hessian is not None:
                gradient_change = product = times(hessian, v)
                self._vertical_reduction = -dot(v, origin.gradient) - 0.5 * dot(v, product)
        if hessian is not None and origin.factors.nullity:
            gradient = origin.lagrangian_gradient + gradient_change
            subspaces = self._run.workspace.subspaces
            self._horizontal = subspaces.horizontal_steps(origin, hessian, gradient)

    def select(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        return self._horizontal.select(beta, radius) if self._horizontal else None

    def select_if_needed(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        """None where g^Z is within the tolerance already, or is the rounding error of g.

        In a flat valley a tiny shift would make a long u of it, and undo the work of v.
        """
        u = self.select(beta, radius)
        if u is None:
            return None
        is_noise = u.reduction <= EPSILON * self.origin.gradient_norm * u.length
        slope = u.sigmas[0]  # ‖g^Z‖
        return None if is_noise or slope < 0.5 * self._tolerated_slope() else u

    def next_on_ladder(self, beta: float) -> ShiftSolution | None:
        if self._horizontal and self._last_u:
            return self._horizontal.following(self._last_u, beta)
        return None

    def step(self, u: Horizontal | None, beta: float | None) -> Step:
        """Lines 5 and 10."""
        self._last_u = solution = cast("ShiftSolution | None", u)  # as `select` gave it
        d, reduction = self._v, self._vertical_reduction
        if solution and self._horizontal:
            d = d + self._horizontal.step(solution)
            reduction += solution.reduction
        return CompositeStep(
            origin=self.origin,
            hessian=self._hessian,
            kind="step",
            d=d,
            length=norm(d),
            v=self._v,
            is_full=self._v is self._newton,
            u=u,
            beta=beta,
            objective_reduction=reduction,
            barrier_reduction=0.0,
            objective_weight=0.0 if self._hessian is None else 1.0,
            violation_reduction=self.origin.point.violation - norm(self._linearized),
            linearized=self._linearized,
        )

    def _tolerated_slope(self) -> float:
        """A scaled ‖Zᵀg‖ that is sure to be within the tolerance in the user's units."""
        if self._run.ends_by_step_size:
            return 0.0
        scaling = self.origin.scaling
        return self._run.options.tol * (scaling.x.min() if scaling else 1.0)

    def _vertical(self, radius: float) -> Vector:
        """The paper's αv^c with θ = 1, or with `damping` the Levenberg-Marquardt step."""
        if radius == math.inf:
            return self._newton
        origin, options = self.origin, self._run.options
        alpha = radius / self._newton_length
        is_dear = self._hessian is None and len(origin.point.x) > options.dense_size
        least_alpha = _LEAST_ALPHA_IF_DEAR if is_dear else LEAST_ALPHA
        if options.damping and not alpha > least_alpha:
            damping = self._run.workspace.damping
            rhs = -origin.point.c
            return damping.step(origin.jacobian, origin.factors, rhs, self._newton, radius)
        return alpha * self._newton
