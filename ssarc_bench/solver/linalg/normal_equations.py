"""Solves with AAᵀ, for A = J or Jᵀ.

AAᵀ squares the condition number, so its factors only precondition an iteration on A.
"""

import copy
import math
from functools import cached_property

import numpy as np
from scipy.linalg.blas import daxpy

from ssarc_bench.solver.linalg.base import EPSILON, Solve, Transposer, norm, squared_row_norms
from ssarc_bench.solver.linalg.gram import Gram, analyze_gram
from ssarc_bench.solver.linalg.refinement import Effort, refine
from ssarc_bench.solver.model import Matrix, Vector

# Residuals are on unit rows, and relative to the right-hand side.
_ACCURACY = 1e-13
_DAMPED_ACCURACY = 1e-10
_CONSISTENT = 1e-6  # equations that refinement leaves further off than this have no solution
_EFFORT = Effort(passes=25, stagnation=0.9, least_image=_ACCURACY)
# Shifts of AAᵀ, relative to its diagonal: its rounding error, and what a border may need.
_LEAST_SHIFT, _MOST_LASTING_SHIFT = 1e-15, 1e-9


class RowAnalysis:
    """What serves every A of one sparsity pattern, each part made when first needed."""

    def __init__(self, first: Matrix) -> None:
        self._first, self.transpose = first, Transposer()
        self.least_shift = _LEAST_SHIFT

    @cached_property
    def gram(self) -> Gram:
        return analyze_gram(self._first)

    @cached_property
    def noise(self) -> Vector:
        """An entry for each row, with no pattern that A might share."""
        return np.cos(2.4 * np.arange(self._first.shape[0]))


class NormalEquations:
    """(AAᵀ + damping·I)y = rhs, and w = Aᵀy."""

    def __init__(self, matrix: Matrix, analysis: RowAnalysis) -> None:
        self.matrix, self._analysis, self.damping = matrix, analysis, 0.0
        self._transpose = analysis.transpose(matrix)
        self._diagonal = squared_row_norms(matrix)
        self._weights = 1 / np.sqrt(self._diagonal)
        self._solve: Solve | None = None
        self._backward_error = math.inf  # of the factors, on unit rows

    def with_damping(self, damping: float) -> "NormalEquations":
        other = copy.copy(self)
        other.damping, other._solve = damping, None
        other._weights = 1 / np.sqrt(self._diagonal + damping)
        return other

    def probe(self) -> Vector:
        """A right-hand side with entries of about 1 on unit rows, which only full rank can give."""
        return self._analysis.noise / self._weights

    def inverse_iteration(self, y: Vector) -> Vector:
        return self._factors(self._diagonal * y)

    def solve(self, rhs: Vector, size: float | None = None) -> tuple[Vector, Vector, bool]:
        """(w, y, whether they solve it). The residual is judged against `size`, if given."""
        weights = self._weights
        size = norm(weights * rhs) if size is None else size
        goal = (_DAMPED_ACCURACY if self.damping else _ACCURACY) * size
        y = self._factors(rhs)
        w = self._transpose @ y
        if self._backward_error * norm(y / weights) <= goal:  # so the residual must be as small
            return w, y, True

        def is_done(left: float) -> bool:
            return not left > goal or left <= 4 * EPSILON * norm(w)  # the rounding error of Aw

        residual = weights * rhs - self._image(y, w)
        left = refine([y, w], residual, self._correction, is_done, _EFFORT)
        return w, y, left <= _CONSISTENT * size

    def _correction(self, residual: Vector) -> list[Vector]:
        dy = self._factors(residual / self._weights)
        return [dy, dw := self._transpose @ dy, self._image(dy, dw)]

    def _image(self, y: Vector, w: Vector) -> Vector:
        """The left-hand side, on unit rows."""
        image = self.matrix @ w
        if self.damping:
            image = daxpy(y, image, a=self.damping)
        image *= self._weights
        return image

    def _factors(self, rhs: Vector) -> Vector:
        self._solve = self._solve or self._factorize()
        return self._solve(rhs)

    def _factorize(self) -> Solve:
        """With the least shift that lets the factors exist."""
        analysis, diagonal = self._analysis, self._diagonal
        relative = analysis.least_shift
        while relative < 1:
            shift = np.maximum(relative * diagonal, self.damping)
            if solve := analysis.gram.factorize(self.matrix, shift, diagonal):
                self._backward_error = 2 * relative if analysis.gram.is_stable else math.inf
                return solve
            relative *= 100
            # The next J is likely to need as much, but a rare one must not blunt all the rest.
            analysis.least_shift = min(relative, _MOST_LASTING_SHIFT)
        self._backward_error = math.inf
        return lambda rhs: rhs / (diagonal + self.damping)
