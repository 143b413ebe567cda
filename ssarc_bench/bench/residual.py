"""The harness's own check of Res = max(‖Zᵀg‖, ‖c‖), which alone decides whether a row is solved.

It shares no code with any solver. ‖Zᵀg‖ is the least ‖g − Jᵀs‖ over all s, so whatever is left of
g after taking away combinations of J's rows bounds it from above: a poor factorisation can make
Res too large, never too small.
"""

import math
from collections.abc import Callable

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ssarc_bench.problems.problem import DENSE_SIZE, Problem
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


def residual(problem: Problem, x: Vector) -> float:
    """Res at x in the 2-norm, or NaN if x or a value that Res needs is not finite."""
    if not np.isfinite(x).all():
        return math.nan
    violation, gradient = _norm(problem.constraints(x)), problem.gradient(x)
    if not (math.isfinite(violation) and np.isfinite(gradient).all()):
        return math.nan
    if _norm(gradient) <= violation:
        return violation
    if problem.p == 0:
        return _norm(gradient)
    return float(np.maximum(null_space_norm(problem.jacobian(x), gradient, violation), violation))


def null_space_norm(jacobian: Matrix, gradient: Vector, floor: float = 0.0) -> float:
    """‖Zᵀg‖ for an orthonormal basis Z of J's null space, or any upper bound below `floor`."""
    rows = sp.csr_array(jacobian, dtype=float, copy=True)
    if not np.isfinite(rows.data).all():
        return math.nan
    rows.eliminate_zeros()
    if rows.nnz == 0:
        return _norm(gradient)
    rows = _unit_rows(rows)
    if not sp.issparse(jacobian) or max(rows.shape) <= DENSE_SIZE:
        return _by_singular_vectors(rows.toarray(), gradient)
    return _by_refinement(rows, gradient, max(floor, NEGLIGIBLE * _norm(gradient)))


def _unit_rows(rows: Matrix) -> Matrix:
    """The non-zero rows, scaled to lengths in [½, 1) by powers of two, which round nothing."""
    rows = rows[np.diff(rows.indptr) > 0]
    lengths = np.hypot.reduceat(np.abs(rows.data), rows.indptr[:-1])
    rows.data = np.ldexp(rows.data, -np.repeat(np.frexp(lengths)[1], np.diff(rows.indptr)))
    return rows


def _by_singular_vectors(rows: Matrix, gradient: Vector) -> float:
    vectors, values, _ = scipy.linalg.svd(rows.T, full_matrices=False)
    row_space = vectors[:, values > RANK_TOLERANCE * values[0]]
    remainder = gradient
    for _ in range(2):  # the second pass takes away the rounding errors of the first
        remainder = remainder - row_space @ (row_space.T @ remainder)
    return _norm(remainder)


def _by_refinement(rows: Matrix, gradient: Vector, floor: float) -> float:
    """Take away Jᵀs until the rest is in the null space: cheaply if that works, else stably."""
    best = _norm(gradient)
    for factorise in (_normal_equations, _augmented_system):
        try:
            least_squares = factorise(rows)
        except RuntimeError:  # a zero pivot
            continue
        remainder = gradient
        for _ in range(MAX_REFINEMENTS):
            remainder = remainder - rows.T @ least_squares(remainder)
            size = _norm(remainder)
            if not size <= 2 * best:  # diverging
                break
            best = min(best, size)
            if size <= floor or _norm(rows @ remainder) <= NULL_TOLERANCE * size:
                return size
        del least_squares  # free these factors before making the next
    return best


def _normal_equations(rows: Matrix) -> LeastSquares:
    """Solve with J Jᵀ, J's crowded columns kept as a border. Squares the condition number."""
    p, n = rows.shape
    crowded = np.bincount(rows.indices, minlength=n) > CROWDED
    inner, border = rows[:, ~crowded], rows[:, crowded]
    width = border.shape[1]
    normal = inner @ inner.T + NORMAL_SHIFT * sp.eye_array(p)
    bordered = sp.block_array([[normal, border], [None, -sp.eye_array(width)]])
    factors = qdldl.Solver(sp.csc_matrix(sp.triu(bordered)), upper=True)
    return lambda r: factors.solve(np.concatenate([rows @ r, np.zeros(width)]))[:p]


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


def _norm(vector: Vector) -> float:
    """Unlike NumPy's, this norm neither overflows nor underflows."""
    return float(scipy.linalg.norm(vector, check_finite=False))
