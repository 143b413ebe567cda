"""What f does on a walk along the constraints, away from a stationary point."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.linalg import norm

from ssarc_bench.bench.measuring.row_space import RowSpace
from ssarc_bench.bench.measuring.verdict.curvature import MAX_DENSE
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Matrix, Vector

Course = Literal["rises", "falls", "level", "blocked"]

ROUNDING = 100 * np.finfo(float).eps  # of a sum of many terms
# The steps of a walk, relative to the size of x: from 2e-10 to a tenth.
STEPS = 0.1 / 3.0 ** np.arange(18, -1, -1)
# Beyond this step, a path that misses the constraints by its second or fourth power shows it.
TELLING_STEP = 1e-3
# Newton steps back to the constraints, which must undo all but this part of the miss.
CORRECTIONS, MISS_LEFT = 12, 1e-6
# A convex function falls no faster than its slope at x. This many times faster is no accident.
MARGIN = 10


class StationaryPoint:
    """A stationary point, and the Lagrangian L = f − sᵀc on paths from it that keep c as it is."""

    def __init__(self, problem: Problem, x: Vector, size: float) -> None:
        self.problem, self.x, self.size = problem, x, size
        self.value, self.gradient = problem.objective(x), problem.gradient(x)
        self.constraints, self.jacobian = problem.constraints(x), problem.jacobian(x)
        self.space = RowSpace(self.jacobian)
        if not self.space.is_finite:
            raise FloatingPointError
        self.multipliers = self.space.fit(self.gradient)[0]
        self._remainder = self.gradient - self.jacobian.T @ self.multipliers
        self.slope = float(norm(self._remainder))
        terms = abs(self.gradient).sum() + abs(self.multipliers) @ self.space.lengths
        self._noise = ROUNDING * (abs(self.value) + terms * size)
        # As c is not quite 0, f is known only to about this. A shallower dip tells nothing.
        moved = self.space.lengths > 0
        gaps = self.constraints[moved] / self.space.lengths[moved]
        self._slack = MARGIN * norm(self.gradient) * norm(gaps)

    def hessian(self) -> Matrix | None:
        """Of L. If the problem gives none, from central differences of the gradient of L."""
        problem, x, multipliers = self.problem, self.x, self.multipliers
        if problem.hessian:
            hessian = problem.hessian(x, multipliers)
        elif len(x) > MAX_DENSE:
            return None
        else:

            def gradient(y: Vector) -> Vector:
                return problem.gradient(y) - problem.jacobian(y).T @ multipliers

            steps = np.finfo(float).eps ** (1 / 3) * np.maximum(abs(x), TELLING_STEP * self.size)
            changes = np.array([gradient(x + step) - gradient(x - step) for step in np.diag(steps)])
            hessian = changes / steps[:, None] / 4
            hessian = hessian + hessian.T
        return hessian if np.isfinite(abs(hessian).max()) else None

    def course(self, unit: Vector) -> Course:
        """What L does first in this direction, beyond what the residual and rounding explain."""
        before, is_falling, is_lost = 0.0, False, False
        for step, length, change in self._walk(unit):
            if is_lost := change is None:
                if is_falling:
                    return "falls" if step > TELLING_STEP else "blocked"
                before = 0.0
                continue
            if is_falling and step > TELLING_STEP:
                return "falls"
            if is_falling and change > before:
                return "falls" if -before > self._slack else "rises"
            if abs(change) <= MARGIN * self.slope * length + self._noise:
                change = 0.0
            # Unlike noise, a true change grows with the step.
            if before and change / before > 2:
                if change > 0:
                    return "rises"
                is_falling = True
            before = change
        return "falls" if is_falling else "blocked" if is_lost else "level"

    def keeps_its_slope(self) -> bool:
        """Whether f is so flat that points far from any stationary one meet the tolerance."""
        if not self.slope:
            return False
        _, length, change = next(self._walk(-self._remainder / self.slope, STEPS[-1:]))
        return change is not None and change < -(self.slope * length / 2 + self._noise)

    def _walk(
        self, unit: Vector, steps: Vector = STEPS
    ) -> Iterator[tuple[float, float, float | None]]:
        for step in steps:
            length = step * self.size / abs(unit).max()
            yield step, length, self._change(self.x + length * unit, length)

    def _change(self, y: Vector, length: float) -> float | None:
        """L(y) − L(x) once y is back on the constraints, or None if it cannot be brought there."""
        lengths, start, first = self.space.lengths, y, None
        for _ in range(CORRECTIONS):
            missed = self.problem.constraints(y) - self.constraints
            # As distances. A row of zeros makes any miss of its equation an infinite one.
            distance = np.max(abs(missed[missed != 0] / lengths[missed != 0]), initial=0.0)
            first = distance if first is None else first
            if not (distance <= first < np.inf and norm(y - start) <= length):
                return None
            if distance <= max(MISS_LEFT * first, ROUNDING * self.size):
                change = self.problem.objective(y) - self.value - self.multipliers @ missed
                return float(change) if np.isfinite(change) else None
            y = y - self.space.step(missed)
        return None
