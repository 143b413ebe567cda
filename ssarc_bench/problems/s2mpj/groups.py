"""The values and derivatives of some of a problem's groups, as CasADi graphs.

The notation is that of `structure.py`. Each batch is one mapped call and each sum one sparse
product, so a graph has a few dozen nodes at any size of the problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ssarc_bench.problems.graph import Graph
from ssarc_bench.problems.layout import Indices, renumbering
from ssarc_bench.problems.s2mpj.structure import Batch, Structure
from ssarc_bench.solver.model import Matrix, Vector

_BLOCK_WORK = 1000  # scalar operations in one mapped call


@dataclass(frozen=True)
class Traced:
    structure: Structure
    elements: Sequence[ca.Function]  # one for each batch
    groups: Sequence[ca.Function]


class _Entries(NamedTuple):
    """The non-zeros of one derivative of many elements, each with its element and variables."""

    values: Graph
    elements: Indices
    rows: Indices  # places among the free variables, or −1
    columns: Indices


class Groups:
    """Those with the indices `chosen`, with derivatives up to `order` in the free variables."""

    def __init__(
        self, traced: Traced, chosen: Indices, order: int, x: Graph, free: Indices
    ) -> None:
        """`x` has all the variables."""
        structure = traced.structure
        self._n, self._places = free.size, renumbering(structure.start.size, free)
        self._linear, self._weights = structure.linear[chosen], structure.weights[chosen]
        # About as many scalar operations as an evaluation takes.
        self.work = self._linear.nnz + self._weights.nnz + chosen.size + free.size
        self._entries = self._of_elements(traced, order, x)
        values = self._entries[0]
        arguments = (
            times(self._weights[:, values.elements], values.values)
            + times(self._linear, x)
            - column(structure.constants[chosen])
        )
        # γ/scale, γ′/scale and γ″/scale
        self.values, self.slopes, self._curvatures = (
            part / column(structure.scales[chosen])
            for part in self._of_groups(traced, chosen, order, arguments)
        )

    def gradients(self) -> Graph:
        """A column ∇aᵢ for each group."""
        entries, linear = self._entries[1], self._linear.tocoo()
        uses = self._weights[:, entries.elements].tocoo()
        one = np.full(linear.nnz, entries.elements.size)  # its place among the values
        return _summed(
            (self._n, linear.shape[0]),
            rows=np.hstack([entries.rows[uses.col], self._places[linear.col]]),
            columns=np.hstack([uses.row, linear.row]),
            factors=np.hstack([uses.data, linear.data]),
            sources=np.hstack([uses.col, one]),
            values=ca.vertcat(entries.values, 1),
        )

    def hessian_parts(self, y: Graph) -> tuple[Graph, Graph, Graph]:
        """E, G and d, where E + G·diag(d)·Gᵀ is the Hessian of the groups' sum with weights y.

        E = Σᵢ yᵢγᵢ′/scaleᵢ · Σₑ weightᵢₑ∇²φₑ. For each group that has a function γ, G has the
        column ∇aᵢ, and d has yᵢγᵢ″/scaleᵢ.
        """
        entries, count = self._entries[2], self._entries[2].elements.size
        of_element = times(self._weights.T, y * self.slopes)
        within_elements = _summed(
            (self._n, self._n),
            rows=entries.rows,
            columns=entries.columns,
            factors=np.ones(count),
            sources=np.arange(count),
            values=_take(of_element, entries.elements) * entries.values,
        )
        curved = self._curved
        gradients = self.gradients()[:, curved.tolist()] if curved.size else ca.MX(self._n, 0)
        return within_elements, gradients, _take(y * self._curvatures, curved)

    def _of_elements(self, traced: Traced, order: int, x: Graph) -> list[_Entries]:
        """For each order of derivative."""
        none = np.empty(0, np.intp)
        found = [[_Entries(ca.MX(0, 1), none, none, none)] for _ in range(order + 1)]
        for batch, function in zip(traced.structure.elements, traced.elements, strict=True):
            used = np.isin(batch.members, self._weights.indices)
            if not used.any():
                continue
            inputs = batch.inputs[used]
            for k, values in enumerate(self._mapped(function, order, batch, used, x, inputs)):
                rows, columns = (
                    self._places[inputs[:, np.array(local, np.intp)]].ravel()
                    for local in function.sparsity_out(k).get_triplet()
                )
                elements = np.repeat(batch.members[used], function.nnz_out(k))
                found[k].append(_Entries(values, elements, rows, columns))
        columns_of = (zip(*parts, strict=True) for parts in found)
        return [
            _Entries(ca.vertcat(*values), *map(np.hstack, rest)) for values, *rest in columns_of
        ]

    def _of_groups(
        self, traced: Traced, chosen: Indices, order: int, arguments: Graph
    ) -> list[Graph]:
        """γ, γ′ and γ″ at the arguments. Those past `order` are not to be used."""
        places, count = renumbering(traced.structure.scales.size, chosen), chosen.size
        # First come those of the identity, and `sources` says which entry each group takes.
        parts = [[arguments], [ca.DM.ones(count, 1)], [ca.DM.zeros(count, 1)]]
        sources, length = np.arange(count), count
        for batch, function in zip(traced.structure.groups, traced.groups, strict=True):
            used = places[batch.members] >= 0
            if not used.any():
                continue
            inputs = places[batch.inputs[used]]
            results = self._mapped(function, order, batch, used, arguments, inputs)
            for part, values in zip(parts, results, strict=False):
                part.append(values if values.numel() else ca.DM.zeros(inputs.size, 1))
            sources[inputs[:, 0]] = length + np.arange(inputs.size)
            length += inputs.size
        self._curved = np.flatnonzero(sources >= count)
        return [
            _take(ca.MX(ca.vertcat(*part)), sources) if k <= order else part[0]
            for k, part in enumerate(parts)
        ]

    def _mapped(
        self,
        function: ca.Function,
        order: int,
        batch: Batch,
        used: NDArray[np.bool_],
        vector: Graph,
        inputs: Indices,
    ) -> list[Graph]:
        """For each order of derivative, its non-zeros for one member after another."""
        symbols, (count, size) = function.sx_in(), inputs.shape
        outputs = [ca.vertcat(ca.SX(0, 1), *out.nonzeros()) for out in function.call(symbols)]
        member = ca.Function("member", symbols, outputs[: order + 1])
        self.work += count * member.n_instructions()
        # A mapped call costs far more than a small member's arithmetic, so each takes a block.
        # The last block is filled up with members from the start.
        width = min(count, _BLOCK_WORK // max(member.n_instructions(), 1) + 1)
        blocks = -(-count // width)
        members = np.arange(blocks * width) % count
        given = _take(vector, inputs[members].ravel()).reshape((size, members.size))
        parameters = column(batch.parameters[used][members].ravel())
        parameters = parameters.reshape((symbols[1].numel(), members.size))
        results = member.map(width).expand().map(blocks).call([given, parameters])
        return [
            ca.vec(result)[: count * result.shape[0]] if result.numel() else ca.MX(0, 1)
            for result in results
        ]


def column(vector: Vector) -> ca.DM:
    return ca.DM(vector.tolist()) if vector.size else ca.DM(0, 1)


def constant(matrix: Matrix) -> ca.DM:
    stored = sparse.csc_array(matrix)
    stored.sum_duplicates()
    pattern = ca.Sparsity(*stored.shape, stored.indptr.tolist(), stored.indices.tolist())
    return ca.DM(pattern, column(stored.data)) if stored.nnz else ca.DM(pattern)


def times(matrix: Matrix, vector: Graph) -> Graph:
    """A dense vector."""
    zeros = ca.MX.zeros(matrix.shape[0], 1)
    return ca.mac(constant(matrix), vector, zeros) if matrix.nnz else zeros


def _take(vector: Graph, indices: Indices) -> Graph:
    return ca.vec(ca.densify(vector).nz[indices.tolist()]) if indices.size else ca.MX(0, 1)


def _summed(
    shape: tuple[int, int],
    rows: Indices,
    columns: Indices,
    factors: Vector,
    sources: Indices,
    values: Graph,
) -> Graph:
    """The sparse matrix to whose entry (rows[k], columns[k]) each k adds
    factors[k]·values[sources[k]]. An index of −1, for a held variable, drops the term."""
    kept, height = (rows | columns) >= 0, shape[0]
    keys, slots = np.unique(
        columns[kept].astype(np.intp) * height + rows[kept], return_inverse=True
    )
    if not keys.size:
        return ca.MX(*shape)
    starts = np.searchsorted(keys, np.arange(shape[1] + 1) * height)
    pattern = ca.Sparsity(*shape, starts.tolist(), (keys % height).tolist())
    sums = sparse.coo_array((factors[kept], (slots, sources[kept])), (keys.size, values.numel()))
    return ca.sparsity_cast(times(sums, values), pattern)
