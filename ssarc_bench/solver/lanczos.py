"""The one Lanczos process that serves every shift.

It reduces the Hessian on the null space of J to a tridiagonal T, starting from −g^Z, and runs
only as far as some shift asks it to.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from ssarc_bench.solver.linalg.base import EPSILON, Factors, norm
from ssarc_bench.solver.model import Matrix, Vector

# The basis is kept, so that a shift costs only scalars; this bounds it at 800 MB.
_MAX_BASIS_ENTRIES = 10**8
_MAX_STEPS = 2000


class Lanczos(Protocol):
    start_norm: float  # ‖g^Z‖
    diagonal: list[float]  # δ_0, δ_1, …
    coupling: list[float]  # μ_1, μ_2, …: as many, the last one leading out of T

    def extend(self) -> bool:
        """Take one more step, or say that there is none to take."""

    def combine(self, coordinates: list[float]) -> Vector:
        """The vector of Rⁿ that has these coordinates in the Lanczos basis."""


def start_lanczos(hessian: Matrix | None, factors: Factors, gradient: Vector) -> Lanczos:
    """For the model gradientᵀh + ½hᵀBh on the null space; `hessian` None means B = 0."""
    if factors.null_basis is not None and isinstance(hessian, np.ndarray):
        return _HouseholderLanczos(hessian, factors.null_basis, gradient)
    return _ProjectedLanczos(hessian, factors, gradient)


class _ProjectedLanczos:
    """Lanczos on PBP, with P the projector on the null space: Z's steps without Z."""

    def __init__(self, hessian: Matrix | None, factors: Factors, gradient: Vector) -> None:
        self._hessian, self._factors = hessian, factors
        start = factors.split(gradient)[0]
        if norm(start) < 1e-4 * norm(gradient):  # cancellation has left rounding error behind
            start = factors.split(start)[0]
        self.start_norm = norm(start)
        self.diagonal: list[float] = []
        self.coupling: list[float] = []
        self._basis: list[Vector] = []
        self._next = -start / self.start_norm if self.start_norm > 0 else None
        # Lost orthogonality can take the process past the dimension of the space.
        self._limit = min(
            2 * factors.nullity, _MAX_STEPS, max(_MAX_BASIS_ENTRIES // len(start), 20)
        )

    def extend(self) -> bool:
        vector = self._next
        if vector is None or len(self._basis) >= self._limit:
            return False
        product = np.zeros(len(vector)) if self._hessian is None else self._hessian @ vector
        scale = norm(product)
        diagonal = float(vector.dot(product))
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


class _HouseholderLanczos:
    """The same T and basis for a small problem, from one call to LAPACK.

    Householder reduction of ZᵀBZ bordered by g^Z is the Lanczos process started at g^Z (the
    implicit Q theorem), except that the couplings may come with either sign.
    """

    def __init__(self, hessian: Matrix, null_basis: Matrix, gradient: Vector) -> None:
        self._null_basis = null_basis
        reduced_gradient = gradient.dot(null_basis)
        reduced_hessian = null_basis.T.dot(hessian.dot(null_basis))
        size = len(reduced_gradient)
        if size == 1:
            first, self.diagonal, self.coupling = (
                reduced_gradient.item(),
                [reduced_hessian.item()],
                [0.0],
            )
            self._basis = null_basis
        else:
            bordered = np.zeros((size + 1, size + 1), order="F")
            bordered[1:, 0] = reduced_gradient
            bordered[1:, 1:] = reduced_hessian
            packed, diagonal, coupling, scalars, _ = lapack.dsytrd(bordered, 1)
            first, *self.coupling = [*coupling.tolist(), 0.0]
            self.diagonal = diagonal.tolist()[1:]
            self._basis = null_basis.dot(lapack.dorgqr(packed[1:, :-1], scalars)[0])
        self.start_norm = abs(first)
        self._sign = -1.0 if first > 0 else 1.0

    def extend(self) -> bool:
        return False

    def combine(self, coordinates: list[float]) -> Vector:
        padding = [0.0] * (len(self.diagonal) - len(coordinates))
        return self._basis.dot([self._sign * coordinate for coordinate in coordinates] + padding)
