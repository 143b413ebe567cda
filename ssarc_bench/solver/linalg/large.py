"""Large Jacobians: no n×n array and no Z, only solves with J, JJᵀ or JᵀJ."""

import copy
import math
from functools import cached_property

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.sparse import csr_array

from ssarc_bench.solver.linalg.base import (
    EPSILON,
    Factors,
    Solve,
    norm,
    same_pattern,
    squared_row_norms,
    with_entries,
)
from ssarc_bench.solver.linalg.gram import Gram, analyze_gram
from ssarc_bench.solver.linalg.square import LUSolve, SquareLU, has_wide_borders
from ssarc_bench.solver.model import Matrix, Vector

# Residuals are on unit rows, and relative to the right-hand side.
_ACCURACY = 1e-13
_DAMPED_ACCURACY = 1e-10
_CONSISTENT = 1e-6  # equations that refinement leaves further off than this have no solution
_MAX_REFINEMENTS = 25
_MAX_DEFLATIONS = 2  # more would cost as much as factorising JᵀJ
_LEAST_SHIFT = 1e-15  # of the Gram matrix, relative to its diagonal: its rounding error
_SINGULAR_GROWTH = 1e12  # of a solution over its right-hand side


class Analysis:
    """The orderings for one sparsity pattern, each made when first needed."""

    def __init__(self, jacobian: Matrix) -> None:
        self._first = jacobian
        self._try_lu = jacobian.shape[0] == jacobian.shape[1] and not has_wide_borders(jacobian)
        self.least_shift = _LEAST_SHIFT
        self.transposed: Analysis | None = None

    def fits(self, jacobian: Matrix) -> bool:
        if isinstance(jacobian, np.ndarray) or isinstance(self._first, np.ndarray):
            return type(jacobian) is type(self._first)
        return same_pattern(jacobian, self._first)

    def factorize(self, jacobian: Matrix) -> Factors:
        factors = _LeastSquares(jacobian, self)
        if self._try_lu and (solve := self._lu.factorize(jacobian)):
            growth = norm(solve(factors.rows.probe(), False)) / math.sqrt(jacobian.shape[0])
            if growth < _SINGULAR_GROWTH:
                return _Square(solve, factors)
        return factors

    def transpose(self, jacobian: Matrix) -> Matrix:
        if isinstance(jacobian, np.ndarray):
            return jacobian.T
        return with_entries(self._first_transposed, jacobian.data)

    def of_transpose(self, transpose: Matrix) -> "Analysis":
        if not (self.transposed and self.transposed.fits(transpose)):
            self.transposed = Analysis(transpose)
        return self.transposed

    @cached_property
    def gram(self) -> Gram:
        return analyze_gram(self._first)

    @cached_property
    def noise(self) -> Vector:
        """An entry for each row, with no pattern that J might share."""
        return np.cos(2.4 * np.arange(self._first.shape[0]))

    @cached_property
    def _first_transposed(self) -> Matrix:
        return self._first.T

    @cached_property
    def _lu(self) -> SquareLU:
        return SquareLU(self._first)


class _Square:
    nullity, fill = 0, 0.0
    null_basis: Matrix | None = None

    def __init__(self, solve: LUSolve, least_squares: Factors) -> None:
        self._solve, self._least_squares = solve, least_squares

    def min_norm(self, rhs: Vector) -> Vector:
        return self._solve(rhs, False)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        return np.zeros(len(vector)), self._solve(vector, True)

    def damped(self, rhs: Vector, damping: float) -> Vector:
        return self._least_squares.damped(rhs, damping)


