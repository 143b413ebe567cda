"""Choose the `Factors` for each Jacobian J, by its size, shape and storage.

The analysis of a large J is kept while its sparsity pattern stays, and its factors are kept while
its entries stay. So linear constraints are factorised once.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.base import Factors
from ssarc_bench.solver.linalg.dense import Unconstrained, factorize_small
from ssarc_bench.solver.linalg.large import Analysis
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.linalg.operator import OperatorFactors
from ssarc_bench.solver.model import Matrix

# Tuned: if a smaller share of the stored entries is not zero, the zeros would cause more fill than
# a new analysis costs.
_LEAST_NONZERO_SHARE = 0.25


class Factorizer:
    def __init__(self, dense_size: int) -> None:
        """`dense_size` is the largest n for which every J is factorised as a dense matrix."""
        self._dense_size = dense_size
        self._analysis: Analysis | None = None
        self._last_entries: Matrix = None
        self._last_factors: Factors | None = None

    def __call__(self, jacobian: Matrix) -> Factors:
        p, n = jacobian.shape
        if not p:
            return Unconstrained(n, n <= self._dense_size)
        if isinstance(jacobian, np.ndarray) and (n <= self._dense_size or p > n):
            return factorize_small(jacobian)
        if isinstance(jacobian, LinearOperator):
            return OperatorFactors(jacobian)
        if n <= self._dense_size:
            return factorize_small(jacobian.toarray())
        return self._factorize_large(jacobian)

    def without(self, rows: list[int], jacobian: Matrix) -> Factors:
        """Factorise J as if these rows were zero."""
        p, n = jacobian.shape
        row_factors = np.where(np.isin(np.arange(p), rows), 0.0, 1.0)
        return self(scaled(row_factors, jacobian, np.ones(n)))

    def _factorize_large(self, jacobian: Matrix) -> Factors:
        is_array = isinstance(jacobian, np.ndarray)
        if not is_array and np.count_nonzero(jacobian.data) < _LEAST_NONZERO_SHARE * jacobian.nnz:
            jacobian = jacobian.copy()
            jacobian.eliminate_zeros()
        entries = jacobian if is_array else jacobian.data
        if self._analysis is None or not self._analysis.fits(jacobian):
            self._analysis = Analysis(jacobian)
            self._last_factors = None
        if self._last_factors is None or not np.array_equal(entries, self._last_entries):
            self._last_factors = self._analysis.factorize(jacobian)
            self._last_entries = entries
        return self._last_factors
