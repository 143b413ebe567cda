"""Small systems of equations from engineering and medicine, f = 0."""

from ssarc_bench.problems.builtin.elementary import atan, exp, single
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point, Scalar

family = Family()


@family.small([0, 0, 0, 0, 0, 0.1, 0, 0], fixed=[5, 6, 7])
def aircrfta(x: Point) -> Formulas:
    """Steady flight. J. J. Moré, A collection of nonlinear model problems, 1989, problem 9."""
    roll, pitch, yaw, attack, slip, elevator, aileron, rudder = x
    rolling = -3.933 * roll + 0.107 * pitch + 0.126 * yaw - 9.99 * slip
    rolling += -45.83 * aileron - 7.64 * rudder
    rolling += -0.727 * pitch * yaw + attack * (8.39 * yaw - 684.4 * slip + 63.5 * pitch)
    pitching = -0.987 * pitch - 22.95 * attack - 28.37 * elevator
    pitching += roll * (0.949 * yaw + 0.173 * slip)
    yawing = 0.002 * roll - 0.235 * yaw + 5.67 * slip - 0.921 * aileron - 6.51 * rudder
    yawing += -0.716 * roll * pitch - 1.578 * roll * attack + 1.132 * pitch * attack
    lift = pitch - attack - 1.168 * elevator - roll * slip
    side_force = -yaw - 0.196 * slip - 0.0071 * aileron + roll * attack
    return 0, [rolling, pitching, yawing, lift, side_force]


@family.small([0.2, 0.6, 0.2, 0.2, 0.6, 9.6, 0.322866124], fixed=[6])
def trigger(x: Point) -> Formulas:
    """Currents in a trigger circuit. G. Pönisch and H. Schwetlick, Computing 26 (1981), 107-121."""
    u1, u2, u3, u4, u5, output, supply = x

    def diode(voltage: Scalar) -> Scalar:
        return 5.6e-8 * (exp(25 * voltage) - 1)

    amplifier = single(7.65) * atan(1962 * (u3 - u1))
    return 0, [
        (u1 - u3) / 1e4 + (u1 - u2) / 39 + (u1 + supply) / 51,
        (u2 - u1) / 39 + (u2 - output) / 10 + diode(u2),
        (u3 - u1) / 1e4 + (u3 - u4) / 25.5,
        (u4 - u3) / 25.5 + u4 / 0.62 + (u4 - u5),
        (u5 - u4) + (u5 - output) / 13 + diode(u5),
        (output - u2) / 10 + (output - u5) / 13 + (output - amplifier) / 0.201,
    ]


def _dipole_moments(x: Point) -> list[Scalar]:
    """Real and imaginary parts of (a + ic)(t + iv)ᵏ + (b + id)(u + iw)ᵏ for k = 0…3.

    J. E. Dennis, D. M. Gay and P. A. Vu, A new nonlinear equations test problem, report 83-16,
    Rice University, 1985.
    """
    a, b, c, d, t, u, v, w = x
    moments = []
    for _ in range(4):
        moments += [a + b, c + d]
        a, c = a * t - c * v, a * v + c * t
        b, d = b * u - d * w, b * w + d * u
    return moments


@family.small([0, 1, 0, 1, 1, 1, 1, 1])
def heart8(x: Point) -> Formulas:
    measured = -0.69, -0.044, -1.57, -1.31, -2.65, 2.0, -12.6, 9.48
    return 0, [moment - value for moment, value in zip(_dipole_moments(x), measured, strict=True)]


@family.small([0, 0, 1, 1, 1, 1])
def heart6(x: Point) -> Formulas:
    """Another experiment, with the two linear equations used to eliminate b and d."""
    a, c, *positions = x
    moments = _dipole_moments([a, -0.816 - a, c, -0.017 - c, *positions])[2:]
    measured = -1.826, -0.754, -4.839, -3.259, -14.023, 15.467
    return 0, [moment - value for moment, value in zip(moments, measured, strict=True)]


# fmt: off
_TRACE = (
    0, 0, 0.0016, 0.0054, 0.0702, 0.1876, 0.332, 0.764, 0.932, 0.812,
    0.3464, 0.2064, 0.083, 0.034, 0.06179999, 1.2, 1.8, 2.4, 9, 2.4,
    1.801, 1.325, 0.0762, 0.2104, 0.268, 0.552, 0.996, 0.36, 0.24, 0.151,
    0.0248, 0.2432, 0.3602, 0.48, 1.8, 0.48, 0.36, 0.264, 0.006, 0.006,
)
# fmt: on


@family.small(
    [0] * 52 + [0.01, 0.02, 0.4, 0.6, 0.8, 3, 0.8, 0.6, 0.44, 0.01, 0.01], fixed=range(12)
)
def deconvne(x: Point) -> Formulas:
    """Blind deconvolution. J. P. Rasson, 1996, as given in CUTEst; 12 variables appear nowhere."""
    signal, response = x[12:52], x[52:]
    return 0, [
        sum(weight * signal[k - lag] for lag, weight in enumerate(response[: k + 1])) - observed
        for k, observed in enumerate(_TRACE)
    ]
