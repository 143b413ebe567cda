"""Hock and Schittkowski's problems of design and control that have bounds or inequalities.

Numbered as in their book (see hock_schittkowski.py). The order, signs and scaling of the
constraints are CUTEst's.
"""

from functools import cache, partial
from itertools import permutations
from math import inf

import numpy as np

from ssarc_bench.problems.builtin.elementary import cos, dot, exp, log, normal, sin, single, sqrt
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point, Scalar
from ssarc_bench.problems.builtin.models.hock_schittkowski import ENERGIES, balances, hs111lnp
from ssarc_bench.solver.model import Vector

family = Family()


@family.small([0.7, 0.2, 0.1], lower=0, upper=1)
def hs62(x: Point) -> Formulas:
    x1, x2, x3 = x
    a, b, c, least = map(single, (0.09, 0.07, 0.13, 0.03))
    f = 255 * log((x1 + x2 + x3 + least) / (a * x1 + x2 + x3 + least))
    f += 280 * log((x2 + x3 + least) / (b * x2 + x3 + least))
    f += 290 * log((x3 + least) / (c * x3 + least))
    return -32.174 * f, [x1 + x2 + x3 - 1]


def inspection(a: float, b: float, n: int, x: Point) -> Formulas:
    """The cheapest plan of inspection."""
    x1, x2, x3, x4 = x
    f = (a * n - (b * (exp(x1) - 1) - x3) * x4 / (exp(x1) - 1 + x4)) / x1
    return f, [x3 - 2 * normal(-x2), x4 - normal(sqrt(n) - x2) - normal(-sqrt(n) - x2)]


for name, costs in {"HS68": (1e-4, 1, 24), "HS69": (0.1, 1000, 4)}.items():
    declare = family.small([1] * 4, name=name, lower=[1e-4, 0, 0, 0], upper=[100, 100, 2, 2])
    declare(partial(inspection, *costs))


@family.small([1] * 4, lower=0.001, upper=[4e5, 3e5, 2e5, 1e5], rows=">")
def hs72(x: Point) -> Formulas:
    inverses = [1 / xi for xi in x]
    return 1 + sum(x), [
        0.0401 - dot([4, 2.25, 1, 0.25], inverses),
        0.010085 - dot([0.16, 0.36, 0.64, 0.64], inverses),
    ]


@family.small([1] * 4, lower=0, rows=">>=")
def hs73(x: Point) -> Formulas:
    """A mix of cattle feed."""
    spread = sqrt(dot(map(single, [0.28, 0.19, 20.5, 0.62]), [xi**2 for xi in x]))
    return dot([24.55, 26.75, 39, 40.5], x), [
        dot([2.3, 5.6, 11.1, 1.3], x) - 5,
        dot([12, 11.9, 41.8, 52.1], x) - 21 - 1.645 * spread,
        sum(x) - 1,
    ]


def dispatch(angle: float, x: Point) -> Formulas:
    x1, x2, x3, x4 = x
    return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3, [
        x4 - x3 + angle,
        x3 - x4 + angle,
        1000 * (sin(-x3 - 0.25) + sin(-x4 - 0.25)) + 894.8 - x1,
        1000 * (sin(x3 - 0.25) + sin(x3 - x4 - 0.25)) + 894.8 - x2,
        1000 * (sin(x4 - 0.25) + sin(x4 - x3 - 0.25)) + 1294.8,
    ]


for name, a in {"HS74": 0.55, "HS75": 0.48}.items():
    lower, upper = [0, 0, -a, -a], [1200, 1200, a, a]
    family.small([0] * 4, name=name, lower=lower, upper=upper, rows=">>===")(partial(dispatch, a))


@family.small(
    [78, 33, 27, 27, 27],
    lower=[78, 33, 27, 27, 27],
    upper=[102, 45, 45, 45, 45],
    rows=[(0, 92), (0, 20), (0, 5)],
)
def hs83(x: Point) -> Formulas:
    x1, x2, x3, x4, x5 = x
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141, [
        85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5,
        80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2 - 90,
        9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4 - 20,
    ]


