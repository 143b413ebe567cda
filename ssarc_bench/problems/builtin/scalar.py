"""Small problems: whole derivatives as CasADi scalar graphs, evaluated through buffers."""

import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.problems.builtin.deferred import Deferred
from ssarc_bench.problems.builtin.forms import Explicit, Separable
from ssarc_bench.problems.builtin.kernel import Kernel
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Matrix, Vector


def compile_scalar(form: Explicit | Separable, hold: bool) -> Problem:
    point, free = form.split(hold)
    n, p = free.size, form.p
    x, multipliers, weight = ca.SX.sym("x", n), ca.SX.sym("s", p), ca.SX.sym("w")
    everything = ca.SX(point)
    everything[free.tolist()] = x
    f, c = _expressions(form, everything)
    x_in, multipliers_in, weight_in = np.zeros(n), np.zeros(p), np.zeros(1)

    def of_x(expression: ca.SX, shape: tuple[int, ...]) -> Callable[[Vector], Vector]:
        run, out = _buffered([x], [x_in], expression, shape)

        def evaluate(at: Vector) -> Vector:
            x_in[:] = at
            run()
            return out.copy()

        return evaluate

    run_f, f_out = _buffered([x], [x_in], f, (1,))

    def objective(at: Vector) -> float:
        x_in[:] = at
        run_f()
        return f_out.item()

    def build_hessian() -> tuple[Callable[[], None], Vector, ca.Sparsity]:
        lower = ca.tril(ca.hessian(weight * f - ca.dot(multipliers, c), x)[0])
        matrix = ca.tril2symm(lower)
        inputs = [x_in, multipliers_in, weight_in]
        return *_buffered([x, multipliers, weight], inputs, matrix, (n, n)), matrix.sparsity()

    second = Deferred(build_hessian)

    def hessian(at: Vector, s: Vector, objective_weight: float = 1.0, /) -> Matrix:
        run, out, _ = second.value
        x_in[:] = at
        multipliers_in[:] = s
        weight_in[0] = objective_weight
        run()
        return out.copy()

    jacobian = ca.jacobian(c, x)
    return Problem(
        n=point.size,
        p=p,
        x0=point[free],
        objective=objective,
        gradient=of_x(ca.gradient(f, x), (n,)),
        constraints=of_x(c, (p,)),
        jacobian=of_x(jacobian, (p, n)),
        hessian=hessian,
        jacobian_pattern=lambda: _pattern(jacobian.sparsity()),
        hessian_pattern=lambda: _pattern(second.value[2]),
        build_seconds=lambda: second.seconds,
    )


def _expressions(form: Explicit | Separable, x: ca.SX) -> tuple[ca.SX, ca.SX]:
    if isinstance(form, Explicit):
        objective, constraints = form.formulas(ca.vertsplit(x))
        return ca.SX(objective), ca.vertcat(*constraints)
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
) -> tuple[Callable[[], None], Vector]:
    """Return a call that evaluates `expression` at `inputs`, and the array that it fills."""
    # CasADi stores columns and NumPy rows, hence the transpose.
    function = ca.Function("evaluate", symbols, [ca.densify(ca.cse(expression).T)])
    buffer, run = function.buffer()
    out = np.zeros(shape)
    for place, array in enumerate(inputs):
        buffer.set_arg(place, array.data)
    buffer.set_res(0, out.reshape(-1).data)
    run.keep_alive = function, buffer, inputs, out  # `run` holds only their addresses
    return run, out


def _pattern(sparsity: ca.Sparsity) -> Matrix:
    starts, columns = (np.array(part, dtype=np.int32) for part in sparsity.get_crs())
    return csr_array((np.ones(columns.size), columns, starts), sparsity.shape)
