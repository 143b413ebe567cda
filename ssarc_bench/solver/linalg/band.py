"""Solve (A + diag(shift))x = rhs for a symmetric band matrix A, by LAPACK's Cholesky factors."""

from scipy.linalg import blas, lapack

from ssarc_bench.solver.linalg.base import Solve, smallest
from ssarc_bench.solver.linalg.ordering import Layout
from ssarc_bench.solver.model import Matrix, Vector


def factorize_band(layout: Layout, slots: Vector, shift: Vector) -> Solve | None:
    """Factorise A + diag(shift), or return None if that is not positive definite.

    `slots` holds the entries of A where `layout.slots` puts them, and is overwritten.
    """
    order = layout.order
    position = layout.position
    width = layout.below
    band = slots.reshape(len(shift), width + 1).T  # row k is the k-th diagonal below the main one
    band[0] += shift if order is None else shift[order]
    if width == 0:
        solve = _factorize_diagonal(band[0])
    elif width == 1:
        solve = _factorize_tridiagonal(band)
    else:
        solve = _factorize_wide(band)
    if solve is None or order is None:
        return solve
    return lambda rhs: solve(rhs[order])[position]


def _factorize_diagonal(entries: Vector) -> Solve | None:
    if not smallest(entries) > 0:
        return None
    return lambda rhs: rhs / entries


def _factorize_tridiagonal(band: Matrix) -> Solve | None:
    pivots, lower, info = lapack.dpttrf(band[0], band[1, :-1])
    if info:
        return None
    return lambda rhs: lapack.dpttrs(pivots, lower, rhs)[0]


def _factorize_wide(band: Matrix) -> Solve | None:
    """Turn Cholesky's factors into LDLᵀ, with a unit diagonal in L.

    No row of a solve then waits for a division, which makes it a third faster than dpbtrs.
    """
    lower, info = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
    if info:
        return None
    width = len(band) - 1
    inverse_roots = 1 / lower[0]
    lower *= inverse_roots
    inverse_pivots = inverse_roots * inverse_roots

    def solve(rhs: Vector) -> Vector:
        forward = blas.dtbsv(width, lower, rhs, lower=1, diag=1)
        forward *= inverse_pivots
        return blas.dtbsv(width, lower, forward, lower=1, trans=1, diag=1, overwrite_x=1)

    return solve
