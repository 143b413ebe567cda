"""A preconditioner for B^Z + λI, from a sparse LDLᵀ of [B + σI, Jᵀ; J, −δ].

It is factorised without pivoting, so it may be inaccurate. That only slows the caller down.
"""

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array

from ssarc_bench.solver.linalg.base import Solve, same_pattern
from ssarc_bench.solver.linalg.ordering import row_indices
from ssarc_bench.solver.model import Matrix

_MAX_ENTRIES_PER_ROW = 20  # on average; with more, the factors fill in
_LEAST_SHIFT, _FIRST_GUESS, _MOST_SHIFT = 1e-10, 1e-4, 1e3  # σ, relative to B
_STRIDE = 4.0
_NEAR = 10.0  # factors serve any shift within this ratio of their own
_DUAL_SHIFT = 1e-10  # δ, relative to J and B


class Preconditioner:
    """Keeps the ordering from one iterate to the next."""

    def __init__(self) -> None:
        self._pattern: _Pattern | None = None
        self._matrices: tuple[Matrix, Matrix] = (None, None)
        self._factors: qdldl.Solver = None
        self._scale = self._dual_shift = 0.0
        self._shift = 0.0  # σ of the factors
        self._floor = 0.0  # the least σ that may serve at this iterate
        self._wanted = self._convex_shift = 0.0  # first guesses for the next iterate

    @property
    def is_in_use(self) -> bool:
        return self._pattern is not None

    def suits(self, hessian: Matrix, jacobian: Matrix) -> bool:
        if not (isinstance(hessian, csr_array) and isinstance(jacobian, csr_array)):
            return False
        return hessian.nnz + 2 * jacobian.nnz <= _MAX_ENTRIES_PER_ROW * sum(jacobian.shape)

    def solver(self, hessian: Matrix, jacobian: Matrix, shift: float) -> Solve:
        """Applies (B^Z + σI)⁻¹, for a σ that makes it positive definite and is near `shift`."""
        if hessian is not self._matrices[0] or jacobian is not self._matrices[1]:
            self._load(hessian, jacobian)
            self._floor, self._shift = _LEAST_SHIFT * self._scale, 0.0
            shift = max(shift, self._wanted)
        self._wanted = shift
        shift = max(shift, self._floor)
        if not (self._shift / _NEAR <= shift <= self._shift * _NEAR or self._is_convex(shift)):
            self._floor = self._convex_shift = self._find_convex_shift(shift)
        p, n = jacobian.shape
        return lambda rhs: self._factors.solve(np.concatenate([rhs, np.zeros(p)]))[:n]

    def _find_convex_shift(self, too_small: float) -> float:
        """Just above the most negative curvature, so that solves bring its direction out."""
        shift = max(self._convex_shift or _FIRST_GUESS * self._scale, _STRIDE * too_small)
        if self._is_convex(shift):
            while shift > _STRIDE * too_small and self._is_convex(shift / _STRIDE):
                shift /= _STRIDE
        else:
            shift *= _STRIDE
            while shift < _MOST_SHIFT * self._scale and not self._is_convex(shift):
                shift *= _STRIDE
        if shift != self._shift:
            self._factorize(shift)
        return shift

    def _is_convex(self, shift: float) -> bool:
        """Then each constraint brings one negative pivot, and nothing else does."""
        self._factorize(shift)
        return np.count_nonzero(self._factors.factors()[1] < 0) <= self._matrices[1].shape[0]

    def _load(self, hessian: Matrix, jacobian: Matrix) -> None:
        old_hessian, old_jacobian = self._matrices
        if not (
            self._pattern
            and same_pattern(hessian, old_hessian)
            and same_pattern(jacobian, old_jacobian)
        ):
            self._pattern, self._factors = _Pattern(hessian, jacobian), None
        self._matrices = hessian, jacobian
        self._scale = np.abs(hessian.data).max(initial=0.0) or 1.0
        largest = np.abs(jacobian.data).max(initial=0.0) or 1.0
        self._dual_shift = _DUAL_SHIFT * largest**2 / self._scale

    def _factorize(self, shift: float) -> None:
        assert self._pattern
        self._shift = shift
        upper = self._pattern.upper(*self._matrices, shift, self._dual_shift)
        if self._factors is None:
            self._factors = qdldl.Solver(upper, upper=True)
        else:
            self._factors.update(upper, upper=True)


class _Pattern:
    """Where each entry goes in the upper triangle, by columns.

    Column j is row j of B left of its diagonal, or a row of J, and then the diagonal entry.
    """

    def __init__(self, hessian: Matrix, jacobian: Matrix) -> None:
        p, n = jacobian.shape
        rows = row_indices(hessian)
        self._below = np.flatnonzero(hessian.indices < rows)
        self._on_diagonal = np.flatnonzero(hessian.indices == rows)
        columns = np.concatenate([rows[self._below], n + row_indices(jacobian)])
        ends = np.cumsum(np.bincount(columns, minlength=n + p) + 1)
        self._slots = np.arange(len(columns)) + columns
        self._diagonal_slots = ends - 1
        self._hessian_slots = self._diagonal_slots[rows[self._on_diagonal]]
        indices = np.empty(ends[-1], dtype=np.int64)
        indices[self._slots] = np.concatenate([hessian.indices[self._below], jacobian.indices])
        indices[self._diagonal_slots] = np.arange(n + p)
        indptr = np.concatenate([[0], ends])
        self._upper = csc_array((np.zeros(ends[-1]), indices, indptr), shape=(n + p, n + p))

    def upper(self, hessian: Matrix, jacobian: Matrix, shift: float, dual_shift: float) -> Matrix:
        n, data = hessian.shape[0], self._upper.data
        data[self._slots] = np.concatenate([hessian.data[self._below], jacobian.data])
        data[self._diagonal_slots[:n]] = shift
        data[self._diagonal_slots[n:]] = -dual_shift
        data[self._hessian_slots] += hessian.data[self._on_diagonal]
        return self._upper
