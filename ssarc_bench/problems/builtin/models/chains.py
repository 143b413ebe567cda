"""Tridiagonal systems of equations, f = 0.

MGH: J. J. Moré, B. S. Garbow and K. E. Hillstrom, ACM Trans. Math. Software 7 (1981), 17-41.
"""

import numpy as np

from ssarc_bench.problems.builtin.elementary import atan, sin
from ssarc_bench.problems.builtin.family import Family, Integer, Real
from ssarc_bench.problems.builtin.forms import Scalar, Separable, Term

family = Family()


@family.sized(lambda N: (N + 2, N), N=Integer(5000, least=1))
def artif(N: int) -> Separable:
    """Irani, Kamat, Ribbens, Walker and Watson, SIAM J. Optim. 1 (1991), 222-251."""

    def equation(left: Scalar, x: Scalar, right: Scalar, frequency: Scalar) -> Scalar:
        return atan(sin(frequency * x)) - 0.05 * (left + x + right)

    i = np.arange(1, N + 1)
    term = Term(equation, i - 1, i, i + 1, data=[i % 100], rows=i - 1)
    return Separable(start=np.ones(N + 2), p=N, fixed=[0, N + 1], terms=[term])


@family.sized(lambda NDP: (NDP, NDP - 2), NDP=Integer(5002, least=3))
def bdvalue(NDP: int) -> Separable:
    """MGH, problem 28: a two-point boundary value problem."""
    return bdvalues(NDP, X0SCALE=1)


@family.sized(lambda NDP, **_: (NDP, NDP - 2), NDP=Integer(10002, least=3), X0SCALE=Real(1000.0))
def bdvalues(NDP: int, X0SCALE: float) -> Separable:
    """BDVALUE from a scaled start."""
    h, i = 1 / (NDP - 1), np.arange(1, NDP - 1)

    def equation(left: Scalar, x: Scalar, right: Scalar, t: Scalar) -> Scalar:
        return (x - left) + (x - right) + h**2 / 2 * (x + t + 1) ** 3

    start = np.zeros(NDP)
    start[i] = i * h * (i * h - 1) * X0SCALE
    # CUTEst takes t one grid step further on than MGH do.
    term = Term(equation, i - 1, i, i + 1, data=[(i + 1) * h], rows=i - 1)
    return Separable(start=start, p=NDP - 2, fixed=[0, NDP - 1], terms=[term])


@family.sized(lambda N, **_: (N, N), N=Integer(5000, least=2), KAPPA1=Real(2.0), KAPPA2=Real(1.0))
def broydn3d(N: int, KAPPA1: float, KAPPA2: float) -> Separable:
    """MGH, problem 30: Broyden's tridiagonal system."""
    i = np.arange(N)
    return Separable(
        start=np.full(N, -1.0),
        p=N,
        terms=[
            Term(lambda x: (3 - KAPPA1 * x) * x, i, rows=i),
            Term(lambda left: -left, i[:-1], rows=i[1:]),
            Term(lambda right: -2 * right, i[1:], rows=i[:-1]),
        ],
        right_side=-KAPPA2,
    )
