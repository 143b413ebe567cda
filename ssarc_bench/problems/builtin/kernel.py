"""A term's formula, differentiated once by CasADi and then applied to whole arrays."""

import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ssarc_bench.problems.builtin.forms import Term
from ssarc_bench.solver.model import Vector

_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: operator.neg,
    ca.OP_TWICE: lambda value: value + value,
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_SQRT: np.sqrt,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_ATAN: np.arctan,
}


class Kernel:
    """Scalar expressions in a term's variables, its data and a weight."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self._variables = ca.SX.sym("x", len(term.variables))
        self._weight = ca.SX.sym("w")
        data = [ca.SX.sym("d") for _ in term.data]
        self._inputs = [*ca.vertsplit(self._variables), *data, self._weight]
        self.value = term.formula(*self._inputs[:-1])

    def slopes(self) -> dict[int, ca.SX]:
        """The first derivatives that are not identically zero, by variable."""
        gradient = ca.vertsplit(ca.gradient(self.value, self._variables))
        return {i: slope for i, slope in enumerate(gradient) if not slope.is_zero()}

    def half_curvatures(self) -> dict[tuple[int, int], ca.SX]:
        """The non-zeros of the triangle T for which T + Tᵀ is the weighted Hessian."""
        hessian = ca.tril(ca.hessian(self.value, self._variables)[0])
        return {
            (i, j): hessian[i, j] * (self._weight / 2 if i == j else self._weight)
            for i, j in zip(*hessian.sparsity().get_triplet(), strict=True)
            if not hessian[i, j].is_zero()
        }

    def varies(self, expression: ca.SX) -> bool:
        return bool(ca.depends_on(expression, self._variables))

    def function(self, expressions: list[ca.SX]) -> ca.Function:
        return ca.Function("kernel", self._inputs, ca.cse(expressions))

    def vectorised(self, expressions: list[ca.SX]) -> Callable[..., list[Any]]:
        """Return (x, weight) ↦ each expression's values, in shapes that broadcast to the term's.

        CasADi's own loop would interpret the graph again for each element. Replaying it on
        arrays pays that once, and building costs nothing that grows with the problem.
        """
        function = self.function(expressions)
        steps = [
            (
                function.instruction_id(k),
                function.instruction_input(k),
                function.instruction_output(k)[0],
                function.instruction_constant(k),
            )
            for k in range(function.n_instructions())
        ]
        register_count = function.sz_w()
        variables, data = self.term.variables, self.term.data

        def evaluate(x: Vector, weight: Any = 1.0) -> list[Any]:
            given = [*variables, *data, weight]
            registers: list[Any] = [None] * register_count
            results: list[Any] = [None] * len(expressions)
            for code, sources, target, constant in steps:
                if code == ca.OP_INPUT:
                    place = sources[0]
                    registers[target] = x[given[place]] if place < len(variables) else given[place]
                elif code == ca.OP_OUTPUT:
                    results[target] = registers[sources[0]]
                elif code == ca.OP_CONST:
                    registers[target] = constant
                else:
                    registers[target] = _OPERATIONS[code](*[registers[i] for i in sources])
            return results

        return evaluate