@family.small(
    [2.52, 2, 37.5, 9.25, 6.8],
    lower=[0, 1.2, 20, 9, 6.5],
    upper=[1000, 2.4, 60, 9.3, 7],
    rows=[(0, 294000), (0, 294000), (0, 277200)],
)
def hs84(x: Point) -> Formulas:
    profit, *uses = (
        x[0] * dot(row, [1, *x[1:]])
        for row in (
            [-8720288.849, 150512.5253, -156.6950325, 476470.3222, 729482.8271],
            [-145421.402, 2931.1506, -40.427932, 5106.192, 15711.36],
            [-155011.1084, 4360.53352, 12.9492344, 10236.884, 13176.786],
            [-326669.5104, 7390.68412, -27.8986976, 16643.076, 30988.146],
        )
    )
    return 24345 - profit, uses


@cache
def heat_modes() -> tuple[Vector, Vector, Vector]:
    """The first 30 roots μ of μ tan μ = 1, and the error's terms of degree 1 and 2 in the modes."""
    turns = np.pi * np.arange(30)
    mu: Vector = turns.astype(float)
    for _ in range(100):
        mu = turns + np.arctan2(1, mu)
    a = 2 * np.sin(mu) / (mu + np.sin(mu) * np.cos(mu))
    k = mu / np.pi
    overlaps = (np.sinc(np.add.outer(k, k)) + np.sinc(np.subtract.outer(k, k))) / 2
    return mu, 2 * a * (np.cos(mu) - np.sin(mu) / mu), overlaps * np.outer(a * mu**2, a * mu**2)


def heating(x: Point) -> Formulas:
    """Heat a rod to a given profile in the least time, by switching at intervals xᵢ²."""
    mu, linear, quadratic = heat_modes()
    n, left = len(x), [sum(xi**2 for xi in x[i:]) for i in range(len(x))]
    signs = [1, *(2 * (-1) ** i for i in range(1, n))]
    rho = [-(dot(signs, [exp(-(m**2) * time) for time in left]) + (-1) ** n) / m**2 for m in mu]
    error = 2 / 15 + dot(linear, rho) + dot(rho, [dot(row, rho) for row in quadratic])
    return left[0], [1e-4 - error]


for size in range(2, 7):
    family.small([0.5, -0.5, 0.5, -0.5, 0.5, -0.5][:size], name=f"HS{86 + size}", rows=">")(heating)


@family.small([5.54, 4.4, 12.02, 11.82, 0.702, 0.852], lower=0, rows="><")
def hs93(x: Point) -> Formulas:
    """A transformer."""
    x1, x2, x3, x4, x5, x6 = x
    first, second = x1 * x4 * (x1 + x2 + x3), x2 * x3 * (x1 + single(1.57) * x2 + x4)
    return (0.0204 + 0.0607 * x5**2) * first + (0.0187 + 0.0437 * x6**2) * second, [
        0.001 * x1 * x2 * x3 * x4 * x5 * x6 - 2.07,
        0.00062 * x5**2 * first + 0.00058 * x6**2 * second - 1,
    ]


def bilinear(least: list[float], x: Point) -> Formulas:
    x1, x2, x3, x4, x5, x6 = x
    pairs = [x1 * x3, x3 * x5, x4 * x5, x4 * x6, x5 * x6, x1 * x6]
    rows = [
        dot([17.1, 38.2, 204.2, 212.3, 623.4, 1495.5], x)
        - dot([169, 3580, 3810, 18500, 24300, 0], pairs),
        dot([17.9, 36.8, 113.9, 169.7, 337.8, 1385.2], x)
        - dot([139, 0, 2450, 16600, 17200, 0], pairs),
        -273 * x2 - 70 * x4 - 819 * x5 + 26000 * x4 * x5,
        159.9 * x1 - 311 * x2 + 587 * x4 + 391 * x5 + 2198 * x6 - 14000 * x1 * x6,
    ]
    f = dot([4.3, 31.8, 63.3, 15.8, 68.5, 4.7], x)
    return f, [row - side for row, side in zip(rows, least, strict=True)]


