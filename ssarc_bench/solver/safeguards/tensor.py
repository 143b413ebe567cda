"""Bend the step by the curvature of c that the last step showed, as tensor methods do.

Newton's method only halves the distance to a singular root. Along the last step, c is here taken
to be the parabola through the last iterate, which has such a root exactly.
"""

import math

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Vector

_ALIGNED = 0.9  # the least cosine between the two steps
_NEARLY_A_ROOT = -0.3  # the least discriminant
_LONGEST = 1.5  # change, relative to the step


def bent(here: Iterate, previous: Point, d: Vector) -> Vector:
    back = previous.x - here.point.x
    squared, length, along = float(back.dot(back)), norm(d), float(back.dot(d))
    if not abs(along) > _ALIGNED * math.sqrt(squared) * length:
        return d
    bend = here.factors.min_norm(previous.c - here.point.c - here.jacobian.dot(back))
    # The step d − t²·bend goes t times `back` in that direction if  a t² + t − b = 0.
    a, b = float(back.dot(bend)) / squared, along / squared
    discriminant = 1 + 4 * a * b
    if not discriminant >= _NEARLY_A_ROOT:
        return d
    t = 2 * b / (1 + math.sqrt(discriminant)) if discriminant >= 0 else -0.5 / a
    change = t * t * bend
    return d - change if norm(change) <= _LONGEST * length else d
