"""The cost of a CUTEst problem's Hessian, from the groups and elements in its data file."""

from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ssarc_bench.problems.cost import CALL, estimate_entries
from ssarc_bench.solver.model import HessianCost, Matrix


def hessian_cost(data_file: Path, free: NDArray[np.intp]) -> HessianCost:
    return cost_of_blocks(*_read(data_file), free)


def cost_of_blocks(
    elements: Matrix, groups: Matrix, is_curved: NDArray[np.bool_], free: NDArray[np.intp]
) -> HessianCost:
    """Each element, and each group with a function of its own, gives the Hessian a full block.

    `elements` has the variables of each use of an element, and `groups` those of each group.
    """
    blocks = sparse.vstack([elements, groups[is_curved]], format="csr")
    entries = estimate_entries(blocks[:, free])
    in_elements, in_groups = (
        float(np.square(np.diff(part.indptr), dtype=float).sum())
        for part in (elements, groups[is_curved])
    )
    # Fitted to timings of the practice lists; nine in ten were within a factor of 2.5.
    n, uses = groups.shape[1], elements.shape[0]
    forming = 10 * CALL + 22 * uses + 10 * in_elements + 8 * in_groups + 14 * entries
    product = 2.5 * CALL + 6 * uses + 4 * n + 1.5 * (in_elements + groups.nnz)
    return HessianCost(entries, forming, product)


def _read(data_file: Path) -> tuple[Matrix, Matrix, NDArray[np.bool_]]:
    """The variables of each use of an element, those of each group, and which groups are curved."""
    with data_file.open("rb") as file:

        def integers(count: int) -> NDArray[np.intp]:
            """Ten to a line, in 8 columns each; they count from 1."""
            lines = islice(file, max((count + 9) // 10, 1))
            return np.frombuffer(b"".join(map(bytes.rstrip, lines)), "S8").astype(np.intp) - 1

        def incidence(starts: NDArray[np.intp], width: int) -> Matrix:
            members = integers(starts[-1])
            ones = np.ones(members.size, dtype=bool)
            return sparse.csr_array((ones, members, starts), (starts.size - 1, width))

        n, groups, elements = map(int, next(file).split()[:3])
        next(file)
        uses, _, linear_terms = (integers(groups + 1) for _ in range(3))
        element_variables, _ = (integers(elements + 1) for _ in range(2))
        types, *_ = (integers(count) for count in (groups, groups, elements, elements))
        used, of_element = incidence(uses, elements), incidence(element_variables, n)
        of_group = incidence(linear_terms, n) + used @ of_element
    return of_element[used.indices], of_group, types >= 0
