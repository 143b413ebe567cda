"""Hock and Schittkowski's problems with bounds or inequalities that are plain formulas.

Numbered as in their book (see hock_schittkowski.py). The order, signs and scaling of the
constraints are CUTEst's.
"""

from math import inf, prod

import numpy as np

from ssarc_bench.problems.builtin.elementary import exp, log, sin, single, sqrt
from ssarc_bench.problems.builtin.family import Family, Integer
from ssarc_bench.problems.builtin.forms import Explicit, Formulas, Point, Scalar
from ssarc_bench.problems.builtin.models.hock_schittkowski import hs100lnp

family = Family()


def rosenbrock(x1: Scalar, x2: Scalar) -> Scalar:
    return 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2


@family.small([-2, 1], lower=[-inf, 1.5], name="HS2")
@family.small([-2, 1], lower=[-inf, -1.5])
def hs1(x: Point) -> Formulas:
    return rosenbrock(*x), []


@family.small([10, 1], lower=[-inf, 0])
def hs3(x: Point) -> Formulas:
    x1, x2 = x
    return x2 + 1e-5 * (x2 - x1) ** 2, []


@family.small([1.125, 0.125], lower=[1, 0])
def hs4(x: Point) -> Formulas:
    x1, x2 = x
    return (x1 + 1) ** 3 / 3 + x2, []


@family.small([0, 0], lower=[-1.5, -3], upper=[4, 3])
def hs5(x: Point) -> Formulas:
    x1, x2 = x
    return sin(x1 + x2) + (x1 - x2) ** 2 - 1.5 * x1 + 2.5 * x2 + 1, []


@family.small([-10, 10], rows=">")
def hs10(x: Point) -> Formulas:
    x1, x2 = x
    return x1 - x2, [-3 * x1**2 + 2 * x1 * x2 - x2**2 + 1]


@family.small([4.9, 0.1], rows=">")
def hs11(x: Point) -> Formulas:
    x1, x2 = x
    return (x1 - 5) ** 2 + x2**2 - 25, [x2 - x1**2]


@family.small([0, 0], rows=">")
def hs12(x: Point) -> Formulas:
    x1, x2 = x
    return x1**2 / 2 + x2**2 - x1 * x2 - 7 * x1 - 7 * x2, [25 - 4 * x1**2 - x2**2]


@family.small([-2, -2], lower=0, rows=">")
def hs13(x: Point) -> Formulas:
    x1, x2 = x
    return (x1 - 2) ** 2 + x2**2, [(1 - x1) ** 3 - x2]


@family.small([2, 2], rows=">=")
def hs14(x: Point) -> Formulas:
    x1, x2 = x
    return (x1 - 2) ** 2 + (x2 - 1) ** 2, [1 - x1**2 / 4 - x2**2, x1 - 2 * x2 + 1]


@family.small([-2, 1], upper=[0.5, inf], rows=">")
def hs15(x: Point) -> Formulas:
    x1, x2 = x
    return rosenbrock(*x), [x1 * x2 - 1, x1 + x2**2]


@family.small([-2, 1], lower=[-0.5, -inf], upper=[0.5, 1], rows=">")
def hs16(x: Point) -> Formulas:
    x1, x2 = x
    return rosenbrock(*x), [x1 + x2**2, x1**2 + x2]


@family.small([-2, 1], lower=[-0.5, -inf], upper=[0.5, 1], rows=">")
def hs17(x: Point) -> Formulas:
    x1, x2 = x
    return rosenbrock(*x), [x2**2 - x1, x1**2 - x2]


@family.small([2, 2], lower=[2, 0], upper=50, rows=">")
def hs18(x: Point) -> Formulas:
    x1, x2 = x
    return x1**2 / 100 + x2**2, [x1 * x2 - 25, x1**2 + x2**2 - 25]


