"""K. Schittkowski, More Test Examples for Nonlinear Programming Codes, Springer, 1987.

Each is in equality form: an active inequality becomes an equation, and bounds are left out.
"""

from ssarc_bench.problems.builtin.elementary import exp, log, sqrt
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point
from ssarc_bench.problems.builtin.models.boggs_tolle import bt3
from ssarc_bench.problems.builtin.models.hock_schittkowski import hs27, hs39, hs111lnp

family = Family()


@family.small([-1.2, 1])
def s216(x: Point) -> Formulas:
    x1, x2 = x
    return 100 * (x1**2 - x2) ** 2 + (x1 - 1) ** 2, [x1 * (x1 - 4) - 2 * x2 + 12]


# Problems that Hock and Schittkowski, or Boggs and Tolle, start elsewhere.
family.small([10] * 4, name="S219")(hs39)
family.small([-2, 3, 1], name="S235")(hs27)
family.small([-1, 2, 2], name="S252")(hs27)
family.small([2] * 5, name="S269")(bt3)
family.small([-2.3] * 10, name="S378")(hs111lnp)


@family.small([1, 1, 1])
def s249(x: Point) -> Formulas:
    x1, x2, x3 = x
    return x1**2 + x2**2 + x3**2, [x1**2 + x2**2 - 1]


@family.small([1, 1, 1])
def s254(x: Point) -> Formulas:
    x1, x2, x3 = x
    return log(x3) / log(10) - x2, [x2**2 + x3**2 - 4, x3 - 1 - x1**2]


def _nearest_on_ellipse(x: Point, axis: float) -> Formulas:
    x1, x2 = x
    return (x1 - 20) ** 2 + (x2 + 20) ** 2, [x1**2 / 100 + x2**2 / axis**2 - 1]


@family.small([0, 0])
@family.small([0, 0], name="S316-322")
def s316(x: Point) -> Formulas:
    """CUTEst has this one, as the first of seven."""
    return _nearest_on_ellipse(x, 10)


@family.small([0, 0])
def s317(x: Point) -> Formulas:
    return _nearest_on_ellipse(x, 8)


@family.small([0, 0])
def s318(x: Point) -> Formulas:
    return _nearest_on_ellipse(x, 6)


# fmt: off
_S327_OBSERVED = {
    8: (0.49, 0.49), 10: (0.48, 0.47, 0.48, 0.47), 12: (0.46, 0.46, 0.45, 0.43),
    14: (0.45, 0.43, 0.43), 16: (0.44, 0.43, 0.43), 18: (0.46, 0.45), 20: (0.42, 0.42, 0.43),
    22: (0.41, 0.41, 0.40), 24: (0.42, 0.40, 0.40), 26: (0.41, 0.40, 0.41), 28: (0.41, 0.40),
    30: (0.40, 0.40, 0.38), 32: (0.41, 0.40), 34: (0.40,), 36: (0.41, 0.38), 38: (0.40, 0.40),
    40: (0.39,), 42: (0.39,),
}
# fmt: on


@family.small([0.42, 5])
def s327(x: Point) -> Formulas:
    x1, x2 = x
    f = sum(
        (y - x1 - (0.49 - x1) * exp(-x2 * (z - 8))) ** 2
        for z, observed in _S327_OBSERVED.items()
        for y in observed
    )
    return f, [0.49 * x2 - x1 * x2 - 0.09]


@family.small([1, 1, 1])
def s335(x: Point) -> Formulas:
    x1, x2, x3 = x
    return -(0.001 * x1 + x2), [
        1000 * x1**2 + 100 * x2**2 - x3,
        100 * x1**2 + 400 * x2**2 + x3 - 0.01,
    ]


@family.small([0, 0, 0])
def s336(x: Point) -> Formulas:
    x1, x2, x3 = x
    return 7 * x1 - 6 * x2 + 4 * x3, [
        5 * x1 + 5 * x2 - 3 * x3 - 6,
        x1**2 + 2 * x2**2 + 3 * x3**2 - 1,
    ]


@family.small([1, 1, 1])
def s337(x: Point) -> Formulas:
    x1, x2, x3 = x
    return 9 * x1**2 + x2**2 + 9 * x3**2, [x1 * x2 - 1]


@family.small([0, 0, 0])
def s338(x: Point) -> Formulas:
    x1, x2, x3 = x
    return -(x1**2 + x2**2 + x3**2), [0.5 * x1 + x2 + x3 - 1, x1**2 + 2 / 3 * x2**2 + x3**2 / 4 - 4]


@family.small([2, 2, 2])
@family.small([0, 0, 0], name="S345")
def s344(x: Point) -> Formulas:
    x1, x2, x3 = x
    f = (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 4
    return f, [x1 * (1 + x2**2) + x3**4 - (4 + 3 * sqrt(2))]


@family.small([300, -100, -0.1997, -127, -151, 379, 421, 460, 426])
def s373(x: Point) -> Formulas:
    level, scale, rate, *errors = x
    observations = zip((-5, -3, -1, 1, 3, 5), (127, 151, 379, 421, 460, 426), errors, strict=True)
    f = sum(error**2 for error in errors)
    return f, [level + scale * exp(t * rate) + error - y for t, y, error in observations]


@family.small([2] * 20)
@family.small([2] * 50, name="S395")
def s394(x: Point) -> Formulas:
    f = sum(i * (xi**2 + xi**4) for i, xi in enumerate(x, start=1))
    return f, [sum(xi**2 for xi in x) - 1]
