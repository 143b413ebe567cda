"""Where the entries of a sparse B and J go in the storage of K = [B, Jᵀ; J, 0] plus a diagonal.

This is worked out once for each sparsity pattern, so that assembling K is only a copy.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.linalg.base import row_indices, same_pattern
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from ssarc_bench.solver.model import Matrix


class Triangle(NamedTuple):
    """The upper triangle of K, stored by columns, with every diagonal entry."""

    ldl: SparseLDL
    sources: Matrix  # the index of each entry in the list of B's entries, J's entries and one zero
    diagonal_slots: Matrix  # where the diagonal entries are stored


class KKTPattern:
    """The analysis of one pair of CSR patterns. Each part is made when it is first needed."""

    def __init__(self, hessian: Matrix, jacobian: Matrix) -> None:
        self._hessian = hessian
        self._jacobian = jacobian

    def fits(self, hessian: Matrix, jacobian: Matrix) -> bool:
        return same_pattern(hessian, self._hessian) and same_pattern(jacobian, self._jacobian)

    @cached_property
    def band(self) -> Layout | None:
        """B's layout as a band, if there are no constraints and band factors are the faster."""
        if self._jacobian.shape[0]:
            return None
        layout = choose_layout(self._hessian, symmetric=True)
        return layout if layout.kind == "band" else None

    @cached_property
    def band_slots(self) -> Matrix:
        """Where each entry of B is stored in the band."""
        assert self.band
        return self.band.slots(row_indices(self._hessian), self._hessian.indices)

    @cached_property
    def triangle(self) -> Triangle:
        """Each column is a row of B up to its diagonal, or a row of J and then a diagonal entry."""
        hessian = self._hessian
        jacobian = self._jacobian
        p, n = jacobian.shape
        rows = row_indices(hessian)
        below_diagonal = np.flatnonzero(hessian.indices < rows)
        on_diagonal = np.flatnonzero(hessian.indices == rows)

        # The column of K for each entry off the diagonal. Column j follows j diagonal entries.
        columns = np.concatenate([rows[below_diagonal], n + row_indices(jacobian)])
        slots = np.arange(len(columns)) + columns
        column_ends = np.cumsum(np.bincount(columns, minlength=n + p) + 1)
        diagonal_slots = column_ends - 1

        sources = np.full(column_ends[-1], -1)  # the zero, at the end of the list
        sources[slots] = np.concatenate([below_diagonal, hessian.nnz + np.arange(jacobian.nnz)])
        sources[diagonal_slots[rows[on_diagonal]]] = on_diagonal

        indices = np.empty(column_ends[-1], dtype=np.int64)
        indices[slots] = np.concatenate([hessian.indices[below_diagonal], jacobian.indices])
        indices[diagonal_slots] = np.arange(n + p)
        indptr = np.concatenate([[0], column_ends])
        return Triangle(SparseLDL(indices, indptr), sources, diagonal_slots)