@family.small([20.1, 5.84], lower=[13, 0], upper=100, rows=">")
def hs19(x: Point) -> Formulas:
    x1, x2 = x
    f = (x1 - 10) ** 3 + (x2 - 20) ** 3
    return f, [(x1 - 5) ** 2 + (x2 - 5) ** 2 - 100, 82.81 - (x2 - 5) ** 2 - (x1 - 6) ** 2]


@family.small([-2, 1], lower=[-0.5, -inf], upper=[0.5, inf], rows=">")
def hs20(x: Point) -> Formulas:
    x1, x2 = x
    return rosenbrock(*x), [x1 + x2**2, x1**2 + x2, x1**2 + x2**2 - 1]


@family.small([-1, -1], lower=[2, -50], upper=50, rows=">")
def hs21(x: Point) -> Formulas:
    x1, x2 = x
    return x1**2 / 100 + x2**2 - 100, [10 * x1 - x2 - 10]


@family.small([2, 2], rows=">")
def hs22(x: Point) -> Formulas:
    x1, x2 = x
    return (x1 - 2) ** 2 + (x2 - 1) ** 2, [2 - x1 - x2, x2 - x1**2]


@family.small([3, 1], lower=-50, upper=50, rows=">")
def hs23(x: Point) -> Formulas:
    x1, x2 = x
    f = x1**2 + x2**2
    return f, [x1 + x2 - 1, f - 1, 9 * x1**2 + x2**2 - 9, x1**2 - x2, x2**2 - x1]


@family.small([1, 0.5], lower=0, rows=">")
def hs24(x: Point) -> Formulas:
    x1, x2 = x
    f = ((x1 - 3) ** 2 - 9) * x2**3 / (27 * sqrt(3))
    return f, [x1 / sqrt(3) - x2, x1 + sqrt(3) * x2, 6 - x1 - sqrt(3) * x2]


@family.small([100, 12.5, 3], lower=[0.1, 0, 0], upper=[100, 25.6, 5])
def hs25(x: Point) -> Formulas:
    x1, x2, x3 = x
    shares = [i / 100 for i in range(1, 100)]
    u = [25 + (-50 * log(share)) ** 0.66666666666 for share in shares]
    return sum((exp(-((ui - x2) ** x3) / x1) - t) ** 2 for ui, t in zip(u, shares, strict=True)), []


@family.small([1, 1, 1], rows=">")
def hs29(x: Point) -> Formulas:
    x1, x2, x3 = x
    return -x1 * x2 * x3, [48 - x1**2 - 2 * x2**2 - 4 * x3**2]


@family.small([1, 1, 1], lower=[1, -10, -10], upper=10, rows=">")
def hs30(x: Point) -> Formulas:
    x1, x2, x3 = x
    return x1**2 + x2**2 + x3**2, [x1**2 + x2**2 - 1]


@family.small([1, 1, 1], lower=[-10, 1, -10], upper=[10, 10, 1], rows=">")
def hs31(x: Point) -> Formulas:
    x1, x2, x3 = x
    return 9 * x1**2 + x2**2 + 9 * x3**2, [x1 * x2 - 1]


