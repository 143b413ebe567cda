"""Least squares with the rows of J, for the harness's checks.

‖Zᵀg‖ is the least ‖g − Jᵀs‖ over all s, so whatever is left of g after taking away combinations of
J's rows bounds it from above: a poor factorisation can make it too large, never too small.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg.blas import dnrm2
from scipy.sparse.linalg import splu

from ssarc_bench.bench.measuring.cholesky import dense_solver, would_fill
from ssarc_bench.problems.problem import DENSE_SIZE
from ssarc_bench.solver.model import Matrix, Vector

# With J's rows scaled to about unit length, a smaller singular value counts as zero.
RANK_TOLERANCE = 1e-13
# A vector r with ‖Jr‖ at most this times ‖r‖ lies in the null space, to rounding.
NULL_TOLERANCE = 1e-14
# A remainder this much smaller than g is zero for any tolerance.
NEGLIGIBLE = 1e-20
# Keeps J Jᵀ, whose entries are rounded to 1e-16, positive definite when J loses rank.
NORMAL_SHIFT = 1e-14
# A column or row with more entries would fill the factors.
CROWDED = 100
MAX_REFINEMENTS = 20

LeastSquares = Callable[[Vector], Vector]  # takes r to an s that roughly minimises ‖r − Jᵀs‖


class RowSpace:
    """Least squares with the rows of J, whatever their lengths."""

    def __init__(self, jacobian: Matrix) -> None:
        self._is_dense = not sp.issparse(jacobian) or max(jacobian.shape) <= DENSE_SIZE
        matrix = _as_array(jacobian) if self._is_dense else _as_sparse(jacobian)
        self.is_finite = bool(np.isfinite(matrix if self._is_dense else matrix.data).all())
        self.lengths = _row_lengths(matrix)
        self._kept = self.lengths != 0
        # Scaled to lengths in [½, 1) by powers of two, which round nothing.
        self._powers = -np.frexp(self.lengths[self._kept])[1]
        self._scaled = _times_powers_of_two(matrix[self._kept], self._powers)

    @cached_property
    def rows(self) -> Matrix:
        """The non-zero ones, scaled, as a sparse matrix."""
        return sp.csr_array(self._scaled)

    def fit(
        self, gradient: Vector, floor: float = 0.0, stably: bool = True
    ) -> tuple[Vector, Vector]:
        """s and the remainder g − Jᵀs, which is the least there is or else below `floor`.

        Unless `stably`, a large J that is ill-conditioned may leave more.
        """
        weights = np.zeros(len(self._kept))
        if not (self._kept.any() and gradient.any()):
            return weights, gradient
        if self._is_dense:
            scaled, remainder = self._by_singular_vectors(gradient)
        else:
            floor = max(floor, NEGLIGIBLE * norm(gradient))
            scaled, remainder = _by_refinement(self.rows, gradient, floor, stably)
        weights[self._kept] = np.ldexp(scaled, self._powers)
        return weights, remainder

    def step(self, change: Vector) -> Vector:
        """The shortest v with Jv = change, damped along singular values below √NORMAL_SHIFT."""
        scaled = np.ldexp(change[self._kept], self._powers)
        if not scaled.any():
            return np.zeros(self._scaled.shape[1])
        if not self._is_dense:
            return self.rows.T @ self._solve_normal(scaled)
        right, values, left = self._singular
        return right @ (values / (values**2 + NORMAL_SHIFT) * (left @ scaled))

    @cached_property
    def _singular(self) -> tuple[Matrix, Vector, Matrix]:
        right, values, left = scipy.linalg.svd(self._scaled.T, full_matrices=False)
        kept = values > RANK_TOLERANCE * values[0]
        return right[:, kept], values[kept], left[kept]

    @cached_property
    def _solve_normal(self) -> Callable[[Vector], Vector]:
        return _normal_solver(self.rows)

    def _by_singular_vectors(self, gradient: Vector) -> tuple[Vector, Vector]:
        right, values, left = self._singular
        remainder = gradient
        for _ in range(2):  # the second pass takes away the rounding errors of the first
            remainder = remainder - right @ (right.T @ remainder)
        return left.T @ (right.T @ gradient / values), remainder


def _as_array(jacobian: Matrix) -> Matrix:
    """A small sparse matrix takes far longer to handle than to factorise."""
    return np.ascontiguousarray(jacobian.toarray() if sp.issparse(jacobian) else jacobian, float)


def _as_sparse(jacobian: Matrix) -> Matrix:
    matrix = sp.csr_array(jacobian, dtype=float, copy=True)
    matrix.eliminate_zeros()
    return matrix


def _row_lengths(matrix: Matrix) -> Vector:
    """By `hypot`, which neither overflows nor underflows."""
    if not sp.issparse(matrix):
        return np.hypot.reduce(matrix, axis=1, initial=0.0)
    has_entries = np.diff(matrix.indptr) > 0
    lengths = np.zeros(matrix.shape[0])
    lengths[has_entries] = np.hypot.reduceat(abs(matrix.data), matrix.indptr[:-1][has_entries])
    return lengths


def _times_powers_of_two(matrix: Matrix, powers: Matrix) -> Matrix:
    """One power for each row."""
    if not sp.issparse(matrix):
        return np.ldexp(matrix, powers[:, None])
    entries = np.ldexp(matrix.data, np.repeat(powers, np.diff(matrix.indptr)))
    return sp.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def _by_refinement(
    rows: Matrix, gradient: Vector, floor: float, stably: bool
) -> tuple[Vector, Vector]:
    """Take away Jᵀs until the rest is in the null space: cheaply if that works, else stably."""
    zeros = np.zeros(rows.shape[0])
    best, least = (zeros, gradient), norm(gradient)
    for factorise in (_normal_equations, _augmented_system)[: 1 + stably]:
        try:
            least_squares = factorise(rows)
        except RuntimeError:  # a zero pivot
            continue
        weights, remainder = zeros, gradient
        for _ in range(MAX_REFINEMENTS):
            more = least_squares(remainder)
            weights, remainder = weights + more, remainder - rows.T @ more
            size = norm(remainder)
            if not size <= 2 * least:  # diverging
                break
            if size <= floor or norm(rows @ remainder) <= NULL_TOLERANCE * size:
                return weights, remainder
            if size < least:
                best, least = (weights, remainder), size
        del least_squares  # free these factors before making the next
    return best


def _normal_equations(rows: Matrix) -> LeastSquares:
    solve = _normal_solver(rows)
    return lambda r: solve(rows @ r)


def _normal_solver(rows: Matrix) -> Callable[[Vector], Vector]:
    """Solve with J Jᵀ, J's crowded columns kept as a border. Squares the condition number."""
    p, n = rows.shape
    crowded = np.bincount(rows.indices, minlength=n) > CROWDED
    inner, border = rows[:, ~crowded], rows[:, crowded]
    width = border.shape[1]
    normal = inner @ inner.T + NORMAL_SHIFT * sp.eye_array(p)
    if would_fill(normal, border.T) and (solve := dense_solver(normal, border.T)):
        return solve
    bordered = sp.block_array([[normal, border], [None, -sp.eye_array(width)]])
    factors = qdldl.Solver(sp.csc_matrix(sp.triu(bordered)), upper=True)
    return lambda b: factors.solve(np.concatenate([b, np.zeros(width)]))[:p]


def _augmented_system(rows: Matrix) -> LeastSquares:
    """Solve with [δI Jᵀ; J −δI] by pivoted LU, which resolves singular values down to δ."""
    p, n = rows.shape
    shift = RANK_TOLERANCE
    system = sp.block_array(
        [[shift * sp.eye_array(n), rows.T], [rows, -shift * sp.eye_array(p)]], format="csr"
    )
    # Made small, a crowded equation is the last choice of pivot, and so causes no fill.
    weights = np.where(np.diff(system.indptr) > CROWDED, 2.0**-30, 1.0)
    factors = splu((sp.diags_array(weights) @ system).tocsc())
    return lambda r: factors.solve(weights * np.concatenate([r, np.zeros(p)]))[n:]


def norm(vector: Vector) -> float:
    """Unlike NumPy's, this norm neither overflows nor underflows."""
    if vector.ndim == 1 and vector.size:  # what SciPy would call, without the time to choose it
        return float(dnrm2(vector))
    return float(scipy.linalg.norm(vector, check_finite=False))
