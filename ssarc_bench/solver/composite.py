"""The composite step d = v + h at one iterate, for any β and radius."""

from typing import NamedTuple

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.lanczos import start_lanczos
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.shifts import ShiftedSystems, ShiftSolution
from ssarc_bench.solver.vertical import VerticalSteps


class Step(NamedTuple):
    d: Vector
    vertical_length: float
    is_full: bool  # v is the whole of v^c
    horizontal: ShiftSolution | None
    objective_reduction: float  # Δq^F + Δq^H
    violation_reduction: float  # Δq^N
    linearized: Vector  # c + Jv


class CompositeSteps:
    """A rejected step that leaves v as it was keeps the Lanczos process and its solutions."""

    def __init__(self, iterate: Iterate, hessian: Matrix | None, options: Options) -> None:
        self._iterate, self._hessian, self._options = iterate, hessian, options
        self.vertical = VerticalSteps(iterate)
        self.systems: ShiftedSystems | None = None
        self._v: Vector | None = None

    def propose(self, v: Vector, beta: float, horizontal_radius: float) -> Step:
        if v is not self._v:
            self._take_vertical(v)
        d, reduction = v, self._vertical_reduction
        horizontal = self.systems.select(beta, horizontal_radius) if self.systems else None
        if self.systems and horizontal:
            d, reduction = v + self.systems.step(horizontal), reduction + horizontal.reduction
        is_full = v is self.vertical.newton
        length = self.vertical.newton_length if is_full else norm(v)
        return Step(
            d, length, is_full, horizontal, reduction, self._violation_reduction, self._linearized
        )

    def _take_vertical(self, v: Vector) -> None:
        iterate, hessian = self._iterate, self._hessian
        self._v = v
        self._linearized = iterate.point.c + iterate.jacobian.dot(v)
        self._violation_reduction = iterate.point.violation - norm(self._linearized)
        self._vertical_reduction, self.systems = 0.0, None
        if hessian is None and iterate.is_flat:
            return
        curvature = 0 * v if hessian is None else hessian.dot(v)
        self._vertical_reduction = -float(v.dot(iterate.gradient) + 0.5 * v.dot(curvature))
        if iterate.factors.nullity:
            lanczos = start_lanczos(
                hessian, iterate.factors, iterate.projected_gradient + curvature
            )
            if lanczos.start_norm > 0:
                self.systems = ShiftedSystems(lanczos, self._options)
