"""Choose between dense, banded and general sparse storage, once for each sparsity pattern."""

from dataclasses import dataclass
from typing import Literal

import feral
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ssarc_bench.solver.linalg.base import row_indices
from ssarc_bench.solver.model import Matrix

# LAPACK does about this many operations in the time that a general sparse code needs for each
# entry of a matrix that fills in little, analysis included, and for each of its own operations.
_OPERATIONS_PER_ENTRY = 10_000
_LAPACK_SPEED_UP = 8
_WORTH_COUNTING = 2e8  # operations; fewer take about as long as counting the fill does
_MAX_STORED_ENTRIES = 4e7  # 320 MB
NARROW = 8  # up to this width, LAPACK's time goes by the number of rows alone


@dataclass(frozen=True)
class Layout:
    kind: Literal["dense", "band", "sparse"]
    below: int = 0  # diagonals under the main one
    above: int = 0
    order: Matrix | None = None  # old index at each new position; None keeps the order
    position: Matrix | None = None  # its inverse

    def slots(self, rows: Matrix, columns: Matrix) -> Matrix:
        """Of a symmetric matrix's entries, in LAPACK's storage of its lower band."""
        if self.position is not None:
            rows, columns = self.position[rows], self.position[columns]
        return np.minimum(rows, columns, dtype=np.intp) * self.below + np.maximum(rows, columns)


def choose_layout(pattern: Matrix, *, symmetric: bool) -> Layout:
    """For a square CSR pattern, by the work that its factors will take."""
    size, band = pattern.shape[0], band_layout(pattern, symmetric=symmetric)
    if symmetric:
        operations, stored = float(size * band.below**2), size * band.below
    else:  # row exchanges widen the upper band by the lower
        width = band.below + band.above
        operations, stored = 2.0 * size * band.below * width, size * (band.below + width)
    layout, factors = band, 1 if symmetric else 2
    # A dense factorisation runs at about twice the rate of a banded one.
    if 2 * operations >= factors * size**3 / 3:
        layout, operations, stored = Layout("dense"), factors * size**3 / 3, size**2
    if stored > max(_MAX_STORED_ENTRIES, 4 * pattern.nnz):
        return Layout("sparse")
    # Long rows fill in completely under any ordering.
    if operations <= _OPERATIONS_PER_ENTRY * pattern.nnz * max(1.0, pattern.nnz / size / 20):
        return layout
    # A band that one long row or column explains, as in an arrow, is not worth the count.
    longest = max(np.diff(pattern.indptr).max(), np.bincount(pattern.indices).max())
    is_even = longest < max(band.below, band.above) / 2
    if is_even and operations > _WORTH_COUNTING:
        sparse_operations = factors * count_operations(pattern)
        return layout if operations <= _LAPACK_SPEED_UP * sparse_operations else Layout("sparse")
    return Layout("sparse")


def band_layout(pattern: Matrix, *, symmetric: bool) -> Layout:
    """In the given order, or in the reverse Cuthill-McKee order if that is clearly narrower."""
    rows, columns = row_indices(pattern), pattern.indices
    given = Layout("band", *_widths(rows - columns))
    if given.below + given.above <= 2 * NARROW:
        return given
    order = reverse_cuthill_mckee(pattern, symmetric_mode=symmetric).astype(np.intp)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    below, above = _widths(position[rows] - position[columns])
    if below + above < 0.8 * (given.below + given.above):
        return Layout("band", below, above, order, position)
    return given


def count_operations(pattern: Matrix) -> float:
    """Of a Cholesky factorisation in minimum-degree order, with the pattern made symmetric."""
    ones = sparse.csr_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    size = pattern.shape[0]
    lower = sparse.tril(ones + ones.T + sparse.eye_array(size), format="csc")
    lower.sort_indices()
    indptr, indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    analysis = feral.analyze(feral.CscMatrix(size, indptr, indices, lower.data), ordering="amd")
    counts = np.asarray(analysis.col_counts, dtype=float)
    return float(counts.dot(counts))


def _widths(offsets: Matrix) -> tuple[int, int]:
    return int(offsets.max(initial=0)), -int(offsets.min(initial=0))
