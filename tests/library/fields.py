"""Problems as a newcomer writes them: no derivatives, their own units, and answers known apart."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq


class Case(NamedTuple):
    f: Any
    c: Any
    x0: Any
    answer: Any


def chemical_equilibrium():
    """N₂O₄ ⇌ 2 NO₂ at 1 bar, by the least Gibbs energy in joules: 4a²/(1 − a²) = K."""
    rt, potentials = 8.314 * 298.15, (97890.0, 51310.0)
    k = math.exp((potentials[0] - 2 * potentials[1]) / rt)
    split = math.sqrt(k / (4 + k))
    return Case(
        lambda n: sum(
            m * (g + rt * math.log(m / sum(n))) for m, g in zip(n, potentials, strict=True)
        ),
        lambda n: 2 * n[0] + n[1] - 2e-3,
        [5e-4, 5e-4],
        [1e-3 * (1 - split), 2e-3 * split],
    )


def weak_acid():
    """Acetic acid in water: H⁺, OH⁻, A⁻ and HA in mol/l, eight orders of magnitude apart."""
    ka, kw, total = 1.8e-5, 1e-14, 0.1
    h = brentq(lambda h: h - kw / h - ka * total / (ka + h), 1e-7, 1, xtol=1e-18)
    return Case(
        lambda x: 0.0,
        lambda x: [
            x[0] * x[1] - kw,
            x[0] * x[2] - ka * x[3],
            x[2] + x[3] - total,
            x[0] - x[1] - x[2],
        ],
        [1e-3, 1e-7, 1e-3, 0.1],
        [h, kw / h, ka * total / (ka + h), h * total / (ka + h)],
    )


def portfolio():
    """The least daily variance of a million dollars, for a given return."""
    deviations, returns = np.array([0.01, 0.02, 0.015, 0.002]), np.array([4, 8, 5, 1]) * 1e-4
    covariance = np.outer(deviations, deviations) * (0.3 + 0.7 * np.eye(4))
    rows, totals = np.array([np.ones(4), returns]), np.array([1e6, 450.0])
    pulls = np.linalg.solve(covariance, rows.T)
    answer = pulls @ np.linalg.solve(rows @ pulls, totals)
    return Case(lambda w: w @ covariance @ w, lambda w: rows @ w - totals, np.zeros(4), answer)


def household():
    """Cobb-Douglas utility: each good takes its exponent's share of the budget."""
    shares, prices = np.array([0.5, 0.3, 0.2]), np.array([2.0, 1500.0, 0.05])
    return Case(
        lambda q: -math.prod(map(math.pow, q, shares)),
        lambda q: prices @ q - 40000,
        np.ones(3),
        40000 * shares / prices,
    )


def can():
    """The least metal round a third of a litre, in metres."""
    radius = (3.3e-4 / (2 * math.pi)) ** (1 / 3)
    return Case(
        lambda x: 2 * math.pi * x[0] * (x[0] + x[1]),
        lambda x: math.pi * x[0] ** 2 * x[1] - 3.3e-4,
        [0.1, 0.1],
        [radius, 2 * radius],
    )


def ground_track():
    """The point of the Earth that is nearest to a satellite, in metres."""
    satellite, radius = np.array([15.6e6, 7.54e6, 20.14e6]), 6.371e6
    return Case(
        lambda x: np.linalg.norm(x - satellite),
        lambda x: x @ x - radius**2,
        [radius, 0, 0],
        radius * satellite / np.linalg.norm(satellite),
    )


def stepped_bar():
    """The lightest steel bar that stretches by a millimetre: each area goes as √force."""
    forces, lengths, modulus = np.array([9e4, 4e4, 1e4]), np.array([1.0, 2.0, 1.5]), 2.1e11
    return Case(
        lambda areas: 7850 * lengths @ areas,
        lambda areas: np.sum(forces * lengths / (modulus * areas)) - 1e-3,
        np.full(3, 1e-3),
        np.sqrt(forces) * (lengths @ np.sqrt(forces)) / (modulus * 1e-3),
    )


def pendulum():
    """Balanced upside down, it must fall to hang straight; a spring keeps it in the plane z = 0."""
    return Case(
        lambda x: 0.2 * 9.81 * x[1] + 500 * x[2] ** 2,
        lambda x: math.hypot(*x) - 0.75,
        [0, 0.75, 0],
        [0, -0.75, 0],
    )


