"""W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes, Springer, 1981.

Numbered as in the book, and scaled and started as in CUTEst.
"""

import math
from dataclasses import replace

import numpy as np

from ssarc_bench.problems.builtin.elementary import cos, exp, log, sin, single, sqrt
from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Explicit, Formulas, Point, Scalar

family = Family()


@family.small([-1.2, 1])
def hs6(x: Point) -> Formulas:
    x1, x2 = x
    return (1 - x1) ** 2, [10 * (x2 - x1**2)]


@family.small([2, 2])
def hs7(x: Point) -> Formulas:
    x1, x2 = x
    return log(1 + x1**2) - x2, [(1 + x1**2) ** 2 + x2**2 - 4]


@family.small([2, 1])
def hs8(x: Point) -> Formulas:
    x1, x2 = x
    return -1, [x1**2 + x2**2 - 25, x1 * x2 - 9]


@family.small([0, 0])
def hs9(x: Point) -> Formulas:
    x1, x2 = x
    pi = single(math.pi)
    return sin(pi * x1 / 12) * cos(pi * x2 / 16), [4 * x1 - 3 * x2]


@family.small([-2.6, 2, 2])
def hs26(x: Point) -> Formulas:
    x1, x2, x3 = x
    return (x1 - x2) ** 2 + (x2 - x3) ** 4, [(1 + x2**2) * x1 + x3**4 - 3]


@family.small([2, 2, 2])
def hs27(x: Point) -> Formulas:
    x1, x2, x3 = x
    return 0.01 * (x1 - 1) ** 2 + (x2 - x1**2) ** 2, [x1 + x3**2 + 1]


@family.small([-4, 1, 1])
def hs28(x: Point) -> Formulas:
    x1, x2, x3 = x
    return (x1 + x2) ** 2 + (x2 + x3) ** 2, [x1 + 2 * x2 + 3 * x3 - 1]


@family.small([-4] + [1] * 9)
def genhs28(x: Point) -> Formulas:
    """Problem 28 as a chain of ten variables."""
    f = sum((x[i] + x[i + 1]) ** 2 for i in range(9))
    return f, [x[i] + 2 * x[i + 1] + 3 * x[i + 2] - 1 for i in range(8)]


