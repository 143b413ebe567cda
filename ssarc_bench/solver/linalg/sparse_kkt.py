"""Sparse factors of K = [B + diag(a), Jᵀ; J, −diag(b)].

Factors without pivoting are several times as fast. They need a diagonal that is clear of zero
(Vanderbei, 1995), so they are those of a nearby matrix, and an iteration on K corrects them. Where
that fails, K itself is factorised with pivoting.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.linalg.band import factorize_band
from ssarc_bench.solver.linalg.base import (
    Solve,
    disc_radii,
    dot,
    norm,
    row_indices,
    same_pattern,
    smallest,
    with_entries,
)
from ssarc_bench.solver.linalg.ldl import LDL, SparseLDL
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from ssarc_bench.solver.linalg.refinement import Effort, refine
from ssarc_bench.solver.model import Matrix, Vector

# With a pivot of x below the first share of its scale, small pivots multiply each other's error, so
# the clearance is the second at least. Each zero pivot raises it by the third, up to the fourth.
_FLAT, _CLEARANCE_IF_FLAT, _STRIDE, _MOST_CLEARANCE = 1e-11, 1e-9, 100.0, 2e-7
_CLEARANCES_IF_SINGULAR = (0.0, 1e-14, 1e-11, 1e-8)  # with pivoting
_LEAST_B = 1e-18  # over its row's scale; it keeps K regular where rows are dependent
_MOST_BALANCE = 1e6  # of the rows of J against those of B, in a residual
_EFFORT = Effort(passes=8, stagnation=0.7)
# Relative residuals: one that spares later solves their check, and one that calls for pivoting.
_FLAWLESS, _POOR = 1e-10, 1e-4
_MAX_POOR = 3  # factorisations in a row, after which all are pivoted
_BAND_SPEED_UP, _SPARSE_SPEED_UP = 8.0, 3.0  # operations, in the time of a sparse multiply-add


class NotConvex(Exception):
    """B + diag(a) curves down along the constraints."""


class Care(NamedTuple):
    # The least pivot, over its row's scale. The factors' rounding error is ε over this. A larger
    # one would hide the small singular values of a discretised differential equation, and
    # the residual would not show it.
    clearance: float = 1e-13
    pivots: bool = True  # after a poor solve; a caller that checks it and can do without need not


USUAL_CARE = Care()


class _Split(NamedTuple):
    """K's upper triangle. Only the diagonal differs from one shift to the next."""

    off_diagonal: Vector
    diagonal: Vector
    places: Matrix  # of the diagonal

    def entries(self, added: Vector | None = None) -> Vector:
        entries = self.off_diagonal.copy()
        entries[self.places] = self.diagonal if added is None else self.diagonal + added
        return entries


