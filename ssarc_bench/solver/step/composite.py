"""The subproblem (2) at one iterate, and its composite step d = v + h for any β."""

import math

from ssarc_bench.solver.iterate import Iterate, Step
from ssarc_bench.solver.linalg.base import EPSILON, dot, norm, times
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.step.shifted_cg import ShiftSolution
from ssarc_bench.solver.step.subspace import HorizontalSteps

# v^c is only shortened, at no cost, down to this share, which is above γ₁. One that needs more
# comes of a nearly singular J, and points nowhere useful. A large system, whose damped steps are
# dear, gets one try below γ₁.
LEAST_ALPHA, _LEAST_ALPHA_IF_DEAR = 0.125, 0.09


class Subproblem:
    """A rejected step that leaves v as it was keeps the Lanczos process and its solutions."""

    def __init__(self, run: Run, here: Iterate, hessian: Matrix | None) -> None:
        self._run, self.here, self._hessian = run, here, hessian
        self._newton = here.factors.min_norm(-here.point.c)
        self._newton_length = min(math.inf, norm(self._newton))  # NaN comes of overflow too
        self.horizontal: HorizontalSteps | None = None
        self._radius = math.nan

    @property
    def has_horizontal(self) -> bool:
        return self.horizontal is not None

    def set_vertical(self, radius: float) -> None:
        """Line 3, and the model that this v leaves for u: equations (4), (5) and (8)."""
        radius = radius if radius < self._newton_length else math.inf
        if radius == self._radius:
            return
        here, hessian, run = self.here, self._hessian, self._run
        self._radius, self._v = radius, self._vertical(radius)
        self._linearized, self._vertical_reduction = here.point.c, 0.0
        curvature: Vector | float = 0.0
        if self._newton_length:
            self._linearized = here.point.c + times(here.jacobian, v := self._v)
            if hessian is not None:
                curvature = image = times(hessian, v)
                self._vertical_reduction = -dot(v, here.gradient) - 0.5 * dot(v, image)
        if hessian is not None and here.factors.nullity:
            gradient = here.projected_gradient + curvature
            self.horizontal = run.subspaces.horizontal_steps(here, hessian, gradient)

    def select(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        return self.horizontal.select(beta, radius) if self.horizontal else None

    def select_if_needed(self, beta: float, radius: float = math.inf) -> ShiftSolution | None:
        """None where g^Z is within the tolerance already, or is the rounding error of g.

        In a flat valley a tiny shift would make a long u of it, and undo the work of v.
        """
        u = self.select(beta, radius)
        if u is None:
            return u
        is_noise = u.reduction <= EPSILON * self.here.gradient_norm * u.length
        return None if is_noise or u.sigmas[0] < 0.5 * self._run.criticality_goal else u

    def step(self, u: ShiftSolution | None, beta: float | None) -> Step:
        """Lines 5 and 10."""
        d, reduction = self._v, self._vertical_reduction
        if u and self.horizontal:
            d, reduction = d + self.horizontal.step(u), reduction + u.reduction
        return Step(
            origin=self.here,
            hessian=self._hessian,
            kind="step",
            d=d,
            length=norm(d),
            v=self._v,
            is_full=self._v is self._newton,
            u=u,
            beta=beta,
            objective_reduction=reduction,
            violation_reduction=self.here.point.violation - norm(self._linearized),
            linearized=self._linearized,
        )

    def _vertical(self, radius: float) -> Vector:
        """The paper's αv^c with θ = 1, or with `damping` the Levenberg-Marquardt step."""
        if radius == math.inf:
            return self._newton
        here, options, alpha = self.here, self._run.options, radius / self._newton_length
        is_dear = self._hessian is None and len(here.point.x) > options.dense_size
        if options.damping and not alpha > (_LEAST_ALPHA_IF_DEAR if is_dear else LEAST_ALPHA):
            rhs = -here.point.c
            return self._run.damping.step(here.jacobian, here.factors, rhs, self._newton, radius)
        return alpha * self._newton