@family.small([2] * 4)
def hs39(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return -x1, [x2 - x1**3 - x3**2, x1**2 - x2 - x4**2]


@family.small([0.8] * 4)
def hs40(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return -x1 * x2 * x3 * x4, [x1**3 + x2**2 - 1, x1**2 * x4 - x3, x4**2 - x2]


@family.small([1] * 4)
def hs42(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2 + (x4 - 4) ** 2, [
        x1 - 2,
        x3**2 + x4**2 - 2,
    ]


@family.small([sqrt(2) / 2, 1.75, 0.5, 2, 2])
def hs46(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6
    return f, [x1**2 * x4 + sin(x4 - x5) - 1, x2 + x3**4 * x4**2 - 2]


@family.small([2, sqrt(2), -1, 2 - sqrt(2), 0.5])
def hs47(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x2 - x3) ** 3 + (x3 - x4) ** 4 + (x4 - x5) ** 4
    return f, [x1 + x2**2 + x3**3 - 3, x2 - x3**2 + x4 - 1, x1 * x5 - 1]


@family.small([3, 5, -3, 2, -2])
def hs48(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return (x1 - 1) ** 2 + (x2 - x3) ** 2 + (x4 - x5) ** 2, [sum(x) - 5, x3 - 2 * (x4 + x5) + 3]


@family.small([10, 7, 2, -3, 0.8])
def hs49(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6
    return f, [x1 + x2 + x3 + 4 * x4 - 7, x3 + 5 * x5 - 6]


@family.small([35, -31, 11, 5, -5])
def hs50(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x2 - x3) ** 2 + (x3 - x4) ** 4 + (x4 - x5) ** 2
    return f, [x[i] + 2 * x[i + 1] + 3 * x[i + 2] - 6 for i in range(3)]


@family.small([2.5, 0.5, 2, -1, 0.5])
def hs51(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2
    return f, [x1 + 3 * x2 - 4, x3 + x4 - 2 * x5, x2 - x5]


@family.small([2] * 5)
def hs52(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (4 * x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2
    return f, [x1 + 3 * x2, x3 + x4 - 2 * x5, x2 - x5]


@family.small([1, 1, 1, 0.50973968, 0.50973968, 0.50973968, 0.98511078])
def hs56(x: Point) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7 = x
    return -x1 * x2 * x3, [
        x1 - 4.2 * sin(x4) ** 2,
        x2 - 4.2 * sin(x5) ** 2,
        x3 - 4.2 * sin(x6) ** 2,
        x1 + 2 * x2 + 2 * x3 - 7.2 * sin(x7) ** 2,
    ]


@family.small([0, 0, 0])
def hs61(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = 4 * x1**2 + 2 * x2**2 + 2 * x3**2 - 33 * x1 + 16 * x2 - 24 * x3
    return f, [3 * x1 - 2 * x2**2 - 7, 4 * x1 - x3**2 - 11]


@family.sized(lambda **_: (3, 1), kind=None, ORIGINAL=Integer(0, least=0, most=1))
def hs65(ORIGINAL: int) -> Explicit:
    """The paper takes the inequality, which is active, as an equation, and drops the bounds."""

    def formulas(x: Point) -> Formulas:
        x1, x2, x3 = x
        f = (x1 - x2) ** 2 + (x1 + x2 - 10) ** 2 / 9 + (x3 - 5) ** 2
        return f, [48 - x1**2 - x2**2 - x3**2]

    form = Explicit(start=np.array([-5.0, 5, 0]), p=1, formulas=formulas)
    bounds = [-4.5, -4.5, -5], [4.5, 4.5, 5]
    return replace(form, bounds=bounds, sides=(0, np.inf)) if ORIGINAL else form


@family.small([2] * 5)
def hs77(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6
    return f, [x1**2 * x4 + sin(x4 - x5) - 2 * sqrt(2), x2 + x3**4 * x4**2 - (8 + sqrt(2))]


@family.small([-2, 1.5, 2, -1, -1])
def hs78(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return x1 * x2 * x3 * x4 * x5, [
        sum(xi**2 for xi in x) - 10,
        x2 * x3 - 5 * x4 * x5,
        x1**3 + x2**3 + 1,
    ]


@family.small([2] * 5)
def hs79(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 2 + (x3 - x4) ** 4 + (x4 - x5) ** 4
    return f, [
        x1 + x2**2 + x3**3 - (2 + 3 * sqrt(2)),
        x2 - x3**2 + x4 - (2 * sqrt(2) - 2),
        x1 * x5 - 2,
    ]


@family.small([1, 2, 0, 4, 0, 1, 1])
def hs100lnp(x: Point) -> Formulas:
    """Problem 100 with its two active inequalities as equations (T. Plantenga, 1992)."""
    x1, x2, x3, x4, x5, x6, x7 = x
    f = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2
    f += 10 * x5**6 + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7
    return f, [
        127 - 2 * x1**2 - 3 * x2**4 - x3 - 4 * x4**2 - 5 * x5,
        -4 * x1**2 - x2**2 + 3 * x1 * x2 - 2 * x3**2 - 5 * x6 + 11 * x7,
    ]


ENERGIES = -6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179


def balances(amounts: Point) -> list[Scalar]:
    u1, u2, u3, u4, u5, u6, u7, u8, u9, u10 = amounts
    return [
        u1 + 2 * u2 + 2 * u3 + u6 + u10 - 2,
        u4 + 2 * u5 + u6 + u7 - 1,
        u3 + u7 + u8 + 2 * u9 + u10 - 1,
    ]


@family.small([-2.3] * 10)
def hs111lnp(x: Point) -> Formulas:
    """Problem 111, a chemical equilibrium, without its inactive bounds (T. Plantenga, 1992)."""
    amounts = [exp(xi) for xi in x]
    log_total = log(sum(amounts))
    return sum(amounts[i] * (ENERGIES[i] + x[i] - log_total) for i in range(10)), balances(amounts)
