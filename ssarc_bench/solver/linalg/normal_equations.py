"""The normal equations of the second kind, for A = J or A = Jᵀ:

    (AAᵀ + damping·I)y = rhs,    w = Aᵀy.

With no damping, w is the shortest solution of Aw = rhs. AAᵀ squares the condition number, so its
factors only precondition an iterative refinement whose residuals come from A itself. Residuals are
measured on unit rows, which means that each row of A is scaled to length 1.
"""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from ssarc_bench.solver.linalg.base import EPSILON, Solve, Transposer, norm, squared_row_norms
from ssarc_bench.solver.linalg.gram import Gram, analyze_gram
from ssarc_bench.solver.linalg.refinement import Effort, refine
from ssarc_bench.solver.model import Matrix, Vector

_ACCURACY = 1e-13  # Tuned: the relative residual that a solve aims for.
_DAMPED_ACCURACY = 1e-10  # Tuned: the same with damping.
_CONSISTENT = 1e-6  # Tuned: equations that refinement leaves further off have no solution.
_EFFORT = Effort(passes=25, stagnation=0.9, least_image=_ACCURACY)  # Tuned.
_PRODUCT_ERROR = 4 * EPSILON  # Guard: the rounding error of Aw, over ‖w‖.
# The factors are those of AAᵀ + shift·diag(AAᵀ).
_LEAST_SHIFT = 1e-15  # Guard: the rounding error of AAᵀ.
_SHIFT_GROWTH = 100  # Tuned: the factor after each breakdown.
_MOST_LASTING_SHIFT = 1e-9  # Tuned: what a border may need. No more is passed on to the next A.


class Solution(NamedTuple):
    w: Vector
    y: Vector
    is_consistent: bool  # whether they solve the equations


class RowAnalysis:
    """What serves every A of one sparsity pattern. Each part is made when it is first needed."""

    def __init__(self, first: Matrix) -> None:
        self._first = first
        self.transpose = Transposer()
        self.least_shift = _LEAST_SHIFT

    def record_needed_shift(self, shift: float) -> None:
        """The next A is likely to need as much, but a rare one must not blunt all the rest."""
        self.least_shift = min(shift, _MOST_LASTING_SHIFT)

    @cached_property
    def gram(self) -> Gram:
        return analyze_gram(self._first)

    @cached_property
    def noise(self) -> Vector:
        """A number for each row, with no pattern that A might share."""
        return np.cos(2.4 * np.arange(self._first.shape[0]))


class NormalEquations:
    """The equations of one A and one damping. They are factorised at the first solve."""

    def __init__(self, matrix: Matrix, analysis: RowAnalysis) -> None:
        self.matrix = matrix
        self.damping = 0.0
        self._analysis = analysis
        self._transpose = analysis.transpose(matrix)
        self._diagonal = squared_row_norms(matrix)
        self._weights = 1 / np.sqrt(self._diagonal)  # they scale the rows to unit length
        self._solve: Solve | None = None
        self._backward_error = math.inf  # of the factors, on unit rows

    def with_damping(self, damping: float) -> "NormalEquations":
        """Return the equations of the same A with another damping."""
        other = copy.copy(self)
        other._set_damping(damping)
        return other

    def generic_rhs(self) -> Vector:
        """Return a right-hand side of about 1 on unit rows, consistent only at full row rank."""
        return self._analysis.noise / self._weights

    def inverse_iteration(self, y: Vector) -> Vector:
        """Take one step of inverse iteration, which turns y towards a null vector of Aᵀ."""
        return self._apply_factors(self._diagonal * y)

    def solve(self, rhs: Vector, size: float | None = None) -> Solution:
        """Solve the equations. The residual is judged against `size`, or else against ‖rhs‖."""
        weights = self._weights
        if size is None:
            size = norm(weights * rhs)
        accuracy = _DAMPED_ACCURACY if self.damping else _ACCURACY
        goal = accuracy * size
        y = self._apply_factors(rhs)
        w = self._transpose @ y
        if self._backward_error * norm(y / weights) <= goal:  # so the residual must be as small
            return Solution(w, y, True)

        def is_done(residual_norm: float) -> bool:
            return not residual_norm > goal or residual_norm <= _PRODUCT_ERROR * norm(w)

        residual = weights * rhs - self._left_hand_side(y, w)
        residual_norm = refine([y, w], residual, self._correction, is_done, _EFFORT)
        return Solution(w, y, residual_norm <= _CONSISTENT * size)

    def _set_damping(self, damping: float) -> None:
        self.damping = damping
        self._solve = None
        self._weights = 1 / np.sqrt(self._diagonal + damping)

    def _correction(self, residual: Vector) -> list[Vector]:
        """Return the directions for y and w, and their image, as `refine` takes them."""
        dy = self._apply_factors(residual / self._weights)
        dw = self._transpose @ dy
        return [dy, dw, self._left_hand_side(dy, dw)]

    def _left_hand_side(self, y: Vector, w: Vector) -> Vector:
        """Return Aw + damping·y, on unit rows."""
        image = self.matrix @ w
        if self.damping:
            image = daxpy(y, image, a=self.damping)
        image *= self._weights
        return image

    def _apply_factors(self, rhs: Vector) -> Vector:
        if self._solve is None:
            self._solve = self._factorize()
        return self._solve(rhs)

    def _factorize(self) -> Solve:
        """Factorise with the least shift that lets the factors exist, or else use the diagonal."""
        analysis = self._analysis
        diagonal = self._diagonal
        shift = analysis.least_shift
        while shift < 1:
            added = np.maximum(shift * diagonal, self.damping)
            solve = analysis.gram.factorize(self.matrix, added, diagonal)
            if solve:
                self._backward_error = 2 * shift if analysis.gram.is_stable else math.inf
                return solve
            shift *= _SHIFT_GROWTH
            analysis.record_needed_shift(shift)
        self._backward_error = math.inf
        return lambda rhs: rhs / (diagonal + self.damping)
