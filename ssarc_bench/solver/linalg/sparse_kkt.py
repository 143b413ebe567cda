"""Sparse factors of K = [B + diag(a), Jᵀ; J, −diag(b)].

Factors without pivoting are several times as fast. They exist in any order if the matrix is
quasidefinite (Vanderbei, 1995), which takes a diagonal that is clear of zero. So they are those of

    K + clearance·diag(s),

where s holds the pivots to be expected, positive for x and negative for y. Iterative refinement on
K then corrects each solve. Where that fails, K itself is factorised with pivoting.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.linalg.band import factorize_band
from ssarc_bench.solver.linalg.base import (
    KKTSolve,
    NotConvex,
    Solve,
    disc_radii,
    dot,
    norm,
    smallest,
    with_entries,
)
from ssarc_bench.solver.linalg.kkt_pattern import KKTPattern
from ssarc_bench.solver.linalg.ldl import LDL, SparseLDL
from ssarc_bench.solver.linalg.refinement import Effort, refine
from ssarc_bench.solver.model import Matrix, Vector

# Tuned: the usual clearance. A larger one would hide the small singular values of a discretised
# differential equation, and the residual would not show it.
_USUAL_CLEARANCE = 1e-13
_FLAT = 1e-11  # Tuned: B is flat in a variable whose diagonal is below this share of its scale.
_CLEARANCE_IF_FLAT = 1e-9  # Tuned: small pivots of x and of y then multiply each other's error.
_CLEARANCE_GROWTH = 100.0  # Tuned: the factor after each zero pivot.
_MOST_CLEARANCE = 2e-7  # Tuned: pivoting takes over from here.
_CLEARANCES_WITH_PIVOTING = (0.0, 1e-14, 1e-11, 1e-8)  # Guard: tried in turn on a singular K.
_LEAST_B = 1e-18  # Guard: this share of its scale keeps K regular where rows of J are dependent.
_MOST_BALANCE = 1e6  # Guard: the most that a residual favours the rows of J over those of B.
_EFFORT = Effort(passes=8, stagnation=0.7)  # Tuned.
_FLAWLESS_RESIDUAL = 1e-10  # Tuned: this relative residual spares later solves their refinement.
_POOR_RESIDUAL = 1e-4  # Tuned: this one, after refinement, calls for pivoting.
_MAX_FAILURES = 3  # Tuned: after so many in a row, every factorisation pivots.
_SAMPLE_SIZE = 199  # Tuned: about so many entries of the diagonal give its median.
_HUGE_DIAGONAL = 1e30  # Guard: such an entry says nothing of the typical curvature.
_BAND_SPEED_UP = 8.0  # Tuned: band operations in the time of a sparse multiply-add.
_SPARSE_SPEED_UP = 3.0  # Tuned: the same for the operations of sparse factors.


class Care(NamedTuple):
    """What a caller asks of the sparse factors."""

    # The least pivot, as a share of its row's scale. The factors' rounding error is ε over this.
    clearance: float = _USUAL_CLEARANCE
    # Whether to pivot after a poor solve. A caller that checks it, and can do without, need not.
    pivots: bool = True


USUAL_CARE = Care()


class _UpperTriangle(NamedTuple):
    """K's entries, with the diagonal apart, as only that differs from one shift to the next."""

    off_diagonal: Vector  # with zeros in the diagonal's slots
    diagonal: Vector
    diagonal_slots: Matrix

    def entries(self, added: Vector | None = None) -> Vector:
        """Return the entries of K + diag(added)."""
        entries = self.off_diagonal.copy()
        entries[self.diagonal_slots] = self.diagonal if added is None else self.diagonal + added
        return entries