@family.small([0.1, 0.7, 0.2], lower=0, rows=">=")
def hs32(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = (x1 + 3 * x2 + x3) ** 2 + 4 * (x1 - x2) ** 2
    return f, [6 * x2 + 4 * x3 - x1**3 - 3, 1 - x1 - x2 - x3]


@family.small([0, 0, 3], lower=0, upper=[inf, inf, 5], rows=">")
def hs33(x: Point) -> Formulas:
    x1, x2, x3 = x
    return (x1 - 1) * (x1 - 2) * (x1 - 3) + x3, [x3**2 - x1**2 - x2**2, x1**2 + x2**2 + x3**2 - 4]


@family.small([0, 1.05, 2.9], lower=0, upper=[100, 100, 10], rows=">")
def hs34(x: Point) -> Formulas:
    x1, x2, x3 = x
    return -x1, [x2 - exp(x1), x3 - exp(x2)]


@family.small([0.5] * 3, lower=0, rows=">")
def hs35(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = 9 - 8 * x1 - 6 * x2 - 4 * x3 + 2 * x1**2 + 2 * x2**2 + x3**2 + 2 * x1 * (x2 + x3)
    return f, [3 - x1 - x2 - 2 * x3]


@family.small([10] * 3, lower=0, upper=[20, 11, 42], rows=">")
def hs36(x: Point) -> Formulas:
    x1, x2, x3 = x
    return -x1 * x2 * x3, [72 - x1 - 2 * x2 - 2 * x3]


@family.small([10] * 3, lower=0, upper=42, rows=">")
def hs37(x: Point) -> Formulas:
    x1, x2, x3 = x
    girth = x1 + 2 * x2 + 2 * x3
    return -x1 * x2 * x3, [72 - girth, girth]


@family.small([-3, -1, -3, -1], lower=-10, upper=10)
def hs38(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    f = rosenbrock(x1, x2) + 90 * (x4 - x3**2) ** 2 + (1 - x3) ** 2
    return f + 10.1 * ((x2 - 1) ** 2 + (x4 - 1) ** 2) + 19.8 * (x2 - 1) * (x4 - 1), []


@family.small([2] * 4, lower=0, upper=[1, 1, 1, 2])
def hs41(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return 2 - x1 * x2 * x3, [x1 + 2 * x2 + 2 * x3 - x4]


@family.small([0] * 4, rows=">")
def hs43(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4, [
        8 - x1**2 - x2**2 - x3**2 - x4**2 - x1 + x2 - x3 + x4,
        10 - x1**2 - 2 * x2**2 - x3**2 - 2 * x4**2 + x1 + x4,
        5 - 2 * x1**2 - x2**2 - x3**2 - 2 * x1 + x2 + x4,
    ]


@family.small([0] * 4, lower=0, rows=">")
def hs44(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    first = [8 - x1 - 2 * x2, 12 - 4 * x1 - x2, 12 - 3 * x1 - 4 * x2]
    second = [8 - 2 * x3 - x4, 8 - x3 - 2 * x4, 5 - x3 - x4]
    return x1 - x2 - x3 - (x1 - x2) * (x3 - x4), first + second


@family.small([2] * 5, lower=0, upper=[1, 2, 3, 4, 5])
def hs45(x: Point) -> Formulas:
    return 2 - prod(x) / 120, []


@family.small([2] * 5, lower=-10, upper=10)
def hs53(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2
    return f, [x1 + 3 * x2, x3 + x4 - 2 * x5, x2 - x5]


@family.small([1, 2, 0, 0, 0, 2], lower=0, upper=[1, inf, inf, 1, inf, inf])
def hs55(x: Point) -> Formulas:
    x1, x2, x3, x4, x5, x6 = x
    sums = [x1 + x2 + x3 - 3, x4 + x5 + x6 - 2, x1 + x4 - 1, x2 + x5 - 2, x3 + x6 - 2]
    return x1 + 2 * x2 + 4 * x5 + exp(x1 * x4), [x1 + 2 * x2 + 5 * x5 - 6, *sums]


@family.small([2] * 3, lower=-10, upper=10)
def hs60(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 4
    return f, [x1 * (1 + x2**2) + x3**4 - (4 + 3 * sqrt(2))]


@family.small([2] * 3, lower=0)
def hs63(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3
    return f, [8 * x1 + 14 * x2 + 7 * x3 - 56, x1**2 + x2**2 + x3**2 - 25]


@family.small([1] * 3, lower=1e-5, rows="<")
def hs64(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = 5 * x1 + 50000 / x1 + 20 * x2 + 72000 / x2 + 10 * x3 + 144000 / x3
    return f, [4 / x1 + 32 / x2 + 120 / x3 - 1]


@family.small([0, 1.05, 2.9], lower=0, upper=[100, 100, 10], rows=">")
def hs66(x: Point) -> Formulas:
    return 0.2 * x[2] - 0.8 * x[0], hs34(x)[1]


@family.small([1, 5, 5, 1], lower=1, upper=5, rows=">=")
def hs71(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return x1 * x4 * (x1 + x2 + x3) + x3, [prod(x) - 25, sum(xi**2 for xi in x) - 40]


@family.small([0.5] * 4, lower=0, rows="<<>")
def hs76(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    f = x1**2 + x2**2 / 2 + x3**2 + x4**2 / 2 - x1 * x3 + x3 * x4 - x1 - 3 * x2 + x3 - x4
    return f, [x1 + 2 * x2 + x3 + x4 - 5, 3 * x1 + x2 + 2 * x3 - x4 - 4, x2 + 4 * x3 - 1.5]


@family.small([-2, 2, 2, -1, -1], lower=[-2.3] * 2 + [-3.2] * 3, upper=[2.3] * 2 + [3.2] * 3)
def hs80(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return exp(prod(x)), [sum(xi**2 for xi in x) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1]


@family.small([-2, 2, 2, -1, -1], lower=[-2.3] * 2 + [-3.2] * 3, upper=[2.3] * 2 + [3.2] * 3)
def hs81(x: Point) -> Formulas:
    f, c = hs80(x)
    return f - c[2] ** 2 / 2, c


@family.small([1, 2, 0, 4, 0, 1, 1], rows=">")
def hs100(x: Point) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7 = x
    f, (first, last) = hs100lnp(x)
    second = 282 - 7 * x1 - 3 * x2 - 10 * x3**2 - x4 + x5
    return f, [first, second, 196 - 23 * x1 - x2**2 - 6 * x6**2 + 8 * x7, last]


@family.small([1] * 9, lower=[-inf] * 8 + [0], rows="<<<<<<<<<>>><")
def hs108(x: Point) -> Formulas:
    """The largest hexagon of diameter 1."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    chords = [(x3, x4), (x5, x6), (x9, 0), (x1, x2 - x9), (x1 - x5, x2 - x6), (x1 - x7, x2 - x8)]
    chords += [(x3 - x5, x4 - x6), (x3 - x7, x4 - x8), (x7, x8 - x9)]
    areas = [x3 * x9, x5 * x8 - x6 * x7, x1 * x4 - x2 * x3]
    return -(sum(areas) - x5 * x9) / 2, [*(a**2 + b**2 - 1 for a, b in chords), *areas, x5 * x9]


@family.sized(lambda N: (N, 0), kind="bounds", N=Integer(10, least=1, most=100))
def hs110(N: int) -> Explicit:
    def formulas(x: Point) -> Formulas:
        return sum(log(xi - 2) ** 2 + log(10 - xi) ** 2 for xi in x) - prod(x) ** single(0.2), []

    return Explicit(start=np.full(N, 9.0), p=0, bounds=(2.001, 9.999), formulas=formulas)


@family.small([2, 3, 5, 5, 1, 2, 7, 3, 6, 10], rows=">")
def hs113(x: Point) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    f = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    f += (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
    return f + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45, [
        105 - 4 * x1 - 5 * x2 + 3 * x7 - 9 * x8,
        -10 * x1 + 8 * x2 + 17 * x7 - 2 * x8,
        8 * x1 - 2 * x2 - 5 * x9 + 2 * x10 + 12,
        -3 * (x1 - 2) ** 2 - 4 * (x2 - 3) ** 2 - 2 * x3**2 + 7 * x4 + 120,
        -5 * x1**2 - 8 * x2 - (x3 - 6) ** 2 + 2 * x4 + 40,
        -((x1 - 8) ** 2) / 2 - 2 * (x2 - 4) ** 2 - 3 * x5**2 + x6 + 30,
        -(x1**2) - 2 * (x2 - 2) ** 2 + 2 * x1 * x2 - 14 * x5 + 6 * x6,
        3 * x1 - 6 * x2 - 12 * (x9 - 8) ** 2 + 7 * x10,
    ]