class SparseKKT:
    def __init__(self) -> None:
        self._poor, self._clearance = 0, 0.0
        self._pattern: _Pattern | None = None

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        if not (self._pattern and self._pattern.fits(hessian, jacobian)):
            self._pattern = _Pattern(hessian, jacobian)
        self._hessian, self._jacobian = hessian, jacobian
        self._squares = with_entries(jacobian, jacobian.data * jacobian.data)
        self._off_diagonal: Vector | None = None

    @property
    def operations(self) -> float:
        """Of a factorisation, as far as they are known, in multiply-adds of a sparse product."""
        if not (pattern := self._pattern):
            return 0.0
        if pattern.band:
            return self._hessian.shape[0] * pattern.band.below**2 / _BAND_SPEED_UP
        return pattern.triangle[0].operations / _SPARSE_SPEED_UP

    def solver(self, a: Vector, b: Vector, care: Care) -> Callable[[Vector, float], Vector]:
        pattern = self._pattern
        assert pattern
        if pattern.band:
            slots = np.zeros((pattern.band.below + 1) * len(a))
            slots[pattern.band_slots] = self._hessian.data
            if not (solve := factorize_band(pattern.band, slots, a)):
                raise NotConvex
            return lambda rhs, _: solve(rhs)
        ldl, source, places = pattern.triangle
        if self._off_diagonal is None:
            entries = np.concatenate([self._hessian.data, self._jacobian.data, [0.0]])[source]
            self._of_x = of_x = entries[places[: len(a)]]
            self._off_diagonal, entries[places] = entries, 0.0
            if len(b):  # B + diag(a) is positive semidefinite where a is at least this
                self._dominant = disc_radii(self._hessian, of_x, np.ones(len(a))) - of_x
        matrix = _Split(self._off_diagonal, np.concatenate([self._of_x + a, -b]), places)
        if len(b):
            return self._with_rows(matrix, b, care, smallest(a - self._dominant) >= 0)
        if not (plain := ldl.factorize(matrix.entries())) or plain.negatives:
            raise NotConvex
        return lambda rhs, _: plain.solve(rhs)

    def _with_rows(
        self, matrix: _Split, b: Vector, care: Care, is_convex: bool
    ) -> Callable[[Vector, float], Vector]:
        assert self._pattern
        ldl, (off_diagonal, diagonal, _) = self._pattern.triangle[0], matrix
        n, squares, factors = len(diagonal) - len(b), self._squares, None
        scales = self._scales(diagonal[:n], b)
        diagonal[n:] += _LEAST_B * scales[n:]
        multiply, weights = ldl.product(off_diagonal, diagonal), 1 / np.sqrt(abs(scales))
        if self._poor < _MAX_POOR and not ldl.is_heavy:
            factors = self._of_nearby(matrix, scales, care.clearance, is_convex)
            if factors and factors.negatives > len(b):
                if not is_convex:
                    raise NotConvex
                factors = None
        is_pivoted, is_exact = not factors, False
        solve = factors.solve if factors else self._pivoted(matrix, scales, is_convex)
        poor_before, self._poor = self._poor, self._poor * is_pivoted

        # It must not call itself: such a cycle would keep all these arrays until a collection.
        def refined(rhs: Vector, accuracy: float) -> Vector:
            nonlocal solve, is_pivoted, is_exact
            if is_exact:
                return solve(rhs)
            while True:
                solution, balanced = solve(rhs), weights.copy()
                # Where y takes up most of the right-hand side, the rows of J would go unheard.
                terms = np.sqrt(squares @ solution[:n] ** 2) + abs(rhs[n:]) + b * abs(solution[n:])
                ratio = norm(weights[:n] * rhs[:n]) / (norm(weights[n:] * terms) or math.inf)
                balanced[n:] *= min(max(ratio, 1.0), _MOST_BALANCE)
                first, left = _correct(solve, multiply, balanced, rhs, solution, accuracy)
                is_exact = 0 < first <= _FLAWLESS  # a zero right-hand side shows nothing
                if is_pivoted or not care.pivots or left <= max(_POOR, accuracy):
                    return solution
                solve, is_pivoted = self._pivoted(matrix, scales, is_convex), True
                self._note_failure(poor_before)

        return refined

    def _of_nearby(
        self, matrix: _Split, scales: Vector, clearance: float, is_convex: bool
    ) -> LDL | None:
        assert self._pattern
        ldl, (p, n) = self._pattern.triangle[0], self._jacobian.shape
        shares = abs(matrix.diagonal / scales)
        clearance = max(clearance, _CLEARANCE_IF_FLAT * (smallest(shares[:n]) < _FLAT))
        shares[:n] = 0.0  # B can be singular with a large diagonal, as in a sum of squares
        while (clearance := max(clearance, self._clearance)) < _MOST_CLEARANCE:
            nearby = matrix.entries(clearance * (shares < clearance) * scales)
            if is_convex and math.isfinite(dot(nearby, nearby)):
                return ldl.factorize_quasidefinite(nearby, p)
            if factors := ldl.factorize(nearby):
                return factors
            self._clearance = _STRIDE * clearance
        self._note_failure(self._poor)
        return None

    def _note_failure(self, earlier: int) -> None:
        self._clearance, self._poor = 0.0, earlier + 1

    def _scales(self, diagonal: Vector, b: Vector) -> Vector:
        """The pivots to be expected: typical curvature, and the Schur complement of that."""
        sizes = abs(diagonal)
        known = sizes[:: 1 + len(sizes) // 199]
        known = np.sort(known[(known > 0) & (known < 1e30)])
        sizes = np.maximum(sizes, known[len(known) // 2] if len(known) else 1.0)
        return np.concatenate([sizes, -b - self._squares @ (1 / sizes)])

    def _pivoted(self, matrix: _Split, scales: Vector, is_convex: bool) -> Solve:
        """Dependent rows make K singular, or blur its inertia, and no shift of B mends that."""
        assert self._pattern
        for clearance in _CLEARANCES_IF_SINGULAR:
            nearby = matrix.entries(clearance * scales if clearance else None)
            factors = self._pattern.triangle[0].factorize_with_pivoting(nearby)
            if factors and factors.negatives <= self._jacobian.shape[0]:
                return factors.solve
            if factors and not is_convex:
                break
        raise NotConvex


def _correct(
    solve: Solve, multiply: Solve, weights: Vector, rhs: Vector, solution: Vector, accuracy: float
) -> tuple[float, float]:
    """In place. It returns the relative residual before and after."""

    def correct(residual: Vector) -> list[Vector]:
        return [direction := solve(residual / weights), weights * multiply(direction)]

    size, residual = norm(weights * rhs) or 1.0, weights * (rhs - multiply(solution))
    goal, first = accuracy * size, norm(residual) / size
    left = refine([solution], residual, correct, lambda left: not left > goal, _EFFORT)
    return first, left / size


class _Pattern:
    """Each part of the analysis is made when it is first needed."""

    def __init__(self, hessian: Matrix, jacobian: Matrix) -> None:
        self._hessian, self._jacobian = hessian, jacobian

    def fits(self, hessian: Matrix, jacobian: Matrix) -> bool:
        return same_pattern(hessian, self._hessian) and same_pattern(jacobian, self._jacobian)

    @cached_property
    def band(self) -> Layout | None:
        """With no constraints, if LAPACK would be the faster."""
        if self._jacobian.shape[0]:
            return None
        layout = choose_layout(self._hessian, symmetric=True)
        return layout if layout.kind == "band" else None

    @cached_property
    def band_slots(self) -> Matrix:
        assert self.band
        return self.band.slots(row_indices(self._hessian), self._hessian.indices)

    @cached_property
    def triangle(self) -> tuple[SparseLDL, Matrix, Matrix]:
        """The upper one by columns: each is a row of B up to its diagonal, or a row of J.

        With it come the source of each entry among B's, J's and a zero, and the diagonal's places.
        """
        hessian, jacobian = self._hessian, self._jacobian
        p, n = jacobian.shape
        rows = row_indices(hessian)
        below = np.flatnonzero(hessian.indices < rows)
        on_diagonal = np.flatnonzero(hessian.indices == rows)
        columns = np.concatenate([rows[below], n + row_indices(jacobian)])
        ends = np.cumsum(np.bincount(columns, minlength=n + p) + 1)
        slots, diagonal = np.arange(len(columns)) + columns, ends - 1
        source = np.full(ends[-1], -1)
        source[slots] = np.concatenate([below, hessian.nnz + np.arange(jacobian.nnz)])
        source[diagonal[rows[on_diagonal]]] = on_diagonal
        indices = np.empty(ends[-1], dtype=np.int64)
        indices[slots] = np.concatenate([hessian.indices[below], jacobian.indices])
        indices[diagonal] = np.arange(n + p)
        return SparseLDL(indices, np.concatenate([[0], ends])), source, diagonal
