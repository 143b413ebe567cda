"""Hock and Schittkowski's problems with bounds or inequalities that come with tables of data.

Numbered as in their book (see hock_schittkowski.py). The order, signs and scaling of the
constraints are CUTEst's.
"""

import math

import numpy as np

from ssarc_bench.problems.builtin.elementary import dot, exp, log, single, sqrt
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point, Scalar

family = Family()


def table(text: str) -> list[list[float]]:
    """Rows end at a semicolon or with the line."""
    rows = text.strip().replace("\n", ";").split(";")
    return [list(map(float, row.split())) for row in rows]


@family.small(
    [6e3, 1.5, 4e6, 2, 3e-3, 5e7], lower=[0, -10, 0, 0, -1, 0], upper=[2e4, 10, 1e7, 20, 1, 2e8]
)
def hs54(x: Point) -> Formulas:
    means, deviations = [1e4, 1, 2e6, 10, 1e-3, 1e8], [8e3, 1, 7e6, 50, 5e-2, 5e8]
    z = [(x[i] - means[i]) / deviations[i] for i in range(6)]
    distance = (z[0] ** 2 + 0.4 * z[0] * z[1] + z[1] ** 2) / 0.96 + dot(z[2:], z[2:])
    return -exp(-distance / 2), [x[0] + 4000 * x[1] - 17600]


@family.small([0.42, 5], lower=[0.4, -4], rows=">")
def hs57(x: Point) -> Formulas:
    x1, x2 = x
    # The percentages that were observed at times 0, 2, 4 and so on.
    observed = table("""
        49 49; 48 47 48 47; 46 46 45 43; 45 43 43; 44 43 43; 46 45; 42 42 43; 41 41 40; 42 40 40
        41 40 41; 41 40; 40 40 38; 41 40; 40; 41 38; 40 40; 39; 39""")
    fitted = [x1 + (0.49 - x1) * exp(-2 * k * x2) for k in range(len(observed))]
    f = sum((value / 100 - fitted[k]) ** 2 for k, row in enumerate(observed) for value in row)
    return f, [0.49 * x2 - x1 * x2 - 0.09]


@family.small([90, 10], lower=0, upper=[75, 65], rows=">")
def hs59(x: Point) -> Formulas:
    x1, x2 = x
    coefficients = table("""
        -75.196 3.8112 -0.12694 0.0020567 -1.0345e-5
        6.8306 -0.030234 1.28134e-3 -3.5256e-5 2.266e-7
        -0.25645 -3.405e-4 5.2375e-6 6.3e-8
        0.0034604 1.6638e-6 0 -7e-10
        -1.3514e-5""")  # of x1ⁱ x2ʲ, a row for each j
    f = sum(a * x1**i * x2**j for j, row in enumerate(coefficients) for i, a in enumerate(row))
    f += 28.106 / (x2 + 1) + 2.8673 * exp(single(0.0005) * x1 * x2)
    return f, [x1 * x2 - 700, x2 - x1**2 / 125, (x2 - 50) ** 2 - 5 * (x1 - 55)]


@family.small([2, 4, 0.04, 2], lower=1e-5, upper=[100, 100, 1, 100], rows=">")
def hs70(x: Point) -> Formulas:
    """Fit a mixture of two gamma densities."""
    x1, x2, x3, x4 = x
    (observed,) = table(
        "0.00189 0.1038 0.268 0.506 0.577 0.604 0.725 0.898 0.947 0.845 0.702 0.528 0.385 0.257 "
        "0.159 0.0869 0.0453 0.01509 0.00189"
    )
    b = x3 + (1 - x3) * x4

    def density(shape: Scalar, rate: Scalar, t: float) -> Scalar:
        stirling = sqrt(shape / 6.2832) / (1 + 1 / (12 * shape))
        return stirling * rate**shape * t ** (shape - 1) * exp(shape * (1 - rate * t))

    times = np.array([0.1, *range(1, 19)]) / 7.658
    errors = [
        x3 * density(x2, b, t) + (1 - x3) * density(x1, b / x4, t) - value
        for t, value in zip(times.tolist(), observed, strict=True)
    ]
    return dot(errors, errors), [b]


# Colville's first problem, of which HS117 is the dual.
_A = table("""
    -16 2 0 1 0; 0 -2 0 4 2; -3.5 0 2 0 0; 0 -2 0 -4 -1; 0 -9 -2 1 -2.8
    2 0 -4 0 0; -1 -1 -1 -1 -1; -1 -2 -3 -2 -1; 1 2 3 4 5; 1 1 1 1 1""")
_B = [-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1]
_C = table("""
    30 -20 -10 32 -10; -20 39 -6 -31 32; -10 -6 10 -6 -10
    32 -31 -6 39 -20; -10 32 -10 -20 30""")
