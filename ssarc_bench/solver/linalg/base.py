"""What the method needs from the Jacobian, whatever its storage."""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy.linalg import blas

from ssarc_bench.solver.model import Matrix, Vector

EPSILON = 2.220446049250313e-16

Solve: TypeAlias = Callable[[Vector], Vector]


def norm(vector: Vector) -> float:
    """The 2-norm, at a third of the call overhead of `numpy.linalg.norm`."""
    square = vector.dot(vector)
    return math.sqrt(square) if square != math.inf else blas.dnrm2(vector)


def frobenius_norm(matrix: Matrix) -> float:
    """An operator's is not to be had, and is taken as 1."""
    if isinstance(matrix, np.ndarray):
        return norm(matrix.ravel("K"))
    return norm(matrix.data) if hasattr(matrix, "data") else 1.0


def same_pattern(one: Matrix, other: Matrix) -> bool:
    """Of two CSR matrices."""
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


class Factors(Protocol):
    """A factorised Jacobian, of any rank."""

    nullity: int  # dimension of the null space, or an estimate that is positive if it is
    null_basis: Matrix | None  # Z, formed on small problems only

    def min_norm(self, rhs: Vector) -> Vector:
        """J⁺·rhs: the shortest w that minimises ‖Jw − rhs‖."""

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        """(w, s) with vector = w + Jᵀs and Jw = 0."""

    def damped(self, rhs: Vector, damping: float) -> Vector:
        """The w that minimises ‖Jw − rhs‖² + damping·‖w‖²."""
