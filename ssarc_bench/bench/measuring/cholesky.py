"""Dense Cholesky factors, for a sparse matrix whose own factors would fill in.

The sparse factorisation works entry by entry, and is then some thirty times as slow as LAPACK.
"""

from collections.abc import Callable

import scipy.linalg
from scipy.linalg.blas import dsyrk

from ssarc_bench.solver.model import Matrix, Vector

_LARGEST = 3000  # for each side of R; the factors then take 72 MB, and under a second
_FULL = 0.02  # the share of entries from which factors are likely to fill in


def would_fill(upper: Matrix, rows: Matrix) -> bool:
    """Whether M + RᵀR is best factorised as a dense matrix."""
    order = upper.shape[0]
    is_small = max(rows.shape) <= _LARGEST
    return is_small and upper.nnz + rows.nnz > _FULL * order * order


def dense_solver(upper: Matrix, rows: Matrix) -> Callable[[Vector], Vector] | None:
    """Solve with M + RᵀR, from M's upper triangle and R. None unless that is positive definite."""
    matrix = upper.toarray(order="F")
    if rows.shape[0]:
        matrix = dsyrk(1.0, rows.T.toarray(order="F"), 1.0, matrix, overwrite_c=True)
    try:
        factors = scipy.linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
    except scipy.linalg.LinAlgError:
        return None
    return lambda b: scipy.linalg.cho_solve(factors, b, check_finite=False)
