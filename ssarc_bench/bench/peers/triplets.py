"""Derivative matrices as IPOPT and Uno take them: rows and columns once, then only values."""

import numpy as np

from ssarc_bench.solver.model import Matrix, Vector


class Triplets:
    """The entries of a pattern, or with `lower` those on and below the diagonal."""

    def __init__(self, pattern: Matrix, lower: bool = False) -> None:
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        self._kept = np.flatnonzero(rows >= pattern.indices) if lower else slice(None)
        self.rows = rows[self._kept]
        self.columns = pattern.indices[self._kept]

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, matrix: Matrix) -> Vector:
        if isinstance(matrix, np.ndarray):
            return matrix[self.rows, self.columns]
        return matrix.data[self._kept]
