"""Optimal control of differential equations, discretised: states first, then controls."""

from collections.abc import Callable

import numpy as np

from ssarc_bench.problems.builtin.elementary import single
from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Indices, Scalar, Separable, Term, numbered

family = Family()

_hager_model = family.sized(lambda N: (2 * N + 1, N), N=Integer(2500, least=1))


def _hager(N: int, growth: float, costs: Callable[[Indices, Indices], list[Term]]) -> Separable:
    """x' = growth·x + u on [0, 1] from x = 1, by the midpoint rule.

    W. W. Hager, Multiplier methods for nonlinear optimal control, SIAM J. Numer. Anal. 27 (1990),
    1061-1080, problems P1 to P3.
    """

    def step(before: Scalar, after: Scalar, u: Scalar) -> Scalar:
        # Subtracting before multiplying by N keeps the rounding error from growing with N.
        return N * (after - before) - growth / 2 * (before + after) - u

    x, u = numbered(N + 1, N)
    start = np.zeros(2 * N + 1)
    start[0] = 1
    terms = [*costs(x, u), Term(step, x[:-1], x[1:], u, rows=np.arange(N))]
    return Separable(start=start, p=N, fixed=[0], fixed_at=1.0, terms=terms)


@_hager_model
def hager1(N: int) -> Separable:
    return _hager(
        N, 1, lambda x, u: [Term(lambda end: end**2 / 2, x[-1]), Term(lambda u: u**2 / (2 * N), u)]
    )


@_hager_model
def hager2(N: int) -> Separable:
    def cost(a: Scalar, b: Scalar, u: Scalar) -> Scalar:
        return (a**2 + a * b + b**2) / (6 * N) + u**2 / (4 * N)

    return _hager(N, 0.5, lambda x, u: [Term(cost, x[:-1], x[1:], u)])


@_hager_model
def hager3(N: int) -> Separable:
    def cost(a: Scalar, b: Scalar, u: Scalar) -> Scalar:
        return (0.625 * (a**2 + a * b + b**2) + (a + b) * u) / (8 * N) + u**2 / (4 * N)

    return _hager(N, 0.5, lambda x, u: [Term(cost, x[:-1], x[1:], u)])


_SPACECRAFT_RATES: tuple[Callable[..., Scalar], ...] = (
    lambda q, w, u: -(q[1] * w[0] + q[2] * w[1] + q[3] * w[2]) / 2,
    lambda q, w, u: (q[0] * w[0] + q[2] * w[2] - q[3] * w[1]) / 2,
    lambda q, w, u: (q[0] * w[1] - q[1] * w[2] + q[3] * w[0]) / 2,
    lambda q, w, u: (q[0] * w[2] + q[1] * w[1] - q[2] * w[0]) / 2,
    lambda q, w, u: u[0] - 0.08333 * w[1] * w[2],
    lambda q, w, u: 1.2 * u[1] - 0.1 * w[0] * w[2],
    lambda q, w, u: 1.0909 * u[2] + 0.18182 * w[0] * w[1],
)


@family.sized(lambda N: (10 * (N + 1), 7 * N), N=Integer(1000, least=2))
def junkturn(N: int) -> Separable:
    """Turn a spacecraft, of attitude q and spin w, with the least torque u; implicit Euler steps.

    J. L. Junkins and J. D. Turner, Optimal continuous torque attitude maneuvers, 1978, as posed by
    A. I. Tyatushkin, A. I. Zholudev and N. M. Erinchek in System Modelling and Optimization, 1992.
    """
    x, u = numbered((7, N + 1), (3, N + 1))
    (rows,) = numbered((N, 7))
    h = 100 / N

    def step(i: int) -> Term:
        def formula(before: Scalar, *now: Scalar) -> Scalar:
            return before - now[i] + h * _SPACECRAFT_RATES[i](now[:4], now[4:7], now[7:])

        return Term(formula, x[i, :-1], *x[:, 1:], *u[:, 1:], rows=rows[:, i])

    ends = x[:, [0, -1]].T
    end_values = np.array(
        [[1, 0, 0, 0, 0.01, 0.005, 0.001], [0.43047, 0.70106, 0.0923, 0.56098, 0, 0, 0]]
    )
    start = np.ones(x.size + u.size)
    start[ends] = np.where(end_values == 0, 1, end_values)  # CUTEst starts the zeros at 1
    return Separable(
        start=start,
        p=rows.size,
        fixed=ends,
        fixed_at=end_values,
        terms=[
            Term(lambda u: h / 2 * u**2, u[:, 1:-1]),
            Term(lambda u: h / 4 * u**2, u[0, [0, -1]]),
            *map(step, range(7)),
        ],
    )


@family.sized(lambda T: (3 * T + 2, 2 * T), T=Integer(1500, least=2))
@family.sized(lambda T: (3 * T + 2, 2 * T), T=Integer(1500, least=2), name="OPTCTRL6")
def optctrl3(T: int) -> Separable:
    """A damped spring, of position x and speed y, with a penalty in place of bounds on the force.

    B. Murtagh and M. Saunders, Math. Programming Study 16, 84-117, example 5.11, as changed by
    T. Plantenga. CUTEst has the same problem under two names.
    """

    def acceleration(x: Scalar, y: Scalar, after: Scalar, u: Scalar) -> Scalar:
        return after - y + 0.01 * y**2 + 0.004 * x - 0.2 * u

    states, u = numbered((T + 1, 2), T)
    x, y = states.T
    (rows,) = numbered((T, 2))
    start = np.zeros(3 * T + 2)
    start[y[1:-1]] = -1
    return Separable(
        start=start,
        p=rows.size,
        fixed=[x[0], y[0], y[-1]],
        fixed_at=[10, 0, 0],
        terms=[
            Term(lambda x: x**2 / 2, x),
            Term(lambda u: 1e6 * (u - single(0.2)) ** 2, u[1:]),
            Term(lambda x, y, after: after - x - 0.2 * y, x[:-1], y[:-1], x[1:], rows=rows[:, 0]),
            Term(acceleration, x[:-1], y[:-1], y[1:], u, rows=rows[:, 1]),
        ],
    )
