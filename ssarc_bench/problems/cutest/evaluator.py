"""f, c and their derivatives from a compiled problem, over the variables that are free.

Each routine is bound once to arrays of its own, so that a call only copies in and out.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cost import dense_cost
from ssarc_bench.problems.cutest import structure
from ssarc_bench.problems.cutest.interface import DATA, Interface, integers
from ssarc_bench.problems.layout import Layout, renumbering
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import DENSE_SIZE, Deferred, Problem
from ssarc_bench.problems.products import Product, place_of
from ssarc_bench.solver.model import HessianCost, Matrix, Vector

Evaluate = Callable[[Vector], Any]


def _entry_arrays(room: int) -> tuple[NDArray, ...]:
    """For a count, values, rows and columns. One more value stays zero."""
    return integers(), np.zeros(room + 1), integers(room), integers(room)


class Evaluator:
    def __init__(self, interface: Interface, frame: Frame) -> None:
        self._interface, self._frame = interface, frame
        self._n, self._p, self._free = interface.n, interface.p, frame.free
        self._holds = self._free.size < self._n
        self._moving: Any = self._free if self._holds else ...
        self._x = frame.point.copy()
        self._y = np.zeros(self._p)  # CUTEst's Lagrangian is f + yᵀc
        self._y0 = np.ones(1)  # its routine cshj takes y0·f + yᵀc
        self._sizes = (self._n, self._p) if self._p else (self._n,)
        self._point = (self._x, self._y) if self._p else (self._x,)

    def problem(self) -> Problem:
        first, second = Deferred(self._sparse_jacobian), Deferred(self._sparse_hessian)
        cost, full = Deferred(self._cost), Deferred(self._full_hessian)
        scattered = Deferred(self._scattered_hessian)
        small = self._n <= DENSE_SIZE
        jacobian = self._dense_jacobian() if small else lambda x: first.value[0](x)
        hessian = self._dense_hessian() if small else lambda x: (full.value or second.value[0])(x)

        def by_cshj(x: Vector) -> Matrix:
            return (scattered.value if small or full.value else second.value[0])(x)

        deferred = (first, second, cost, full, scattered)
        f, g, name = np.zeros(1), np.zeros(self._n), f"{self._interface.prefix}ofg"
        return Problem(
            n=self._n,
            p=self._p,
            x0=self._frame.x0,
            given_x0=self._frame.given_x0,
            limits=self._frame.limits,
            objective=self._evaluation(f.item, name, self._n, self._x, f, g, False),
            gradient=self._evaluation(self._free_part(g), name, self._n, self._x, f, g, True),
            constraints=self._constraints(),
            jacobian=jacobian,
            hessian=self._weighted(hessian, by_cshj),
            hessian_product=self._product(),
            hessian_cost=lambda: cost.value,
            jacobian_pattern=lambda: first.value[1].pattern(),
            hessian_pattern=lambda: second.value[1].pattern(),
            build_seconds=lambda: sum(work.seconds for work in deferred),
            with_held=self._frame.with_held,
        )

    def _evaluation(self, result: Callable[[], Any], name: str, *arguments: Any) -> Evaluate:
        interface, point, moving = self._interface, self._x, self._moving
        run, status = interface.bind(name, *arguments), interface.status

        def evaluate(x: Vector) -> Any:
            point[moving] = x
            interface.curved_at = None
            run()
            if status.value:
                interface.require_undefined()
                return result() * np.nan
            return result()

        return evaluate

    def _free_part(self, vector: Vector) -> Callable[..., Any]:
        return partial(vector.take, self._free) if self._holds else vector.copy

    def _constraints(self) -> Evaluate:
        if not self._p:
            return lambda x: np.zeros(0)
        c, targets = np.zeros(self._p), self._frame.targets
        result = partial(np.subtract, c, targets) if targets.any() else c.copy
        return self._evaluation(result, "ccfg", *self._sizes, self._x, c, False, 0, 0, c, False)

    def _dense_jacobian(self) -> Evaluate:
        n, p, free = self._n, self._p, self._free
        if not p:
            return lambda x: np.zeros((0, free.size))
        c, matrix = np.zeros(p), np.zeros((p, n), order="F")
        result: Any = (lambda: matrix[:, free]) if self._holds else partial(matrix.copy, "F")
        return self._evaluation(result, "ccfg", n, p, self._x, c, False, p, n, matrix, True)

    def _dense_hessian(self) -> Evaluate:
        matrix, free = np.zeros((self._n, self._n), order="F"), self._free
        result: Any = (lambda: matrix[free][:, free]) if self._holds else partial(matrix.copy, "F")
        name, _ = f"{self._interface.prefix}dh", self._interface.hessian_room  # it must come first
        return self._evaluation(result, name, *self._sizes, *self._point, self._n, matrix)

    def _full_hessian(self) -> Evaluate | None:
        """If it is mostly non-zero. That spares the time and the memory of sorting its entries."""
        if self._holds or self._interface.hessian_room <= self._n**2 / 4:
            return None
        evaluate = self._dense_hessian()
        evaluate(self._frame.x0)  # CUTEst works out its own pattern in the first call
        return lambda x: evaluate(x).T

    def _sparse_jacobian(self) -> tuple[Evaluate, Layout]:
        shape = self._p, self._free.size
        if not self._p:
            layout = Layout(shape, [])
            return lambda x: layout.matrix(np.zeros(1)), layout
        room = self._interface.jacobian_room
        count, values, rows, columns = _entry_arrays(room)
        c = np.zeros(self._p)
        call: tuple = "ccfsg", *self._sizes, self._x, c, count, room, values, columns, rows, True
        used = self._listed(call, count)
        entries = rows[used].astype(np.intp) - 1, self._places(columns[used])
        return self._assembled(call, values, shape, [entries])

    def _hessian_call(self) -> tuple[tuple, tuple[NDArray, ...]]:
        """The call that lists the entries of one triangle, and the arrays that it fills."""
        room = self._interface.hessian_room
        count, values, rows, columns = arrays = _entry_arrays(room)
        name, point = ("cshj", (self._x, self._y0, self._y)) if self._p else ("ush", self._point)
        return (name, *self._sizes, *point, count, room, values, rows, columns), arrays

    def _scattered_hessian(self) -> Evaluate:
        """A dense matrix from those entries, as CUTEst's dense routine takes no y0 before 2.3."""
        call, (count, values, rows, columns) = self._hessian_call()

        def result() -> Matrix:
            used, matrix = slice(count.item()), np.zeros((self._n, self._n))
            i, j = rows[used] - 1, columns[used] - 1
            matrix[i, j] = matrix[j, i] = values[used]
            return matrix[self._free][:, self._free] if self._holds else matrix

        return self._evaluation(result, *call)

    def _sparse_hessian(self) -> tuple[Evaluate, Layout]:
        call, (count, values, rows, columns) = self._hessian_call()
        used = self._listed(call, count)
        i, j = self._places(rows[used]), self._places(columns[used])
        return self._assembled(call, values, (self._free.size,) * 2, [(i, j), (j, i)])

    def _listed(self, call: tuple, count: NDArray) -> slice:
        """Have CUTEst list its entries; return the part of the arrays that it fills."""
        self._evaluation(count.item, *call)(self._frame.x0)
        if self._interface.status.value:
            raise InputError("CUTEst cannot evaluate the derivatives at the start; move the start")
        return slice(count.item())

    def _places(self, variables: NDArray) -> NDArray:
        return renumbering(self._n, self._free)[variables - 1]

    def _assembled(
        self, call: tuple, values: Vector, shape: tuple[int, int], entries: list[tuple]
    ) -> tuple[Evaluate, Layout]:
        """CUTEst lists each entry once, and in the same order at every point."""
        layout = Layout(shape, entries)
        sources = np.full(layout.size + 1, values.size - 1)
        for rows, columns in entries:
            sources[layout.slots(rows, columns)] = np.arange(rows.size)
        return self._evaluation(lambda: layout.matrix(values.take(sources)), *call), layout

    def _weighted(self, evaluate: Evaluate, by_cshj: Evaluate) -> Callable[..., Matrix]:
        """Turn ∇²(f + yᵀc), which has no weight on f, into ∇²(weight·f − sᵀc)."""
        y = self._y

        def hessian(x: Vector, multipliers: Vector, weight: float = 1.0, /) -> Matrix:
            if weight == 1:
                np.negative(multipliers, y)
                return evaluate(x)
            if weight or not y.size:
                np.divide(multipliers, -weight, y)
                return weight * evaluate(x)
            np.negative(multipliers, y)
            self._y0[0] = 0.0
            try:
                return by_cshj(x)
            finally:
                self._y0[0] = 1.0

        return hessian

    def _product(self) -> Product:
        interface, moving, name = self._interface, self._moving, f"{self._interface.prefix}hprod"
        given, product = np.zeros(self._n), np.zeros(self._n)
        result, rest = self._free_part(product), (*self._point, given, product)
        afresh = self._evaluation(result, name, *self._sizes, False, *rest)
        again = interface.bind(name, *self._sizes, True, *rest)

        def multiply(x: Vector, multipliers: Vector, vector: Vector) -> Vector:
            given[moving] = vector
            place = id(given), place_of(x, multipliers)
            if interface.curved_at == place:
                again()
                return result()
            np.negative(multipliers, self._y)
            found = afresh(x)
            interface.curved_at = None if interface.status.value else place
            return found

        return multiply

    def _cost(self) -> HessianCost:
        if self._n <= DENSE_SIZE:
            return dense_cost(self._free.size)
        return structure.hessian_cost(self._interface.folder / DATA, self._free)
