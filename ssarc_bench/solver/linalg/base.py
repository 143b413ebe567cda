"""What all the linear algebra shares: its interfaces, and small kernels for vectors and matrices.

The method needs three things of the Jacobian J, whatever its storage, shape and rank:

    the least-squares step J⁺r,
    the orthogonal decomposition g = w + Jᵀs with Jw = 0,
    the damped step (JᵀJ + λI)⁻¹Jᵀr.

`Factors` names them. On a small problem the overhead of a call is the whole cost, so each kernel
takes the quickest call that gives its result.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy.linalg.blas import ddot, dnrm2
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.model import Matrix, Vector

EPSILON = 2.220446049250313e-16  # Cited: the machine epsilon of IEEE double precision.
LAPACK_BLOCK = 32  # Tuned: columns of workspace, without which LAPACK uses its unblocked code.
_CANCELLATION = 1e-4  # Guard: a difference this much smaller than its terms has lost four digits.
_SHORT = 64  # Tuned: the norm of a longer vector is quicker by a dot product.

Solve: TypeAlias = Callable[[Vector], Vector]
# It takes a right-hand side, and the relative residual that will do.
KKTSolve: TypeAlias = Callable[[Vector, float], Vector]


class NotConvex(Exception):
    """The KKT matrix has the wrong inertia: B + diag(a) curves down along the constraints."""


class Factors(Protocol):
    """A factorised Jacobian, of any shape and rank."""

    nullity: int  # dimension of the null space, or an estimate that is positive if it is
    null_basis: Matrix | None  # Z, formed on small problems only

    @property
    def fill(self) -> float:
        """The width of a band that costs as much as the sparse factors do, or 0."""

    def min_norm(self, rhs: Vector) -> Vector:
        """Return J⁺·rhs: the shortest w that minimises ‖Jw − rhs‖."""

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        """Return (w, s) with vector = w + Jᵀs and Jw = 0."""

    def damped(self, rhs: Vector, damping: float) -> Vector:
        """Return the w that minimises ‖Jw − rhs‖² + damping·‖w‖²."""


def project(factors: Factors, vector: Vector) -> tuple[Vector, Vector]:
    """Split the vector as `Factors.split` does, and project again if w has lost its digits."""
    projected, multipliers = factors.split(vector)
    # With Z at hand, w lies in its span whatever the cancellation.
    if factors.null_basis is None and 0 < norm(projected) < _CANCELLATION * norm(vector):
        projected = factors.split(projected)[0]
    return projected, multipliers


# Vectors


def dot(one: Vector, other: Vector) -> float:
    """Return the inner product, at a third of the call overhead of NumPy's."""
    return ddot(one, other) if len(one) else 0.0


def norm(vector: Vector) -> float:
    """Return the 2-norm. BLAS's own cannot overflow, but is slow on a long vector."""
    if len(vector) > _SHORT:
        square = ddot(vector, vector)
        if square != math.inf:
            return math.sqrt(square)
    return dnrm2(vector) if len(vector) else 0.0


def smallest(values: Vector) -> float:
    """Return the least entry. On a short vector, argmin costs a third of what min does."""
    return values.item(values.argmin())


def largest(values: Vector) -> float:
    return values.item(values.argmax())


# Matrices in any storage


def times(matrix: Matrix, vector: Vector) -> Vector:
    """Return the product. `dot` is the quicker call on a small array, and `@` on a sparse one."""
    return matrix.dot(vector) if isinstance(matrix, np.ndarray) else matrix @ vector


def curvature(hessian: Matrix | None, direction: Vector) -> float:
    """Return dᵀBd, where None stands for B = 0."""
    return 0.0 if hessian is None else dot(direction, times(hessian, direction))


def disc_radii(matrix: Matrix, diagonal: Vector, weights: Vector) -> Vector:
    """Return the radii of Gershgorin's discs with weights w: the sums of |a_ij|·w_j over j ≠ i."""
    is_dense = isinstance(matrix, np.ndarray)
    magnitudes = abs(matrix) if is_dense else with_entries(matrix, abs(matrix.data))
    return magnitudes @ weights - abs(diagonal) * weights


def frobenius_norm(matrix: Matrix) -> float:
    """Return the Frobenius norm. That of an operator is not to be had, and is taken as 1."""
    if isinstance(matrix, np.ndarray):
        return norm(matrix.ravel("K"))
    return norm(matrix.data) if hasattr(matrix, "data") else 1.0


def restricted(matrix: Matrix, rows: Matrix | None, columns: Matrix) -> Matrix:
    """Return the submatrix of these rows and columns. None stands for all the rows."""
    if isinstance(matrix, LinearOperator):
        p, n = matrix.shape
        left = eye_array(p, format="csr")
        if rows is not None:
            left = left[rows]
        right = eye_array(n, format="csr")[:, columns]
        return aslinearoperator(left) @ matrix @ aslinearoperator(right)
    if rows is not None:
        matrix = matrix[rows]
    return matrix[:, columns]


def squared_row_norms(matrix: Matrix) -> Vector:
    """Return the diagonal of AAᵀ, as scales. A row that vanishes gets the longest row's, or 1."""
    if isinstance(matrix, np.ndarray):
        squares = np.vecdot(matrix, matrix)
    else:
        squares = with_entries(matrix, matrix.data * matrix.data) @ np.ones(matrix.shape[1])
    if len(squares):
        negligible = EPSILON**2 * largest(squares)
        if smallest(squares) <= negligible:
            squares[squares <= negligible] = largest(squares) or 1.0
    return squares


# Matrices in compressed sparse row (CSR) storage


def as_csr(matrix: Matrix) -> Matrix:
    """Store an array as CSR with its zeros, so that its pattern is the same at every iterate."""
    if not isinstance(matrix, np.ndarray):
        return matrix
    p, n = matrix.shape
    indices = np.tile(np.arange(n), p)
    indptr = n * np.arange(p + 1)
    return csr_array((matrix.ravel(), indices, indptr), (p, n))


def same_pattern(one: Matrix, other: Matrix) -> bool:
    """Say whether two CSR matrices store their entries in the same places."""
    if one.indices is other.indices and one.indptr is other.indptr:
        return True
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


def row_indices(matrix: Matrix) -> Matrix:
    """Return the row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def with_entries(matrix: Matrix, entries: Vector) -> Matrix:
    """Return a sparse matrix of the same pattern with other entries, without SciPy's checks."""
    other = object.__new__(type(matrix))
    vars(other).update(vars(matrix), data=entries)
    return other


class Transposer:
    """Gives Aᵀ without the checks that SciPy makes on each new one, while A keeps its pattern."""

    def __init__(self) -> None:
        self._pattern: Matrix | None = None
        self._transposed_pattern: Matrix | None = None

    def __call__(self, matrix: Matrix) -> Matrix:
        if not isinstance(matrix, csr_array):
            return matrix.T
        if self._pattern is None or not same_pattern(matrix, self._pattern):
            self._pattern = matrix
            self._transposed_pattern = matrix.T
        return with_entries(self._transposed_pattern, matrix.data)
