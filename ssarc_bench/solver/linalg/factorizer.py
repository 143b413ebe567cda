"""Pick the route for each Jacobian, and reuse what has not changed since the last one."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.base import Factors
from ssarc_bench.solver.linalg.dense import Unconstrained, factorize_small
from ssarc_bench.solver.linalg.large import Analysis
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.linalg.operator import OperatorFactors
from ssarc_bench.solver.model import Matrix


class Factorizer:
    def __init__(self, dense_size: int) -> None:
        self._dense_size = dense_size
        self._analysis: Analysis | None = None
        self._last: tuple[Matrix, Factors] | None = None

    def __call__(self, jacobian: Matrix) -> Factors:
        p, n = jacobian.shape
        if not p:
            return Unconstrained(n, n <= self._dense_size)
        is_array = isinstance(jacobian, np.ndarray)
        if is_array and (n <= self._dense_size or p > n):
            return factorize_small(jacobian)
        if isinstance(jacobian, LinearOperator):
            return OperatorFactors(jacobian)
        if n <= self._dense_size:
            return factorize_small(jacobian.toarray())
        if not is_array and 4 * np.count_nonzero(jacobian.data) < jacobian.nnz:
            # So many stored zeros would cause more fill than a new analysis costs.
            jacobian = jacobian.copy()
            jacobian.eliminate_zeros()
        entries = jacobian if is_array else jacobian.data
        if self._analysis is None or not self._analysis.fits(jacobian):
            self._analysis, self._last = Analysis(jacobian), None
        # Linear constraints are factorised once.
        if self._last is None or not np.array_equal(entries, self._last[0]):
            self._last = entries, self._analysis.factorize(jacobian)
        return self._last[1]

    def without(self, rows: list[int], jacobian: Matrix) -> Factors:
        """As if these rows were 0."""
        p, n = jacobian.shape
        return self(scaled(np.where(np.isin(np.arange(p), rows), 0.0, 1.0), jacobian, np.ones(n)))
