"""Dense systems: the model brings its own derivatives, so only held variables are dealt with."""

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.problems.builtin.forms import DenseSystem, Indices
from ssarc_bench.problems.builtin.layout import Layout, renumbering
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Deferred, Problem
from ssarc_bench.solver.model import Matrix, Vector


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

    def build_hessian() -> tuple[Layout, Indices]:
        places = renumbering(point.size, free)
        rows, columns = (places[indices] for indices in form.curvature_at)
        layout = Layout((n, n), [(rows, columns)])
        return layout, layout.slots(rows, columns)

    first, second = Deferred(build_jacobian_pattern), Deferred(build_hessian)

    @np.errstate(all="ignore")
    def hessian(x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        layout, slots = second.value
        point[moving] = x
        values = np.zeros(layout.size + 1)
        values[slots] = form.curvature(point, np.negative(multipliers))
        return layout.matrix(values)

    return Problem(
        n=point.size,
        p=form.p,
        x0=point[free],
        limits=frame.limits,
        objective=lambda x: 0.0,
        gradient=lambda x: np.zeros(n),
        constraints=constraints,
        jacobian=jacobian,
        hessian=hessian,
        jacobian_pattern=lambda: first.value.copy(),
        hessian_pattern=lambda: second.value[0].pattern(),
        build_seconds=lambda: first.seconds + second.seconds,
        with_held=frame.with_held,
    )
