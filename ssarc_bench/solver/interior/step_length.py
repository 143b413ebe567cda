"""How far to go along a direction of the interior-point method.

The candidates are the direction cut short by the fraction-to-the-boundary rule, a longer one if the
shift λ has made it too short, and ones that bend along the bounds. Each is rated without an
evaluation, by the model of the merit function

    gᵀdx + ½dxᵀB·dx − μ_b Σ log(δᵢ after/δᵢ before) + μ‖C + A·dw‖.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.interior.boundary import bent, fraction_to_boundary
from ssarc_bench.solver.interior.formulation import InteriorIterate
from ssarc_bench.solver.interior.normal_step import Vertical
from ssarc_bench.solver.linalg.base import EPSILON, curvature, dot, norm
from ssarc_bench.solver.model import Matrix, Vector

_MAX_HALVINGS = 20  # guard
_STRETCH_ROOM = 0.9  # tuned: the share of what is left of a distance that stretching may take
_LEAST_STRETCH = 1.2  # tuned: of a u that its shift has made too short
_MOST_STRETCH = 10.0  # guard
_BEND_STRIDE = 3.0  # tuned: the ratio of two bent steps
_SHORTEST_BEND = 0.01  # tuned: over the whole direction


class Move(NamedTuple):
    """One candidate, with what the model predicts of it."""

    dw: Vector
    relative_change: Vector  # dδ/δ
    share: float  # of the direction, and so of dy
    linearized: Vector  # C + A·dw, without the error of the solve
    objective_fall: float
    barrier_fall: float

    @property
    def fall(self) -> float:
        """In the barrier function."""
        return self.objective_fall + self.barrier_fall


class Direction(NamedTuple):
    """The solution of the primal-dual system for one shift λ."""

    shift: float
    vertical: Vertical
    barrier_parameter: float  # μ_b
    targets: Vector | float  # for each δᵢzᵢ: μ_b, perhaps with Mehrotra's correction
    dw: Vector
    dy: Vector
    relative_change: Vector  # dδ/δ
    tau: float  # the share of each distance that a move may take
    cut: Move  # as far as the bounds allow
    u_length: float  # ‖dx − v‖
    stiffness: float  # the curvature of the shifted model along u


def stiffness_wanted(direction: Direction, beta: float, radius: float) -> float:
    """The curvature plus λ that puts u at the cubic model's minimum along it, or at the radius.

    Along u the model has some slope and a curvature κ, and ‖u‖ = slope/(κ + λ). With βλ = ‖u‖ that
    gives κ + λ = κ/2 + √(κ²/4 + slope/β).
    """
    slope = direction.u_length * direction.stiffness
    unshifted = direction.stiffness - direction.shift
    at_minimum = 0.5 * unshifted + math.sqrt(0.25 * unshifted * unshifted + slope / beta)
    return max(at_minimum, slope / radius, 1e-300)


class StepLength:
    def __init__(self, origin: InteriorIterate, hessian: Matrix | None) -> None:
        self._origin = origin
        self._hessian = hessian

    def move(self, dw: Vector, share: float, mu_b: float, image: Vector | None = None) -> Move:
        """Rate dw. `image` is A times the whole direction, if dw is this share of that."""
        origin, bounds = self._origin, self._origin.bounds
        dx = dw[: bounds.n]
        relative_change = bounds.change(dw) / origin.primal_dual.distances
        linearized = origin.point.c
        if len(linearized):
            change = bounds.image(origin.jacobian, dw) if image is None else share * image
            linearized = linearized + change
        rise = dot(origin.gradient, dx) + 0.5 * curvature(self._hessian, dx)
        barrier_fall = mu_b * dot(np.log1p(relative_change), bounds.ones)
        return Move(dw, relative_change, share, linearized, -rise, barrier_fall)

    def best(self, direction: Direction, beta: float, radius: float) -> Move:
        """The candidate on which the model falls most, of those that do not raise ‖C‖."""
        penalty = self._penalty(direction)
        move = self._halved_until_downhill(direction, penalty)
        if move.share == 1 and not direction.shift:
            return move
        violation = self._origin.point.violation
        others = self._other_moves(direction, beta, radius)
        candidates = [move, *(other for other in others if norm(other.linearized) <= violation)]
        return max(candidates, key=lambda one: one.fall - penalty * norm(one.linearized))

    def _penalty(self, direction: Direction) -> float:
        """A stand-in for μ, which the merit function has yet to choose."""
        origin, cut = self._origin, direction.cut
        penalty = 0.0
        if len(direction.dy):
            penalty = 2 * max(origin.multiplier_norm, norm(origin.primal_dual.y + direction.dy))
        if violation := origin.point.violation:  # with too low a μ, no length would lower φ
            slope = dot(origin.gradient, cut.dw[: origin.bounds.n])
            slope -= direction.barrier_parameter * cut.relative_change.sum()
            penalty = max(penalty, 2 * slope / (cut.share * violation or 1e-300))
        return penalty

    def _halved_until_downhill(self, direction: Direction, penalty: float) -> Move:
        """The logarithms may rise along a step on which their quadratic model falls."""
        point, move, mu_b = self._origin.point, direction.cut, direction.barrier_parameter
        rounding = 5 * EPSILON * (abs(point.f) + mu_b * len(move.relative_change))
        for _ in range(_MAX_HALVINGS):
            if move.fall + penalty * move.share * point.violation >= -rounding:
                break
            move = self.move(move.dw / 2, move.share / 2, mu_b, direction.vertical.image)
        return move

    def _other_moves(self, direction: Direction, beta: float, radius: float) -> Iterator[Move]:
        """A longer u, where the shift was more than β calls for, and steps that bend at bounds."""
        bounds, distances = self._origin.bounds, self._origin.primal_dual.distances
        dw, v, mu_b = direction.dw, direction.vertical.v, direction.barrier_parameter
        u = dw if v is None else dw - v

        length = 1.0  # of the longest bent step, over the direction
        stretch = self._stretch(direction, beta, radius)
        if stretch > _LEAST_STRETCH:
            length = stretch
            if direction.cut.share == 1:
                further = (stretch - 1) * u
                change = bounds.change(further) / distances / (1 + direction.relative_change)
                room = fraction_to_boundary(change, _STRETCH_ROOM)
                yield self.move(dw + room * further, 1.0, mu_b, direction.vertical.image)
                if not room < 1:
                    return  # no bound is in the way

        while length > max(1.5 * direction.cut.share, _SHORTEST_BEND):
            straight = length * dw if length <= 1 else dw + (length - 1) * u
            along_bounds = bent(bounds, straight, distances, direction.tau)
            yield self.move(along_bounds, min(length, 1.0), mu_b)
            length /= _BEND_STRIDE

    def _stretch(self, direction: Direction, beta: float, radius: float) -> float:
        """How many times longer u would be with just the shift that β calls for."""
        if not (direction.shift and direction.u_length):
            return 1.0
        radius = min(radius, self._origin.point.scale, _MOST_STRETCH * direction.u_length)
        return direction.stiffness / stiffness_wanted(direction, beta, radius)
