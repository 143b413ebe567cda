"""Cholesky factors of a JJᵀ that is banded, perhaps after reordering."""

import numpy as np
from scipy.linalg import lapack

from ssarc_bench.solver.linalg.base import Solve
from ssarc_bench.solver.linalg.ordering import Layout, row_indices
from ssarc_bench.solver.model import Matrix, Vector


class BandedGram:
    """Lists once which two entries of J multiply into which place of the band."""

    def __init__(self, jacobian: Matrix, layout: Layout) -> None:
        self._layout, self._width = layout, max(layout.width, 1)
        rows = row_indices(jacobian)
        if layout.position is not None:
            rows = layout.position[rows]
        self._rows = rows.astype(np.intp)
        by_column = np.argsort(jacobian.indices, kind="stable")
        columns = jacobian.indices[by_column]
        firsts, seconds = [by_column[:0]], [by_column[:0]]
        sharing, gap = np.flatnonzero(columns[:-1] == columns[1:]), 1
        while len(sharing):  # the entries that have another, `gap` places down their column
            firsts.append(by_column[sharing])
            seconds.append(by_column[sharing + gap])
            sharing, gap = sharing[:-1][sharing[1:] == sharing[:-1] + 1], gap + 1
        self._first, self._second = np.concatenate(firsts), np.concatenate(seconds)
        one, other = self._rows[self._first], self._rows[self._second]
        self._slots = np.minimum(one, other) * self._width + np.maximum(one, other)

    def factorize(self, jacobian: Matrix, shift: Vector) -> Solve | None:
        order, position, width = self._layout.order, self._layout.position, self._width
        entries, p = jacobian.data, len(shift)
        products = entries[self._first] * entries[self._second]
        band = np.bincount(self._slots, products, p * (width + 1)).astype(float, copy=False)
        band = band.reshape(p, width + 1)
        diagonal = np.bincount(self._rows, entries * entries, p)
        band[:, 0] = diagonal + (shift if order is None else shift[order])
        tridiagonal = width == 1 and p > 1
        if tridiagonal:
            *factors, info = lapack.dpttrf(band[:, 0], band[:-1, 1])
        else:
            *factors, info = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)

        def solve(rhs: Vector) -> Vector:
            ordered = rhs if order is None else rhs[order]
            if tridiagonal:
                solution = lapack.dpttrs(*factors, ordered)[0]
            else:
                solution = lapack.dpbtrs(*factors, ordered, lower=1)[0]
            return solution if position is None else solution[position]

        return None if info else solve
