"""Factors of a positive definite band matrix."""

from scipy.linalg import blas, lapack

from ssarc_bench.solver.linalg.base import Solve, smallest
from ssarc_bench.solver.linalg.ordering import Layout
from ssarc_bench.solver.model import Matrix, Vector


def factorize_band(layout: Layout, slots: Vector, shift: Vector) -> Solve | None:
    """Of these entries, which it overwrites, plus diag(shift). None unless that is definite."""
    order, position, width = layout.order, layout.position, layout.below
    band = slots.reshape(len(shift), width + 1).T
    band[0] += shift if order is None else shift[order]
    solve = _diagonal(band[0]) if width == 0 else _tridiagonal(band) if width == 1 else _wide(band)
    if solve is None or order is None:
        return solve
    return lambda rhs: solve(rhs[order])[position]


def _diagonal(entries: Vector) -> Solve | None:
    return (lambda rhs: rhs / entries) if smallest(entries) > 0 else None


def _tridiagonal(band: Matrix) -> Solve | None:
    pivots, lower, info = lapack.dpttrf(band[0], band[1, :-1])
    return None if info else lambda rhs: lapack.dpttrs(pivots, lower, rhs)[0]


def _wide(band: Matrix) -> Solve | None:
    lower, info = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
    if info:
        return None
    # With a unit diagonal, no row of a solve waits for a division: a third faster than dpbtrs.
    inverse, width = 1 / lower[0], len(band) - 1
    lower *= inverse
    inverse *= inverse

    def solve(rhs: Vector) -> Vector:
        half = blas.dtbsv(width, lower, rhs, lower=1, diag=1)
        half *= inverse
        return blas.dtbsv(width, lower, half, lower=1, trans=1, diag=1, overwrite_x=1)

    return solve
