"""The composite step d = v + h at one iterate, for any β and radii."""

from typing import NamedTuple

from ssarc_bench.solver.horizontal import HorizontalSteps
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.linalg.kkt import Preconditioner
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.shifts import ShiftSolution
from ssarc_bench.solver.vertical import VerticalSteps


class Step(NamedTuple):
    d: Vector
    length: float
    v: Vector
    is_full: bool  # v is the whole of v^c
    horizontal: ShiftSolution | None
    objective_reduction: float  # Δq^F + Δq^H
    violation_reduction: float  # Δq^N
    linearized: Vector  # c + Jv

    @property
    def is_newton_step(self) -> bool:
        """Neither part is held back by a radius or by the shift."""
        return self.is_full and not (self.horizontal and self.horizontal.is_held_back)


class CompositeSteps:
    """A rejected step that leaves v as it was keeps the Lanczos process and its solutions."""

    def __init__(
        self,
        here: Iterate,
        hessian: Matrix | None,
        preconditioner: Preconditioner,
        options: Options,
    ) -> None:
        self.here, self.hessian, self._options = here, hessian, options
        self._preconditioner = preconditioner
        self._vertical = VerticalSteps(here)
        self.horizontal: HorizontalSteps | None = None
        self._v: Vector | None = None

    def propose(self, vertical_radius: float, beta: float, horizontal_radius: float) -> Step:
        vertical = self._vertical
        v = (vertical.damped if self._options.damping else vertical.shortened)(vertical_radius)
        if v is not self._v:
            self._take_vertical(v)
        d, reduction, solution = v, self._vertical_reduction, None
        if self.horizontal and (solution := self.horizontal.select(beta, horizontal_radius)):
            d = v + self.horizontal.systems.step(solution)
            reduction += solution.reduction
        is_full = v is vertical.newton
        return Step(
            d, norm(d), v, is_full, solution, reduction, self._violation_reduction, self._linearized
        )

    def _take_vertical(self, v: Vector) -> None:
        here, hessian = self.here, self.hessian
        self._v = v
        self._linearized = here.point.c + here.jacobian.dot(v)
        self._violation_reduction = here.point.violation - norm(self._linearized)
        self._vertical_reduction, self.horizontal = 0.0, None
        if hessian is None:
            return
        curvature = hessian.dot(v)
        self._vertical_reduction = -float(v.dot(here.gradient) + 0.5 * v.dot(curvature))
        if here.factors.nullity:
            gradient = here.projected_gradient + curvature
            self.horizontal = HorizontalSteps(
                here, hessian, gradient, self._preconditioner, self._options
            )
