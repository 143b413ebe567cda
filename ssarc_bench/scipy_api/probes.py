"""What the values of functions without derivatives show: the size of each variable, and the noise.

Every measure is a ratio of like quantities, so that none depends on the user's units.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Matrix, Vector

Function: TypeAlias = Callable[[Vector], Vector]
Box: TypeAlias = tuple[Vector, Vector]

_RESOLVED = 1e3  # a slope, over its error
# A change of a variable by its size changes some function by a share of its terms in this range.
_LEAST_SHARE, _MOST_SHARE = 1e-3, 30.0
_FELT = 1e-12  # a share that will do for a start's own size, beside a large constant
_STRIDE, _LEAP, _MAX_PROBES = 10.0, 1e4, 14  # a leap is taken while nothing stirs
# Unevenly spaced, so that a staircase of rounded values cannot pass for a line.
_NOISE_POINTS = np.array([0.0, 0.13, 0.34, 0.48, 0.69, 0.82, 1.0])
_NOISE_SPANS, _WIDE_SPAN = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12), 5e-2


def first_sizes(
    values: Function, x: Vector, centre: Vector, slopes: Matrix, errors: Matrix, box: Box
) -> Vector:
    """|x|, unless that is 0 or too small for any function to notice."""
    sizes = abs(x)
    is_known = (abs(slopes) > _RESOLVED * errors).any(axis=0) & (sizes > 0)
    terms = abs(centre) + np.nan_to_num(abs(slopes[:, is_known]) @ sizes[is_known])
    typical = np.median(sizes[sizes > 0]) if x.any() else 1.0
    unknown = np.flatnonzero(~is_known).tolist()
    # A function that is 0 has no terms to compare with, until another variable has been sized.
    for _ in range(2):
        for index in unknown.copy():
            size, change = _size(values, x, index, sizes[index] or typical, centre, terms, box)
            sizes[index], terms = size, np.where(terms > 0, terms, change)
            if change.any():
                unknown.remove(index)
    return sizes


def _size(
    values: Function, x: Vector, index: int, guess: float, centre: Vector, terms: Vector, box: Box
) -> tuple[float, Vector]:
    """With its effect, which is zero if the functions show no size and the guess stands."""
    behind, ahead = x[index] - box[0][index], box[1][index] - x[index]
    room, way = max((ahead, 1), (behind, -1))
    step, too_long, guess = min(guess, room), np.inf, min(guess, room)
    for _ in range(_MAX_PROBES):
        change = abs(values((x + way * step * np.eye(1, len(x), index)[0]).clip(*box)) - centre)
        share = (change[terms > 0] / terms[terms > 0]).max(initial=0.0)
        if not (np.isfinite(change).all() and share <= _MOST_SHARE):
            if step / _STRIDE < abs(x[index]):
                break
            too_long, step = step, step / max(_STRIDE, min(_LEAP, share**0.25))
        elif share >= (_FELT if step == abs(x[index]) else _LEAST_SHARE) or (
            share and step * _STRIDE >= min(too_long, _STRIDE * room)
        ):
            return step, change
        elif change[terms == 0].any() or step == room:
            break
        else:
            step = min(
                step * (_STRIDE if share > EPSILON**0.5 else _LEAP), too_long / _STRIDE, room
            )
    return guess, 0 * centre


def measured_noise(
    values: Function, x: Vector, centre: Vector, sizes: Vector, box: Box
) -> tuple[Vector, Vector]:
    """What a cubic leaves of the values along a short line (Moré and Wild, 2011), and their terms.

    Noise stays when the line is shortened, unless the values cease to vary. Fine detail goes.
    """
    random, behind, ahead = np.random.default_rng(0), x - box[0], box[1] - x
    direction = sizes * random.uniform(0.5, 1, len(x)) * random.choice([-1, 1], len(x))
    direction[(direction > ahead) & (behind > ahead)] *= -1
    direction[(-direction > behind) & (ahead > behind)] *= -1
    direction = direction.clip(-behind, ahead) * (np.minimum(behind, ahead) > 0)
    powers = np.vander(_NOISE_POINTS, 4)

    def along(span: float) -> tuple[Vector, Matrix, Vector]:
        """The noise, whether the values are mostly distinct, and the terms of the cubic."""
        line = np.array([centre, *(values(x + span * t * direction) for t in _NOISE_POINTS[1:])])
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
