"""Where a solve begins: a point strictly inside the bounds, and the variables' sizes there."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import frobenius_norm
from ssarc_bench.solver.model import Model, Vector
from ssarc_bench.solver.scaling.sizes import Slopes, given_slopes, guessed_sizes, measure_sizes

INSIDE = 0.1  # tuned: how far x is moved from a bound at a start, over its size
JUST_INSIDE = 1e-3  # tuned: likewise, near a solution
_RETREAT = 0.1  # guard: what is kept of a move that has led to a penalty, or out of the domain
_MAX_RETREATS = 8  # guard
_PENALTY = 100.0  # guard: a rise in f, over what its derivatives would give for a whole size


class Start(NamedTuple):
    """In the user's units."""

    point: Point
    slopes: Slopes | None  # g and J there, if they are known already
    sizes: Vector
    expected_change: float  # of f, that is to be expected when x changes by its sizes
    share: float  # of its size, by which each variable is inside its bounds


def prepare(
    model: Model,
    at: Vector | Iterate,
    share: float,
    note: Callable[[Point], None],
    least: Vector | float = 0.0,
) -> Start | None:
    """The sizes are measured at x itself if they can be. None if the functions are undefined.

    `note` is told the values at x, and no size is below `least`.
    """
    lower, upper = model.limits.x_lower, model.limits.x_upper
    x = at.point.x if isinstance(at, Iterate) else at
    guess = np.maximum(guessed_sizes(model, x), least)
    slopes: Slopes | None = None
    if isinstance(at, Iterate) and at.jacobian is not None:
        point = at.point
        slopes = given_slopes(model, x) if model.differences else Slopes(at.gradient, at.jacobian)
    elif np.array_equal(x, pushed_inside(x, lower, upper, share, guess)):
        note(point := evaluate(model, x))
        slopes = _finite_slopes(model, point)
    else:  # on a bound, a function may well be singular
        note(point := evaluate_if_defined(model, x))
        with model.probing(), suppress(ValueError, ArithmeticError):
            slopes = _finite_slopes(model, point)
        if slopes is None:
            point, share = moved_inside(model, x, share, guess)
            slopes = _finite_slopes(model, point)
    if slopes is None:
        return None

    with model.probing():
        sizes, change = measure_sizes(model, point, slopes, least)
    inside, highest = point, point.f + _PENALTY * (change + abs(point.f)) + 1e-300
    if not np.array_equal(point.x, pushed_inside(point.x, lower, upper, share, sizes)):
        inside, share = moved_inside(model, point.x, share, sizes, lambda f: f <= highest)
    if model.sizing and inside.is_finite:
        model.sizing.begin(inside.x, sizes)
    is_known = inside is point and not model.differences
    return Start(inside, slopes if is_known else None, sizes, change, share)


def moved_inside(
    model: Model,
    x: Vector,
    share: float,
    sizes: Vector | None = None,
    is_ordinary: Callable[[float], bool] = lambda f: True,
) -> tuple[Point, float]:
    """With the share that it took, which is less if f is undefined or out of the ordinary."""
    lower, upper = model.limits.x_lower, model.limits.x_upper
    first = point = evaluate(model, pushed_inside(x, lower, upper, share, sizes))
    less = share
    for _ in range(_MAX_RETREATS):
        if point.is_finite and is_ordinary(point.f):
            return point, less
        less *= _RETREAT
        nearer = pushed_inside(x, lower, upper, less, sizes)
        if np.array_equal(nearer, point.x):
            break
        point = evaluate(model, nearer)
    return first, share


def pushed_inside(
    w: Vector, lower: Vector, upper: Vector, share: float, sizes: Vector | None = None
) -> Vector:
    """At least this share of its size from each bound, or of the width if that is less.

    With no sizes, max(1, |bound|) stands in, as in Wächter and Biegler (2006), section 3.6.
    """
    width = upper - lower
    above = np.maximum(1.0, abs(lower)) if sizes is None else sizes
    below = np.maximum(1.0, abs(upper)) if sizes is None else sizes
    least = lower + share * np.minimum(above, width)
    most = upper - share * np.minimum(below, width)
    return np.fmin(np.fmax(w, least), most)


def evaluate(model: Model, x: Vector) -> Point:
    return Point(x, model.objective(x), model.constraints(x))


def evaluate_if_defined(model: Model, x: Vector) -> Point:
    """NaN where the functions raise, even if x is the start."""
    try:
        with model.probing():
            return evaluate(model, x)
    except (ValueError, ArithmeticError):
        return Point(x, np.nan, np.full(len(model.limits.c_lower), np.nan))


def _finite_slopes(model: Model, point: Point) -> Slopes | None:
    if not point.is_finite:
        return None
    slopes = given_slopes(model, point.x)
    is_finite = np.isfinite(slopes.gradient).all() and np.isfinite(frobenius_norm(slopes.jacobian))
    return slopes if is_finite else None