class _LeastSquares:
    """Any J, by consistent systems alone: in J, which uses JJᵀ, and in Jᵀ, which uses JᵀJ.

    A wide J of full rank needs only the first, and a tall one only the second.
    """

    null_basis: Matrix | None = None

    def __init__(self, jacobian: Matrix, analysis: Analysis) -> None:
        self._jacobian, self._analysis = jacobian, analysis
        p, n = jacobian.shape
        self._is_tall = p > n
        self._damped: _NormalEquations | None = None
        self._left_null: list[Vector] = []  # orthonormal, with Jᵀu = 0
        self.nullity = n - p if n > p else n
        if self._is_tall and self._columns.solve(self._columns.probe())[2]:
            self.nullity = 0

    @property
    def fill(self) -> float:
        return 0.0 if self._is_tall else self._analysis.gram.fill

    def min_norm(self, rhs: Vector) -> Vector:
        if not self._is_tall and (w := self._deflated(rhs)) is not None:
            return w
        fit = self._fit(self._columns, rhs)
        return self.rows.solve(self._jacobian @ fit)[0] if self.nullity else fit

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        if not self.nullity:
            return np.zeros(len(vector)), self._columns.solve(vector)[0]
        normal, multipliers, _ = self.rows.solve(self._jacobian @ vector, norm(vector))
        return vector - normal, multipliers

    def damped(self, rhs: Vector, damping: float) -> Vector:
        if not (self._damped and self._damped.damping == damping):
            self._damped = (self._columns if self._is_tall else self.rows).with_damping(damping)
        return self._fit(self._damped, rhs) if self._is_tall else self._damped.solve(rhs)[0]

    def _deflated(self, rhs: Vector) -> Vector | None:
        """J⁺·rhs if few rows are dependent. Each failure shows a part of rhs that J cannot give."""
        while True:
            w, y, is_consistent = self.rows.solve(self._in_range(rhs))
            if is_consistent:
                return w
            if len(self._left_null) == _MAX_DEFLATIONS or self._analysis.transposed:
                return None
            direction = self._in_range(self.rows.inverse_iteration(y / norm(y)))
            self._left_null.append(direction / norm(direction))

    def _in_range(self, vector: Vector) -> Vector:
        for direction in self._left_null:
            vector = vector - direction.dot(vector) * direction
        return vector

    def _fit(self, columns: "_NormalEquations", rhs: Vector) -> Vector:
        """A least-squares solution. Forming Jᵀ·rhs loses digits, and a second pass on the small
        residual regains them: the corrected seminormal equations of Björck (1987)."""
        fit = columns.solve(columns.matrix @ rhs)[1]
        gradient = columns.matrix @ (rhs - self._jacobian @ fit) - columns.damping * fit
        return fit + columns.solve(gradient)[1]

    @cached_property
    def rows(self) -> "_NormalEquations":
        return _NormalEquations(self._jacobian, self._analysis)

    @cached_property
    def _columns(self) -> "_NormalEquations":
        transpose = csr_array(self._jacobian.T)
        return _NormalEquations(transpose, self._analysis.of_transpose(transpose))


class _NormalEquations:
    """(AAᵀ + damping·I)y = rhs, and w = Aᵀy.

    AAᵀ squares the condition number, so its factors only precondition an iteration on A.
    """

    def __init__(self, matrix: Matrix, analysis: Analysis) -> None:
        self.matrix, self._analysis, self.damping = matrix, analysis, 0.0
        self._transpose = analysis.transpose(matrix)
        self._diagonal = squared_row_norms(matrix)
        self._weights = 1 / np.sqrt(self._diagonal)
        self._solve: Solve | None = None

    def with_damping(self, damping: float) -> "_NormalEquations":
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
        y, w, image = self._approximate(rhs)
        residual = weights * rhs - image
        left, idle = norm(residual), 0
        earlier: list[tuple[Vector, Vector, Vector]] = []
        while left > goal and len(earlier) < _MAX_REFINEMENTS and idle < 2:
            if left <= 4 * EPSILON * norm(w):  # the rounding error of Aw
                break
            dy, dw, image = self._approximate(residual / weights)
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
            idle = idle + 1 if left > 0.9 * previous else 0
        return w, y, left <= _CONSISTENT * size

    def _approximate(self, rhs: Vector) -> tuple[Vector, Vector, Vector]:
        """y and w by the factors alone, and the left-hand side that they give, on unit rows."""
        y = self._factors(rhs)
        w = self._transpose @ y
        image = self.matrix @ w
        if self.damping:
            image = daxpy(y, image, a=self.damping)
        image *= self._weights
        return y, w, image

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
                return solve
            relative *= 100
            # The next J is likely to need as much, but a rare one must not blunt all the rest.
            analysis.least_shift = min(relative, 1e-9)
        return lambda rhs: rhs / (diagonal + self.damping)