_D, _E = [4, 8, 10, 6, 2], [-15, -27, -36, -18, -12]


def quadratic(matrix: list[list[float]], x: Point) -> Scalar:
    return dot(x, [dot(row, x) for row in matrix])


@family.small([0, 0, 0, 0, 1], lower=0, rows=">")
def hs86(x: Point) -> Formulas:
    f = dot(_E, x) + quadratic(_C, x) + dot(_D, [xi**3 for xi in x])
    return f, [dot(row, x) - b for row, b in zip(_A, _B, strict=True)]


@family.small([0.001] * 6 + [60] + [0.001] * 8, lower=0, rows=">")
def hs117(x: Point) -> Formulas:
    u, y = x[:10], x[10:]
    return -dot(_B, u) + quadratic(_C, y) + 2 * dot(_D, [yj**3 for yj in y]), [
        2 * dot(_C[j], y) + 3 * _D[j] * y[j] ** 2 + _E[j] - dot([row[j] for row in _A], u)
        for j in range(5)
    ]


@family.small(
    [0.1, 0.2, 100, 125, 175, 11.2, 13.2, 15.8],
    lower=[0.001, 0.001, 100, 130, 170, 5, 5, 5],
    upper=[0.499, 0.499, 180, 210, 240, 25, 25, 25],
    rows=">",
)
def hs105(x: Point) -> Formulas:
    """The likeliest mixture of three normal densities."""
    # How often 95, 100, 105 and so on were observed.
    (counts,) = table("1 0 1 4 4 15 15 15 13 21 12 17 4 20 8 17 8 6 6 7 4 3 3 8 1 6 0 5 1 7 1 2")
    parts = list(zip([x[0], x[1], 1 - x[0] - x[1]], x[2:5], x[5:], strict=True))

    def density(y: float) -> Scalar:
        peaks = (share / sd * exp(-(((y - mean) / sd) ** 2) / 2) for share, mean, sd in parts)
        return sum(peaks) / sqrt(2 * math.pi)

    return -dot(counts, [log(density(95 + 5 * k)) for k in range(len(counts))]), [parts[2][0]]


@family.small([10] * 16, lower=0, upper=5)
def hs119(x: Point) -> Formulas:
    # For each i, the j > i that it is coupled with.
    partners = table("""
        4 7 8 16; 3 7 10; 7 9 10 14; 7 11 15; 6 10 12 16; 8 15; 11 13; 10 15; 12 16; 14; 13; 14
        14; ; ;""")
    rows = table("""
        0.22 0.2 0.19 0.25 0.15 0.11 0.12 0.13 1 0 0 0 0 0 0 0
        -1.46 0 -1.3 1.82 -1.15 0 0.8 0 0 1 0 0 0 0 0 0
        1.29 -0.89 0 0 -1.16 -0.96 0 -0.49 0 0 1 0 0 0 0 0
        -1.1 -1.06 0.95 -0.54 0 -1.78 -0.41 0 0 0 0 1 0 0 0 0
        0 0 0 -1.43 1.51 0.59 -0.33 -0.43 0 0 0 0 1 0 0 0
        0 -1.72 -0.33 0 1.62 1.24 0.21 -0.26 0 0 0 0 0 1 0 0
        1.12 0 0 0.31 0 0 1.12 0 -0.36 0 0 0 0 0 1 0
        0 0.45 0.26 -1.1 0.58 0 -1.03 0.1 0 0 0 0 0 0 0 1""")
    u = [xi**2 + xi + 1 for xi in x]
    f = sum(u[i] * (u[i] + sum(u[int(j) - 1] for j in js)) for i, js in enumerate(partners))
    sides = [2.5, 1.1, -3.1, -3.5, 1.3, 2.1, 2.3, -1.5]
    return f, [dot(row, x) - side for row, side in zip(rows, sides, strict=True)]


@family.small([1] * 5, rows=">")
def hs268(x: Point) -> Formulas:
    """From Schittkowski's sequel, More Test Examples for Nonlinear Programming Codes, 1987."""
    matrix = table("""
        10197 -12454 -1013 1948 329; -12454 20909 -1733 -4914 -186; -1013 -1733 1755 1089 -174
        1948 -4914 1089 1515 -22; 329 -186 -174 -22 27""")
    rows = table("""
        -1 -1 -1 -1 -1 5; 10 10 -3 5 4 -20; -8 1 -2 -5 3 40; 8 -1 2 5 -3 -11; -4 -2 3 -5 1 30""")
    f = 14463 + quadratic(matrix, x) - 2 * dot([-9170, 17099, -2271, -4336, -43], x)
    return f, [dot(row, [*x, 1]) for row in rows]
