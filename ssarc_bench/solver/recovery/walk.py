"""A search along one direction from a KKT point, for a point that is really lower.

It compares values of the Lagrangian L = f − sᵀc, at points that are corrected until c is as it was
at the KKT point. A fall counts only if neither noise nor the remaining slope can explain it.
"""

import math

from ssarc_bench.solver.iterate import HALF_PRECISION, Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.termination.uncertainty import value_errors

# Tuned: steps along a flat direction, over each variable's size. The next is tried only if L has
# stayed level.
_FLAT_LENGTHS = (1e-2, 1.0, 1e6)
_SHORTER = 0.1  # tuned: the ratio of two steps along negative curvature
_LONGER = 4.0  # tuned: the same along a flat direction, while L goes on falling
_REAL_FALL = 30.0  # guard: a fall, over the error of L
_MAX_CORRECTIONS = 4  # guard: steps back to the constraints


class Walk:
    def __init__(self, origin: Iterate, inverse_root: Matrix, goes_far: bool) -> None:
        """`inverse_root` is an F with FFᵀ = B⁻¹ across the walk, to keep it on a valley's floor.

        Unless it `goes_far`, a flat direction gets only the shortest step.
        """
        self._origin = origin
        self._inverse_root = inverse_root
        self._goes_far = goes_far
        self._sizes = origin.sizes
        self._noise = _REAL_FALL * value_errors(origin)[0]
        error = origin.derivative_error
        self._slope_error = error.of_slopes(origin.multipliers) if error else 0.0
        self.is_level = True  # L has been the same at every point so far

    def downhill(self, direction: Vector, hessian: Matrix) -> Point | None:
        """Along negative curvature, with ever shorter steps until the fall −½dᵀBd shows."""
        step = direction / abs(direction / self._sizes).max()
        if step.dot(self._origin.lagrangian_gradient) > 0:
            step = -step
        fall = -0.5 * float(step.dot(hessian @ step))
        least = max(self._noise, EPSILON * EPSILON * fall)
        while fall > least:
            point, rise = self._probe(step, fall)
            if rise < -max(self._noise, _SHORTER * fall):
                return point
            step = _SHORTER * step
            fall = _SHORTER**2 * fall
        return None

    def along_flat(self, direction: Vector) -> Point | None:
        """Along a direction of no curvature, where only the values can show a fall."""
        for length in _FLAT_LENGTHS:
            step = length * direction / abs(direction / self._sizes).max()
            noise = self._noise * max(1.0, length) ** 2
            # A convex function can fall too, but by no more than its slope says.
            slope = abs(step.dot(self._origin.lagrangian_gradient)) + norm(self._slope_error * step)
            explained = noise + 2 * slope
            point, rise = self._probe(step, 0.0)
            self.is_level &= abs(rise) <= explained
            if rise > explained and length < 1:
                point, rise = self._on_valley_floor(point, rise)
            if rise < -explained:
                return self._further(step, length, point, rise)
            if not (rise <= noise and self._goes_far):
                break
        return None

    def _further(self, step: Vector, length: float, point: Point, rise: float) -> Point:
        """Lengthen a step that has lowered L, while that lowers it more, up to a whole size."""
        while _LONGER * length <= 1:
            length = _LONGER * length
            step = _LONGER * step
            further, further_rise = self._probe(step, -rise)
            if not further_rise < rise:
                break
            point, rise = further, further_rise
        return point

    def _probe(self, step: Vector, expected_fall: float) -> tuple[Point, float]:
        """The point and the rise in L, corrected until its sign is sure. The rise may be NaN."""
        origin = self._origin
        point = origin.evaluator.evaluate(origin.point.x + step)
        rise, last_move = self._rise(point), norm(step)
        for _ in range(_MAX_CORRECTIONS):
            if not point.is_finite:
                break
            back = origin.factors.min_norm(origin.point.c - point.c)
            is_expected = abs(rise + expected_fall) < 0.5 * expected_fall
            if is_expected and norm(back) < norm(step):
                return point, rise
            if norm(back) <= HALF_PRECISION * norm(step):
                return point, rise
            if not norm(back) < last_move:
                break
            earlier_rise, last_move = rise, norm(back)
            point = origin.evaluator.evaluate(point.x + back)
            rise = self._rise(point)
            if abs(rise - earlier_rise) <= 0.5 * abs(rise) + self._noise:
                return point, rise
        return point, math.nan

    def _on_valley_floor(self, point: Point, rise: float) -> tuple[Point, float]:
        """After Newton's step −FFᵀ∇L across the walk, if that would at least halve the rise."""
        origin, root = self._origin, self._inverse_root
        if root is None or not root.size:
            return point, rise
        slopes = origin.evaluator.lagrangian_gradient(point.x, origin.multipliers) @ root
        if not slopes.dot(slopes) > rise:
            return point, rise
        return self._probe(point.x - origin.point.x - root @ slopes, 0.0)

    def _rise(self, point: Point) -> float:
        origin = self._origin
        return point.f - origin.point.f - float(origin.multipliers.dot(point.c - origin.point.c))
