"""Solve with the shifted reduced Hessian B^Z + σI, and test its definiteness, without Z:

    [B + σI, Jᵀ; J, 0][h; y] = [r; 0]    gives    h = Z(B^Z + σI)⁻¹Zᵀr,

and the matrix has p negative eigenvalues and no zero one just if B^Z + σI is positive definite, for
a J of full rank. See Nocedal and Wright (2006), section 16.2. The search for σ is ours.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.solver.linalg.base import (
    EPSILON,
    KKTSolve,
    NotConvex,
    Solve,
    disc_radii,
    smallest,
)
from ssarc_bench.solver.linalg.kkt import KKT
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care
from ssarc_bench.solver.model import Matrix, Vector

_LEAST_SHIFT = 1e-10  # Guard: the least σ, over a typical diagonal entry of B.
_FIRST_CONVEX_SHIFT = 1e-4  # Tuned: the first σ to try against negative curvature, over the same.
_MOST_SHIFT = 1e6  # Guard: over B's largest entry. No row is so long that it could need more.
_SHIFT_GROWTH = 4.0  # Tuned: the factor from a σ that is too small to the next.
_NEAR = 10.0  # Tuned: factors serve any shift within this ratio of their own.
_ACCURACY = 1e-2  # Tuned: the relative residual of a solve, which only picks a direction.
_TINY_SCALE = 1e-150  # Guard: with a smaller B as its scale, σ could underflow.
# Guard: this clearance balances the change to the matrix against the factors' rounding error.
_LEAST_ERROR = Care(clearance=math.sqrt(EPSILON))


class Preconditioner:
    """Keeps the ordering, and the shifts that served, from one iterate to the next."""

    def __init__(self) -> None:
        self.kkt = KKT(0)
        self._matrices: tuple[Matrix, Matrix] = (None, None)
        self._solve: KKTSolve | None = None
        self.shift = 0.0  # σ of the factors
        self._convex_shift = 0.0  # the last σ that negative curvature called for

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        """Take a new B and J, and find the scales against which σ is measured."""
        if hessian is self._matrices[0] and jacobian is self._matrices[1]:
            return
        self._matrices = (hessian, jacobian)
        self._solve = None
        self.kkt.load(hessian, jacobian)
        self._scale = self.kkt.scale if self.kkt.scale > _TINY_SCALE else 1.0
        diagonal = hessian.diagonal()
        magnitudes = abs(diagonal)
        nonzero = magnitudes[magnitudes > 0] if magnitudes.any() else np.array([self._scale])
        middle = len(nonzero) // 2
        median = np.partition(nonzero, middle)[middle]
        self._typical = max(float(median), math.sqrt(EPSILON) * self._scale)
        self._floor = _LEAST_SHIFT * self._typical  # the least σ that may serve at this iterate
        # With no constraints, a σ that leaves a negative diagonal entry is known to fail.
        self._failing_shift = 0.0 if jacobian.shape[0] else -smallest(diagonal)

    def is_convex(self, hessian: Matrix, jacobian: Matrix, shift: float) -> bool:
        """Say whether B + shift·I is positive definite on the null space of J, for a shift > 0."""
        p, n = jacobian.shape
        diagonal = hessian.diagonal()
        shifted_diagonal = diagonal + shift
        if smallest(shifted_diagonal) > 0:  # so it may be definite on the whole space
            if _is_diagonally_dominant(hessian, diagonal, shifted_diagonal):
                return True
            # Without an ordering at hand, B alone is much the cheaper to factorise.
            is_cheaper = p > 0 and self._matrices[0] is None
            if is_cheaper and Preconditioner().is_convex(hessian, csr_array((0, n)), shift):
                return True
        self.load(hessian, jacobian)
        return self._factorize(shift, _LEAST_ERROR) is not None

    def solver(self, hessian: Matrix, jacobian: Matrix, shift: float) -> Solve:
        """Return r ↦ Z(B^Z + σI)⁻¹Zᵀr, for a σ near `shift` that makes the matrix definite.

        If no σ does, as after an overflow, this is the identity.
        """
        self.load(hessian, jacobian)
        self._find_shift(shift)
        solve = self._solve
        p, n = jacobian.shape

        def apply(rhs: Vector) -> Vector:
            if not solve:
                return rhs
            try:
                return solve(np.concatenate([rhs, np.zeros(p)]), _ACCURACY)[:n]
            except NotConvex:  # pivoting has shown what the first factors hid
                self._reject_factors()
                return self.solver(hessian, jacobian, shift)(rhs)

        return apply

    def _find_shift(self, shift: float) -> None:
        """Factorise until σ makes the matrix definite, and is near its lower bound `least`.

        That bound is at first the shift that was asked for, and then the last σ that failed. So σ
        ends just above the most negative curvature, and solves bring that direction out.
        """
        least = max(shift, self._floor)
        trial = least
        if not self._solve and least < self._failing_shift:
            least = self._failing_shift
            self._floor = 2 * self._failing_shift
            trial = max(self._convex_shift, _SHIFT_GROWTH * least)
        while not (self._solve and least / _NEAR <= self.shift <= least * _NEAR):
            solve = self._factorize(trial)
            if solve:
                self._solve = solve
                self.shift = trial
                if trial > least:
                    self._convex_shift = trial
            elif trial < _MOST_SHIFT * self._scale:
                least = trial
                self._floor = _SHIFT_GROWTH * trial
            else:
                break
            if self._solve and self.shift > least:
                trial = math.sqrt(least * self.shift)  # bisection of log σ
            else:
                guess = self._convex_shift or _FIRST_CONVEX_SHIFT * self._typical
                trial = max(guess, _SHIFT_GROWTH * least)

    def _reject_factors(self) -> None:
        self._solve = None
        self._floor = _SHIFT_GROWTH * self.shift

    def _factorize(self, shift: float, care: Care = USUAL_CARE) -> KKTSolve | None:
        """Factorise for σ = shift, or return None if B^Z + σI is not positive definite."""
        p, n = self._matrices[1].shape
        try:
            return self.kkt.solver(np.full(n, shift), np.zeros(p), care)
        except NotConvex:
            return None


def _is_diagonally_dominant(hessian: Matrix, diagonal: Vector, centres: Vector) -> bool:
    """Say whether Gershgorin's discs show B to be positive definite, with `centres` as diagonal.

    The plain discs are tried first, and then discs with weights that suit a long row.
    """
    weights = np.ones(len(diagonal))
    for _ in range(2):
        radii = disc_radii(hessian, diagonal, weights)
        if (radii < centres * weights).all():
            return True
        weights = 1 + radii / centres
    return False
