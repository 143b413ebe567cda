"""Small optimisation problems, each from its own source."""

import numpy as np

from ssarc_bench.problems.builtin.elementary import exp, sqrt
from ssarc_bench.problems.builtin.family import Family, Integer, Real
from ssarc_bench.problems.builtin.forms import Explicit, Formulas, Point, Scalar, Separable, Term

family = Family()


@family.small([5, 1e-4, -1e-4])
def byrdsphr(x: Point) -> Formulas:
    """Two intersecting spheres. R. Byrd, 1992, as given in CUTEst."""
    x1, x2, x3 = x
    return -x1 - x2 - x3, [x1**2 + x2**2 + x3**2 - 9, (x1 - 1) ** 2 + x2**2 + x3**2 - 9]


@family.small([-1, 2, 1, -2, -2])
def mwright(x: Point) -> Formulas:
    """M. H. Wright, PhD thesis, Stanford, 1976: problem 4, start D."""
    x1, x2, x3, x4, x5 = x
    f = x1**2 + (x1 - x2) ** 2 + (x2 - x3) ** 3 + (x3 - x4) ** 4 + (x4 - x5) ** 4
    return f, [
        x1 + x2**2 + x3**2 - (3 * sqrt(2) + 2),
        x2 - x3**2 + x4 - (2 * sqrt(2) - 2),
        x1 * x5 - 2,
    ]


def _penalised_circle(x: Point, penalty: float) -> Formulas:
    x1, x2 = x
    circle = x1**2 + x2**2 - 1
    return -x1 + penalty * circle, [circle]


@family.small([1.1, 0.1])
def maratos(x: Point) -> Formulas:
    """A. A. Brown and M. Bartholomew-Biggs, report 178, Hatfield Polytechnic, 1987."""
    return _penalised_circle(x, 1e-6)


@family.sized(lambda **_: (2, 1), name="POWELL-MARATOS", RHO=Real(2), T=Real(0.1))
def powell_maratos(RHO: float, T: float) -> Explicit:
    """M. J. D. Powell, SIAM Review 28 (1986), 487-500. Starts on the circle, at angle T."""
    start = np.array([np.cos(T), np.sin(T)])
    return Explicit(start=start, p=1, formulas=lambda x: _penalised_circle(x, RHO))


@family.sized(
    lambda **_: (3, 1),
    name="LI2002-FIT",
    OBSERVATIONS=Integer(10, least=1),
    SIGMA=Real(1.0, least=0),
    SEED=Integer(0, least=0, most=2**32 - 1),
)
def li2002_fit(OBSERVATIONS: int, SIGMA: float, SEED: int) -> Separable:
    """Z. F. Li, M. R. Osborne and T. Prvan, J. Optim. Theory Appl. 114 (2002), example 4.1."""

    def curve(alpha: Scalar, beta: Scalar, gamma: Scalar, t: Scalar) -> Scalar:
        return exp(-alpha * t) - exp(-beta * t) - gamma * exp(-t) - exp(-10 * t)

    def misfit(alpha: Scalar, beta: Scalar, gamma: Scalar, t: Scalar, y: Scalar) -> Scalar:
        return (y - curve(alpha, beta, gamma, t)) ** 2 / 2

    times = np.arange(1, OBSERVATIONS + 1) / OBSERVATIONS
    # NumPy promises the same stream for ever from RandomState, but not from default_rng.
    noise = SIGMA * np.random.RandomState(SEED).standard_normal(OBSERVATIONS)
    return Separable(
        start=np.array([0.8, -2.3, 0.9]),
        p=1,
        terms=[
            Term(misfit, 0, 1, 2, data=[times, curve(1, -2, 1, times) + noise]),
            Term(lambda alpha, beta, gamma: alpha + beta + gamma**2, 0, 1, 2, rows=0),
        ],
    )
