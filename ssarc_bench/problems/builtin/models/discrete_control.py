"""Discrete-time optimal control over N periods: controls u first, then states y.

T. F. Coleman and A. Liao, An efficient trust region method for unconstrained discrete-time optimal
control problems, report ctc93tr144, Cornell University, 1992, problems 1 to 5.
"""

import numpy as np
from numpy.typing import ArrayLike

from ssarc_bench.problems.builtin.elementary import sin
from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Indices, Scalar, Separable, Term, numbered

family = Family()


def _width(default: int, least: int) -> Integer:
    # Every control acts on every state, so the Jacobian grows as N·NX·NY.
    return Integer(default, least, most=25)


def _size(N: int, NX: int, NY: int) -> tuple[int, int]:
    return (N - 1) * NX + N * NY, (N - 1) * NY


def _numbering(N: int, NX: int, NY: int) -> list[Indices]:
    """Controls, states and equations, each indexed [period, component]."""
    return numbered((N - 1, NX), (N, NY)) + numbered((N - 1, NY))


def _from_state(y: Indices, initial: ArrayLike, terms: list[Term]) -> Separable:
    start = np.zeros(y.max() + 1)
    start[y[0]] = initial
    return Separable(start=start, p=y[1:].size, fixed=y[0], fixed_at=initial, terms=terms)


@family.sized(_size, N=Integer(1000, least=2), NX=_width(2, least=1), NY=_width(4, least=2))
def dtoc1l(N: int, NX: int, NY: int) -> Separable:
    u, y, rows = _numbering(N, NX, NY)
    gains = np.subtract.outer(np.arange(NY), np.arange(NX)) / (NX + NY)
    terms = [
        Term(lambda u: (u + 0.5) ** 4, u),
        Term(lambda y: (y + 0.25) ** 4, y),
        Term(lambda y, y_next: y / 2 - y_next, y[:-1], y[1:], rows=rows),
        Term(lambda above: above / 4, y[:-1, 1:], rows=rows[:, :-1]),
        Term(lambda below: -below / 4, y[:-1, :-1], rows=rows[:, 1:]),
        Term(lambda u, gain: gain * u, u[:, None], data=[gains], rows=rows[..., None]),
    ]
    return _from_state(y, 0.0, terms)


@family.sized(_size, N=Integer(1000, least=2), NX=_width(2, least=2), NY=_width(4, least=4))
def dtoc2(N: int, NX: int, NY: int) -> Separable:
    """As in CUTEst, the running cost has two controls and four states, whatever NX and NY."""

    def running_cost(u1: Scalar, u2: Scalar, *y: Scalar) -> Scalar:
        return sum(state**2 for state in y) * (sin((u1**2 + u2**2) / 2) ** 2 + 1)

    u, y, rows = _numbering(N, NX, NY)
    gains = np.add.outer(np.arange(1, NY + 1), np.arange(1, NX + 1)) / (2 * NY)
    terms = [
        Term(running_cost, *u.T[:2], *y[:-1].T[:4]),
        Term(lambda y: y**2, y[-1]),
        Term(lambda y, y_next: sin(y) - y_next, y[:-1], y[1:], rows=rows),
        Term(lambda u, gain: gain * sin(u), u[:, None], data=[gains], rows=rows[..., None]),
    ]
    return _from_state(y, np.arange(1, NY + 1) / (2 * NY), terms)


@family.sized(lambda N: _size(N, 1, 2), N=Integer(1500, least=2))
def dtoc3(N: int) -> Separable:
    u, y, rows = _numbering(N, 1, 2)
    h, step = 1 / N, (*u.T, *y[:-1].T)
    terms = [
        Term(lambda u, y1, y2: h / 2 * (2 * y1**2 + y2**2 + 6 * u**2), *u.T, *y[1:].T),
        Term(lambda u, y1, y2, after: y1 - after + h * y2, *step, y[1:, 0], rows=rows[:, 0]),
        Term(lambda u, y1, y2, after: y2 - after + h * (u - y1), *step, y[1:, 1], rows=rows[:, 1]),
    ]
    return _from_state(y, [15, 5], terms)


@family.sized(lambda N: _size(N, 1, 2), N=Integer(1500, least=2))
def dtoc4(N: int) -> Separable:
    """A Van der Pol oscillator."""
    u, y, rows = _numbering(N, 1, 2)
    h, step = 5 / N, (*u.T, *y[:-1].T)
    trapezium = np.full((N, 1), h)
    trapezium[[0, -1]] /= 2

    def velocity(u: Scalar, y1: Scalar, y2: Scalar, after: Scalar) -> Scalar:
        return y1 - after + h * ((1 - y2**2) * y1 - y2 + u)

    terms = [
        Term(lambda u: h * u**2, u),
        Term(lambda y, weight: weight * y**2, y, data=[trapezium]),
        Term(velocity, *step, y[1:, 0], rows=rows[:, 0]),
        Term(lambda u, y1, y2, after: y2 - after + h * y1, *step, y[1:, 1], rows=rows[:, 1]),
    ]
    return _from_state(y, [0, 1], terms)


@family.sized(lambda N: _size(N, 1, 1), N=Integer(5000, least=2))
def dtoc5(N: int) -> Separable:
    u, y, rows = _numbering(N, 1, 1)
    h = 1 / N
    terms = [
        Term(lambda u, y: h * (u**2 + y**2), u, y[:-1]),
        Term(lambda u, y, after: y - after + h * (y**2 - u), u, y[:-1], y[1:], rows=rows),
    ]
    return _from_state(y, 1.0, terms)
