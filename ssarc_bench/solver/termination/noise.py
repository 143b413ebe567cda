"""The noise in the values of functions, measured at one point."""

from collections.abc import Callable

import numpy as np

from ssarc_bench.solver.iterate import Point
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Model, Vector

# Unevenly spaced, so that a staircase of rounded values cannot pass for a line.
_NOISE_POINTS = np.array([0, 13, 34, 48, 69, 82, 100])
_NOISE_SPANS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)  # the lengths of the line, over the sizes
_WIDE_SPAN = 5e-2  # likewise, for values that do not vary over the longest of those


def noise_at(model: Model, point: Point, sizes: Vector) -> Vector:
    """That of f, and then of each row of c."""

    def values(x: Vector) -> Vector:
        return np.r_[model.objective(x), model.constraints(x)]

    box = model.limits.x_lower, model.limits.x_upper
    return measured_noise(values, point.x, np.r_[point.f, point.c], sizes, box)[0]


def measured_noise(
    values: Callable[[Vector], Vector],
    x: Vector,
    centre: Vector,
    sizes: Vector,
    box: tuple[Vector, Vector],
) -> tuple[Vector, Vector]:
    """What a cubic leaves of the values along a short line (Moré and Wild, 2011), and their terms.

    Noise stays when the line is shortened, unless the values cease to vary. Fine detail goes.
    """
    random, behind, ahead = np.random.default_rng(0), x - box[0], box[1] - x
    direction = sizes * random.uniform(0.5, 1, len(x)) * random.choice([-1, 1], len(x))
    direction[(direction > ahead) & (behind > ahead)] *= -1
    direction[(-direction > behind) & (ahead > behind)] *= -1
    direction = direction.clip(-behind, ahead) * (np.minimum(behind, ahead) > 0)
    powers = np.vander(_NOISE_POINTS / _NOISE_POINTS[-1], 4)

    def along(span: float) -> tuple[Vector, Matrix, Vector]:
        """The noise, whether the values are mostly distinct, and the terms of the cubic."""
        # Whole multiples of a step that x can hold, lest the rounding of x pass for noise.
        step = (x + span * direction / _NOISE_POINTS[-1]) - x
        points = ((x + multiple * step).clip(*box) for multiple in _NOISE_POINTS[1:])
        line = np.array([centre, *map(values, points)])
        cubic = np.linalg.pinv(powers) @ (line - centre)
        spread = np.linalg.norm(line - centre - powers @ cubic, axis=0)
        count = 1 + np.count_nonzero(np.diff(np.sort(line, axis=0), axis=0), axis=0)
        return 1.5 * spread, 2 * count > len(line), abs(cubic[2]) / span + abs(cubic[1]) / span**2

    noise, varies, terms = along(_NOISE_SPANS[0])
    if not varies.all():
        noise = np.where(varies, noise, np.fmax(noise, along(_WIDE_SPAN)[0]))
    wholes = np.nan_to_num(terms) + abs(centre)
    is_open = varies & ~(noise <= 10 * EPSILON * wholes)
    for span in _NOISE_SPANS[1:]:
        if not is_open.any():
            break
        finer, varies, _ = along(span)
        is_open &= varies & ~(30 * finer >= noise)
        noise = np.where(is_open, finer, noise)
    return np.nan_to_num(noise, posinf=0.0), np.nan_to_num(terms)
