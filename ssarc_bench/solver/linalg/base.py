"""What the method needs from the Jacobian, whatever its storage, and helpers for CSR matrices."""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy.linalg.blas import ddot, dnrm2
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.model import Matrix, Vector

EPSILON = 2.220446049250313e-16
_CANCELLATION = 1e-4  # a difference this much smaller than its terms has lost four digits
_SHORT = 64  # entries

Solve: TypeAlias = Callable[[Vector], Vector]


class Factors(Protocol):
    """A factorised Jacobian, of any shape and rank."""

    nullity: int  # dimension of the null space, or an estimate that is positive if it is
    null_basis: Matrix | None  # Z, formed on small problems only

    @property
    def fill(self) -> float:
        """The width of a band that costs as much as the sparse factors do, or 0."""

    def min_norm(self, rhs: Vector) -> Vector:
        """J⁺·rhs: the shortest w that minimises ‖Jw − rhs‖."""

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        """(w, s) with vector = w + Jᵀs and Jw = 0."""

    def damped(self, rhs: Vector, damping: float) -> Vector:
        """The w that minimises ‖Jw − rhs‖² + damping·‖w‖²."""


def project(factors: Factors, vector: Vector) -> tuple[Vector, Vector]:
    """(w, s) with vector = w + Jᵀs and Jw = 0, accurate even where w is much the smaller."""
    projected, multipliers = factors.split(vector)
    # With Z at hand, w lies in its span whatever the cancellation.
    if factors.null_basis is None and 0 < norm(projected) < _CANCELLATION * norm(vector):
        projected = factors.split(projected)[0]
    return projected, multipliers


def dot(one: Vector, other: Vector) -> float:
    """At a third of the call overhead of NumPy's, which is the whole cost on a small problem."""
    return ddot(one, other) if len(one) else 0.0


def norm(vector: Vector) -> float:
    """The 2-norm. BLAS's own cannot overflow, but is slow on a long vector."""
    if len(vector) > _SHORT and (square := ddot(vector, vector)) != math.inf:
        return math.sqrt(square)
    return dnrm2(vector) if len(vector) else 0.0


def smallest(values: Vector) -> float:
    """On a short vector, argmin costs a third of what min does."""
    return values.item(values.argmin())


def largest(values: Vector) -> float:
    return values.item(values.argmax())


def times(matrix: Matrix, vector: Vector) -> Vector:
    """`dot` is the quicker call on a small array, and `@` on a sparse one."""
    return matrix.dot(vector) if isinstance(matrix, np.ndarray) else matrix @ vector


def curvature(hessian: Matrix | None, direction: Vector) -> float:
    """dᵀBd, where None stands for B = 0."""
    return 0.0 if hessian is None else dot(direction, times(hessian, direction))


def disc_radii(matrix: Matrix, diagonal: Vector, weights: Vector) -> Vector:
    """Gershgorin's: the weighted sum of each row's sizes, without its diagonal entry."""
    is_dense = isinstance(matrix, np.ndarray)
    sizes = abs(matrix) if is_dense else with_entries(matrix, abs(matrix.data))
    return sizes @ weights - abs(diagonal) * weights


class Transposer:
    """Aᵀ, without the checks that SciPy makes on each new one, while A keeps its pattern."""

    def __init__(self) -> None:
        self._known: tuple[Matrix, Matrix] | None = None

    def __call__(self, matrix: Matrix) -> Matrix:
        if not isinstance(matrix, csr_array):
            return matrix.T
        if not (self._known and same_pattern(matrix, self._known[0])):
            self._known = matrix, matrix.T
        return with_entries(self._known[1], matrix.data)


def frobenius_norm(matrix: Matrix) -> float:
    """An operator's is not to be had, and is taken as 1."""
    if isinstance(matrix, np.ndarray):
        return norm(matrix.ravel("K"))
    return norm(matrix.data) if hasattr(matrix, "data") else 1.0


def as_csr(matrix: Matrix) -> Matrix:
    """An array keeps its zeros, so that its pattern is the same at every iterate."""
    if not isinstance(matrix, np.ndarray):
        return matrix
    p, n = matrix.shape
    return csr_array((matrix.ravel(), np.tile(np.arange(n), p), n * np.arange(p + 1)), (p, n))


def same_pattern(one: Matrix, other: Matrix) -> bool:
    """Of two CSR matrices."""
    if one.indices is other.indices and one.indptr is other.indptr:
        return True
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


def row_indices(matrix: Matrix) -> Matrix:
    """The row of each entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def with_entries(matrix: Matrix, entries: Vector) -> Matrix:
    """Other entries in the same places, without the cost of the constructor's checks."""
    other = object.__new__(type(matrix))
    vars(other).update(vars(matrix), data=entries)
    return other


def restricted(matrix: Matrix, rows: Matrix | None, columns: Matrix) -> Matrix:
    """To these rows, or with None to all, and these columns."""
    if isinstance(matrix, LinearOperator):
        left, right = (eye_array(size, format="csr") for size in matrix.shape)
        left = left if rows is None else left[rows]
        return aslinearoperator(left) @ matrix @ aslinearoperator(right[:, columns])
    return (matrix if rows is None else matrix[rows])[:, columns]


def squared_row_norms(matrix: Matrix) -> Vector:
    """As scales for the rows: one that vanishes is given the longest's, or 1."""
    if isinstance(matrix, np.ndarray):
        squares = np.vecdot(matrix, matrix)
    else:
        squares = with_entries(matrix, matrix.data * matrix.data) @ np.ones(matrix.shape[1])
    if len(squares) and smallest(squares) <= (tiny := EPSILON**2 * largest(squares)):
        squares[squares <= tiny] = largest(squares) or 1.0
    return squares
