"""Dense systems: the model brings its own derivatives, so only held variables are dealt with."""

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.problems.builtin.forms import DenseSystem
from ssarc_bench.problems.cost import CALL
from ssarc_bench.problems.layout import Indices, Layout, renumbering
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Deferred, Problem
from ssarc_bench.problems.products import Entries, Multiply, prepared_once
from ssarc_bench.solver.model import HessianCost, Matrix, Vector


def compile_dense(form: DenseSystem, frame: Frame) -> Problem:
    point, free = frame.point.copy(), frame.free
    n = free.size
    moving = slice(None) if n == point.size else free

    @np.errstate(all="ignore")
    def constraints(x: Vector) -> Vector:
        point[moving] = x
        return form.constraints(point) - frame.targets

    @np.errstate(all="ignore")
    def jacobian(x: Vector) -> Matrix:
        point[moving] = x
        matrix = form.jacobian(point)
        return matrix if n == point.size else matrix.take(free, axis=1)

    def build_jacobian_pattern() -> Matrix:
        mask = np.broadcast_to(form.jacobian_mask, (form.p, point.size))
        return csr_array(mask[:, moving], dtype=float)

    def curved_at() -> list[Indices]:
        places = renumbering(point.size, free)
        return [places[indices] for indices in form.curvature_at]

    def build_hessian() -> tuple[Layout, Indices]:
        rows, columns = curved_at()
        layout = Layout((n, n), [(rows, columns)])
        return layout, layout.slots(rows, columns)

    first, second = Deferred(build_jacobian_pattern), Deferred(build_hessian)
    entries = Deferred(lambda: Entries(n, *curved_at()))

    @np.errstate(all="ignore")
    def hessian(x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        layout, slots = second.value
        point[moving] = x
        values = np.zeros(layout.size + 1)
        values[slots] = form.curvature(point, np.negative(multipliers))
        return layout.matrix(values)

    def prepare(x: Vector, multipliers: Vector) -> Multiply:
        point[moving] = x
        return entries.value.times(form.curvature(point, -multipliers))

    def cost() -> HessianCost:
        count = form.curvature_at[0].size
        forming = 20 * CALL + 4 * count + form.p * n
        return HessianCost(min(count, n * n), forming, 5 * CALL + 3 * count)

    return Problem(
        n=point.size,
        p=form.p,
        x0=point[free],
        given_x0=frame.given_x0,
        limits=frame.limits,
        objective=lambda x: 0.0,
        gradient=lambda x: np.zeros(n),
        constraints=constraints,
        jacobian=jacobian,
        hessian=hessian,
        hessian_product=np.errstate(all="ignore")(prepared_once(prepare)),
        hessian_cost=cost,
        jacobian_pattern=lambda: first.value.copy(),
        hessian_pattern=lambda: second.value[0].pattern(),
        build_seconds=lambda: first.seconds + second.seconds + entries.seconds,
        with_held=frame.with_held,
    )
