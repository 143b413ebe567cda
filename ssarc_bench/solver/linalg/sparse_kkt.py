"""Sparse factors of K = [B + diag(a), Jᵀ; J, −diag(b)].

Factors without pivoting are several times as fast. They need a diagonal that is clear of zero
(Vanderbei, 1995), so they are those of a nearby matrix, and an iteration on K corrects them. Where
that fails, K itself is factorised with pivoting.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ssarc_bench.solver.linalg.band import factorize_band
from ssarc_bench.solver.linalg.base import (
    Solve,
    dot,
    norm,
    row_indices,
    same_pattern,
    smallest,
    with_entries,
)
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout
from ssarc_bench.solver.model import Matrix, Vector

_LEAST_B = 1e-18  # over its row's scale; it keeps K regular where rows are dependent
_MOST_BALANCE = 1e6  # of the rows of J against those of B, in a residual
_MAX_REFINEMENTS = 8
_STAGNATION = 0.7  # a residual, over the last
_POOR = 1e-4  # a relative residual that calls for pivoting
_MAX_POOR = 3  # factorisations in a row, after which all are pivoted
_BAND_SPEED_UP, _SPARSE_SPEED_UP = 8.0, 3.0  # operations, in the time of a sparse multiply-add


class NotConvex(Exception):
    """B + diag(a) curves down along the constraints."""


class SparseKKT:
    def __init__(self) -> None:
        self._poor = self._refusals = 0
        self._pattern: _Pattern | None = None

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        if not (self._pattern and self._pattern.fits(hessian, jacobian)):
            self._pattern = _Pattern(hessian, jacobian)
        self._hessian, self._jacobian = hessian, jacobian
        self._squares = with_entries(jacobian, jacobian.data * jacobian.data)
        self._entries: Vector | None = None

    @property
    def operations(self) -> float:
        """Of a factorisation, as far as they are known, in multiply-adds of a sparse product."""
        if not (pattern := self._pattern):
            return 0.0
        if pattern.band:
            return self._hessian.shape[0] * pattern.band.below**2 / _BAND_SPEED_UP
        return pattern.triangle[0].operations / _SPARSE_SPEED_UP

    def solver(self, a: Vector, b: Vector, clearance: float) -> Callable[[Vector, float], Vector]:
        pattern = self._pattern
        assert pattern
        if pattern.band:
            slots = np.zeros((pattern.band.below + 1) * len(a))
            slots[pattern.band_slots] = self._hessian.data
            if not (solve := factorize_band(pattern.band, slots, a)):
                raise NotConvex
            return lambda rhs, _: solve(rhs)
        ldl, source, places = pattern.triangle
        if self._entries is None:
            of_b = self._hessian.data
            self._entries = np.concatenate([of_b, self._jacobian.data, [0.0]])[source]
            # By Gershgorin, B + diag(a) is positive semidefinite where a is at least this.
            off = np.bincount(pattern.rows, abs(of_b) * pattern.is_off, len(a))
            self._dominant = off - self._entries[places[: len(a)]]
        entries, self._is_convex = self._entries.copy(), smallest(a - self._dominant) >= 0
        entries[places] += np.concatenate([a, -b])
        if not len(b):
            if not (plain := ldl.factorize(entries)) or plain.negatives:
                raise NotConvex
            return lambda rhs, _: plain.solve(rhs)
        return self._with_rows(ldl, entries, places, b, clearance)

    def _with_rows(
        self, ldl: SparseLDL, entries: Vector, places: Matrix, b: Vector, clearance: float
    ) -> Callable[[Vector, float], Vector]:
        n, squares = len(places) - len(b), self._squares
        scales = self._scales(entries[places[:n]], b)
        entries[places[n:]] += _LEAST_B * scales[n:]
        multiply, weights, factors = ldl.product(entries), 1 / np.sqrt(abs(scales)), None
        if self._poor < _MAX_POOR and not ldl.is_heavy:
            is_small, nearby = abs(entries[places]) < clearance * abs(scales), entries.copy()
            nearby[places[is_small]] = clearance * scales[is_small]
            if self._is_convex and math.isfinite(dot(nearby, nearby)):
                factors = ldl.factorize_quasidefinite(nearby, len(b))
            elif (factors := ldl.factorize(nearby)) and factors.negatives > len(b):
                # Now and then, see whether the nearby matrix is near enough to be believed.
                self._refusals += 1
                if self._refusals.bit_count() > 1 or _serves(factors.solve, multiply, weights):
                    raise NotConvex
                self._poor, factors = _MAX_POOR, None
        is_pivoted = not factors
        solve = factors.solve if factors else self._pivoted(ldl, entries)
        poor_before, self._poor = self._poor, self._poor * is_pivoted

        def refined(rhs: Vector, accuracy: float) -> Vector:
            nonlocal solve, is_pivoted
            solution, balanced = solve(rhs), weights.copy()
            # Where y takes up most of the right-hand side, the rows of J would go unheard.
            terms = np.sqrt(squares @ solution[:n] ** 2) + abs(rhs[n:]) + b * abs(solution[n:])
            ratio = norm(weights[:n] * rhs[:n]) / (norm(weights[n:] * terms) or math.inf)
            balanced[n:] *= min(max(ratio, 1.0), _MOST_BALANCE)
            solution, left = _corrected(solve, multiply, balanced, rhs, solution, accuracy)
            if is_pivoted or left <= max(_POOR, accuracy):
                return solution
            solve, is_pivoted, self._poor = self._pivoted(ldl, entries), True, poor_before + 1
            return refined(rhs, accuracy)

        return refined

    def _scales(self, diagonal: Vector, b: Vector) -> Vector:
        """The pivots to be expected: typical curvature, and the Schur complement of that."""
        sizes = abs(diagonal)
        known = sizes[:: 1 + len(sizes) // 199]
        known = np.sort(known[(known > 0) & (known < 1e30)])
        sizes = np.maximum(sizes, known[len(known) // 2] if len(known) else 1.0)
        return np.concatenate([sizes, -b - self._squares @ (1 / sizes)])

    def _pivoted(self, ldl: SparseLDL, entries: Vector) -> Solve:
        factors = ldl.factorize_with_pivoting(entries)
        if factors is None or factors.negatives > self._jacobian.shape[0]:
            raise NotConvex
        return factors.solve


def _serves(solve: Solve, multiply: Solve, weights: Vector) -> bool:
    rhs = multiply(weights * np.cos(np.arange(len(weights))))
    return _corrected(solve, multiply, weights, rhs, solve(rhs), _POOR)[1] <= _POOR


def _corrected(
    precondition: Solve,
    multiply: Solve,
    weights: Vector,
    rhs: Vector,
    solution: Vector,
    accuracy: float,
) -> tuple[Vector, float]:
    """By generalised conjugate residuals, with the relative residual that is left."""
    size = norm(weights * rhs) or 1.0
    residual = weights * (rhs - multiply(solution))
    left, idle = norm(residual), 0
    earlier: list[tuple[Vector, Vector]] = []
    while left > accuracy * size and len(earlier) < _MAX_REFINEMENTS and idle < 2:
        direction = precondition(residual / weights)
        image = weights * multiply(direction)
        for old_direction, old_image in earlier:
            overlap = dot(image, old_image)
            direction, image = direction - overlap * old_direction, image - overlap * old_image
        if not (length := norm(image)) > 0:
            break
        earlier.append((direction := direction / length, image := image / length))
        gain = dot(residual, image)
        solution, residual = solution + gain * direction, residual - gain * image
        left, last = norm(residual), left
        idle = idle + 1 if left > _STAGNATION * last else 0
    return solution, left / size


class _Pattern:
    """Each part of the analysis is made when it is first needed."""

    def __init__(self, hessian: Matrix, jacobian: Matrix) -> None:
        self._hessian, self._jacobian = hessian, jacobian
        self.rows = row_indices(hessian)
        self.is_off = self.rows != hessian.indices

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
        return self.band.slots(self.rows, self._hessian.indices)

    @cached_property
    def triangle(self) -> tuple[SparseLDL, Matrix, Matrix]:
        """The upper one by columns: each is a row of B up to its diagonal, or a row of J.

        With it come the source of each entry among B's, J's and a zero, and the diagonal's places.
        """
        hessian, jacobian = self._hessian, self._jacobian
        p, n = jacobian.shape
        rows = self.rows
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
