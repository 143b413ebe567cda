"""Large Jacobians: no n×n array and no Z, only solves with J or JJᵀ."""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import daxpy

from ssarc_bench.solver.linalg.base import EPSILON, Factors, Solve, norm, same_pattern
from ssarc_bench.solver.linalg.gram import GramFactorizer
from ssarc_bench.solver.linalg.ordering import row_sums
from ssarc_bench.solver.linalg.products import times, transposed_times
from ssarc_bench.solver.linalg.square import LUSolve, SquareLU, has_wide_borders
from ssarc_bench.solver.model import Matrix, Vector

_ACCURACY = 1e-13
_MAX_REFINEMENTS = 25
# A solution this much longer than its right-hand side, on unit rows, means a singular J.
_SINGULAR_GROWTH = 1e12


class Analysis:
    """The orderings for one sparsity pattern, each made when first needed."""

    def __init__(self, jacobian: Matrix) -> None:
        self._first = jacobian
        self._try_lu = jacobian.shape[0] == jacobian.shape[1] and not has_wide_borders(jacobian)

    def fits(self, jacobian: Matrix) -> bool:
        if isinstance(jacobian, np.ndarray) or isinstance(self._first, np.ndarray):
            return type(jacobian) is type(self._first)
        return same_pattern(jacobian, self._first)

    @cached_property
    def gram(self) -> GramFactorizer:
        return GramFactorizer(self._first)

    @cached_property
    def _lu(self) -> SquareLU:
        return SquareLU(self._first)

    def factorize(self, jacobian: Matrix) -> Factors:
        if self._try_lu and (solve := self._lu.factorize(jacobian)):
            square = _Square(jacobian, self, solve)
            if square.is_regular():
                return square
        return _Gram(jacobian, self)


class _Large:
    null_basis: Matrix | None = None

    def __init__(self, jacobian: Matrix, analysis: Analysis) -> None:
        self._jacobian, self._analysis = jacobian, analysis
        if isinstance(jacobian, np.ndarray):
            squares = np.einsum("ij,ij->i", jacobian, jacobian)
        else:
            squares = row_sums(jacobian, jacobian.data**2)
        longest = squares.max()
        # A row that vanishes is given any length: it takes no part in Jᵀy.
        squares[squares <= EPSILON**2 * longest] = longest or 1.0
        self._row_squares = squares

    def _factorize_gram(self, damping: float) -> Solve:
        gram = self._analysis.gram
        relative_shift = gram.least_shift
        while relative_shift < 1:
            shift = np.maximum(relative_shift * self._row_squares, damping)
            if solve := gram.factorize(self._jacobian, shift):
                return solve
            relative_shift *= 100
        return lambda rhs: rhs / (self._row_squares + damping)

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return transposed_times(self._jacobian, self._factorize_gram(damping)(rhs))


class _Square(_Large):
    nullity = 0

    def __init__(self, jacobian: Matrix, analysis: Analysis, solve: LUSolve) -> None:
        super().__init__(jacobian, analysis)
        self._solve = solve

    def is_regular(self) -> bool:
        probe = np.cos(np.arange(len(self._row_squares)) * 2.4)  # no pattern that J might share
        growth = norm(self._solve(probe * np.sqrt(self._row_squares), False)) / norm(probe)
        return growth < _SINGULAR_GROWTH

    def min_norm(self, rhs: Vector) -> Vector:
        return self._solve(rhs, False)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return np.zeros(len(vector)), self._solve(vector, True)


class _Gram(_Large):
    """JJᵀ squares the condition number, so its factors only precondition an iteration on J."""

    def __init__(self, jacobian: Matrix, analysis: Analysis) -> None:
        super().__init__(jacobian, analysis)
        p, n = jacobian.shape
        self.nullity = n - p if n > p else n
        self._weights = 1 / np.sqrt(self._row_squares)
        self._solve = self._factorize_gram(0.0)

    def min_norm(self, rhs: Vector) -> Vector:
        return self._refine(rhs, _ACCURACY * norm(self._weights * rhs))[0]

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        normal, multipliers = self._refine(times(self._jacobian, vector), _ACCURACY * norm(vector))
        return vector - normal, multipliers

    def _refine(self, rhs: Vector, goal: float) -> tuple[Vector, Vector]:
        """(w, y) with w = Jᵀy and Jw ≈ rhs, by generalised conjugate residuals on unit rows.

        One pass serves a well-conditioned J. Each singular value that the factors miss costs
        about one more, and the residual cannot grow, even if the equations are inconsistent.
        """
        y = self._solve(rhs)
        w = transposed_times(self._jacobian, y)
        residual = self._weights * (rhs - times(self._jacobian, w))
        size = norm(residual)
        earlier: list[tuple[Vector, Vector, Vector]] = []
        idle = 0
        while size > goal and len(earlier) < _MAX_REFINEMENTS and idle < 2:
            if size <= 4 * EPSILON * norm(w):  # the rounding error of Jw
                break
            dy = self._solve(residual / self._weights)
            dw = transposed_times(self._jacobian, dy)
            image = self._weights * times(self._jacobian, dw)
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
            size, previous = norm(residual), size
            idle = idle + 1 if size > 0.9 * previous else 0
        return w, y
