"""Problems whose unknown is a matrix."""

import numpy as np

from ssarc_bench.problems.builtin.elementary import cos, sin
from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Indices, Scalar, Separable, Term, numbered
from ssarc_bench.solver.model import Vector

family = Family()

MAX_ORDER = 250  # a matrix product has order³ terms


def _eigen_unknowns(order: int) -> tuple[Indices, Indices, Vector]:
    """A diagonal D and a matrix Q, both starting as the identity (N. Gould, in CUTEst)."""
    (columns,) = numbered((order, order + 1))
    d, q = columns[:, 0], columns[:, 1:].T
    start = np.zeros(columns.size)
    start[d] = start[q.diagonal()] = 1
    return d, q, start


@family.sized(lambda N: (N * (N + 1),) * 2, N=Integer(50, least=1, most=MAX_ORDER))
def eigenau(N: int) -> Separable:
    """QᵀDQ = diag(1, …, N) and QᵀQ = I, by upper triangles."""
    d, q, start = _eigen_unknowns(N)
    j, i = np.tril_indices(N)
    (rows,) = numbered((i.size, 2))
    return Separable(
        start=start,
        p=rows.size,
        terms=[
            Term(lambda a, b, d: a * b * d, q[:, i], q[:, j], d[:, None], rows=rows[:, 0]),
            Term(lambda a, b: a * b, q[:, i], q[:, j], rows=rows[:, 1]),
        ],
        right_side=np.column_stack([(i == j) * (j + 1), i == j]).ravel(),
    )


def _eigen_fit(diagonal: Vector, off_diagonal: float) -> Separable:
    """Minimise ‖DQ − QA‖² subject to QᵀQ = I, for a symmetric tridiagonal A."""

    def misfit(d: Scalar, q: Scalar, left: Scalar, right: Scalar, *a: Scalar) -> Scalar:
        return ((d - a[0]) * q - off_diagonal * (a[1] * left + a[2] * right)) ** 2

    order = diagonal.size
    d, q, start = _eigen_unknowns(order)
    k = np.arange(order)
    # The first and last columns stand in for their missing neighbours, with weight zero.
    left, right = q[:, np.maximum(k - 1, 0)], q[:, np.minimum(k + 1, order - 1)]
    j, i = np.tril_indices(order)
    return Separable(
        start=start,
        p=i.size,
        terms=[
            Term(misfit, d[:, None], q, left, right, data=[diagonal, k > 0, k < order - 1]),
            Term(lambda a, b: a * b, q[:, i], q[:, j], rows=np.arange(i.size)),
        ],
        right_side=(i == j).astype(float),
    )


def _eigen_fit_size(N: int) -> tuple[int, int]:
    return N * (N + 1), N * (N + 1) // 2


@family.sized(_eigen_fit_size, N=Integer(50, least=1, most=MAX_ORDER))
def eigena2(N: int) -> Separable:
    return _eigen_fit(np.arange(1.0, N + 1), 0)


@family.sized(_eigen_fit_size, N=Integer(50, least=1, most=MAX_ORDER))
def eigenb2(N: int) -> Separable:
    return _eigen_fit(np.full(N, 2.0), -1)


@family.sized(lambda M: _eigen_fit_size(2 * M + 1), M=Integer(25, least=1, most=MAX_ORDER // 2))
def eigenc2(M: int) -> Separable:
    return _eigen_fit(np.arange(M, -M - 1.0, -1), 1)


def _square_root(root: Vector) -> Separable:
    """X² = B² for a given B. A. R. Buckley, report 1989CS-3, Dalhousie University, 1989."""
    (x,) = numbered(root.shape)
    return Separable(
        start=(root - 0.8 * _sines(len(root))).ravel(),
        p=x.size,
        terms=[Term(lambda a, b: a * b, x[:, :, None], x, rows=x[:, None])],
        right_side=(root @ root).ravel(),
    )


def _sines(order: int) -> Vector:
    return np.sin(np.arange(1.0, order**2 + 1) ** 2).reshape(order, order)


@family.sized(lambda P: (P**2, P**2), P=Integer(32, least=1, most=MAX_ORDER))
def msqrta(P: int) -> Separable:
    """Buckley's problem 201."""
    return _square_root(_sines(P))


@family.sized(lambda P: (P**2, P**2), P=Integer(32, least=3, most=MAX_ORDER))
def msqrtb(P: int) -> Separable:
    """Buckley's problem 204."""
    root = _sines(P)
    root[2, 0] = 0
    return _square_root(root)


@family.sized(lambda N: (N * (N + 2),) * 2, N=Integer(350, least=1))
def yatp1sq(N: int) -> Separable:
    """Conditions for a matrix whose sin(x)/x sums to 1 along each line (Ph. Toint, in CUTEst).

    As in the 2015 edition of the collection, both multipliers y and z go with an entry's row.
    """

    def stationarity(x: Scalar, y: Scalar, z: Scalar) -> Scalar:
        return x**3 - 10 * x**2 - (y + z) * (x * cos(x) - sin(x))

    x, lines = numbered((N, N), (N, 2))  # the equations are numbered like the variables
    return Separable(
        start=np.repeat([6.0, 0.0], [x.size, lines.size]),
        p=x.size + lines.size,
        terms=[
            Term(stationarity, x, lines[:, :1], lines[:, 1:], rows=x),
            Term(lambda x: sin(x) / x, x, rows=np.broadcast_arrays(lines[:, :1], lines[:, 1])),
        ],
        right_side=np.repeat([0.0, 1.0], [x.size, lines.size]),
    )
