"""Choose between dense, banded and general sparse storage, once for each sparsity pattern."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ssarc_bench.solver.model import Matrix, Vector

# LAPACK does about this many operations in the time that a general sparse code needs for each
# entry of a matrix that fills in little, analysis included.
_OPERATIONS_PER_ENTRY = 10_000
_MAX_STORED_ENTRIES = 4e7
_TRIDIAGONAL_OR_NEAR = 4


@dataclass(frozen=True)
class Layout:
    kind: Literal["dense", "band", "sparse"]
    width: int = 0  # diagonals on each side of the main one
    order: Matrix | None = None  # old index at each new position; None keeps the order
    position: Matrix | None = None  # its inverse


def row_sums(matrix: Matrix, entries: Vector) -> Vector:
    """Of the CSR matrix that has this pattern and these entries."""
    starts = matrix.indptr[:-1]
    sums = np.add.reduceat(np.append(entries, 0.0), starts)
    sums[starts == matrix.indptr[1:]] = 0.0
    return sums


def row_indices(matrix: Matrix) -> Matrix:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def choose_layout(pattern: Matrix, *, symmetric: bool) -> Layout:
    """For a square CSR pattern, by the fill that its factors will have."""
    size = pattern.shape[0]
    rows, columns = row_indices(pattern), pattern.indices
    band = Layout("band", int(np.abs(rows - columns).max(initial=0)))
    if band.width > _TRIDIAGONAL_OR_NEAR:
        order = reverse_cuthill_mckee(pattern, symmetric_mode=symmetric)
        position = np.empty_like(order)
        position[order] = np.arange(size)
        width = int(np.abs(position[rows] - position[columns]).max())
        if width < 0.8 * band.width:
            band = Layout("band", width, order, position)
    # Row exchanges double the work of an LU twice over, and triple its band.
    work, storage = (1, 1) if symmetric else (4, 3)
    band_operations = work * size * band.width**2
    dense_operations = size**3 / (3 if symmetric else 1.5)
    if band_operations < dense_operations / 2:
        layout, operations, stored = band, float(band_operations), storage * size * band.width
    else:
        layout, operations, stored = Layout("dense"), dense_operations, size**2
    # Long rows fill in completely under any ordering.
    affordable = _OPERATIONS_PER_ENTRY * pattern.nnz * max(1.0, pattern.nnz / size / 20)
    if operations <= affordable and stored <= max(_MAX_STORED_ENTRIES, 4 * pattern.nnz):
        return layout
    return Layout("sparse")