for name, sides in {
    "HS95": [4.97, -1.88, -29.08, -78.02],
    "HS96": [4.97, -1.88, -69.08, -118.02],
    "HS97": [32.97, 25.12, -29.08, -78.02],
    "HS98": [32.97, 25.12, -124.08, -173.02],
}.items():
    upper = [0.31, 0.046, 0.068, 0.042, 0.028, 0.0134]
    family.small([0] * 6, name=name, lower=0, upper=upper, rows=">")(partial(bilinear, sides))


@family.small([0.5] * 7, lower=0, upper=1.58)
def hs99(x: Point) -> Formulas:
    """Steer a rocket to a given height and climb, at the greatest speed."""
    stages = zip(x, [50, 50, 75, 75, 75, 100, 100], [25, 25, 50, 50, 50, 90, 90], strict=True)
    speed = height = climb = 0
    for angle, thrust, time in stages:
        lift = thrust * sin(angle) - 32
        speed += thrust * time * cos(angle)
        height += time * climb + time**2 / 2 * lift
        climb += time * lift
    return -(speed**2), [height - 1e5, climb - 1000]


def posynomial(a: float, x: Point) -> Formulas:
    """Some thirds are cut short, as they are in CUTEst."""
    x1, x2, x3, x4, x5, x6, x7 = x
    f = (
        10 * x1 / x2 * x4**2 / x6**3 * x7**a
        + 15 / x1 / x2**2 * x3 * x4 / x5 / sqrt(x7)
        + 20 / x1**2 * x2 / x4 / x5**2 * x6
        + 25 * x1**2 * x2**2 / x3 * sqrt(x5) / x6**2 * x7
    )
    rows = [
        0.5 * sqrt(x1) / x3 / x6**2 * x7
        + 0.7 * x1**3 * x2 / x3**2 * x6 * sqrt(x7)
        + 0.2 / x2 * x3 / sqrt(x4) * x6**0.66666666 * x7**0.25,
        1.3 / sqrt(x1) * x2 / x3 / x5 * x6
        + 0.8 * x3 / x4 / x5 * x6**2
        + 3.1 / x1 * sqrt(x2) / x4**2 / x5 * x6 ** (1 / 3),
        2 * x1 / x3**1.5 * x5 / x6 * x7 ** (1 / 3)
        + 0.1 * x2 / sqrt(x3) * x5 / x6 / sqrt(x7)
        + x2 / x1 * sqrt(x3) * x5
        + 0.65 / x2**2 * x3 * x5 / x6 * x7,
        0.2 / x1**2 * x2 / x4 * sqrt(x5) * x7**0.3333333333
        + 0.3 * sqrt(x1) * x2**2 * x3 * x4**0.3333333333 / x5**0.6666666666 * x7**0.25
        + 0.4 / x1**3 / x2**2 * x3 * x5 * x7**0.75
        + 0.5 / x3**2 * x4 * sqrt(x7),
    ]
    return f, [*(row - 1 for row in rows), f - 3000]


for name, a in {"HS101": -0.25, "HS102": 0.125, "HS103": 0.5}.items():
    lower = [0.1] * 6 + [0.01]
    declare = family.small([6] * 7, name=name, lower=lower, upper=10, rows=[*"<<<<", (-2900, 0)])
    declare(partial(posynomial, a))


