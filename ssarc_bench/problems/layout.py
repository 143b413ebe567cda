"""Where each entry of a derivative matrix is stored."""

import copy
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ssarc_bench.problems.problem import DENSE_SIZE
from ssarc_bench.solver.model import Matrix, Vector

Indices: TypeAlias = NDArray[np.intp]

# Above this share of non-zeros, an array is faster to work with than a sparse matrix.
DENSE_SHARE = 0.25


class Layout:
    """A fixed pattern. Values live in `size` slots and a spare one, for entries to be dropped.

    Entries come as vectors of rows and columns, in which −1 stands for a held variable.
    """

    def __init__(self, shape: tuple[int, int], entries: Iterable[tuple[Indices, Indices]]) -> None:
        self._shape = height, width = shape
        blocks = [(rows * width + columns)[(rows | columns) >= 0] for rows, columns in entries]
        keys = np.concatenate([np.empty(0, dtype=np.intp), *blocks])
        keys.sort(kind="stable")  # fast here, as the blocks are mostly in order already
        self._keys = keys[np.diff(keys, prepend=-1) > 0]
        self._dense = width <= DENSE_SIZE or self._keys.size > DENSE_SHARE * height * width
        self.size = height * width if self._dense else self._keys.size

        starts = np.searchsorted(self._keys, np.arange(height + 1) * width).astype(np.int32)
        columns = (self._keys % width).astype(np.int32)
        self._template = csr_array((np.broadcast_to(1.0, columns.size), columns, starts), shape)
        self._template.has_canonical_format = True
        # Every matrix shares these, so a caller's edit in place must fail, not spoil the next.
        self._template.indices.flags.writeable = self._template.indptr.flags.writeable = False

    def slots(self, rows: Indices, columns: Indices) -> Indices:
        keys = rows * self._shape[1] + columns
        found = keys if self._dense else np.searchsorted(self._keys, keys)
        return np.where((rows | columns) >= 0, found, self.size)

    def mirror(self) -> Indices:
        """For a symmetric pattern: the slot of each slot's transpose, the spare one included."""
        keys = np.arange(self.size) if self._dense else self._keys
        rows, columns = np.divmod(keys, self._shape[1])
        return np.append(self.slots(columns, rows), self.size)

    def matrix(self, values: Vector) -> Matrix:
        """Wrap `values`, which has the spare slot, without copying it."""
        if self._dense:
            return values[:-1].reshape(self._shape)
        matrix = copy.copy(self._template)  # skips the constructor's checks
        matrix.data = values[:-1]
        return matrix

    def pattern(self) -> Matrix:
        template = self._template
        arrays = np.ones(template.nnz), template.indices.copy(), template.indptr.copy()
        return csr_array(arrays, self._shape)


def renumbering(n: int, free: Indices) -> Indices:
    """Map each of n variables to its place among the free ones, or to −1."""
    places = np.full(n, -1)
    places[free] = np.arange(free.size)
    return places
