"""The directions of least curvature of H on the null space of J, for the harness's verdict.

Both methods err towards a larger space: a direction in which J is nearly singular counts as free.
So no negative curvature is hidden, and what is found must still be shown to be feasible.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ssarc_bench.bench.measuring.row_space import CROWDED, RowSpace
from ssarc_bench.solver.model import Matrix, Vector

# Up to this many variables a dense decomposition is as quick as a sparse one.
SMALL = 300
# Past these, the work would take minutes: variables if H is dense, else entries of JᵀJ.
MAX_DENSE, MAX_ENTRIES = 3000, 100_000_000
# Res ≤ 1e-8 does not settle a singular value of J's unit rows that is smaller than this.
NEARLY_SINGULAR = 1e-6
DENSE_DIRECTIONS = 3
# With ‖H‖ = 1, rounding blurs the eigenvalues of H + PENALTY·JᵀJ by less than the first shift.
PENALTY = 1e8
SHIFTS = (1e-7, 1e-5, 1e-3, 3e-2, 2.0)


class Direction(NamedTuple):
    vector: Vector
    # Whether its curvature is as low as any on the null space can be, or that is not negative.
    is_conclusive: bool = True


def least_curved(hessian: Matrix, jacobian: Matrix) -> list[Direction] | None:
    """The lowest first; none if the null space is a point; None if it would cost too much."""
    n, space = hessian.shape[0], RowSpace(jacobian)
    if n > SMALL and sp.issparse(hessian):
        return _by_penalty(hessian, space)
    if n > MAX_DENSE:
        return None
    basis = np.eye(n)
    if space.rows.nnz:
        rows = space.rows.toarray()
        _, values, right = scipy.linalg.svd(rows, full_matrices=len(rows) < n)
        basis = right[np.count_nonzero(values > NEARLY_SINGULAR) :].T
    if not (count := min(basis.shape[1], DENSE_DIRECTIONS)):
        return []
    vectors = scipy.linalg.eigh(basis.T @ (hessian @ basis), subset_by_index=(0, count - 1))[1]
    return [Direction(basis @ vector) for vector in vectors.T]


def _by_penalty(hessian: Matrix, space: RowSpace) -> list[Direction] | None:
    """If H + ρJᵀJ + σI is positive definite, no curvature on the null space is below −σ."""
    n, rows = hessian.shape[0], space.rows
    counts = np.diff(rows.indptr)
    crowded = counts > max(CROWDED, np.sqrt(n))  # these would fill JᵀJ, so they form a border
    if np.sum(counts[~crowded].astype(float) ** 2) > MAX_ENTRIES:
        return None
    hessian = hessian / (abs(hessian).sum(axis=1).max() or 1.0)
    inner = rows[~crowded]
    penalised = sp.triu(hessian + PENALTY * (inner.T @ inner))
    for shift in SHIFTS:
        if solve := _inverse_if_definite(penalised + shift * sp.eye_array(n), rows[crowded]):
            break
    else:
        return None
    vector = np.random.default_rng(0).normal(size=n)
    if shift != SHIFTS[0]:
        with suppress(ArpackNoConvergence):
            inverse = LinearOperator((n, n), solve, dtype=float)
            vector = eigsh(inverse, 1, v0=vector, ncv=12, tol=1e-2, maxiter=10)[1][:, 0]
    for _ in range(4):
        vector = solve(vector / np.linalg.norm(vector))
    vector /= np.linalg.norm(vector)
    # The penalty lets the vector stray from the null space, and its curvature may lie there.
    inside = space.fit(vector, NEARLY_SINGULAR)[1]
    if shift == SHIFTS[0]:
        return [Direction(inside)] if np.linalg.norm(inside) > NEARLY_SINGULAR else []
    lowest = vector @ (hessian @ vector) + PENALTY * np.sum((rows @ vector) ** 2)
    return [Direction(inside, bool(inside @ (hessian @ inside) < lowest / 2 < 0))]


def _inverse_if_definite(upper: Matrix, border: Matrix) -> Callable[[Vector], Vector] | None:
    """Of M + ρBᵀB, which is definite if [M Bᵀ; B −I/ρ] has one negative pivot for each row of B."""
    n, width = upper.shape[0], border.shape[0]
    system = sp.block_array([[upper, border.T], [None, -sp.eye_array(width) / PENALTY]])
    try:
        factors = qdldl.Solver(sp.csc_matrix(system), upper=True)
    except RuntimeError:  # a zero pivot
        return None
    if np.count_nonzero(factors.factors()[1] > 0) != n:
        return None
    return lambda b: factors.solve(np.concatenate([b, np.zeros(width)]))[:n]
