"""What f does on a walk along the constraints, away from a stationary point."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.linalg import norm

from ssarc_bench.bench.measuring.row_space import RowSpace
from ssarc_bench.bench.measuring.verdict.face import Face
from ssarc_bench.solver.model import Vector

# "blocked" by equations that cannot be kept, or "walled" by a bound or an inequality.
Course = Literal["rises", "falls", "level", "blocked", "walled"]
Settle = Callable[[Vector], Vector]  # takes a gradient to Newton's step in the stiff directions

ROUNDING = 100 * np.finfo(float).eps  # of a sum of many terms
# The steps of a walk grow threefold, from 2e-10 of a variable's size to a tenth of the largest.
LONGEST_STEP, SHORTEST_STEP = 0.1, 0.1 / 3.0**18
# Beyond this step, a path that misses the constraints by its second or fourth power shows it.
TELLING_STEP = 1e-3
# Newton steps back to the constraints, which must undo all but this part of the miss.
CORRECTIONS, MISS_LEFT = 12, 1e-6
# Newton steps down to the floor of a valley. It is level if they leave only this part of a rise.
SETTLINGS, RISE_LEFT = 4, 1e-3
# A convex function falls no faster than its slope at x. This many times faster is no accident.
MARGIN = 10


class Step(NamedTuple):
    y: Vector
    change: float | None  # L(y) − L(x), or None if y could not be brought back to the constraints
    is_walled: bool = False


class StationaryPoint:
    """A stationary point, and the Lagrangian L = f − sᵀc on paths from it that keep c as it is."""

    def __init__(self, face: Face) -> None:
        problem, x = self.problem, self.x = face.problem, face.x
        self._admits = face.admits
        # A variable that is about 0 shows no size, and gets 1 unless all are smaller.
        sizes = np.maximum(abs(x), abs(problem.x0))
        self.size = float(sizes.max()) or 1.0
        self.sizes = np.maximum(sizes, min(self.size, 1.0))
        self.value, self.gradient = problem.objective(x), problem.gradient(x)
        self.constraints, self.jacobian = problem.constraints(x), problem.jacobian(x)
        self.space = RowSpace(self.jacobian)
        if not (self.space.is_finite and np.isfinite(self.gradient).all()):
            raise FloatingPointError
        # Where rows depend on each other, a fit from zero could give one the wrong sign.
        unexplained = self.gradient - self.jacobian.T @ face.multipliers
        self.multipliers = face.multipliers + self.space.fit(unexplained)[0]
        self._remainder = self.gradient - self.jacobian.T @ self.multipliers
        self.slope = float(norm(self._remainder))
        self._row_noise = ROUNDING * (abs(self.jacobian) @ self.sizes)
        # The errors of equal terms do not cancel, and they change smoothly, as a true fall does.
        of_sum = max(ROUNDING, len(x) * np.finfo(float).eps) * abs(self.value)
        self._noise = of_sum + ROUNDING * abs(self.gradient) @ self.sizes
        self._noise += abs(self.multipliers) @ self._row_noise
        # As c is not quite 0, f is known only to about this. A shallower dip tells nothing.
        moved = self.space.lengths > 0
        gaps = self.constraints[moved] / self.space.lengths[moved]
        self._slack = MARGIN * norm(self.gradient) * norm(gaps)

    def gradient_at(self, y: Vector) -> Vector:
        """Of L."""
        return self.problem.gradient(y) - self.problem.jacobian(y).T @ self.multipliers

    def within_bounds(self, y: Vector) -> Vector:
        return np.clip(y, self.problem.limits.x_lower, self.problem.limits.x_upper)

    def reach(self, unit: Vector) -> float:
        """The length of a walk in this direction."""
        return float(LONGEST_STEP * self.size / abs(unit).max())

    def course(self, unit: Vector, settle: Settle | None) -> Course:
        """What L does first in this direction, beyond what the residual and rounding explain."""
        scale = 1 / (abs(unit) / self.sizes).max()  # moves no variable by more than its size
        count = round(np.log(self.reach(unit) / (SHORTEST_STEP * scale)) / np.log(3))
        before, is_falling, is_lost, is_walled = 0.0, False, False, False
        for length in self.reach(unit) / 3.0 ** np.arange(count, -1, -1):
            _, change, walled = self._along(unit, length, settle)
            is_telling = length > TELLING_STEP * scale
            if walled and is_telling and change is None:
                break
            is_walled |= walled and not is_telling
            if is_lost := change is None:
                if is_falling:
                    return "falls" if is_telling and -before > self._slack else "blocked"
                before = 0.0
                continue
            if is_falling and is_telling and -change > self._slack:
                return "falls"
            if is_falling and change > before:
                if -before > self._slack:
                    return "falls"
                return "walled" if is_walled else "rises"
            if abs(change) <= MARGIN * self.slope * length + self._noise:
                change = 0.0
            # Unlike noise, a true change grows with the step, and is the same just beside it.
            if before and change / before > 2 and self._is_sharp(change, unit, length, settle):
                if change > 0:
                    return "walled" if is_walled else "rises"
                is_falling = True
            before = change
        if is_falling and -before > self._slack:
            return "falls"
        return "walled" if is_walled else "blocked" if is_lost else "level"

    def keeps_its_slope(self) -> bool:
        """Whether f is so flat that points far from any stationary one meet the tolerance."""
        if not self.slope:
            return False
        length = self.reach(unit := -self._remainder / self.slope)
        change = self._along(unit, length, None).change
        return change is not None and change < -(self.slope * length / 2 + self._noise)

    def _is_sharp(self, change: float, unit: Vector, length: float, settle: Settle | None) -> bool:
        beside = (self._along(unit, (1 - k / 999) * length, settle).change for k in (1, 2, 3, 4))
        return all(other is not None and abs(other / change - 1) < 0.1 for other in beside)

    def _along(self, unit: Vector, length: float, settle: Settle | None) -> Step:
        """With `settle`, the path keeps to the floor of a valley, which may bend."""
        straight = best = self._restored(self.x + length * unit, length)
        for _ in range(SETTLINGS if settle else 0):
            if best.change is None or abs(best.change) <= self._noise or not settle:
                break
            down = settle(self.gradient_at(best.y))
            down -= (down @ unit) * unit
            lower = self._restored(best.y + down, length) if norm(down) <= length else best
            if lower.change is None or not lower.change < best.change:
                break
            best = lower._replace(is_walled=lower.is_walled or best.is_walled)
        if best.change and straight.change and 0 < best.change < RISE_LEFT * straight.change:
            return best._replace(change=0.0)
        return best

    def _restored(self, y: Vector, length: float) -> Step:
        lengths, start, first, is_walled = self.space.lengths, y, None, False
        for _ in range(CORRECTIONS):
            inside = self.within_bounds(y)
            y, is_walled = inside, is_walled or not np.array_equal(y, inside)
            missed = self.problem.constraints(y) - self.constraints
            # As distances. A row of zeros makes any miss of its equation an infinite one.
            told = ~(abs(missed) <= self._row_noise)
            distance = np.max(abs(missed[told] / lengths[told]), initial=0.0)
            first = distance if first is None else first
            if not (distance <= first < np.inf and norm(y - start) <= (1 + is_walled) * length):
                break
            if distance <= MISS_LEFT * first:
                if not self._admits(y):
                    return Step(y, None, True)
                change = self.problem.objective(y) - self.value - self.multipliers @ missed
                return Step(y, float(change) if np.isfinite(change) else None, is_walled)
            y = y - self.space.step(missed)
        return Step(y, None, is_walled)
