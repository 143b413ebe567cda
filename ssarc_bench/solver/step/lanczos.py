"""The one Lanczos process that serves every shift.

It reduces the Hessian on the null space of J to a tridiagonal T, starting from −g^Z, and runs
only as far as some shift asks it to.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from ssarc_bench.solver.linalg.base import EPSILON, Factors, dot, norm
from ssarc_bench.solver.model import Matrix, Vector

# The basis is kept, so that a shift costs only scalars; this bounds it at 800 MB.
_MAX_BASIS_ENTRIES = 10**8
_MAX_STEPS = 2000
_LEAST_SINE = 1e-7  # to a span; a direction nearer to it differs mostly by rounding error


class Lanczos(Protocol):
    start_norm: float  # ‖g^Z‖
    diagonal: list[float]  # δ_0, δ_1, …
    coupling: list[float]  # μ_1, μ_2, …: as many, the last one leading out of T

    def extend(self) -> bool:
        """Take one more step, or say that there is none to take."""

    def combine(self, coordinates: list[float]) -> Vector:
        """The vector of Rⁿ that has these coordinates in the Lanczos basis."""


class ProjectedLanczos:
    """Lanczos on PBP, with P the projector on the null space: Z's steps without Z."""

    def __init__(self, hessian: Matrix, factors: Factors, projected_gradient: Vector) -> None:
        self._hessian, self._factors = hessian, factors
        self.start_norm = norm(projected_gradient)
        self.diagonal: list[float] = []
        self.coupling: list[float] = []
        self._basis: list[Vector] = []
        self._next = -projected_gradient / self.start_norm if self.start_norm > 0 else None
        # Lost orthogonality can take the process past the dimension of the space.
        room = max(_MAX_BASIS_ENTRIES // len(projected_gradient), 20)
        self._limit = min(2 * factors.nullity, getattr(hessian, "most_steps", _MAX_STEPS), room)
        self.budget = self._limit  # lowered by a caller that has a better way past that many steps
        self.is_over_budget = False

    def extend(self) -> bool:
        vector = self._next
        if vector is None or len(self._basis) >= self._limit:
            return False
        if len(self._basis) >= self.budget:
            self.is_over_budget = True
            return False
        product = self._hessian @ vector
        scale = norm(product)
        diagonal = dot(vector, product)
        product = product - diagonal * vector
        if self._basis:
            product = blas.daxpy(self._basis[-1], product, a=-self.coupling[-1])
        product = self._factors.split(product)[0]
        coupling = norm(product)
        self._basis.append(vector)
        self.diagonal.append(diagonal)
        invariant = not coupling > 1000 * EPSILON * scale
        self.coupling.append(0.0 if invariant else coupling)
        self._next = None if invariant else product / coupling
        return True

    def combine(self, coordinates: list[float]) -> Vector:
        total = coordinates[0] * self._basis[0]
        for coordinate, vector in zip(coordinates[1:], self._basis[1:], strict=False):
            total = blas.daxpy(vector, total, a=coordinate)
        return total


class HouseholderLanczos:
    """The same T and basis in a small space, from one call to LAPACK.

    Householder reduction of VᵀBV bordered by g^Z is the Lanczos process started at g^Z (the
    implicit Q theorem), except that the couplings may come with either sign.
    """

    def __init__(self, space: Matrix, reduced_hessian: Matrix, gradient: Vector) -> None:
        """`space` is V, whose orthonormal columns lie in the null space."""
        self._space = space
        self._reflections: tuple[Matrix, Vector] | None = None
        reduced_gradient = gradient.dot(space)
        size = len(reduced_gradient)
        if size == 1:
            first = reduced_gradient.item()
            self.diagonal, self.coupling = [reduced_hessian.item()], [0.0]
        else:
            bordered = np.zeros((size + 1, size + 1), order="F")
            bordered[1:, 0] = reduced_gradient
            bordered[1:, 1:] = reduced_hessian
            packed, diagonal, coupling, scalars, _ = lapack.dsytrd(bordered, 1)
            first, self.coupling = coupling.item(0), [*coupling.tolist()[1:], 0.0]
            self.diagonal = diagonal.tolist()[1:]
            self._reflections = packed[1:, :-1], scalars
        self.start_norm = abs(first)
        self._sign = -1.0 if first > 0 else 1.0

    def extend(self) -> bool:
        return False

    def combine(self, coordinates: list[float]) -> Vector:
        padding = [0.0] * (len(self.diagonal) - len(coordinates))
        padded = [self._sign * coordinate for coordinate in coordinates] + padding
        if self._reflections:
            padded = lapack.dormqr("L", "N", *self._reflections, padded, 1)[0]
        return self._space.dot(padded)


class Span:
    """An orthonormal basis V of a few directions in the null space, g^Z first, and VᵀBV."""

    def __init__(self, hessian: Matrix, factors: Factors, gradient: Vector, capacity: int) -> None:
        self._hessian, self._factors, self._gradient = hessian, factors, gradient
        self._rows = np.empty((capacity, len(gradient)))
        self._reduced = np.zeros((capacity, capacity))
        self._size = 0
        self._append(gradient)

    @property
    def is_full(self) -> bool:
        return self._size == len(self._rows)

    def add(self, direction: Vector) -> bool:
        """Its part in the null space. False if that brings nothing new."""
        rows, length = self._rows[: self._size], norm(direction)
        # Projected between the two passes of Gram-Schmidt: the first would magnify an earlier
        # projection's error, and a step would then use that to leave the null space.
        direction = self._factors.split(direction - rows.dot(direction).dot(rows))[0]
        direction -= rows.dot(direction).dot(rows)
        if is_new := norm(direction) > _LEAST_SINE * length:
            self._append(direction)
        return is_new

    def lanczos(self) -> HouseholderLanczos:
        k = self._size
        return HouseholderLanczos(self._rows[:k].T, self._reduced[:k, :k], self._gradient)

    def _append(self, direction: Vector) -> None:
        k = self._size
        np.divide(direction, norm(direction), out=self._rows[k])
        column = self._rows[: k + 1].dot(self._hessian @ self._rows[k])
        self._reduced[k, : k + 1] = self._reduced[: k + 1, k] = column
        self._size += 1
