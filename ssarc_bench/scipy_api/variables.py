"""The free variables, which the solver sees, among all of the user's."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.model import Matrix, Vector


class Variables:
    def __init__(self, x0: Vector, fixed: Vector) -> None:
        """`fixed` is NaN where a variable is free."""
        self.free = np.flatnonzero(np.isnan(fixed))
        if not len(self.free):
            raise InputError("bounds fix every variable. Free at least one.")
        self._start = np.where(np.isnan(fixed), x0, fixed)
        self.x0 = x0[self.free]
        self._embedding = None
        if len(self.free) < len(x0):
            self._embedding = sparse.eye_array(len(x0), format="csr")[:, self.free]

    def expand(self, x: Vector, fill: float | None = None) -> Vector:
        """Put the fixed variables back, at their values or as `fill`."""
        full = self._start.copy() if fill is None else np.full(len(self._start), fill)
        full[self.free] = x
        return full

    def restrict(self, matrix: Matrix, *, rows_too: bool) -> Matrix:
        """Keep the columns of the free variables."""
        embedding = self._embedding
        if embedding is None:
            return matrix
        if isinstance(matrix, LinearOperator):
            embedding = aslinearoperator(embedding)
        kept = embedding.T @ matrix @ embedding if rows_too else matrix @ embedding
        return sparse.csr_array(kept).sorted_indices() if sparse.issparse(kept) else kept
