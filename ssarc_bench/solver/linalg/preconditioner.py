"""Solves with B^Z + σI, and its definiteness, from factors of the KKT matrix."""

import math

import numpy as np
from scipy.sparse import csr_array

from ssarc_bench.solver.linalg.base import EPSILON, Solve, disc_radii, smallest
from ssarc_bench.solver.linalg.kkt import KKT, KKTSolve
from ssarc_bench.solver.linalg.sparse_kkt import USUAL_CARE, Care, NotConvex
from ssarc_bench.solver.model import Matrix

_LEAST_SHIFT, _FIRST_GUESS = 1e-10, 1e-4  # σ, over a typical diagonal entry of B
_MOST_SHIFT = 1e6  # over B's largest entry: no row is so long that it could need more
_STRIDE = 4.0  # from a σ that is too small to the next
_NEAR = 10.0  # factors serve any shift within this ratio of their own
_ACCURACY = 1e-2
_LEAST_ROUNDING = Care(clearance=math.sqrt(EPSILON))


class Preconditioner:
    """Keeps the ordering, and the shifts that served, from one iterate to the next."""

    def __init__(self) -> None:
        self.kkt = KKT(0)
        self._matrices: tuple[Matrix, Matrix] = (None, None)
        self._solve: KKTSolve | None = None
        self.shift = 0.0  # σ of the factors
        self._convex_shift = 0.0  # the last σ that negative curvature called for

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        if hessian is self._matrices[0] and jacobian is self._matrices[1]:
            return
        self._matrices, self._solve = (hessian, jacobian), None
        self.kkt.load(hessian, jacobian)
        self._scale = self.kkt.scale if self.kkt.scale > 1e-150 else 1.0  # or σ could underflow
        curved = abs(diagonal := hessian.diagonal())
        curved = curved[curved > 0] if curved.any() else np.array([self._scale])
        median = np.partition(curved, len(curved) // 2)[len(curved) // 2]
        self._typical = max(float(median), math.sqrt(EPSILON) * self._scale)
        self._floor = _LEAST_SHIFT * self._typical  # the least σ that may serve at this iterate
        # With no constraints, a σ that leaves a negative diagonal is known to fail.
        self._failing = 0.0 if jacobian.shape[0] else -smallest(diagonal)

    def is_convex(self, hessian: Matrix, jacobian: Matrix, shift: float) -> bool:
        """Whether B + shift·I is positive definite on the null space of J, for a shift above 0."""
        diagonal, (p, n) = hessian.diagonal(), jacobian.shape
        if smallest(centres := diagonal + shift) > 0:
            weights = np.ones(n)
            for _ in range(2):  # plain discs, then with weights that suit a long row
                if ((radii := disc_radii(hessian, diagonal, weights)) < centres * weights).all():
                    return True
                weights = 1 + radii / centres
            # Without an ordering at hand, B alone is much the cheaper to factorise.
            is_cheaper = p and self._matrices[0] is None
            if is_cheaper and Preconditioner().is_convex(hessian, csr_array((0, n)), shift):
                return True
        self.load(hessian, jacobian)
        return self._factorize(shift, _LEAST_ROUNDING) is not None

    def solver(self, hessian: Matrix, jacobian: Matrix, shift: float) -> Solve:
        """Applies (B^Z + σI)⁻¹, for a σ that makes it positive definite and is near `shift`."""
        self.load(hessian, jacobian)
        least = trial = max(shift, self._floor)
        if not self._solve and least < self._failing:
            least, self._floor = self._failing, 2 * self._failing
            trial = max(self._convex_shift, _STRIDE * least)
        while not (self._solve and least / _NEAR <= self.shift <= least * _NEAR):
            if solve := self._factorize(trial):
                self._solve, self.shift = solve, trial
                if trial > least:
                    self._convex_shift = trial
            elif trial < _MOST_SHIFT * self._scale:
                least, self._floor = trial, _STRIDE * trial
            else:
                break
            # σ ends just above the most negative curvature, so that solves bring that out.
            if self._solve and self.shift > least:
                trial = math.sqrt(least * self.shift)
            else:
                trial = max(self._convex_shift or _FIRST_GUESS * self._typical, _STRIDE * least)
        solve, (p, n) = self._solve, jacobian.shape

        def apply(rhs: Matrix) -> Matrix:
            try:
                return solve(np.concatenate([rhs, np.zeros(p)]), _ACCURACY)[:n] if solve else rhs
            except NotConvex:  # pivoting has shown what the first factors hid
                self._solve, self._floor = None, _STRIDE * self.shift
                return self.solver(hessian, jacobian, shift)(rhs)

        return apply

    def _factorize(self, shift: float, care: Care = USUAL_CARE) -> KKTSolve | None:
        p, n = self._matrices[1].shape
        try:
            return self.kkt.solver(np.full(n, shift), np.zeros(p), care)
        except NotConvex:
            return None
