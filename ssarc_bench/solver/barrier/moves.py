"""The moves that one direction of the barrier allows, and the best of them by the model of φ."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.barrier.interior import InteriorIterate, Sides
from ssarc_bench.solver.barrier.newton import bent, longest
from ssarc_bench.solver.linalg.base import EPSILON, curvature, dot, norm
from ssarc_bench.solver.model import Matrix, Vector

_MAX_HALVINGS = 20
_STRETCH_ROOM = 0.9  # the share of what is left of a distance that stretching may take
_LEAST_STRETCH, _MOST_STRETCH = 1.2, 10.0  # of a u that its shift has made too short
_BEND_STRIDE, _SHORTEST_BEND = 3.0, 0.01  # between two bent steps, and the shortest, over dw


class Vertical(NamedTuple):
    v: Vector | None  # None where the step is Newton's, and is not split
    image: Vector  # Av
    share: float  # of ‖C‖, that it removes


class _Move(NamedTuple):
    dw: Vector
    change: Vector  # of d, over d
    share: float  # of dy
    linearized: Vector  # C + A·dw, without the error of the solve
    smooth: float  # the fall in f
    barrier: float  # and in the barrier


class Direction(NamedTuple):
    shift: float
    vertical: Vertical
    weight: float
    weights: Vector | float  # with Mehrotra's correction
    dw: Vector
    dy: Vector
    change: Vector
    tau: float  # the share of each distance that a move may take
    cut: _Move  # as far as the limits allow
    u_length: float
    stiffness: float  # the curvature of the shifted model along u


class Moves:
    def __init__(self, here: InteriorIterate, sides: Sides, hessian: Matrix | None) -> None:
        self._here, self._sides, self._hessian = here, sides, hessian

    def best(self, found: Direction, beta: float, radius: float) -> _Move:
        here, move, violation = self._here, found.cut, self._here.point.violation
        pull = len(found.dy) and 2 * max(here.multiplier_norm, norm(here.interior.y + found.dy))
        if violation:  # with less than φ's own penalty, no length of the step would fall
            slope = dot(here.gradient, move.dw[: self._sides.n]) - found.weight * move.change.sum()
            pull = max(pull, 2 * slope / (move.share * violation or 1e-300))
        rounding = 5 * EPSILON * (abs(here.point.f) + found.weight * len(move.change))
        for _ in range(_MAX_HALVINGS):  # the logarithms may rise where their quadratic model fell
            if move.smooth + move.barrier + pull * move.share * violation >= -rounding:
                break
            move = self.by(move.dw / 2, move.share / 2, found.weight, found.vertical.image)
        if move.share == 1 and not found.shift:
            return move
        others = (m for m in self._others(found, beta, radius) if norm(m.linearized) <= violation)
        return max([move, *others], key=lambda m: m.smooth + m.barrier - pull * norm(m.linearized))

    def _others(self, found: Direction, beta: float, radius: float) -> Iterator[_Move]:
        """A longer u, where the shift was more than β calls for, and steps that bend at limits."""
        sides, d, (v, image, _) = self._sides, self._here.interior.d, found.vertical
        dw, u, length, stretch = found.dw, found.dw if v is None else found.dw - v, 1.0, 1.0
        if found.shift and found.u_length:
            radius = min(radius, self._here.point.scale, _MOST_STRETCH * found.u_length)
            stretch = found.stiffness / stiffness_wanted(found, beta, radius)
        if stretch > _LEAST_STRETCH:
            length, further = stretch, (stretch - 1) * u
            if found.cut.share == 1:
                room = longest(sides.change(further) / d / (1 + found.change), _STRETCH_ROOM)
                yield self.by(dw + room * further, 1.0, found.weight, image)
                length *= room < 1
        while length > max(1.5 * found.cut.share, _SHORTEST_BEND):
            straight = length * dw if length <= 1 else dw + (length - 1) * u
            yield self.by(bent(sides, straight, d, found.tau), min(length, 1.0), found.weight)
            length /= _BEND_STRIDE

    def by(self, dw: Vector, share: float, weight: float, image: Vector | None = None) -> _Move:
        """`image` is that of the whole direction, if dw is along it."""
        here, sides = self._here, self._sides
        dx, change, linearized = dw[: sides.n], sides.change(dw) / here.interior.d, here.point.c
        if len(linearized):
            linearized = linearized + (
                sides.image(here.jacobian, dw) if image is None else share * image
            )
        rise = dot(here.gradient, dx) + 0.5 * curvature(self._hessian, dx)
        barrier = weight * dot(np.log1p(change), sides.ones)
        return _Move(dw, change, share, linearized, -rise, barrier)


def stiffness_wanted(found: Direction, beta: float, radius: float) -> float:
    """Curvature plus λ at the cubic's minimum along u alone, where ‖u‖ is the slope over that."""
    slope, unshifted = found.u_length * found.stiffness, found.stiffness - found.shift
    cubic = 0.5 * unshifted + math.sqrt(0.25 * unshifted * unshifted + slope / beta)
    return max(cubic, slope / radius, 1e-300)
