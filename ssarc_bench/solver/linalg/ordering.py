"""Choose between dense, banded and general sparse storage, once for each sparsity pattern.

The choice goes by the operations of a factorisation (Golub and Van Loan, 2013). For a matrix of
order n, with l diagonals below the main one and u above it, they are about

               Cholesky    LU with row exchanges
    dense      n³/3        2n³/3
    band       nl²         2nl(l + u)
    sparse     Σc_j²       2Σc_j²

where c_j is the number of entries in column j of the sparse factor L.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import feral
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ssarc_bench.solver.linalg.base import row_indices
from ssarc_bench.solver.model import Matrix

# Tuned: LAPACK does about this many operations in the time that a general sparse code
# needs for each entry of a matrix that fills in little, analysis included.
_OPERATIONS_PER_ENTRY = 10_000
_LAPACK_SPEED_UP = 8  # Tuned: and this many for each of the sparse code's operations.
_DENSE_SPEED_UP = 2  # Tuned: the rate of a dense factorisation over a banded one.
_LONG_ROW = 20  # Tuned: rows with more entries fill in under any ordering.
_WORTH_COUNTING = 2e8  # Tuned: fewer operations take as long as counting the fill does.
_WORTH_REORDERING = 0.8  # Tuned: a new order must narrow the band to this share.
_MAX_STORED_ENTRIES = 4e7  # Guard: a band or a dense matrix takes at most 320 MB,
_MAX_STORED_PER_ENTRY = 4  # Guard: or else this many times the matrix's own entries.
NARROW = 8  # Tuned: up to this width, LAPACK's time goes by the number of rows alone.


@dataclass(frozen=True)
class Layout:
    """How a square matrix is stored and ordered for its factorisation."""

    kind: Literal["dense", "band", "sparse"]
    below: int = 0  # diagonals under the main one
    above: int = 0  # diagonals over it
    order: Matrix | None = None  # old index at each new position; None keeps the order
    position: Matrix | None = None  # its inverse

    def slots(self, rows: Matrix, columns: Matrix) -> Matrix:
        """Return where LAPACK's storage of the lower band has these entries of a symmetric matrix.

        Entry (i, j) with i ≥ j is at j·(below + 1) + (i − j), which is j·below + i.
        """
        if self.position is not None:
            rows = self.position[rows]
            columns = self.position[columns]
        return np.minimum(rows, columns, dtype=np.intp) * self.below + np.maximum(rows, columns)


class _Candidate(NamedTuple):
    layout: Layout
    operations: float
    stored_entries: int


def choose_layout(pattern: Matrix, *, symmetric: bool) -> Layout:
    """Return the layout in which a matrix of this square CSR pattern is factorised fastest."""
    size = pattern.shape[0]
    triangles = 1 if symmetric else 2  # that the factorisation computes
    band = band_layout(pattern, symmetric=symmetric)
    best = _banded(band, size, symmetric=symmetric)
    dense = _Candidate(Layout("dense"), triangles * size**3 / 3, size**2)
    if _DENSE_SPEED_UP * best.operations >= dense.operations:
        best = dense
    if best.stored_entries > max(_MAX_STORED_ENTRIES, _MAX_STORED_PER_ENTRY * pattern.nnz):
        return Layout("sparse")
    fill_growth = max(1.0, pattern.nnz / size / _LONG_ROW)
    if best.operations <= _OPERATIONS_PER_ENTRY * pattern.nnz * fill_growth:
        return best.layout
    # A band that one long row or column explains, as in an arrow, is not worth the count.
    longest = max(np.diff(pattern.indptr).max(), np.bincount(pattern.indices).max())
    is_arrow = longest >= max(band.below, band.above) / 2
    if is_arrow or best.operations <= _WORTH_COUNTING:
        return Layout("sparse")
    sparse_operations = triangles * count_operations(pattern)
    if best.operations <= _LAPACK_SPEED_UP * sparse_operations:
        return best.layout
    return Layout("sparse")


def _banded(band: Layout, size: int, *, symmetric: bool) -> _Candidate:
    """Return the cost of factors in this band."""
    if symmetric:
        return _Candidate(band, float(size * band.below**2), size * band.below)
    upper_width = band.below + band.above  # row exchanges widen the upper band by the lower
    operations = 2.0 * size * band.below * upper_width
    return _Candidate(band, operations, size * (band.below + upper_width))


def band_layout(pattern: Matrix, *, symmetric: bool) -> Layout:
    """Return the band in the given order, or in reverse Cuthill-McKee order if clearly narrower."""
    rows = row_indices(pattern)
    columns = pattern.indices
    given = Layout("band", *_widths(rows - columns))
    if given.below + given.above <= 2 * NARROW:
        return given
    order = reverse_cuthill_mckee(pattern, symmetric_mode=symmetric).astype(np.intp)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    below, above = _widths(position[rows] - position[columns])
    if below + above < _WORTH_REORDERING * (given.below + given.above):
        return Layout("band", below, above, order, position)
    return given


def count_operations(pattern: Matrix) -> float:
    """Return Σc_j² for Cholesky's factors of the symmetrised pattern, in minimum-degree order."""
    ones = sparse.csr_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
    size = pattern.shape[0]
    lower = sparse.tril(ones + ones.T + sparse.eye_array(size), format="csc")
    lower.sort_indices()
    indptr = lower.indptr.astype(np.int64)
    indices = lower.indices.astype(np.int64)
    analysis = feral.analyze(feral.CscMatrix(size, indptr, indices, lower.data), ordering="amd")
    counts = np.asarray(analysis.col_counts, dtype=float)
    return float(counts.dot(counts))


def _widths(offsets: Matrix) -> tuple[int, int]:
    """Return the diagonals below and above the main one, given each entry's row minus column."""
    return int(offsets.max(initial=0)), -int(offsets.min(initial=0))
