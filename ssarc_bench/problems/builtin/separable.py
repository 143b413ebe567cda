"""Large problems: each term's derivatives are added into a pattern worked out once.

No graph colouring is involved, so full rows and columns cost no more than their entries.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ssarc_bench.problems.builtin.forms import Separable, Term
from ssarc_bench.problems.builtin.kernel import Kernel
from ssarc_bench.problems.cost import CALL
from ssarc_bench.problems.layout import Indices, Layout, renumbering
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import Deferred, Problem
from ssarc_bench.problems.products import Entries, Multiply, prepared_once
from ssarc_bench.solver.model import HessianCost, Matrix, Vector


class _Contribution(NamedTuple):
    """Expressions of one term, and for each the slots that its values are added to."""

    term: Term
    evaluate: Callable[..., list[Any]]
    slots: list[Indices]

    def add_to(self, total: Vector, x: Vector, weight: Any = 1.0) -> None:
        for slots, values in zip(self.slots, self.evaluate(x, weight), strict=True):
            np.add.at(total, slots, self.term.spread(values))


def compile_separable(form: Separable, frame: Frame) -> Problem:
    point, free = frame.point.copy(), frame.free
    x0, n = point[free], free.size
    places = renumbering(point.size, free)
    moving = slice(None) if n == point.size else free
    kernels = [Kernel(term) for term in form.terms]
    costs = [kernel for kernel in kernels if kernel.term.rows is None]
    equations = [kernel for kernel in kernels if kernel.term.rows is not None]

    def columns(kernel: Kernel, variable: int) -> Indices:
        return kernel.term.spread(places[kernel.term.variables[variable]])

    def rows(kernel: Kernel) -> Indices:
        return kernel.term.spread(kernel.term.rows)

    def summed(constant: Vector, parts: list[_Contribution]) -> Callable[[Vector], Vector]:
        # A trial point may overflow; that is for the solver to see in the values, not a warning.
        @np.errstate(all="ignore")
        def evaluate(x: Vector) -> Vector:
            point[moving] = x
            total = constant.copy()
            for part in parts:
                part.add_to(total, point)
            return total

        return evaluate

    def first_derivative(
        of: list[Kernel], size: int, slots: Callable[[Kernel, int], Indices]
    ) -> Callable[[Vector], Vector]:
        constant, parts = np.zeros(size + 1), []
        for kernel in of:
            slopes = kernel.slopes()
            for varies in (False, True):
                chosen = {i: slope for i, slope in slopes.items() if kernel.varies(slope) == varies}
                if not chosen:
                    continue
                evaluate = kernel.vectorised(list(chosen.values()))
                part = _Contribution(kernel.term, evaluate, [slots(kernel, i) for i in chosen])
                if varies:
                    parts.append(part)
                else:
                    part.add_to(constant, point)
        return summed(constant, parts)

    cost_values = [(kernel.term, kernel.vectorised([kernel.value])) for kernel in costs]

    @np.errstate(all="ignore")
    def objective(x: Vector) -> float:
        point[moving] = x
        return float(sum(term.spread(values(point)[0]).sum() for term, values in cost_values))

    # A held variable's column is −1, which is the spare slot at the end.
    gradient = first_derivative(costs, n, columns)
    constraints = summed(
        0.0 - frame.targets - form.right_side,
        [_Contribution(k.term, k.vectorised([k.value]), [rows(k)]) for k in equations],
    )
    layout = Layout((form.p, n), ((rows(k), columns(k, i)) for k in equations for i in k.slopes()))
    jacobian = first_derivative(
        equations, layout.size, lambda kernel, i: layout.slots(rows(kernel), columns(kernel, i))
    )
    second = Deferred(lambda: _Hessian(kernels, n, columns))
    products = Deferred(lambda: _Products(kernels, n, columns))

    def prepare(x: Vector, multipliers: Vector) -> Multiply:
        point[moving] = x
        return products.value.at(point, multipliers)

    def hessian(x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        point[moving] = x
        return second.value.at(point, multipliers, objective_weight)

    def build_seconds() -> float:
        of_entries = products.value.entries.seconds if products.is_built else 0.0
        return second.seconds + products.seconds + of_entries

    return Problem(
        n=point.size,
        p=form.p,
        x0=x0,
        given_x0=frame.given_x0,
        limits=frame.limits,
        objective=objective,
        gradient=lambda x: gradient(x)[:-1],
        constraints=constraints,
        jacobian=lambda x: layout.matrix(jacobian(x)),
        hessian=hessian,
        hessian_product=prepared_once(prepare),
        hessian_cost=lambda: products.value.cost,
        jacobian_pattern=layout.pattern,
        hessian_pattern=lambda: second.value.layout.pattern(),
        build_seconds=build_seconds,
        with_held=frame.with_held,
    )


class _Hessian:
    """Formed as T + Tᵀ, so it is exactly symmetric, and a term may name a variable twice."""

    def __init__(
        self, kernels: list[Kernel], n: int, columns: Callable[[Kernel, int], Indices]
    ) -> None:
        curved = [(kernel, half) for kernel in kernels if (half := kernel.half_curvatures())]
        self.layout = Layout(
            (n, n),
            (
                (columns(kernel, i), columns(kernel, j))
                for kernel, half in curved
                for pair in half
                for i, j in {pair, pair[::-1]}
            ),
        )
        self._mirror = self.layout.mirror()
        self._parts = [
            _Contribution(
                kernel.term,
                kernel.vectorised(list(half.values())),
                [self.layout.slots(columns(kernel, i), columns(kernel, j)) for i, j in half],
            )
            for kernel, half in curved
        ]

    @np.errstate(all="ignore")
    def at(self, x: Vector, multipliers: Vector, objective_weight: float) -> Matrix:
        total, weights = np.zeros(self.layout.size + 1), np.negative(multipliers)
        for part in self._parts:
            rows = part.term.rows
            part.add_to(total, x, objective_weight if rows is None else weights[rows])
        total += total[self._mirror]
        return self.layout.matrix(total)


class _Products:
    """Multiplies by each element's second derivatives as they come, with no pattern worked out."""

    def __init__(
        self, kernels: list[Kernel], n: int, columns: Callable[[Kernel, int], Indices]
    ) -> None:
        self._parts, pairs = [], []
        for kernel in kernels:
            whole = {}
            for (i, j), half in kernel.half_curvatures().items():
                whole[i, j] = whole[j, i] = 2 * half if i == j else half
            if whole:
                self._parts.append((kernel.term, kernel.vectorised(list(whole.values()))))
                pairs += [(kernel, i, j) for i, j in whole]

        def places() -> Iterator[Indices]:
            return (np.array([columns(kernel, i), columns(kernel, j)]) for kernel, i, j in pairs)

        # A solver that only asks for the cost should not pay for these in memory.
        self.entries = Deferred(lambda: Entries(n, *np.hstack([np.zeros((2, 0), int), *places()])))
        size = on_diagonal = 0
        for rows, across in places():
            size += rows.size
            on_diagonal += int((rows == across).sum())
        entries = min(min(on_diagonal, n) + size - on_diagonal, n * n)  # repeats included
        forming = 10 * CALL * (len(pairs) + 1) + 6 * size
        self.cost = HessianCost(entries, forming, 5 * CALL + 1.5 * size + n)

    @np.errstate(all="ignore")
    def at(self, x: Vector, multipliers: Vector) -> Multiply:
        values = [
            term.spread(one)
            for term, evaluate in self._parts
            for one in evaluate(x, 1.0 if term.rows is None else -multipliers[term.rows])
        ]
        return self.entries.value.times(np.concatenate([np.zeros(0), *values]))
