"""Systems in which each equation involves every variable, f = 0.

MGH: J. J. Moré, B. S. Garbow and K. E. Hillstrom, ACM Trans. Math. Software 7 (1981), 17-41.
"""

import numpy as np
from numpy.typing import ArrayLike

from ssarc_bench.problems.builtin.family import Family, Integer, Real
from ssarc_bench.problems.builtin.forms import DenseSystem
from ssarc_bench.solver.model import Vector

family = Family()

MAX_ORDER = 10_000  # one Jacobian then takes 0.8 GB


@family.sized(lambda N: (N, N), N=Integer(200, least=1, most=MAX_ORDER))
def argtrig(N: int) -> DenseSystem:
    """MGH, problem 26, with CUTEst's signs: cᵢ = Σ cos xⱼ + i (cos xᵢ + sin xᵢ) − N − i."""
    diagonal, i = np.arange(N), np.arange(1.0, N + 1)

    def constraints(x: Vector) -> Vector:
        return (np.cos(x) - 1).sum() + i * (np.cos(x) - 1 + np.sin(x))

    def jacobian(x: Vector) -> Vector:
        matrix = np.tile(-np.sin(x), (N, 1))
        matrix[diagonal, diagonal] += i * (np.cos(x) - np.sin(x))
        return matrix

    return DenseSystem(
        start=np.full(N, 1 / N),
        p=N,
        constraints=constraints,
        jacobian=jacobian,
        curvature=lambda x, s: -s.sum() * np.cos(x) - s * i * (np.cos(x) + np.sin(x)),
        curvature_at=(diagonal, diagonal),
    )


@family.sized(lambda N: (N, N), N=Integer(200, least=10, most=MAX_ORDER))
def brownale(N: int) -> DenseSystem:
    """MGH, problem 27. As in CUTEst, the product has the first ten variables only, whatever N."""
    factors = 10
    omitted = np.eye(factors, dtype=bool)
    rows, columns = np.nonzero(~omitted)
    mask = np.ones((N, N), dtype=bool)
    mask[-1, factors:] = False

    def products(x: Vector, without: ArrayLike) -> Vector:
        return np.where(without, 1.0, x[:factors]).prod(axis=1)

    def jacobian(x: Vector) -> Vector:
        matrix = mask.astype(float)
        np.fill_diagonal(matrix[:-1], 2.0)
        matrix[-1, :factors] = products(x, omitted)
        return matrix

    return DenseSystem(
        start=np.full(N, 0.5),
        p=N,
        constraints=lambda x: np.append(x[:-1] - 1 + (x - 1).sum(), x[:factors].prod() - 1),
        jacobian=jacobian,
        jacobian_mask=mask,
        curvature=lambda x, s: s[-1] * products(x, omitted[rows] | omitted[columns]),
        curvature_at=(rows, columns),
    )


@family.sized(
    lambda N, **_: (N, N),
    N=Integer(500, least=1, most=MAX_ORDER // 2),
    C=Real(1.0, least=0, most=1),
)
def chandheu(N: int, C: float) -> DenseSystem:
    """Chandrasekhar's H-equation, hᵢ (1 − (K h)ᵢ) = 1.

    J. J. Moré, A collection of nonlinear model problems, 1989, problem 4.
    """
    i = np.arange(1, N + 1)
    kernel = C / (2 * N) * i[:, None] / (i[:, None] + i)

    def jacobian(h: Vector) -> Vector:
        matrix = -h[:, None] * kernel
        matrix[i - 1, i - 1] += 1 - kernel @ h
        return matrix

    def curvature(h: Vector, s: Vector) -> Vector:
        half = -s[:, None] * kernel
        return (half + half.T).ravel()

    return DenseSystem(
        start=np.ones(N),
        p=N,
        constraints=lambda h: h * (1 - kernel @ h) - 1,
        jacobian=jacobian,
        curvature=curvature,
        curvature_at=np.divmod(np.arange(N * N), N),
    )


@family.sized(lambda N: (N + 2, N), N=Integer(500, least=1, most=MAX_ORDER))
def integreq(N: int) -> DenseSystem:
    """MGH, problem 29: x + K (x + t + 1)³ = 0. The two fixed end values appear nowhere."""
    inner = np.arange(1, N + 1)
    t = np.arange(N + 2) / (N + 1)
    kernel = np.minimum.outer(t[inner], t) * (1 - np.maximum.outer(t[inner], t)) / (2 * (N + 1))

    def jacobian(x: Vector) -> Vector:
        matrix = kernel * (3 * (x + t + 1) ** 2)
        matrix[inner - 1, inner] += 1
        return matrix

    return DenseSystem(
        start=t * (t - 1),
        p=N,
        fixed=[0, N + 1],
        constraints=lambda x: x[inner] + kernel @ (x + t + 1) ** 3,
        jacobian=jacobian,
        jacobian_mask=(t > 0) & (t < 1),
        curvature=lambda x, s: (6 * (x + t + 1) * (s @ kernel))[inner],
        curvature_at=(inner, inner),
    )
