"""Elliptic equations by finite differences on a square or a cube, f = 0.

Bratu's problem is problem 3 of J. J. Moré, A collection of nonlinear model problems, 1989.
"""

import numpy as np

from ssarc_bench.problems.builtin.elementary import cos, exp, sin
from ssarc_bench.problems.builtin.family import Family, Integer, Real
from ssarc_bench.problems.builtin.forms import Indices, Scalar, Separable, Term, numbered

family = Family()


def _stencil(grid: Indices) -> list[Indices]:
    """The interior points, then their neighbours before and after along each axis."""
    interior = (slice(1, -1),) * grid.ndim
    moved = (np.roll(grid, shift, axis) for axis in range(grid.ndim) for shift in (1, -1))
    return [points[interior] for points in (grid, *moved)]


def _boundary(grid: Indices) -> Indices:
    return np.setdiff1d(grid, _stencil(grid)[0], assume_unique=True)


def _laplacian(centre: Scalar, *neighbours: Scalar) -> Scalar:
    """h² Δu."""
    return sum(neighbour - centre for neighbour in neighbours)


def _bratu(points: int, strength: float, dimensions: int) -> Separable:
    """−Δu = λ exp(u), with u = 0 on the boundary."""
    u = np.arange(points**dimensions).reshape((points,) * dimensions).swapaxes(0, 1)
    (rows,) = numbered((points - 2,) * dimensions)
    source = strength / (points - 1) ** 2
    term = Term(lambda *u: -_laplacian(*u) - source * exp(u[0]), *_stencil(u), rows=rows)
    return Separable(start=np.zeros(u.size), p=rows.size, fixed=_boundary(u), terms=[term])


def _complex_bratu(points: int, strength: float, dimensions: int) -> Separable:
    """The same for u + iv, with real and imaginary parts alternating."""
    u = 2 * np.arange(points**dimensions).reshape((points,) * dimensions).swapaxes(0, 1)
    real_rows = 2 * numbered((points - 2,) * dimensions)[0]
    source = strength / (points - 1) ** 2
    real, imaginary = _stencil(u), _stencil(u + 1)
    return Separable(
        start=np.zeros(2 * u.size),
        p=2 * real_rows.size,
        fixed=np.append(_boundary(u), _boundary(u + 1)),
        terms=[
            Term(
                lambda v, *u: -_laplacian(*u) - source * exp(u[0]) * cos(v),
                imaginary[0],
                *real,
                rows=real_rows,
            ),
            Term(
                lambda u, *v: -_laplacian(*v) - source * exp(u) * sin(v[0]),
                real[0],
                *imaginary,
                rows=real_rows + 1,
            ),
        ],
    )


@family.sized(lambda P, **_: (P**2, (P - 2) ** 2), P=Integer(72, least=3), LAMBDA=Real(4.0))
def bratu2d(P: int, LAMBDA: float) -> Separable:
    return _bratu(P, LAMBDA, dimensions=2)


@family.sized(lambda P, **_: (P**2, (P - 2) ** 2), P=Integer(72, least=3), LAMBDA=Real(6.80812))
def bratu2dt(P: int, LAMBDA: float) -> Separable:
    """λ is at the turning point of the continuous problem."""
    return _bratu(P, LAMBDA, dimensions=2)


@family.sized(lambda P, **_: (P**3, (P - 2) ** 3), P=Integer(17, least=3), LAMBDA=Real(6.80812))
def bratu3d(P: int, LAMBDA: float) -> Separable:
    return _bratu(P, LAMBDA, dimensions=3)


@family.sized(lambda P, **_: (2 * P**2, 2 * (P - 2) ** 2), P=Integer(40, least=3), LAMBDA=Real(5.0))
def cbratu2d(P: int, LAMBDA: float) -> Separable:
    return _complex_bratu(P, LAMBDA, dimensions=2)


@family.sized(
    lambda P, **_: (2 * P**3, 2 * (P - 2) ** 3), P=Integer(12, least=3), LAMBDA=Real(6.80812)
)
def cbratu3d(P: int, LAMBDA: float) -> Separable:
    return _complex_bratu(P, LAMBDA, dimensions=3)


@family.sized(
    lambda M, **_: (3 * (2 * M + 1) ** 2, 3 * (2 * M - 1) ** 2 + 16 * M),
    M=Integer(15, least=1),
    RA=Real(1000.0),
)
def flosp2tl(M: int, RA: float) -> Separable:
    """Natural convection in an upright square cavity, at Rayleigh number RA.

    J. N. Shadid, PhD thesis, University of Minnesota, 1989, problem SP2. Arrays are indexed [y, x].
    """
    (unknowns,) = numbered((2 * M + 1, 2 * M + 1, 3))
    vorticity, temperature, stream = np.moveaxis(unknowns, -1, 0)
    (rows,) = numbered((2 * M - 1, 2 * M - 1, 3))
    heat, flow = _stencil(temperature), _stencil(stream)

    def buoyancy(below: Scalar, above: Scalar, *spin: Scalar) -> Scalar:
        return M**2 * _laplacian(*spin) - RA * M / 4 * (above - below)

    def energy(*values: Scalar) -> Scalar:
        t, (south, north, west, east) = values[:5], values[5:]
        advection = (north - south) * (t[4] - t[3]) - (east - west) * (t[2] - t[1])
        return M**2 * (_laplacian(*t) - advection / 4)

    def slope(to: Scalar, origin: Scalar) -> Scalar:
        return 2 * M * (to - origin)

    # Four walls of the temperature, then four of the stream function. Two walls that meet share
    # one equation at the corner, the sum of their conditions.
    walls = [wall for field in (temperature, stream) for wall in _walls(field, depth=0)]
    wall_rows = rows.size + _numbered_by_first_use(np.stack(walls, axis=1)).T
    right_side = np.zeros(rows.size + 16 * M)
    right_side[wall_rows[1, 1:]] = 1  # the hot wall, less its first corner as in CUTEst
    inside = _walls(temperature, depth=1) + _walls(stream, depth=1)
    return Separable(
        start=np.zeros(unknowns.size),
        p=right_side.size,
        fixed=_boundary(stream),
        fixed_at=1.0,
        terms=[
            Term(buoyancy, heat[1], heat[2], *_stencil(vorticity), rows=rows[..., 0]),
            Term(
                lambda spin, *flow: M**2 * _laplacian(*flow) + spin / 4,
                _stencil(vorticity)[0],
                *flow,
                rows=rows[..., 1],
            ),
            Term(energy, *heat, *flow[1:], rows=rows[..., 2]),
            Term(lambda t: t, walls[:2], rows=wall_rows[:2]),
            Term(slope, [walls[2], *inside[3:]], [inside[2], *walls[3:]], rows=wall_rows[2:]),
        ],
        right_side=right_side,
    )


def _walls(grid: Indices, depth: int) -> list[Indices]:
    return [grid[-1 - depth], grid[depth], grid[:, -1 - depth], grid[:, depth]]


def _numbered_by_first_use(labels: Indices) -> Indices:
    _, first_use, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first_use.argsort().argsort()[inverse].reshape(labels.shape)