def multinomial():
    """The likeliest probabilities are the frequencies, however rare."""
    counts = np.array([900000, 99000, 990, 9, 1])
    return Case(
        lambda p: -sum(k * math.log(q) for k, q in zip(counts, p, strict=True)),
        lambda p: sum(p) - 1,
        np.full(5, 0.2),
        counts / counts.sum(),
    )


def loaded_die():
    """The most entropy for a mean of 4.5: the probabilities are geometric."""
    faces = np.arange(1, 7)
    ratio = brentq(lambda r: (faces - 4.5) @ r**faces, 1, 3, xtol=1e-15)
    return Case(
        lambda p: sum(q * math.log(q) for q in p),
        lambda p: [sum(p) - 1, faces @ p - 4.5],
        np.full(6, 1 / 6),
        ratio**faces / np.sum(ratio**faces),
    )


def argon_dimer():
    """Two atoms about their centre of mass, in metres and joules."""
    sigma, depth = 3.4e-10, 1.65e-21
    half = 2 ** (1 / 6) * sigma / 2
    return Case(
        lambda x: 4 * depth * ((sigma / (x[1] - x[0])) ** 12 - (sigma / (x[1] - x[0])) ** 6),
        lambda x: x[0] + x[1],
        [0, 5e-10],
        [-half, half],
    )


FIELDS = {
    make.__name__: make()
    for make in (
        chemical_equilibrium, weak_acid, portfolio, household, can, ground_track, stepped_bar,
        pendulum, multinomial, loaded_die, argon_dimer,
    )
}  # fmt: skip

# Those named HS are from Hock and Schittkowski (1981).
CLASSICS = {
    "HS6": Case(lambda x: (1 - x[0]) ** 2, lambda x: 10 * (x[1] - x[0] ** 2), [-1.2, 1], [1, 1]),
    "HS7": Case(
        lambda x: math.log(1 + x[0] ** 2) - x[1],
        lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4,
        [2, 2],
        [0, 3**0.5],
    ),
    "HS27": Case(
        lambda x: 0.01 * (x[0] - 1) ** 2 + (x[1] - x[0] ** 2) ** 2,
        lambda x: x[0] + x[2] ** 2 + 1,
        [2, 2, 2],
        [-1, 1, 0],
    ),
    "HS28": Case(
        lambda x: (x[0] + x[1]) ** 2 + (x[1] + x[2]) ** 2,
        lambda x: x[0] + 2 * x[1] + 3 * x[2] - 1,
        [-4, 1, 1],
        [0.5, -0.5, 0.5],
    ),
    "HS39": Case(
        lambda x: -x[0],
        lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2],
        [2, 2, 2, 2],
        [1, 1, 0, 0],
    ),
    "HS42": Case(
        lambda x: np.sum((x - [1, 2, 3, 4]) ** 2),
        lambda x: [x[0] - 2, x[2] ** 2 + x[3] ** 2 - 2],
        [1, 1, 1, 1],
        [2, 2, 0.6 * 2**0.5, 0.8 * 2**0.5],
    ),
    "HS48": Case(
        lambda x: (x[0] - 1) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - x[4]) ** 2,
        lambda x: [sum(x) - 5, x[2] - 2 * (x[3] + x[4]) + 3],
        [3, 5, -3, 2, -2],
        np.ones(5),
    ),
    "plane from the origin": Case(
        lambda x: x @ x, lambda x: x @ [1, 2, 2] - 9, np.zeros(3), [1, 2, 2]
    ),
    "circle from its centre": Case(
        lambda x: 3 * x[0] + 4 * x[1], lambda x: x @ x - 25, [0, 0], [-3, -4]
    ),
    "cubic from the origin": Case(
        lambda x: math.exp(x[0] - 1) - x[0] + (x[1] - 1) ** 2,
        lambda x: x[0] - x[1] ** 3,
        [0, 0],
        [1, 1],
    ),
}


def error(x, answer):
    """Relative, in each variable; against the largest where the answer is 0."""
    sizes = np.abs(answer)
    return (abs(x - answer) / np.where(sizes > 0, sizes, sizes.max())).max()
