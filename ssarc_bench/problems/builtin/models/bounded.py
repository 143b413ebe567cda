"""Models of any size with bounds or inequalities. CUTEst has none of them under these names."""

import numpy as np

from ssarc_bench.problems.builtin.elementary import sqrt
from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Scalar, Separable, Term, numbered

family = Family()


@family.sized(lambda P: (P * P, 0), kind="bounds", P=Integer(32, least=3))
def membrane(P: int) -> Separable:
    """An obstacle problem: the least surface over the unit square, held at 0 on its edge, that
    stays above a dome. It is linear on two triangles in each cell of a P × P grid.
    """
    (u,), h = numbered((P, P)), 1 / (P - 1)
    offsets = (np.linspace(0, 1, P) - 0.5) ** 2
    dome = 0.25 - 2 * np.add.outer(offsets, offsets).ravel()

    def area(corner: Scalar, beside: Scalar, above: Scalar) -> Scalar:
        return h / 2 * sqrt(h**2 + (beside - corner) ** 2 + (above - corner) ** 2)

    return Separable(
        start=np.maximum(dome, 0),
        p=0,
        fixed=np.setdiff1d(u, u[1:-1, 1:-1]),
        bounds=(dome, np.inf),
        terms=[
            Term(area, u[:-1, :-1], u[1:, :-1], u[:-1, 1:]),
            Term(area, u[1:, 1:], u[:-1, 1:], u[1:, :-1]),
        ],
    )


@family.sized(lambda N: (3 * N + 2, 2 * N), kind="inequalities", N=Integer(333, least=10))
def vanderpol(N: int) -> Separable:
    """Bring Van der Pol's oscillator, y′ = v and v′ = (1 − y²)v − y + u, from (1, 0) towards rest.

    Minimise ∫ y² + v² + u² over a time of 10, with −0.3 ≤ u ≤ 1 and v ≥ −0.4, in N Euler steps.
    """
    (y, v, u), (moves, speeds), h = numbered(N + 1, N + 1, N), numbered(N, N), 10 / N
    lower, upper = np.full((2, 3 * N + 2), [[-np.inf], [np.inf]])
    lower[v], lower[u], upper[u] = -0.4, -0.3, 1

    def speed(after: Scalar, y: Scalar, v: Scalar, u: Scalar) -> Scalar:
        return after - v - h * ((1 - y**2) * v - y + u)

    return Separable(
        start=np.zeros(3 * N + 2),
        p=2 * N,
        fixed=[y[0], v[0]],
        fixed_at=[1, 0],
        bounds=(lower, upper),
        terms=[
            Term(lambda y, v, u: h * (y**2 + v**2 + u**2), y[1:], v[1:], u),
            Term(lambda after, y, v: after - y - h * v, y[1:], y[:-1], v[:-1], rows=moves),
            Term(speed, v[1:], y[:-1], v[:-1], u, rows=speeds),
        ],
    )


@family.sized(lambda N: (N, N - 1), kind="inequalities", N=Integer(1000, least=2))
def isotonic(N: int) -> Separable:
    """A sparse quadratic program: the rising sequence in [0, 1] that is nearest to wavy data."""
    i = np.arange(N)
    data = 1.4 * i / (N - 1) - 0.2 + 3 * np.sin(i) / N + 0.1 * np.sin(20 * i / N)
    return Separable(
        start=(i + 0.5) / N,
        p=N - 1,
        bounds=(0, 1),
        sides=(0, np.inf),
        terms=[
            Term(lambda x, given: (x - given) ** 2 / 2, i, data=[data]),
            Term(lambda x, after: after - x, i[:-1], i[1:], rows=i[:-1]),
        ],
    )


@family.sized(
    lambda N, M: (N + 1, M),
    kind="inequalities",
    N=Integer(10, least=1, most=100),
    M=Integer(1000, least=2, most=1_000_000),
)
def enclose(N: int, M: int) -> Separable:
    """Many inequalities: the smallest ball around M points in N dimensions.

    The variables are its centre and the square of its radius. Point j has coordinates sin(j√k)/k.
    """
    j, k = np.ogrid[:M, :N]
    points = np.sin((j + 1) * np.sqrt(k + 1)) / (k + 1)
    return Separable(
        start=np.ones(N + 1),
        p=M,
        sides=(0, np.inf),
        terms=[
            Term(lambda square: square, N),
            Term(lambda square: square, N, rows=j),
            Term(lambda centre, point: -((centre - point) ** 2), k, data=[points], rows=j),
        ],
    )
