"""From f and c as CasADi expressions to a `Problem` with exact derivatives."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ssarc_bench.problems.cost import CALL, dense_cost
from ssarc_bench.problems.layout import Layout
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import DENSE_SIZE, Deferred, Problem
from ssarc_bench.solver.model import HessianCost, Matrix, Vector

Graph = Any  # an SX or an MX
Compile = Callable[[list[Graph], Graph], ca.Function]  # from the symbols and the result
# Each zero that CasADi writes is one instruction; past this many, NumPy is quicker.
WRITTEN_ZEROS = 200
_SAMPLED_ROWS = 32
_MANY_SWEEPS = 200
_MAX_MERGED = 50_000  # instructions; finding repeats among more takes seconds


def compile_graph(
    expressions: Callable[[Graph], tuple[Graph, Graph]], symbol: Any, frame: Frame
) -> Problem:
    """`expressions` gives f and c of all the variables, as a `symbol`: ca.SX or ca.MX."""
    n, p = frame.free.size, frame.targets.size
    x, multipliers, weight = symbol.sym("x", n), symbol.sym("s", p), symbol.sym("w")
    everything = x
    if n < frame.point.size:
        everything = symbol(frame.point)
        everything[frame.free.tolist()] = x
    f, c = expressions(everything)
    c = c - frame.targets
    x_in, multipliers_in, weight_in, vector_in = np.zeros(n), np.zeros(p), np.zeros(1), np.zeros(n)

    def of_x(run: Callable[[], None], result: Callable[[], Any]) -> Callable[[Vector], Any]:
        def evaluate(at: Vector) -> Any:
            x_in[...] = at
            run()
            return result()

        return evaluate

    def build_hessian() -> tuple[Callable[[], None], Callable[[], Matrix], Callable[[], Matrix]]:
        lower = ca.tril(ca.hessian(weight * f - ca.dot(multipliers, c), x)[0])
        inputs = [x_in, multipliers_in, weight_in]
        return bound_matrix([x, multipliers, weight], inputs, ca.tril2symm(lower))

    def build_product() -> tuple[Callable[[], None], Vector, HessianCost]:
        slope, vector = ca.gradient(f - ca.dot(multipliers, c), x), symbol.sym("v", n)
        product = ca.densify(ca.jtimes(slope, x, vector))
        function = ca.Function("product", [x, multipliers, vector], [product])
        return *bound(function, [x_in, multipliers_in, vector_in]), _cost(slope, x, function)

    second, products = Deferred(build_hessian), Deferred(build_product)

    def hessian(at: Vector, s: Vector, objective_weight: float = 1.0, /) -> Matrix:
        run, result, _ = second.value
        x_in[...] = at
        multipliers_in[...] = s
        weight_in[0] = objective_weight
        run()
        return result()

    def hessian_product(at: Vector, s: Vector, vector: Vector) -> Vector:
        run, values, _ = products.value
        x_in[...], multipliers_in[...], vector_in[...] = at, s, vector
        run()
        return values.copy()

    f_of, g_of, c_of = (
        bound(_function([x], ca.densify(graph)), [x_in]) for graph in (f, ca.gradient(f, x), c)
    )
    *jacobian, jacobian_pattern = bound_matrix([x], [x_in], _jacobian(c, x))
    return Problem(
        n=frame.point.size,
        p=p,
        x0=frame.x0,
        given_x0=frame.given_x0,
        limits=frame.limits,
        objective=of_x(f_of[0], f_of[1].item),
        gradient=of_x(g_of[0], g_of[1].copy),
        constraints=of_x(c_of[0], c_of[1].copy),
        jacobian=of_x(*jacobian),
        hessian=hessian,
        hessian_product=hessian_product,
        hessian_cost=lambda: products.value[2] if n > DENSE_SIZE else dense_cost(n),
        jacobian_pattern=jacobian_pattern,
        hessian_pattern=lambda: second.value[2](),
        build_seconds=lambda: second.seconds + products.seconds,
        with_held=frame.with_held,
    )


def _jacobian(c: Graph, x: Graph) -> Graph:
    """CasADi sweeps either forwards, at least once for each entry of the longest row, or
    backwards, for each of the longest column. Where both are long, the long rows go apart."""
    if min(c.numel(), x.numel()) <= _MANY_SWEEPS:
        return ca.jacobian(c, x)
    pattern = ca.jacobian_sparsity(c, x)
    is_long = np.diff(pattern.get_crs()[0]) > _MANY_SWEEPS
    if is_long.all() or not is_long.any() or np.diff(pattern.colind()).max() <= _MANY_SWEEPS:
        return ca.jacobian(c, x)
    parts = np.flatnonzero(is_long), np.flatnonzero(~is_long)
    stacked = ca.vertcat(*(ca.jacobian(c[rows.tolist()], x) for rows in parts))
    return stacked[np.argsort(np.hstack(parts)).tolist(), :]


def _function(symbols: list[Graph], graph: Graph) -> ca.Function:
    function = ca.Function("evaluate", symbols, [graph])
    if function.n_instructions() > _MAX_MERGED or not graph.nnz():
        return function
    # Only the non-zeros: for a sparse matrix, `cse` would take the memory of a dense one.
    nonzeros = ca.sparsity_cast(graph, ca.Sparsity.dense(graph.nnz(), 1))
    return ca.Function("evaluate", symbols, [ca.cse(nonzeros)])


def bound(function: ca.Function, inputs: list[Vector]) -> tuple[Callable[[], None], Vector]:
    """A call that evaluates `function` at `inputs`, and the array that gets its non-zeros."""
    buffer, run = function.buffer()
    values = np.zeros(function.nnz_out(0))
    for place, array in enumerate(inputs):
        buffer.set_arg(place, array.data)
    buffer.set_res(0, values.data)
    run.keep_alive = function, buffer, inputs, values  # `run` holds only their addresses
    return run, values


def bound_matrix(
    symbols: list[Graph], inputs: list[Vector], matrix: Graph, compiled: Compile = _function
) -> tuple[Callable[[], None], Callable[[], Matrix], Callable[[], Matrix]]:
    """A call that evaluates it, one that copies out the result, and one that gives the pattern."""
    by_rows = matrix.T  # CasADi stores columns, and NumPy rows
    columns, rows = (np.array(part, dtype=np.intp) for part in by_rows.sparsity().get_triplet())
    layout = Layout(matrix.shape, [(rows, columns)])
    if matrix.shape[1] <= DENSE_SIZE and matrix.numel() - matrix.nnz() <= WRITTEN_ZEROS:
        run, values = bound(compiled(symbols, ca.densify(by_rows)), inputs)
        return run, values.reshape(matrix.shape).copy, layout.pattern
    run, values = bound(compiled(symbols, by_rows), inputs)
    slots = layout.slots(rows, columns)

    def scattered() -> Matrix:
        result = np.zeros(layout.size + 1)
        result[slots] = values
        return layout.matrix(result)

    return run, scattered, layout.pattern


def _cost(slope: Graph, x: Graph, product: ca.Function) -> HessianCost:
    """CasADi forms a Hessian from about as many products as a row has entries."""
    n = x.numel()
    rows = np.random.default_rng(0).integers(n, size=_SAMPLED_ROWS).tolist()
    lengths = np.diff(ca.jacobian_sparsity(ca.densify(slope)[rows], x).get_crs()[0])
    length = float(np.sort(lengths)[:-1].mean())  # one full row says little of the others
    if product.is_a("SXFunction"):
        work = 2.0 * product.n_instructions()
    else:  # each instruction works on a whole matrix
        codes = map(product.instruction_id, range(product.n_instructions()))
        nodes = (product.instruction_MX(k) for k, code in enumerate(codes) if code != ca.OP_OUTPUT)
        work = sum(50.0 + node.nnz() for node in nodes)
    entries = round(length * n)
    return HessianCost(entries, 5 * CALL + work * max(length, 1) + 3 * entries, 2 * CALL + work)
