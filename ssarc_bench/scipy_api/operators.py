"""Write out a Jacobian operator where that takes fewer products than solving with it would."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.operator import solves_within
from ssarc_bench.solver.model import Matrix

_PRODUCTS_PER_ITERATION = 20  # a step takes ten solves or so, and each goes by J and by Jᵀ
_MAX_ENTRIES = 10**7


class OperatorWriter:
    """It takes one product a row, and the matrix is then safe however ill-conditioned."""

    def __init__(self, dense_size: int) -> None:
        self._dense_size = dense_size
        self._pays = self._is_too_large = False

    def __call__(self, jacobian: Matrix) -> Matrix:
        if not isinstance(jacobian, LinearOperator) or self._is_too_large:
            return jacobian
        p, n = jacobian.shape
        self._pays = (
            self._pays
            or n <= self._dense_size
            or not solves_within(jacobian, p // _PRODUCTS_PER_ITERATION)
        )
        matrix = _written_out(jacobian) if self._pays else jacobian
        self._is_too_large = matrix is None
        return jacobian if matrix is None else matrix


def _written_out(jacobian: LinearOperator) -> Matrix | None:
    """None if it has too many entries."""
    p, n = jacobian.shape
    columns, entries, ends = [np.zeros(0, int)], [np.zeros(0)], [0]
    for index in range(p):
        row = jacobian.rmatvec(np.eye(1, p, index)[0])
        columns.append(np.flatnonzero(row != 0))
        entries.append(row[columns[-1]])
        ends.append(ends[-1] + len(columns[-1]))
        if ends[-1] > _MAX_ENTRIES:
            return None
    matrix = sparse.csr_array((np.concatenate(entries), np.concatenate(columns), ends), (p, n))
    return matrix.toarray() if 2 * matrix.nnz > p * n else matrix
