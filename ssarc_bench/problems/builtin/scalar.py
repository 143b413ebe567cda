"""Small problems: whole derivatives as CasADi scalar graphs, evaluated through buffers."""

import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.problems.builtin.forms import Explicit, Separable
from ssarc_bench.problems.builtin.kernel import Kernel
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Deferred, Problem
from ssarc_bench.solver.model import Matrix, Vector

# Each zero that CasADi writes is one instruction; past this many, NumPy is quicker.
WRITTEN_ZEROS = 200


def compile_scalar(form: Explicit | Separable, frame: Frame) -> Problem:
    point, free = frame.point.copy(), frame.free
    n, p = free.size, form.p
    x, multipliers, weight = ca.SX.sym("x", n), ca.SX.sym("s", p), ca.SX.sym("w")
    everything = ca.SX(point)
    everything[free.tolist()] = x
    f, c = _expressions(form, everything)
    c -= frame.targets
    x_in, multipliers_in, weight_in = np.zeros(n), np.zeros(p), np.zeros(1)

    def of_x(expression: ca.SX, shape: tuple[int, ...]) -> Callable[[Vector], Vector]:
        run, result = _buffered([x], [x_in], expression, shape)

        def evaluate(at: Vector) -> Vector:
            x_in[:] = at
            run()
            return result()

        return evaluate

    run_f, f_result = _buffered([x], [x_in], f, (1,))

    def objective(at: Vector) -> float:
        x_in[:] = at
        run_f()
        return f_result().item()

    def build_hessian() -> tuple[Callable[[], None], Callable[[], Vector], Matrix]:
        lower = ca.tril(ca.hessian(weight * f - ca.dot(multipliers, c), x)[0])
        matrix = ca.tril2symm(lower)
        inputs = [x_in, multipliers_in, weight_in]
        return *_buffered([x, multipliers, weight], inputs, matrix, (n, n)), _pattern(matrix)

    second = Deferred(build_hessian)

    def hessian(at: Vector, s: Vector, objective_weight: float = 1.0, /) -> Matrix:
        run, result, _ = second.value
        x_in[:] = at
        multipliers_in[:] = s
        weight_in[0] = objective_weight
        run()
        return result()

    jacobian = ca.jacobian(c, x)
    return Problem(
        n=point.size,
        p=p,
        x0=point[free],
        limits=frame.limits,
        objective=objective,
        gradient=of_x(ca.gradient(f, x), (n,)),
        constraints=of_x(c, (p,)),
        jacobian=of_x(jacobian, (p, n)),
        hessian=hessian,
        jacobian_pattern=_pattern(jacobian).copy,
        hessian_pattern=lambda: second.value[2].copy(),
        build_seconds=lambda: second.seconds,
        with_held=frame.with_held,
    )


def _expressions(form: Explicit | Separable, x: ca.SX) -> tuple[ca.SX, ca.SX]:
    if isinstance(form, Explicit):
        objective, constraints = form.formulas(ca.vertsplit(x))
        return ca.SX(objective), ca.vertcat(ca.SX(0, 1), *constraints)
    f, c = ca.SX(0), ca.SX(np.zeros(form.p) - form.right_side)
    for term in form.terms:
        count = math.prod(term.shape)
        variables = [x[term.spread(indices).tolist()].T for indices in term.variables]
        data = [ca.DM(term.spread(values)).T for values in term.data]
        kernel = Kernel(term)
        values = kernel.function([kernel.value]).map(count)(*variables, *data, 1).T
        if term.rows is None:
            f += ca.sum1(values)
        else:
            rows, elements = term.spread(term.rows).tolist(), list(range(count))
            c += ca.DM(ca.Sparsity.triplet(form.p, count, rows, elements), 1) @ values
    return f, c


def _buffered(
    symbols: list[ca.SX], inputs: list[Vector], expression: ca.SX, shape: tuple[int, ...]
) -> tuple[Callable[[], None], Callable[[], Vector]]:
    """Return a call that evaluates `expression` at `inputs`, and one that copies out the result."""
    by_rows = ca.cse(expression).T  # CasADi stores columns, and NumPy rows
    if by_rows.numel() - by_rows.nnz() <= WRITTEN_ZEROS:
        by_rows = ca.densify(by_rows)
    function = ca.Function("evaluate", symbols, [by_rows])
    buffer, run = function.buffer()
    values = np.zeros(by_rows.nnz())
    for place, array in enumerate(inputs):
        buffer.set_arg(place, array.data)
    buffer.set_res(0, values.data)
    run.keep_alive = function, buffer, inputs, values  # `run` holds only their addresses
    if by_rows.is_dense():
        return run, values.reshape(shape).copy
    size, places = by_rows.numel(), np.array(by_rows.sparsity().find(), dtype=np.intp)

    def scattered() -> Vector:
        result = np.zeros(size)
        result[places] = values
        return result.reshape(shape)

    return run, scattered


def _pattern(matrix: ca.SX) -> Matrix:
    starts, columns = (np.array(part, dtype=np.int32) for part in matrix.sparsity().get_crs())
    return csr_array((np.ones(columns.size), columns, starts), matrix.shape)