@family.small([6, 3, 0.4, 0.2, 6, 6, 1, 0.5], lower=0.1, upper=10, rows=[*"<<<<", (0, 3.2)])
def hs104(x: Point) -> Formulas:
    """A reactor."""
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    f = 0.4 * (x1 / x7) ** 0.67 + 0.4 * (x2 / x8) ** 0.67 + 10 - x1 - x2
    return f, [
        0.0588 * x5 * x7 + 0.1 * x1 - 1,
        0.0588 * x6 * x8 + 0.1 * x1 + 0.1 * x2 - 1,
        4 * x3 / x5 + 2 / x3**0.71 / x5 + 0.0588 * x7 / x3**1.3 - 1,
        4 * x4 / x6 + 2 / x4**0.71 / x6 + 0.0588 * x8 / x4**1.3 - 1,
        f - 1,
    ]


@family.small(
    [5000, 5000, 5000, 200, 350, 150, 225, 425],
    lower=[100, 1000, 1000] + [10] * 5,
    upper=[10000] * 3 + [1000] * 5,
    rows=">",
)
def hs106(x: Point) -> Formulas:
    """A heat exchanger."""
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return x1 + x2 + x3, [
        1 - 0.0025 * (x4 + x6),
        1 - 0.0025 * (x5 + x7 - x4),
        1 - 0.01 * (x8 - x5),
        x1 * x6 - 833.33252 * x4 - 100 * x1 + 83333.333,
        x2 * x7 - 1250 * x5 - x2 * x4 + 1250 * x4,
        x3 * x8 - 1250000 - x3 * x5 + 2500 * x5,
    ]


@family.small(
    [0.8, 0.8, 0.2, 0.2, 1.0454, 1.0454, 1.0454, 0, 0],
    lower=[0, 0, -inf, -inf] + [0.90909] * 3 + [-inf] * 2,
    upper=[inf] * 4 + [1.0909] * 3 + [inf] * 2,
)
def hs107(x: Point) -> Formulas:
    """The flow of power between three nodes."""
    x1, x2, x3, x4, *voltages = x[:7]
    c, d = 48.4 / 50.176 * sin(0.25), 48.4 / 50.176 * cos(0.25)
    real, reactive = _flows(voltages, [0, x[7], x[8]], c, d)
    return 3000 * x1 + 1000 * x1**3 + 2000 * x2 + 666.667 * x2**3, [
        0.4 - x1 + real[0],
        0.4 - x2 + real[1],
        0.8 + real[2],
        0.2 - x3 + reactive[0],
        0.2 - x4 + reactive[1],
        -0.337 + reactive[2],
    ]


def _flows(voltages: Point, angles: Point, c: float, d: float) -> tuple[list[Scalar], list[Scalar]]:
    """The real and the reactive power that leave each node, over lines of admittance c − id."""
    real, reactive = ([2 * part * v**2 for v in voltages] for part in (c, d))
    for i, j in permutations(range(3), 2):
        both, angle = voltages[i] * voltages[j], angles[j] - angles[i]
        real[i] -= both * (d * sin(angle) + c * cos(angle))
        reactive[i] += both * (c * sin(angle) - d * cos(angle))
    return real, reactive


@family.small(
    [0] * 9,
    lower=[0, 0, -0.55, -0.55, 196, 196, 196, -400, -400],
    upper=[inf, inf, 0.55, 0.55, 252, 252, 252, 800, 800],
    rows=">>>>======",
)
def hs109(x: Point) -> Formulas:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    a, voltages = 50.176, [x5, x6, x7]
    real, reactive = _flows(voltages, [0, x3, x4], sin(0.25), cos(0.25))
    reactive = [flow - 7.533e-4 * a * v**2 for flow, v in zip(reactive, voltages, strict=True)]
    return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 0.522074e-6 * x2**3, [
        x4 - x3 + 0.55,
        x3 - x4 + 0.55,
        2250000 - x1**2 - x8**2,
        2250000 - x2**2 - x9**2,
        real[0] + a * (400 - x1),
        real[1] + a * (400 - x2),
        real[2] + a * 881.779,
        a * (x8 - 200) - reactive[0],
        a * (x9 - 200) - reactive[1],
        -a * 22.938 - reactive[2],
    ]


family.small([-2.3] * 10, name="HS111", lower=-100, upper=100)(hs111lnp)


