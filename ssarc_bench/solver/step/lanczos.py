"""The Lanczos process on the reduced Hessian B^Z = ZᵀBZ, started from −g^Z.

After k steps it has an orthonormal basis V = [v_0, …, v_{k−1}] of the Krylov space, for which

    VᵀB^Z V = T,    Vᵀg^Z = −‖g^Z‖e_0,

where T is tridiagonal, with δ_0, δ_1, … on its diagonal and μ_1, μ_2, … beside it. B^Z + λI has the
same Krylov space and the matrix T + λI, so one process serves every shift λ. These are lines 6 and
7 of the paper's Algorithm 1. The basis is kept, so that a further shift costs only scalars.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from ssarc_bench.solver.linalg.base import EPSILON, Factors, dot, norm
from ssarc_bench.solver.model import Matrix, Vector

_MAX_BASIS_ENTRIES = 10**8  # Guard: the basis takes at most 800 MB,
_LEAST_BASIS_VECTORS = 20  # Guard: but there is always room for this many vectors.
_MAX_STEPS = 2000  # Guard: for a Hessian that sets no limit of its own.
_BREAKDOWN = 1000 * EPSILON  # Guard: a μ below this share of ‖Bv‖ is rounding error.


class Lanczos(Protocol):
    """The tridiagonal T as far as it is known, and the basis V that belongs to it."""

    start_norm: float  # ‖g^Z‖
    diagonal: list[float]  # δ_0, δ_1, …
    coupling: list[float]  # μ_1, μ_2, …: as many, the last one leading out of T

    def extend(self) -> bool:
        """Take one more step, or return False if there is none to take."""

    def combine(self, coordinates: list[float]) -> Vector:
        """Return the vector of Rⁿ that has these coordinates in the Lanczos basis."""


class ProjectedLanczos:
    """Lanczos on PBP, where P = ZZᵀ projects on the null space of J.

    It takes the same steps as Lanczos on ZᵀBZ, and needs no Z. It runs only as far as it is asked.
    """

    def __init__(self, hessian: Matrix, factors: Factors, projected_gradient: Vector) -> None:
        self._hessian = hessian
        self._factors = factors
        self.start_norm = norm(projected_gradient)
        self.diagonal: list[float] = []
        self.coupling: list[float] = []
        self._basis: list[Vector] = []
        self._next = -projected_gradient / self.start_norm if self.start_norm > 0 else None
        room = max(_MAX_BASIS_ENTRIES // len(projected_gradient), _LEAST_BASIS_VECTORS)
        # Lost orthogonality can take the process past the dimension of the space.
        self._limit = min(2 * factors.nullity, getattr(hessian, "most_steps", _MAX_STEPS), room)
        self._budget = self._limit
        self.is_over_budget = False  # a step was refused that a larger budget would allow

    def set_budget(self, steps: int) -> None:
        """Allow this many steps in all, for a caller that has a cheaper way beyond them."""
        self._budget = steps
        self.is_over_budget = False

    def extend(self) -> bool:
        """Compute δ_j = v_jᵀBv_j and μ_{j+1}v_{j+1} = P(Bv_j − δ_j v_j − μ_j v_{j−1})."""
        vector = self._next
        if vector is None or len(self._basis) >= self._limit:
            return False
        if len(self._basis) >= self._budget:
            self.is_over_budget = True
            return False
        product = self._hessian @ vector
        product_norm = norm(product)
        diagonal = dot(vector, product)
        remainder = product - diagonal * vector
        if self._basis:
            remainder = blas.daxpy(self._basis[-1], remainder, a=-self.coupling[-1])
        remainder = self._factors.split(remainder)[0]
        coupling = norm(remainder)
        self._basis.append(vector)
        self.diagonal.append(diagonal)
        if coupling > _BREAKDOWN * product_norm:
            self.coupling.append(coupling)
            self._next = remainder / coupling
        else:  # The Krylov space is invariant, so it holds the exact solution for every shift.
            self.coupling.append(0.0)
            self._next = None
        return True

    def combine(self, coordinates: list[float]) -> Vector:
        total = coordinates[0] * self._basis[0]
        for coordinate, vector in zip(coordinates[1:], self._basis[1:], strict=False):
            total = blas.daxpy(vector, total, a=coordinate)
        return total


class HouseholderLanczos:
    """The whole of T in a small space with orthonormal basis W, from one call to LAPACK.

    By the implicit Q theorem, Householder's reduction of [0, gᵀW; Wᵀg, WᵀBW] to tridiagonal form
    is the Lanczos process started at Wᵀg, except that the couplings may come with either sign.
    """

    def __init__(self, space: Matrix, reduced_hessian: Matrix, gradient: Vector) -> None:
        """`space` is W, whose columns lie in the null space of J. `reduced_hessian` is WᵀBW."""
        self._space = space
        self._reflections: tuple[Matrix, Vector] | None = None
        reduced_gradient = gradient.dot(space)
        size = len(reduced_gradient)
        if size == 1:
            signed_norm = reduced_gradient.item()
            self.diagonal = [reduced_hessian.item()]
            self.coupling = [0.0]
        else:
            bordered = np.zeros((size + 1, size + 1), order="F")
            bordered[1:, 0] = reduced_gradient
            bordered[1:, 1:] = reduced_hessian
            packed, diagonal, coupling, scalars, _ = lapack.dsytrd(bordered, 1)  # lower triangle
            signed_norm = coupling.item(0)
            self.diagonal = diagonal.tolist()[1:]
            self.coupling = [*coupling.tolist()[1:], 0.0]
            self._reflections = (packed[1:, :-1], scalars)
        self.start_norm = abs(signed_norm)
        self._sign = -1.0 if signed_norm > 0 else 1.0  # turns the first vector against g

    def extend(self) -> bool:
        return False

    def combine(self, coordinates: list[float]) -> Vector:
        padding = [0.0] * (len(self.diagonal) - len(coordinates))
        padded = [self._sign * coordinate for coordinate in coordinates] + padding
        if self._reflections:
            padded = lapack.dormqr("L", "N", *self._reflections, padded, 1)[0]
        return self._space.dot(padded)
