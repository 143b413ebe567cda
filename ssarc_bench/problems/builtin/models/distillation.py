"""Steady states of distillation columns, f = 0.

J. J. Moré, A collection of nonlinear model problems, Argonne report MCS-P60-0289, 1989, problem 2.
The variables are each stage's temperature and liquid fractions, from the reboiler up, and then
the vapour flows between stages.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ssarc_bench.problems.builtin.elementary import exp
from ssarc_bench.problems.builtin.family import Family
from ssarc_bench.problems.builtin.forms import Formulas, Point, Scalar

family = Family()


class Component(NamedTuple):
    antoine: tuple[float, float, float]
    liquid_enthalpy: tuple[float, float, float]  # coefficients of 1, T and T²
    vapour_enthalpy: tuple[float, float, float]
    feed: float


class Mixture(NamedTuple):
    components: tuple[Component, ...]
    feed_temperature: float
    bottoms: float
    distillate: float
    heat: float


HYDROCARBONS = Mixture(
    (
        Component((9.647, -2998.0, 230.66), (0, 37.6, 0), (8425, 24.2, 0), 30),
        Component((9.953, -3448.1, 235.88), (0, 48.2, 0), (9395, 35.6, 0), 30),
        Component((9.466, -3347.25, 215.31), (0, 45.4, 0), (10466, 31.9, 0), 40),
    ),
    feed_temperature=100,
    bottoms=40,
    distillate=60,
    heat=2.5e6,
)
METHANOL_AND_WATER = Mixture(
    (
        Component(
            (18.5751, -3632.649, 239.2), (0, 15.97, 0.0422), (9566.67, -1.59, 0.0422), 451.25
        ),
        Component((18.3443, -3841.2203, 228.0), (0, 18.1, 0), (10834.67, 8.74, 0), 684.25),
    ),
    feed_temperature=89,
    bottoms=693.37,
    distillate=442.13,
    heat=8386200,
)


def _column(x: Point, mixture: Mixture, pressures: Sequence[float], feed_stage: int) -> Formulas:
    stages, width = len(pressures), len(mixture.components) + 1
    temperatures, vapour_flows = x[: stages * width : width], x[stages * width :]
    liquid_flows = [mixture.bottoms] + [
        flow + (mixture.bottoms if i < feed_stage else -mixture.distillate)
        for i, flow in enumerate(vapour_flows)
    ]

    def balances(in_liquid: Point, in_vapour: Point, fed: float) -> list[Scalar]:
        """Outflow less inflow of a conserved quantity, at each stage below the condenser."""
        down = [flow * amount for flow, amount in zip(liquid_flows, in_liquid, strict=True)]
        up = [0] + [flow * in_vapour[i] for i, flow in enumerate(vapour_flows)]
        net = [down[i] - down[i + 1] + up[i + 1] - up[i] for i in range(stages - 1)]
        net[feed_stage] -= fed
        return net

    material = []
    vapour_total, liquid_heat, vapour_heat = ([0] * stages for _ in range(3))
    feed_heat = 0
    for j, component in enumerate(mixture.components, start=1):
        a, b, c = component.antoine
        liquid, vapour = x[j : stages * width : width], []
        for i, t in enumerate(temperatures):
            vapour.append(liquid[i] * exp(a + b / (t + c)) / pressures[i])
            vapour_total[i] += vapour[i]
            liquid_heat[i] += liquid[i] * _quadratic(component.liquid_enthalpy, t)
            vapour_heat[i] += vapour[i] * _quadratic(component.vapour_enthalpy, t)
        feed_heat += component.feed * _quadratic(
            component.liquid_enthalpy, mixture.feed_temperature
        )
        reboiler, *plates = (net / 100 for net in balances(liquid, vapour, component.feed))
        material += [reboiler, vapour[-2] - liquid[-1], *plates]
    heat = balances(liquid_heat, vapour_heat, feed_heat)
    heat[0] -= mixture.heat
    return 0, material + [total - 1 for total in vapour_total] + [net / 1e5 for net in heat]


def _quadratic(coefficients: tuple[float, float, float], t: Scalar) -> Scalar:
    return coefficients[0] + t * (coefficients[1] + t * coefficients[2])


def _by_stage(*columns: Sequence[float]) -> list[float]:
    return [value for stage in zip(*columns, strict=True) for value in stage]


# fmt: off
_HYDCAR6_START = _by_stage(
    [100] * 6,
    [0, 0, 0.05, 0.1, 0.3, 0.6],
    [0.2, 0.2, 0.3, 0.3, 0.5, 0.6],
    [0.9, 0.8, 0.8, 0.6, 0.3, 0],
) + [300] * 5
_HYDCAR20_START = _by_stage(
    [100] * 20,
    [0, 0, 0.01, 0.02, 0.05, 0.07, 0.09, 0.1, 0.15, 0.2,
     0.25, 0.3, 0.35, 0.4, 0.4, 0.42, 0.45, 0.45, 0.5, 0.5],
    [0.3, 0.3, 0.3, 0.4, 0.4, 0.45, 0.5, 0.5, 0.5, 0.5,
     0.6, 0.6, 0.6, 0.6, 0.7, 0.7, 0.75, 0.75, 0.8, 0.8],
    [0.1, 0.9, 0.9, 0.8, 0.8, 0.8, 0.7, 0.7, 0.6, 0.6,
     0.5, 0.5, 0.5, 0.4, 0.4, 0.3, 0.3, 0.2, 0.1, 0],
) + [300] * 19
# fmt: on


@family.small(_HYDCAR6_START)
def hydcar6(x: Point) -> Formulas:
    return _column(x, HYDROCARBONS, pressures=[1] * 6, feed_stage=2)


@family.small(_HYDCAR20_START)
def hydcar20(x: Point) -> Formulas:
    return _column(x, HYDROCARBONS, pressures=[1] * 20, feed_stage=9)


def _methanol_start(temperatures: list[float]) -> list[float]:
    methanol = [0.09203, 0.1819, 0.284, 0.3051, 0.3566, 0.468, 0.6579, 0.8763]
    water = [0.908, 0.8181, 0.716, 0.6949, 0.6434, 0.532, 0.3421, 0.1237]
    flows = [886.37, 910.01, 922.52, 926.46, 935.56, 952.83, 975.73]
    return _by_stage(temperatures, methanol, water) + flows


@family.small(_methanol_start([107.47, 102.4, 97.44, 96.3, 93.99, 89.72, 83.71, 78.31]))
@family.small(_methanol_start([120, 110, 100, 88, 86, 84, 80, 76]), name="METHANL8")
def methanb8(x: Point) -> Formulas:
    return _column(x, METHANOL_AND_WATER, pressures=range(1210, 1130, -10), feed_stage=2)
