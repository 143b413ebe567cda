"""The directions of least curvature of H on the null space of J, for the harness's verdict.

All methods err towards a larger space: a direction in which J is nearly singular counts as free.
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

from ssarc_bench.bench.measuring.cholesky import dense_solver, would_fill
from ssarc_bench.bench.measuring.row_space import CROWDED, RowSpace
from ssarc_bench.bench.measuring.verdict.walk import Settle
from ssarc_bench.solver.model import Matrix, Vector

# Up to this many variables a dense decomposition is as quick as a sparse one.
SMALL = 300
# Past these, the work would take minutes: variables if H is dense, else entries of JᵀJ.
MAX_DENSE, MAX_ENTRIES = 3000, 100_000_000
# Res ≤ 1e-8 does not settle a singular value of J's unit rows that is smaller than this.
NEARLY_SINGULAR = 1e-6
DENSE_DIRECTIONS = 3
# Against ‖H‖: curvature within the error of the point, and curvature that is zero to rounding.
SLIGHT, NONE = 1e-7, 1e-12
# Mixtures of the directions of slight curvature, where there are several.
MIXTURES = 8
MAX_PRODUCTS = 3000
# A standard normal vector has less than this along a given direction once in a thousand times.
UNLIKELY = 1e-3
# With ‖H‖ = 1, rounding blurs the eigenvalues of H + PENALTY·JᵀJ by less than the first shift.
PENALTY = 1e8
SHIFTS = (1e-7, 1e-5, 1e-3, 3e-2, 2.0)


class Direction(NamedTuple):
    vector: Vector
    # Whether its curvature is as low as any on the null space can be, or that is not negative.
    is_conclusive: bool = True
    # Whether it stands for a whole plane or more without curvature, which no walk can cover.
    is_one_of_many: bool = False
    settle: Settle | None = None


def least_curved(hessian: Matrix, jacobian: Matrix) -> list[Direction] | None:
    """The lowest first; none if no direction needs a walk; None if it would cost too much."""
    n, space = hessian.shape[0], RowSpace(jacobian)
    if isinstance(hessian, LinearOperator):
        return _by_products(hessian, jacobian, space)
    if n > SMALL and sp.issparse(hessian):
        return _by_penalty(hessian, space)
    if n > MAX_DENSE:
        return None
    basis = np.eye(n)
    if space.lengths.any():
        rows = space.rows.toarray()
        _, values, right = scipy.linalg.svd(rows, full_matrices=len(rows) < n)
        basis = right[np.count_nonzero(values > NEARLY_SINGULAR) :].T
    if not basis.shape[1]:
        return []
    values, vectors = scipy.linalg.eigh(basis.T @ (hessian @ basis), driver="evd")
    vectors, largest = basis @ vectors, abs(hessian).max()
    is_slight, is_flat = abs(values) <= SLIGHT * largest, abs(values) <= NONE * largest
    inverses = np.where(values > SLIGHT * largest, 1 / values, 0.0)

    def settle(gradient: Vector) -> Vector:
        return -vectors @ (inverses * (gradient @ vectors))

    directions = [
        Direction(vectors[:, k], settle=settle if values[k] <= SLIGHT**0.5 * largest else None)
        for k in range(min(len(values), DENSE_DIRECTIONS))
    ]
    # Terms of higher order, such as x₁x₂x₃, may fall in no eigenvector's direction.
    is_many = bool(is_flat.sum() > 1)
    if (mixed := is_flat if is_many else is_slight).sum() > 1:
        weights = np.random.default_rng(0).normal(size=(MIXTURES, mixed.sum()))
        directions += [Direction(vectors[:, mixed] @ w, True, is_many, settle) for w in weights]
    return directions


def _by_products(hessian: Matrix, jacobian: Matrix, space: RowSpace) -> list[Direction] | None:
    """Conjugate gradients from a random residual. While they meet only positive curvature, its
    part along any eigenvector without such curvature cannot shrink."""
    flat = NONE * largest_entry(hessian)

    def inside(vector: Vector) -> Vector:
        for _ in range(2 if space.rows.nnz else 0):
            vector = vector - space.step(jacobian @ vector)
        return vector

    direction = rest = inside(np.random.default_rng(0).normal(size=hessian.shape[0]))
    squared = rest @ rest
    for _ in range(MAX_PRODUCTS):
        if squared <= UNLIKELY**2:
            return []
        product = hessian @ direction
        if not (curvature := direction @ product) > flat * (direction @ direction):
            return [Direction(direction, is_conclusive=False)]
        rest = inside(rest - squared / curvature * product)
        before, squared = squared, rest @ rest
        direction = rest + squared / before * direction
    return None


def largest_entry(hessian: Matrix) -> float:
    """For an operator, its gain on a random vector stands in."""
    if not isinstance(hessian, LinearOperator):
        return float(abs(hessian).max())
    vector = np.random.default_rng(1).normal(size=hessian.shape[0])
    return float(np.linalg.norm(hessian @ vector) / np.linalg.norm(vector))


def _by_penalty(hessian: Matrix, space: RowSpace) -> list[Direction] | None:
    """If H + ρJᵀJ + σI is positive definite, no curvature on the null space is below −σ."""
    n, rows = hessian.shape[0], space.rows
    counts = np.diff(rows.indptr)
    crowded = counts > max(CROWDED, np.sqrt(n))  # these would fill JᵀJ, so they form a border
    if np.sum(counts[~crowded].astype(float) ** 2) > MAX_ENTRIES:
        return None
    largest = abs(hessian).sum(axis=1).max() or 1.0
    hessian = hessian / largest
    inner = rows[~crowded]
    penalised = sp.triu(hessian + PENALTY * (inner.T @ inner))
    for shift in SHIFTS:
        if solve := _inverse_if_definite(penalised + shift * sp.eye_array(n), rows[crowded]):
            break
    else:
        return None
    vector, other = np.random.default_rng(0).normal(size=(2, n))
    if shift != SHIFTS[0]:
        with suppress(ArpackNoConvergence):
            inverse = LinearOperator((n, n), solve, dtype=float)
            vector = eigsh(inverse, 1, v0=vector, ncv=12, tol=1e-2, maxiter=10)[1][:, 0]

    def lowered(vector: Vector) -> tuple[Vector, Vector]:
        """The penalty lets it stray from the null space, and its curvature may lie there."""
        for _ in range(4):
            vector = solve(vector)
            vector /= np.linalg.norm(vector)
        return vector, space.fit(vector, NEARLY_SINGULAR)[1]

    def settle(gradient: Vector) -> Vector:
        return -solve(hessian @ solve(gradient)) / largest

    def curvature(vector: Vector) -> float:
        return float(abs(vector @ (hessian @ vector)) / (vector @ vector))

    vector, inside = lowered(vector)
    if shift == SHIFTS[0]:
        if np.linalg.norm(inside) <= NEARLY_SINGULAR:
            return []
        if curvature(inside) > SLIGHT**0.5:
            return [Direction(inside)]
        other = lowered(other)[1] if curvature(inside) <= NONE else inside
        apart = other - (other @ inside) / (inside @ inside) * inside
        is_many = bool(np.linalg.norm(apart) > SLIGHT**0.5 and curvature(apart) <= NONE)
        found = (inside, other, apart) if is_many else (inside,)
        return [Direction(each, True, is_many, settle) for each in found]
    lowest = vector @ (hessian @ vector) + PENALTY * np.sum((rows @ vector) ** 2)
    return [Direction(inside, bool(inside @ (hessian @ inside) < lowest / 2 < 0))]


def _inverse_if_definite(upper: Matrix, border: Matrix) -> Callable[[Vector], Vector] | None:
    """Of M + ρBᵀB, which is definite if [M Bᵀ; B −I/ρ] has one negative pivot for each row of B."""
    n, width = upper.shape[0], border.shape[0]
    if would_fill(upper, border):
        return dense_solver(upper, PENALTY**0.5 * border)
    system = sp.block_array([[upper, border.T], [None, -sp.eye_array(width) / PENALTY]])
    try:
        factors = qdldl.Solver(sp.csc_matrix(system), upper=True)
    except RuntimeError:  # a zero pivot
        return None
    if np.count_nonzero(factors.factors()[1] > 0) != n:
        return None
    return lambda b: factors.solve(np.concatenate([b, np.zeros(width)]))[:n]
