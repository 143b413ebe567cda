"""From a fixed list of matrix entries to CSR, with the sorting done once."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ssarc_bench.solver.model import Matrix, Vector


class Layout:
    """Entries may repeat, and are then summed. Those with a negative index are left out."""

    def __init__(
        self, rows: NDArray[np.integer], columns: NDArray[np.integer], shape: tuple[int, int]
    ) -> None:
        self.shape = shape
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        positions = rows[kept].astype(np.int64) * shape[1] + columns[kept]
        order = np.argsort(positions, kind="stable")
        distinct, starts = np.unique(positions[order], return_index=True)
        self._order = kept[order]
        self._starts = starts if len(distinct) < len(positions) else None
        self._indices = (distinct % max(shape[1], 1)).astype(np.int32)
        self._indptr = np.searchsorted(distinct, np.arange(shape[0] + 1) * shape[1]).astype(
            np.int32
        )

    @property
    def mostly_nonzero(self) -> bool:
        return 2 * len(self._indices) > self.shape[0] * self.shape[1]

    def pattern(self) -> Matrix:
        return self._csr(np.ones(len(self._indices)))

    def matrix(self, values: Vector) -> Matrix:
        data = values[self._order]
        return self._csr(data if self._starts is None else np.add.reduceat(data, self._starts))

    def _csr(self, data: Vector) -> Matrix:
        # Copies, as the caller may prune the matrix in place.
        matrix = csr_array((data, self._indices.copy(), self._indptr.copy()), shape=self.shape)
        matrix.has_canonical_format = True
        return matrix
