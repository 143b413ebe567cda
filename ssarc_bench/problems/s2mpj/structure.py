"""A problem's groups and elements, read from S2MPJ's object into plain arrays.

In SIF's terms, element e is a function φₑ of a few variables, and group i has the value

    γᵢ(aᵢ) / scaleᵢ,   with the argument   aᵢ = Σₑ weightᵢₑ·φₑ(x) + linearᵢᵀx − constantᵢ.

Each constraint is one group. The objective is the sum of the others, plus ½xᵀQx.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ssarc_bench.problems.layout import Indices
from ssarc_bench.problems.s2mpj.original import Original
from ssarc_bench.solver.model import Matrix, Vector

_LEAST_SCALE = 1e-15  # S2MPJ takes a smaller one for none


@dataclass(frozen=True)
class Batch:
    """The elements, or the groups, that share one function. Each array has a row for each."""

    function: str  # the name of S2MPJ's method
    members: Indices
    inputs: Indices  # an element's variables; for a group, its own index
    parameters: Vector


@dataclass(frozen=True)
class Structure:
    start: Vector
    bounds: Vector  # a row of lower bounds and one of upper
    sides: Vector  # likewise, for the constraints
    objective_groups: Indices
    constraint_groups: Indices  # in the order of the SIF file, which is CUTEst's
    original_rows: Indices  # the place of each constraint in S2MPJ's order: ≤, then =, then ≥
    linear: Matrix  # groups × variables
    weights: Matrix  # groups × elements
    constants: Vector
    scales: Vector
    quadratic: Matrix  # Q
    elements: Sequence[Batch]
    groups: Sequence[Batch]  # without those whose γ is the identity

    def incidence(self) -> tuple[Matrix, Matrix, Any]:
        """The variables of each use of an element, those of each group, and which groups have a
        function γ. An entry of Q counts as an element."""
        shape = self.weights.shape[1], self.start.size
        of_element = sparse.csr_array(shape, dtype=bool)
        for batch in self.elements:
            rows = np.repeat(batch.members, batch.inputs.shape[1])
            of_element += _incidence(rows, batch.inputs.ravel(), shape)
        of_group = self.linear.astype(bool) + self.weights.astype(bool) @ of_element
        is_curved = np.zeros(self.scales.size, dtype=bool)
        for batch in self.groups:
            is_curved[batch.members] = True
        pairs = sparse.triu(self.quadratic, format="coo")
        terms = np.tile(np.arange(pairs.nnz), 2)
        of_term = _incidence(terms, np.hstack(pairs.coords), (pairs.nnz, shape[1]))
        uses = sparse.vstack([of_element[self.weights.indices], of_term], format="csr")
        return uses, of_group, is_curved


def _incidence(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((np.ones(rows.size, dtype=bool), (rows, columns)), shape)


def structure_of(original: Original) -> Structure:
    """S2MPJ leaves out an array that it does not need, and the end of one that is all defaults."""

    def entry(name: str, index: int, default: Any) -> Any:
        array = getattr(original, name, ())
        return default if index >= len(array) or array[index] is None else array[index]

    def numbers(name: str, size: int, default: float) -> Vector:
        return np.array([np.ravel(entry(name, i, default))[0] for i in range(size)], dtype=float)

    def matrix(name: str, shape: tuple[int, int]) -> Matrix:
        found = sparse.csr_array(getattr(original, name, shape), dtype=float, copy=True)
        found.resize(shape)
        return found

    n = int(original.n)
    objective, constraints = (
        np.array(getattr(original, name, ()), dtype=np.intp) for name in ("objgrps", "congrps")
    )
    p, count = constraints.size, objective.size + constraints.size
    order = np.argsort(constraints)

    uses = [
        (group, element, weight)
        for group in range(count)
        for elements in [entry("grelt", group, ())]
        for element, weight in zip(
            elements, entry("grelw", group, np.ones(len(elements))), strict=False
        )
    ]
    users, used, weights = np.array(uses, dtype=float).reshape(-1, 3).T
    shape = count, len(getattr(original, "elftype", ()))
    elements = (
        (original.elftype[e], e, original.elvar[e], entry("elpar", e, ()))
        for e in np.unique(used).astype(int)
    )
    functions = ((entry("grftype", group, "TRIVIAL"), group) for group in range(count))
    groups = ((f, i, [i], entry("grpar", i, ())) for f, i in functions if f != "TRIVIAL")
    scales = numbers("gscale", count, 1.0)
    return Structure(
        start=numbers("x0", n, 0.0),
        bounds=np.array([numbers("xlower", n, 0.0), numbers("xupper", n, np.inf)]),
        sides=np.array([numbers("clower", p, -np.inf), numbers("cupper", p, np.inf)])[:, order],
        objective_groups=objective,
        constraint_groups=constraints[order],
        original_rows=order,
        linear=matrix("A", (count, n)),
        weights=sparse.csr_array((weights, (users.astype(int), used.astype(int))), shape),
        constants=numbers("gconst", count, 0.0),
        scales=np.where(abs(scales) > _LEAST_SCALE, scales, 1.0),
        quadratic=matrix("H", (n, n)),
        elements=_batches(elements),
        groups=_batches(groups),
    )


def _batches(members: Iterable[tuple[str, int, Any, Any]]) -> list[Batch]:
    """From the function, the index, the inputs and the parameters of each element or group."""
    alike = defaultdict(list)
    for function, index, inputs, parameters in members:
        alike[str(function), len(inputs), len(parameters)].append((index, inputs, parameters))
    batches = []
    for (function, *_), found in alike.items():
        indices, inputs, parameters = zip(*found, strict=True)
        arrays = np.array(indices, np.intp), np.array(inputs, np.intp), np.array(parameters, float)
        batches.append(Batch(function, *arrays))
    return batches
