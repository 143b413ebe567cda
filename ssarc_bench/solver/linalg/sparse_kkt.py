"""Sparse factors of K = [B + diag(a), Jᵀ; J, −diag(b)].

Factors without pivoting are several times as fast. They need a diagonal that is clear of zero
(Vanderbei, 1995), so they are those of a nearby matrix, and an iteration on K corrects them.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack

from ssarc_bench.solver.linalg.base import Solve, norm, row_indices, same_pattern, with_entries
from ssarc_bench.solver.linalg.ldl import SparseLDL
from ssarc_bench.solver.linalg.ordering import Layout, choose_layout, count_operations
from ssarc_bench.solver.model import Matrix, Vector

_CLEARANCE = 1e-8  # of a pivot, over its row's scale: it and the rounding error ε/δ are then equal
_MAX_REFINEMENTS = 8
_STAGNATION = 0.7  # a residual, over the last
_POOR = 1e-4  # a relative residual that calls for pivoting
_MAX_POOR = 3  # factorisations in a row, after which all are pivoted
_PER_ENTRY, _BAND_SPEED_UP = 30.0, 8.0  # work for each entry of K; and LAPACK's operations in one


class NotConvex(Exception):
    """B + diag(a) curves down along the constraints."""


class SparseKKT:
    def __init__(self, may_pivot: bool) -> None:
        self._may_pivot, self._poor = may_pivot, 0
        self._pattern: _Pattern | None = None

    def load(self, hessian: Matrix, jacobian: Matrix) -> None:
        if not (self._pattern and self._pattern.fits(hessian, jacobian)):
            self._pattern = _Pattern(hessian, jacobian)
        self._hessian, self._jacobian = hessian, jacobian
        self._squares = with_entries(jacobian, jacobian.data * jacobian.data)

    @property
    def work(self) -> float:
        assert self._pattern
        return _PER_ENTRY * (self._hessian.nnz + self._jacobian.nnz) + self._pattern.operations

    def solver(self, a: Vector, b: Vector) -> Callable[[Vector, float], Vector]:
        pattern = self._pattern
        assert pattern
        if pattern.band:
            solve = _banded(pattern.band, pattern.band_slots, self._hessian.data, a)
            return lambda rhs, _: solve(rhs)
        ldl, source, places = pattern.triangle
        entries = np.concatenate([self._hessian.data, self._jacobian.data, [0.0]])[source]
        entries[places] += np.concatenate([a, -b])
        if self._poor >= _MAX_POOR or ldl.is_heavy:
            solve = self._pivoted(ldl, entries)
            return lambda rhs, _: solve(rhs)
        if not len(b):
            if not (plain := ldl.factorize(entries)) or plain.negatives:
                raise NotConvex
            solve = plain.solve
            return lambda rhs, _: solve(rhs)
        diagonal, nearby = entries[places], entries.copy()
        scales = self._scales(diagonal[: len(a)], b)
        is_small = abs(diagonal) < _CLEARANCE * abs(scales)
        nearby[places[is_small]] = _CLEARANCE * scales[is_small]
        factors = ldl.factorize(nearby)
        if factors and factors.negatives > len(b):
            raise NotConvex
        multiply, weights = ldl.product(entries), 1 / np.sqrt(abs(scales))
        precondition, poor_before, self._poor = factors and factors.solve, self._poor, 0
        pivoted: list[Solve] = []

        def refined(rhs: Vector, accuracy: float) -> Vector:
            if precondition and not pivoted:
                solution, left = _corrected(precondition, multiply, weights, rhs, accuracy)
                if left <= max(_POOR, accuracy) or not self._may_pivot:
                    return solution
            if not pivoted:
                self._poor = poor_before + 1
                pivoted.append(self._pivoted(ldl, entries))
            return pivoted[0](rhs)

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


def _corrected(
    precondition: Solve, multiply: Solve, weights: Vector, rhs: Vector, accuracy: float
) -> tuple[Vector, float]:
    """By generalised conjugate residuals, with the relative residual that is left."""
    solution, size = precondition(rhs), norm(weights * rhs) or 1.0
    if accuracy >= 1:
        return solution, 0.0
    residual = weights * (rhs - multiply(solution))
    left, idle = norm(residual), 0
    earlier: list[tuple[Vector, Vector]] = []
    while left > accuracy * size and len(earlier) < _MAX_REFINEMENTS and idle < 2:
        direction = precondition(residual / weights)
        image = weights * multiply(direction)
        for old_direction, old_image in earlier:
            overlap = image.dot(old_image)
            direction, image = direction - overlap * old_direction, image - overlap * old_image
        if not (length := norm(image)) > 0:
            break
        earlier.append((direction := direction / length, image := image / length))
        gain = residual.dot(image)
        solution, residual = solution + gain * direction, residual - gain * image
        left, last = norm(residual), left
        idle = idle + 1 if left > _STAGNATION * last else 0
    return solution, left / size


def _banded(layout: Layout, slots: Matrix, entries: Vector, a: Vector) -> Solve:
    band = np.zeros((layout.below + 1, len(a)), order="F")
    band.ravel("F")[slots] = entries
    band[0] += a if layout.order is None else a[layout.order]
    factor, info = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
    if info:
        raise NotConvex
    solve = partial(lapack.dpbtrs, factor, lower=1)
    if layout.order is None:
        return lambda rhs: solve(rhs)[0]
    return lambda rhs: solve(rhs[layout.order])[0][layout.position]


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
    def operations(self) -> float:
        if self.band:
            return self._hessian.shape[0] * self.band.below**2 / _BAND_SPEED_UP
        return 0.0 if self._jacobian.shape[0] else count_operations(self._hessian) / 2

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
