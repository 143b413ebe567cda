"""Slopes to nearly full precision, with their errors, by Richardson's extrapolation.

The parabola through the values at x, x + a and x + b has the slope s(h) = f′ + Ch² + O(h³ or h⁴),
where a and b are multiples of h. So two steps h and h/q give the better estimate

    s(h/q) + (s(h/q) − s(h)) / (q² − 1).

The steps shrink until rounding outweighs truncation, and each entry keeps its steadiest estimate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssarc_bench.scipy_api.stencil import Box, Stencil
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.termination.certificate import resolution

_SHRINK = 3.7  # q; a whole ratio between steps would let their rounding errors coincide
_MAX_RUNGS = 24
_PARABOLA = 0.05  # how far two steps may disagree, for a function to be smooth over the longer
_ENOUGH = 1e-8  # a slope's error, over what it would change by across its variable's size


class Extrapolated(NamedTuple):
    """All but the last are for each entry of the stencil. NaN marks the edge of the domain."""

    slopes: Vector
    errors: Vector
    bends: Vector  # half the second derivative, less what rounding could explain
    effects: Vector  # of a change in the variable by its size
    lengths: Vector  # for each variable, how far the functions stay near their parabolas


def extrapolated(
    stencil: Stencil,
    x: Vector,
    centre: Vector,
    box: Box,
    sizes: Vector,
    first_steps: Vector,
    noise_of: Callable[[Vector], Vector],
    wanted: float,
) -> Extrapolated:
    """`noise_of` takes the entries' changes. A slope is done only once its error is `wanted`."""
    columns = stencil.columns
    behind, ahead = x - box[0], box[1] - x
    steps = np.minimum(first_steps, np.maximum(behind, ahead) / 2)
    is_central = np.minimum(behind, ahead) >= steps
    near_side = np.where(is_central | (ahead > behind), 1.0, -1.0)
    far_side = np.where(is_central, -1.0, 2 * near_side)
    magnification = np.where(is_central, 1.0, 4.0)[columns]  # of noise, by the parabola's formula
    size, finest = sizes[columns], resolution(x)[columns]  # a narrower bend is as good as a kink

    unknown = np.full(len(columns), np.nan)
    best = least_error = best_bend = effect = unknown
    wider_slope = wider_bend = wider_estimate = unknown
    is_settled = np.zeros(len(columns), bool)
    is_open = np.ones(len(x), bool)
    lengths = np.zeros(len(x))
    for rung in range(_MAX_RUNGS):
        a, near = stencil.sweep(x, centre, near_side * steps * is_open)
        b, far = stencil.sweep(x, centre, far_side * steps * is_open)
        a, b, step = a[columns], b[columns], steps[columns]
        bend = (far / b - near / a) / (b - a)
        slope = near / a - a * bend
        rounding = magnification * noise_of(near) / step
        effect = np.where(np.isnan(effect), (abs(slope) + abs(bend) * size) * size, effect)

        truncation = (slope - wider_slope) / (_SHRINK**2 - 1)
        estimate = slope + truncation
        error = np.fmin(abs(truncation), abs(estimate - wider_estimate)) + rounding
        # Steps that straddle a kink or a narrow dip agree, but never close in on it.
        straddles = abs(bend) > np.maximum(_SHRINK / 2 * abs(wider_bend), 10 * rounding / step)
        error += np.where(straddles, abs(bend) * step, 0.0)
        is_better = np.isfinite(error) & ~(least_error <= error) & ~is_settled
        best = np.where(is_better, estimate, best)
        least_error = np.where(is_better, error, least_error)
        seen_bend = np.maximum(abs(wider_bend) - rounding / step / 2, 0.0)
        seen_bend[straddles | (_SHRINK * step < finest)] = 0.0
        best_bend = np.where(is_better, np.copysign(seen_bend, wider_bend), best_bend)

        misfit = abs(truncation) + abs(bend - wider_bend) * step - 10 * rounding
        is_parabola = misfit <= _PARABOLA * (abs(slope) + abs(bend) * step)
        is_found = is_open & (lengths == 0) & ~stencil.columns_with(~is_parabola)
        if is_found.any():
            # The bends differ by about the square of the longer step over the smooth length.
            turn = np.fmax(abs(bend - wider_bend) - 10 * rounding / step, 0.0)
            smooth = _SHRINK * step * np.sqrt((abs(bend) + abs(slope) / size) / turn)
            length = np.minimum(stencil.column_minima(smooth), sizes)
            is_trusted = (rung > 1) | (length < _SHRINK * abs(x))
            lengths = np.where(is_found, np.where(is_trusted, length, sizes), lengths)

        # Shorter steps only add rounding error, and would agree on 0 once values cease to vary.
        is_spent = _SHRINK * rounding >= least_error
        is_spent |= (near == 0) & (far == 0) & (least_error >= 0)
        is_settled |= is_spent | (least_error <= np.minimum(_ENOUGH * effect / size, wanted))
        is_open &= stencil.columns_with(~is_settled) & (x + steps / _SHRINK**2 != x)
        if not is_open.any():
            break
        wider_slope, wider_bend, wider_estimate = slope, bend, estimate
        steps = steps / _SHRINK
    lengths = np.where(lengths > 0, lengths, sizes)
    return Extrapolated(best, least_error, np.nan_to_num(best_bend), np.nan_to_num(effect), lengths)
