"""The forms in which a model can be written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssarc_bench.problems.layout import Indices
from ssarc_bench.problems.limits import Frame, Sides
from ssarc_bench.solver.model import Vector

Scalar: TypeAlias = Any  # a CasADi symbol or a number
Point: TypeAlias = Sequence[Scalar]
Formulas: TypeAlias = tuple[Scalar, list[Scalar]]  # f and c


@dataclass(frozen=True, kw_only=True)
class Form:
    start: Vector
    p: int
    fixed: ArrayLike = ()  # indices of the fixed variables
    fixed_at: ArrayLike = 0.0  # their values, which need not be those in `start`
    bounds: Sides = (-np.inf, np.inf)  # of the other variables
    sides: Sides = (0.0, 0.0)  # c_L and c_U

    def frame(self, hold: bool) -> Frame:
        bounds = [np.full(len(self.start), side, dtype=float) for side in self.bounds]
        for side in bounds:
            side[np.asarray(self.fixed, dtype=np.intp)] = self.fixed_at
        return Frame(self.start, (bounds[0], bounds[1]), self.p, self.sides, hold)


@dataclass(frozen=True, kw_only=True)
class Explicit(Form):
    """A small problem, with f and c written out."""

    formulas: Callable[[Point], Formulas]


class Term:
    """One scalar formula, applied at each element of arrays that broadcast together.

    `formula` takes the variables that `variables` index, then the values in `data`. Each result
    is added to the constraint that `rows` names, or to the objective if there are no `rows`.
    """

    def __init__(
        self,
        formula: Callable[..., Scalar],
        *variables: ArrayLike,
        data: Sequence[ArrayLike] = (),
        rows: ArrayLike | None = None,
    ) -> None:
        self.formula = formula
        self.variables = [np.array(indices, dtype=np.intp) for indices in variables]
        self.data = [np.asarray(values, dtype=float) for values in data]
        self.rows = None if rows is None else np.array(rows, dtype=np.intp)
        arrays: list[Any] = [*self.variables, *self.data, self.rows]
        self.shape = np.broadcast_shapes(*(np.shape(array) for array in arrays))

    def spread(self, values: Any) -> NDArray[Any]:
        """Return one value for each element, as a vector."""
        if np.shape(values) != self.shape:
            values = np.broadcast_to(values, self.shape)
        return np.ravel(values)


@dataclass(frozen=True, kw_only=True)
class Separable(Form):
    """A problem of any size: f is a sum of terms, and c is a sum of terms less `right_side`."""

    terms: Sequence[Term]
    right_side: Vector | float = 0.0


@dataclass(frozen=True, kw_only=True)
class WithSquare(Form):
    """No constraints, and f = Σ terms + (Σ squared − target)²."""

    terms: Sequence[Term]
    squared: Sequence[Term]
    target: float = 0.0


@dataclass(frozen=True, kw_only=True)
class DenseSystem(Form):
    """Equations with a full Jacobian, and f = 0, with derivatives in closed form."""

    constraints: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Vector]
    jacobian_mask: ArrayLike = True  # where the Jacobian can be non-zero
    curvature: Callable[[Vector, Vector], Vector]  # (x, s) to the entries of ∇²(sᵀc)...
    curvature_at: tuple[Indices, Indices]  # ...at these rows and columns, both triangles


def numbered(*shapes: int | tuple[int, ...]) -> list[Indices]:
    """Number the variables (or constraints) from 0, block after block, each in row-major order."""
    blocks, first = [], 0
    for shape in shapes:
        count = int(np.prod(shape))
        blocks.append(np.arange(first, first + count).reshape(shape))
        first += count
    return blocks
