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
from ssarc_bench.solver.model import Matrix, Vector

# Residuals are on unit rows, and relative to the right-hand side.
_ACCURACY = 1e-13
_DAMPED_ACCURACY = 1e-10
_CONSISTENT = 1e-6  # equations that refinement leaves further off than this have no solution
_MAX_REFINEMENTS = 25
_STAGNATION = 0.9  # two passes in a row that leave this share of the residual end the refinement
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
        """(w, y, whether they solve it), by generalised conjugate residuals on unit rows.

        One pass serves a well-conditioned A. Each singular value that the factors miss costs
        about one more, and the residual cannot grow. It is judged against `size`, if given.
        """
        weights = self._weights
        size = norm(weights * rhs) if size is None else size
        goal = (_DAMPED_ACCURACY if self.damping else _ACCURACY) * size
        y = self._factors(rhs)
        w = self._transpose @ y
        if self._backward_error * norm(y / weights) <= goal:  # so the residual must be as small
            return w, y, True
        residual = weights * rhs - self._image(y, w)
        left, idle = norm(residual), 0
        earlier: list[tuple[Vector, Vector, Vector]] = []
        while left > goal and len(earlier) < _MAX_REFINEMENTS and idle < 2:
            if left <= 4 * EPSILON * norm(w):  # the rounding error of Aw
                break
            dy = self._factors(residual / weights)
            dw = self._transpose @ dy
            image = self._image(dy, dw)
            # In place: at a million variables, new arrays cost more than the arithmetic.
            for old_dy, old_dw, old_image in earlier:
                overlap = image.dot(old_image) / old_image.dot(old_image)
                dy, dw = daxpy(old_dy, dy, a=-overlap), daxpy(old_dw, dw, a=-overlap)
                image = daxpy(old_image, image, a=-overlap)
            length = norm(image)
            if not length > _ACCURACY * norm(dw):
                break
            earlier.append((dy, dw, image))
            gain = residual.dot(image) / length / length
            y, w = daxpy(dy, y, a=gain), daxpy(dw, w, a=gain)
            residual = daxpy(image, residual, a=-gain)
            left, previous = norm(residual), left
            idle = idle + 1 if left > _STAGNATION * previous else 0
        return w, y, left <= _CONSISTENT * size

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
