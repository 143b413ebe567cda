"""Orthogonal regression: the quadric zᵀHz − 2gᵀz = 1 that passes nearest to given points.

M. Gulliksson, Algorithms for nonlinear least-squares with applications to orthogonal regression,
report UMINF-178.90, Umeå University, 1990.
"""

import numpy as np

from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Scalar, Separable, Term, numbered
from ssarc_bench.solver.model import Vector

family = Family()

PI = 3.1415926535  # as rounded in CUTEst, where it shapes the data
_SPOKES = np.array([[9, 9], [6, -6], [-9, -9], [-6, 6]])


def _fit(points: Vector, g_start: float = 0.0) -> Separable:
    """The variables are H's upper triangle, g, and the nearest point to each of `points`."""
    count, dimensions = points.shape
    i, j = np.triu_indices(dimensions)
    h, g, z = numbered(i.size, dimensions, points.shape)

    def quadric(*values: Scalar) -> Scalar:
        h, g, z = values[: i.size], values[i.size : -dimensions], values[-dimensions:]
        quadratic = sum(
            (1 if a == b else 2) * h_ab * z[a] * z[b] for h_ab, a, b in zip(h, i, j, strict=True)
        )
        return quadratic - sum(2 * g_a * z_a for g_a, z_a in zip(g, z, strict=True)) - 1

    return Separable(
        start=np.concatenate([i == j, np.full(dimensions, g_start), points.ravel()]),
        p=count,
        terms=[
            Term(lambda z, point: (z - point) ** 2, z, data=[points]),
            Term(quadric, *h, *g, *z.T, rows=np.arange(count)),
        ],
    )


@family.sized(lambda LEVELS: (5 + 2 * 4**LEVELS, 4**LEVELS), LEVELS=Integer(6, least=1, most=11))
def orthrega(LEVELS: int) -> Separable:
    """An ellipse through a fractal: at each level, four points replace each one."""
    points = np.array([[0.5, 0.5]])
    for level in range(LEVELS):
        points = (points[:, None] + _SPOKES / PI**level).reshape(-1, 2)
    return _fit(points)


@family.sized(lambda: (27, 6))
def orthregb() -> Separable:
    """An ellipsoid through six points."""
    return _fit(0.5 + np.vstack([np.pad(_SPOKES, [(0, 0), (0, 1)]), [0, 0, 7], [0, 0, -7]]))


@family.sized(lambda NPTS: (5 + 2 * NPTS, NPTS), NPTS=Integer(2500, least=1))
def orthregc(NPTS: int) -> Separable:
    """An ellipse through points scattered about one with half-axes 2 and 1, turned by 2 radians."""
    angle = np.arange(NPTS) * (1 / NPTS * (2 * PI))
    points = (2 * np.cos(angle) + 1j * np.sin(angle)) * np.exp(2j)
    points *= 1 + 0.2 * np.cos(237.1531 * angle)
    return _fit(np.column_stack([points.real, points.imag]), g_start=1.0)
