"""A `Problem` that evaluates a traced problem in CasADi."""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from ssarc_bench.problems.cost import dense_cost
from ssarc_bench.problems.cutest.structure import cost_of_blocks
from ssarc_bench.problems.graph import Graph, bound, bound_matrix
from ssarc_bench.problems.layout import Indices
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import DENSE_SIZE, Deferred, Hessian, Problem
from ssarc_bench.problems.products import Multiply, Product, prepared_once
from ssarc_bench.problems.s2mpj.groups import Groups, Traced, column, constant, times
from ssarc_bench.solver.model import HessianCost, Matrix, Vector

# Up to this many operations a graph is written out as scalar ones, which run faster.
_MAX_EXPANDED = 20_000


class Evaluator:
    def __init__(self, traced: Traced, frame: Frame) -> None:
        self._traced, self._structure, self._frame = traced, traced.structure, frame
        # The graphs take all the variables, and `_point` keeps the held ones at their values.
        self._point = frame.point.copy()
        self._moving: Any = frame.free if frame.free.size < frame.point.size else ...
        self._x = ca.MX.sym("x", frame.point.size)
        self._s, self._multipliers = ca.MX.sym("s", frame.targets.size), 0 * frame.targets

    def problem(self) -> Problem:
        frame, structure, x = self._frame, self._structure, self._x
        quadratic = structure.quadratic

        groups = self._groups(structure.objective_groups, order=0)
        f = ca.sum1(groups.values)
        if quadratic.nnz:
            f += ca.dot(x, times(quadratic, x)) / 2
        run, value = self._bound_vector(f, groups)
        objective = self._at(run, value.item)

        groups = self._groups(structure.objective_groups, order=1)
        g = ca.mac(groups.gradients(), groups.slopes, times(quadratic[frame.free], x))
        run, values = self._bound_vector(g, groups)
        gradient = self._at(run, values.copy)

        groups = self._groups(structure.constraint_groups, order=0)
        run, values = self._bound_vector(groups.values - column(frame.targets), groups)
        constraints = self._at(run, values.copy)

        groups = self._groups(structure.constraint_groups, order=1)
        matrix = ca.mtimes(groups.gradients(), ca.diag(groups.slopes)).T
        compiled = partial(_compiled, work=groups.work)
        run, result, jacobian_pattern = bound_matrix([x], [self._point], matrix, compiled)

        second, products, cost = map(Deferred[Any], (self._hessian, self._product, self._cost))
        return Problem(
            n=frame.point.size,
            p=frame.targets.size,
            x0=frame.x0,
            given_x0=frame.given_x0,
            limits=frame.limits,
            objective=objective,
            gradient=gradient,
            constraints=constraints,
            jacobian=self._at(run, result),
            hessian=lambda *arguments: second.value[0](*arguments),
            hessian_product=lambda *arguments: products.value(*arguments),
            hessian_cost=lambda: cost.value,
            jacobian_pattern=jacobian_pattern,
            hessian_pattern=lambda: second.value[1](),
            build_seconds=lambda: second.seconds + products.seconds + cost.seconds,
            with_held=frame.with_held,
        )

    def _groups(self, chosen: Indices, order: int) -> Groups:
        return Groups(self._traced, chosen, order, self._x, self._frame.free)

    def _bound_vector(self, graph: Graph, groups: Groups) -> tuple[Callable[[], None], Vector]:
        work = groups.work + self._structure.quadratic.nnz
        return bound(_compiled([self._x], ca.densify(graph), work), [self._point])

    def _at(self, run: Callable[[], None], result: Callable[[], Any]) -> Callable[[Vector], Any]:
        point, moving = self._point, self._moving

        def evaluate(x: Vector) -> Any:
            point[moving] = x
            run()
            return result()

        return evaluate

    def _lagrangian(self, weight: Graph) -> tuple[Graph, Graph, Graph, int]:
        """E, G and d, with ∇²(weight·f − sᵀc) = E + G·diag(d)·Gᵀ, and the work of finding them."""
        structure, free = self._structure, self._frame.free
        chosen = np.hstack([structure.objective_groups, structure.constraint_groups])
        groups = self._groups(chosen, order=2)
        y = ca.vertcat(weight * ca.DM.ones(structure.objective_groups.size, 1), -self._s)
        within_elements, gradients, curvatures = groups.hessian_parts(y)
        if (quadratic := structure.quadratic[free][:, free]).nnz:
            within_elements += weight * constant(quadratic)
        return within_elements, gradients, curvatures, groups.work + quadratic.nnz

    def _hessian(self) -> tuple[Hessian, Callable[[], Matrix]]:
        """With the call that gives its pattern."""
        weight, weight_in, multipliers_in = ca.MX.sym("w"), np.ones(1), self._multipliers
        matrix, gradients, curvatures, work = self._lagrangian(weight)
        if gradients.nnz():
            matrix += ca.mtimes(ca.mtimes(gradients, ca.diag(curvatures)), gradients.T)
            work += int(np.square(np.diff(gradients.sparsity().colind())).sum())
        matrix = (matrix + matrix.T) / 2  # symmetric to the last digit
        symbols, inputs = [self._x, self._s, weight], [self._point, multipliers_in, weight_in]
        run, result, pattern = bound_matrix(symbols, inputs, matrix, partial(_compiled, work=work))
        evaluate = self._at(run, result)

        def hessian(x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
            multipliers_in[...] = multipliers
            weight_in[0] = objective_weight
            return evaluate(x)

        return hessian, pattern

    def _product(self) -> Product:
        """E, G and d are found once for each point, and then give Ev + G(d∘Gᵀv) for each v."""
        *parts, work = self._lagrangian(ca.MX(1))
        stacked = ca.vertcat(*(ca.sparsity_cast(p, ca.Sparsity.dense(p.nnz(), 1)) for p in parts))
        function = _compiled([self._x, self._s], stacked, work)
        run, nonzeros = bound(function, [self._point, self._multipliers])
        find_parts = self._at(run, lambda: None)

        known, v = ca.MX.sym("known", nonzeros.size), ca.MX.sym("v", self._frame.free.size)
        ends = np.cumsum([0, *(part.nnz() for part in parts)]).tolist()
        within_elements, gradients, curvatures = (
            ca.sparsity_cast(values, part.sparsity()) if part.nnz() else ca.MX(*part.shape)
            for values, part in zip(ca.vertsplit(known, ends), parts, strict=True)
        )
        product = ca.mac(within_elements, v, ca.MX.zeros(v.shape))
        if gradients.nnz():
            along = ca.mac(v.T, gradients, ca.MX.zeros(1, gradients.shape[1])).T
            product = ca.mac(gradients, curvatures * along, product)
        vector_in = np.zeros(v.numel())
        function = _compiled([known, v], ca.densify(product), nonzeros.size)
        apply, result = bound(function, [nonzeros, vector_in])

        def multiply(vector: Vector) -> Vector:
            vector_in[...] = vector
            apply()
            return result.copy()

        def prepare(x: Vector, multipliers: Vector) -> Multiply:
            self._multipliers[...] = multipliers
            find_parts(x)
            return multiply

        return prepared_once(prepare)

    def _cost(self) -> HessianCost:
        """As for CUTEst, so that a solver chooses alike between matrices and products."""
        if self._point.size <= DENSE_SIZE:
            return dense_cost(self._frame.free.size)
        return cost_of_blocks(*self._structure.incidence(), self._frame.free)


def _compiled(symbols: list[Graph], graph: Graph, work: int) -> ca.Function:
    function = ca.Function("evaluate", symbols, [graph])
    return function.expand() if work <= _MAX_EXPANDED else function