class SparseKKT:
    """Keeps the analysis of the pattern, and a record of how factors without pivoting fared."""

    def __init__(self) -> None:
        self._pattern: KKTPattern | None = None
        self._failures = 0  # in a row, of factors without pivoting
        self._least_clearance = 0.0  # that zero pivots have called for

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        """Take the B and J of the following solves, both in CSR form."""
        if not (self._pattern and self._pattern.fits(hessian, jacobian)):
            self._pattern = KKTPattern(hessian, jacobian)
        self._hessian = hessian
        self._jacobian = jacobian
        self._squared_jacobian = with_entries(jacobian, jacobian.data * jacobian.data)
        self._off_diagonal: Vector | None = None

    @property
    def operations(self) -> float:
        """The work of a factorisation, as far as it is known, in sparse multiply-adds."""
        pattern = self._pattern
        if not pattern:
            return 0.0
        if pattern.band:
            return self._hessian.shape[0] * pattern.band.below**2 / _BAND_SPEED_UP
        return self._ldl.operations / _SPARSE_SPEED_UP

    def solver(self, a: Vector, b: Vector, care: Care) -> KKTSolve:
        """Factorise K and return the function that solves with it, or raise NotConvex."""
        pattern = self._pattern
        assert pattern
        if pattern.band:
            slots = np.zeros((pattern.band.below + 1) * len(a))
            slots[pattern.band_slots] = self._hessian.data
            solve = factorize_band(pattern.band, slots, a)
            if not solve:
                raise NotConvex
            return lambda rhs, _: solve(rhs)
        matrix = self._assemble(pattern, a, b)
        if len(b):
            is_convex = smallest(a - self._dominating_shift) >= 0
            return self._constrained_solver(matrix, b, care, is_convex)
        factors = self._ldl.factorize(matrix.entries())
        if not factors or factors.negatives:
            raise NotConvex
        return lambda rhs, _: factors.solve(rhs)

    @property
    def _ldl(self) -> SparseLDL:
        assert self._pattern
        return self._pattern.triangle.ldl

    def _assemble(self, pattern: KKTPattern, a: Vector, b: Vector) -> _UpperTriangle:
        """Return K. What does not depend on a and b is kept until the next `load`."""
        n = len(a)
        diagonal_slots = pattern.triangle.diagonal_slots
        if self._off_diagonal is None:
            listed = np.concatenate([self._hessian.data, self._jacobian.data, [0.0]])
            entries = listed[pattern.triangle.sources]
            self._hessian_diagonal = entries[diagonal_slots[:n]]
            entries[diagonal_slots] = 0.0
            self._off_diagonal = entries
            if len(b):
                # By Gershgorin's theorem, B + diag(a) ⪰ 0 for every a that is at least this.
                radii = disc_radii(self._hessian, self._hessian_diagonal, np.ones(n))
                self._dominating_shift = radii - self._hessian_diagonal
        diagonal = np.concatenate([self._hessian_diagonal + a, -b])
        return _UpperTriangle(self._off_diagonal, diagonal, diagonal_slots)

    def _constrained_solver(
        self, matrix: _UpperTriangle, b: Vector, care: Care, is_convex: bool
    ) -> KKTSolve:
        """Factorise a K that has rows of J. `is_convex` says that B + diag(a) ⪰ 0 is known."""
        p, n = self._jacobian.shape
        scales = self._expected_pivots(matrix.diagonal[:n], b)
        matrix.diagonal[n:] += _LEAST_B * scales[n:]
        multiply = self._ldl.product(matrix.off_diagonal, matrix.diagonal)
        factors = None
        if self._failures < _MAX_FAILURES and not self._ldl.is_heavy:
            factors = self._factorize_regularized(matrix, scales, care.clearance, is_convex)
        if factors and factors.negatives > p:
            if not is_convex:
                raise NotConvex
            factors = None  # the inertia is known, so these factors are wrong
        fallback = None
        if factors:
            solve = factors.solve
            if care.pivots:
                fallback = partial(self._fall_back, matrix, scales, is_convex, self._failures)
            self._failures = 0
        else:
            solve = self._factorize_with_pivoting(matrix, scales, is_convex)
        return _RefinedSolve(solve, fallback, multiply, scales, self._squared_jacobian, b)

    def _expected_pivots(self, diagonal: Vector, b: Vector) -> Vector:
        """Return the scales s of the pivots, given the diagonal of B + diag(a).

        For x, s is that diagonal's magnitude, and at least its median. For y, it is the diagonal
        of the Schur complement −diag(b) − J·diag(s)⁻¹Jᵀ.
        """
        magnitudes = abs(diagonal)
        sample = magnitudes[:: 1 + len(magnitudes) // _SAMPLE_SIZE]
        sample = np.sort(sample[(sample > 0) & (sample < _HUGE_DIAGONAL)])
        median = sample[len(sample) // 2] if len(sample) else 1.0
        x_scales = np.maximum(magnitudes, median)
        y_scales = -b - self._squared_jacobian @ (1 / x_scales)
        return np.concatenate([x_scales, y_scales])

    def _factorize_regularized(
        self, matrix: _UpperTriangle, scales: Vector, clearance: float, is_convex: bool
    ) -> LDL | None:
        """Factorise without pivoting, and raise the clearance for as long as a pivot is zero."""
        p, n = self._jacobian.shape
        relative_diagonal = abs(matrix.diagonal / scales)
        if smallest(relative_diagonal[:n]) < _FLAT:
            clearance = max(clearance, _CLEARANCE_IF_FLAT)
        # Every x is regularised: B can be singular with a large diagonal, as in a sum of squares.
        relative_diagonal[:n] = 0.0
        clearance = max(clearance, self._least_clearance)
        while clearance < _MOST_CLEARANCE:
            added = np.where(relative_diagonal < clearance, clearance, 0.0) * scales
            entries = matrix.entries(added)
            if is_convex and math.isfinite(dot(entries, entries)):
                return self._ldl.factorize_quasidefinite(entries, p)
            factors = self._ldl.factorize(entries)
            if factors:
                return factors
            clearance = _CLEARANCE_GROWTH * clearance
            self._least_clearance = clearance
        self._record_failure(self._failures)
        return None

    def _factorize_with_pivoting(
        self, matrix: _UpperTriangle, scales: Vector, is_convex: bool
    ) -> Solve:
        """Factorise K itself if possible, and otherwise with the least clearance that serves.

        Dependent rows of J make K singular, or blur its inertia, and no shift of B mends that.
        """
        for clearance in _CLEARANCES_WITH_PIVOTING:
            entries = matrix.entries(clearance * scales if clearance else None)
            factors = self._ldl.factorize_with_pivoting(entries)
            if factors and factors.negatives <= self._jacobian.shape[0]:
                return factors.solve
            if factors and not is_convex:
                break
        raise NotConvex

    def _fall_back(
        self, matrix: _UpperTriangle, scales: Vector, is_convex: bool, earlier_failures: int
    ) -> Solve:
        """Replace factors whose solve proved poor, and count them as a failure after all."""
        solve = self._factorize_with_pivoting(matrix, scales, is_convex)
        self._record_failure(earlier_failures)
        return solve

    def _record_failure(self, earlier_failures: int) -> None:
        self._least_clearance = 0.0
        self._failures = earlier_failures + 1


class _RefinedSolve:
    """Solves with K by the factors of a nearby matrix, and by iterative refinement.

    Nothing that it holds may refer back to it: a cycle would keep its arrays until a collection.
    """

    def __init__(
        self,
        solve: Solve,
        fallback: Callable[[], Solve] | None,
        multiply: Solve,
        scales: Vector,
        squared_jacobian: Matrix,
        b: Vector,
    ) -> None:
        """`multiply` is the product with K. `fallback` makes better factors, if there are any."""
        self._solve = solve
        self._fallback = fallback
        self._multiply = multiply
        self._weights = 1 / np.sqrt(abs(scales))
        self._squared_jacobian = squared_jacobian
        self._b = b
        self._is_exact = False

    def __call__(self, rhs: Vector, accuracy: float) -> Vector:
        if self._is_exact:
            return self._solve(rhs)
        solution = self._solve(rhs)
        relative_residual = self._refine(rhs, solution, accuracy)
        if self._fallback is None or relative_residual <= max(_POOR_RESIDUAL, accuracy):
            return solution
        self._solve = self._fallback()
        self._fallback = None
        solution = self._solve(rhs)
        self._refine(rhs, solution, accuracy)
        return solution

    def _refine(self, rhs: Vector, solution: Vector, accuracy: float) -> float:
        """Improve the solution in place, and return the relative residual that is left."""
        weights = self._balanced_weights(rhs, solution)

        def correct(residual: Vector) -> list[Vector]:
            direction = self._solve(residual / weights)
            return [direction, weights * self._multiply(direction)]

        rhs_norm = norm(weights * rhs) or 1.0
        residual = weights * (rhs - self._multiply(solution))
        first_residual = norm(residual) / rhs_norm
        goal = accuracy * rhs_norm
        residual_norm = refine([solution], residual, correct, lambda r: not r > goal, _EFFORT)
        # A zero right-hand side shows nothing about the factors.
        self._is_exact = 0 < first_residual <= _FLAWLESS_RESIDUAL
        return residual_norm / rhs_norm

    def _balanced_weights(self, rhs: Vector, solution: Vector) -> Vector:
        """Weigh the rows of the residual so that those of J count as much as those of B.

        Where Jᵀy takes up most of the right-hand side, an error in Jx would otherwise not show.
        """
        n = len(rhs) - len(self._b)
        x = solution[:n]
        y = solution[n:]
        weights = self._weights.copy()
        term_sizes = np.sqrt(self._squared_jacobian @ x**2) + abs(rhs[n:]) + self._b * abs(y)
        size_in_b = norm(weights[:n] * rhs[:n])
        size_in_j = norm(weights[n:] * term_sizes) or math.inf
        weights[n:] *= min(max(size_in_b / size_in_j, 1.0), _MOST_BALANCE)
        return weights