@family.small([0.1] * 10, lower=1e-6)
def hs112(x: Point) -> Formulas:
    """Problem 111 in the amounts, not in their logarithms."""
    return dot(x, ENERGIES) + dot(x, [log(xi / sum(x)) for xi in x]), balances(x)


@family.small(
    [1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145],
    lower=[1e-5] * 5 + [85, 90, 3, 1.2, 145],
    upper=[2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 162],
    rows=">>>>>>>>===",
)
def hs114(x: Point) -> Formulas:
    """An alkylation process."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    a, b = 0.99, 0.9
    dilution, performance = 35.82 - 0.222 * x10, 3 * x7 - 133
    output = x1 * (1.12 + 0.13167 * x8 - 0.00667 * x8**2)
    octane = 57.425 + 1.098 * x8 - 0.038 * x8**2 + 0.325 * x6
    return 5.04 * x1 + 0.035 * x2 + 10 * x3 + 3.36 * x5 - 0.063 * x4 * x7, [
        dilution - b * x9,
        performance - a * x10,
        x9 / b - dilution,
        x10 / a - performance,
        output - a * x4,
        octane - a * x7,
        x4 / a - output,
        x7 / a - octane,
        1.22 * x4 - x1 - x5,
        98000 * x3 / (x4 * x9 + 1000 * x3) - x6,
        (x2 + x5) / x1 - x8,
    ]


@family.small(
    [0.5, 0.8, 0.9, 0.1, 0.14, 0.5, 489, 80, 650, 450, 150, 150, 150],
    lower=[0.1, 0.1, 0.1, 1e-4, 0.1, 0.1, 0.1, 0.1, 500, 0.1, 1, 1e-4, 1e-4],
    upper=[1, 1, 1, 0.1, 0.9, 0.9, 1000, 1000, 1000, 500, 150, 150, 150],
    rows=[*">>>", (0, 200), *">" * 10],
)
def hs116(x: Point) -> Formulas:
    """Separation by membranes, in three stages."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13 = x

    def area(size: Scalar, share: Scalar, flow: Scalar) -> Scalar:
        return size - 1.262626 * flow + 1.231059 * share * flow

    def purity(after: Scalar, share: Scalar) -> Scalar:
        return after - 0.03475 * share - 0.975 * share * after + 0.00975 * share**2

    return x11 + x12 + x13, [
        x3 - x2,
        x2 - x1,
        1 - 0.002 * (x7 - x8),
        x11 + x12 + x13 - 50,
        area(x13, x3, x10),
        purity(x5, x2),
        purity(x6, x3),
        x5 * x7 - x1 * x8 - x4 * x7 + x4 * x8,
        1 - 0.002 * (x2 * x9 + x5 * x8 - x1 * x8 - x6 * x9) - x5 - x6,
        x2 * x9 - x3 * x10 - x6 * x9 - 500 * x2 + 500 * x6 + x2 * x10,
        x2 - 0.9 - 0.002 * (x2 - x3) * x10,
        purity(x4, x1),
        area(x11, x1, x8),
        area(x12, x2, x9),
    ]


@family.small(
    [20, 55, 15] + [20, 60, 20] * 4,
    lower=[8, 43, 3] + [0] * 12,
    upper=[21, 57, 16] + [90, 120, 60] * 4,
    rows=[*[(0, 13), (0, 13), (0, 14)] * 4, *">" * 5],
)
def hs118(x: Point) -> Formulas:
    """Three generators meet a demand in five periods, and can change only so fast."""
    f = dot([2.3, 1.7, 2.2] * 5, x) + dot([1e-4, 1e-4, 1.5e-4] * 5, [xi**2 for xi in x])
    changes = [x[k + i + 3] - x[k + i] + 7 for k in range(0, 12, 3) for i in (0, 2, 1)]
    demands = [60, 50, 70, 85, 100]
    return f, changes + [sum(x[3 * k : 3 * k + 3]) - demands[k] for k in range(5)]
