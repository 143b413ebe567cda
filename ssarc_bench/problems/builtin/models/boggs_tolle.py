"""P. T. Boggs and J. W. Tolle, A strategy for global convergence in a sequential quadratic
programming algorithm, SIAM J. Numer. Anal. 26 (1989), 600-623.

Problems 4, 5, 9 and 10 have CUTEst's corrections.
"""

from ssarc_bench.problems.builtin.elementary import sin, sqrt
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point

family = Family()


@family.small([0.08, 0.06])
def bt1(x: Point) -> Formulas:
    x1, x2 = x
    return 100 * x1**2 + 100 * x2**2 - x1 - 100, [x1**2 + x2**2 - 1]


@family.small([10] * 3)
def bt2(x: Point) -> Formulas:
    x1, x2, x3 = x
    return (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 4, [x1 * (1 + x2**2) + x3**4 - 8.2426407]


@family.small([20] * 5)
def bt3(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - x2) ** 2 + (x2 + x3 - 2) ** 2 + (x4 - 1) ** 2 + (x5 - 1) ** 2
    return f, [x1 + 3 * x2, x3 + x4 - 2 * x5, x2 - x5]


@family.small([4.0382, -2.947, -0.09115])
def bt4(x: Point) -> Formulas:
    x1, x2, x3 = x
    return x1 - x2 + x2**3, [x1**2 + x2**2 + x3**2 - 25, x1 + x2 + x3 - 1]


@family.small([2] * 3)
def bt5(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3
    return f, [x1**2 + x2**2 + x3**2 - 25, 8 * x1 + 14 * x2 + 7 * x3 - 56]


@family.small([2] * 5)
def bt6(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6
    return f, [x4 * x1**2 + sin(x4 - x5) - 2 * sqrt(2), x2 + x3**4 * x2**2 - (8 + sqrt(2))]


@family.small([-2, 1, 1, 1, 1])
def bt7(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = 100 * (x2 - x1**2) ** 2 + (x1 - 1) ** 2
    return f, [x1 * x2 - x3**2 - 1, x2**2 - x4**2 + x1, x5**2 + x1 - 0.5]


@family.small([1, 1, 1, 0, 0])
def bt8(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return x1**2 + x2**2 + x3**2, [x1 - x4**2 + x2**2 - 1, x1**2 + x2**2 - x5**2 - 1]


@family.small([2] * 4)
def bt9(x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return -x1, [x2 - x1**3 - x3**2, x1**2 - x2 - x4**2]


@family.small([2, 2])
def bt10(x: Point) -> Formulas:
    x1, x2 = x
    return -x1, [x2 - x1**3, x1**2 - x2]


@family.small([2] * 5)
def bt11(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    f = (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 2 + (x3 - x4) ** 4 + (x4 - x5) ** 4
    return f, [x1 + x2**2 + x3**3 - (sqrt(18) - 2), x2 + x4 - x3**2 - (sqrt(8) - 2), x1 - x5 - 2]


@family.small([15.811, 1.5811, 0, 15.083, 3.7164])
def bt12(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return 0.01 * x1**2 + x2**2, [x1 + x2 - x3**2 - 25, x1**2 + x2**2 - x4**2 - 25, x1 - x5**2 - 2]
