"""Least squares with a large Jacobian, with no n×n array and no basis Z of the null space.

    J square and regular:    J⁺ = J⁻¹,           by LU factors
    J of full row rank:      J⁺ = Jᵀ(JJᵀ)⁻¹,     by the normal equations of its rows
    J of full column rank:   J⁺ = (JᵀJ)⁻¹Jᵀ,     by the normal equations of its columns

For any other J, the right-hand side is first projected on the range of J, which leaves a
consistent system. See Björck (1996), Numerical Methods for Least Squares Problems.
"""

import math
from functools import cached_property

import numpy as np

from ssarc_bench.solver.linalg.base import Factors, as_csr, norm, same_pattern
from ssarc_bench.solver.linalg.normal_equations import NormalEquations, RowAnalysis
from ssarc_bench.solver.linalg.square import LUSolve, SquareLU, has_wide_borders
from ssarc_bench.solver.model import Matrix, Vector

_MAX_DEFLATIONS = 2  # Tuned: more would cost as much as factorising JᵀJ.
# Guard: J counts as singular if a solution is this much larger than its right-hand side, once the
# rows are scaled to unit length.
_SINGULAR_GROWTH = 1e12


class Analysis:
    """The orderings for one sparsity pattern of J, each made when it is first needed."""

    def __init__(self, jacobian: Matrix) -> None:
        self._first = jacobian
        self._suits_lu = jacobian.shape[0] == jacobian.shape[1] and not has_wide_borders(jacobian)
        self.rows = RowAnalysis(jacobian)
        self._columns: RowAnalysis | None = None

    def fits(self, jacobian: Matrix) -> bool:
        if isinstance(jacobian, np.ndarray) or isinstance(self._first, np.ndarray):
            return type(jacobian) is type(self._first)
        return same_pattern(jacobian, self._first)

    def factorize(self, jacobian: Matrix) -> Factors:
        """Return LU factors if J is square and proves regular, and otherwise normal equations."""
        least_squares = _LeastSquares(jacobian, self)
        solve = self._lu.factorize(jacobian) if self._suits_lu else None
        if solve:
            solution = solve(least_squares.rows.generic_rhs(), False)
            growth = norm(solution) / math.sqrt(jacobian.shape[0])
            if growth < _SINGULAR_GROWTH:
                return _Square(solve, least_squares)
        return least_squares

    @property
    def has_needed_columns(self) -> bool:
        """Whether some J of this pattern has needed JᵀJ."""
        return self._columns is not None

    def columns(self, transpose: Matrix) -> RowAnalysis:
        """Return the analysis for JᵀJ, which is made from the first Jᵀ that is given."""
        if self._columns is None:
            self._columns = RowAnalysis(transpose)
        return self._columns

    @cached_property
    def _lu(self) -> SquareLU:
        return SquareLU(self._first)


class _Square:
    """A regular J. Only a damped step needs more than its LU factors."""

    nullity = 0
    null_basis: Matrix | None = None
    fill = 0.0

    def __init__(self, solve: LUSolve, least_squares: Factors) -> None:
        self._solve = solve
        self._least_squares = least_squares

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
        self._jacobian = jacobian
        self._analysis = analysis
        p, n = jacobian.shape
        self._is_tall = p > n
        self._damped: NormalEquations | None = None
        self._left_null_vectors: list[Vector] = []  # orthonormal, with Jᵀu = 0
        self.nullity = n - p if n > p else n
        if self._is_tall and self._columns.solve(self._columns.generic_rhs()).is_consistent:
            self.nullity = 0

    @property
    def fill(self) -> float:
        return 0.0 if self._is_tall else self._analysis.rows.gram.fill

    def min_norm(self, rhs: Vector) -> Vector:
        if not self._is_tall:
            w = self._min_norm_by_deflation(rhs)
            if w is not None:
                return w
        if not self.nullity:
            return self._seminormal_solution(self._columns, rhs)
        # The shortest w with Jᵀw = Jᵀ·rhs is the projection of rhs on the range of J.
        in_range = self._columns.solve(self._columns.matrix @ rhs).w
        return self.rows.solve(in_range).w

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        if not self.nullity:
            return np.zeros(len(vector)), self._columns.solve(vector).w
        normal = self.rows.solve(self._jacobian @ vector, norm(vector))
        return vector - normal.w, normal.y

    def damped(self, rhs: Vector, damping: float) -> Vector:
        if not (self._damped and self._damped.damping == damping):
            undamped = self._columns if self._is_tall else self.rows
            self._damped = undamped.with_damping(damping)
        if self._is_tall:
            return self._seminormal_solution(self._damped, rhs)
        return self._damped.solve(rhs).w

    def _min_norm_by_deflation(self, rhs: Vector) -> Vector | None:
        """Return J⁺·rhs if few rows of J are dependent, and otherwise None.

        Where the system is inconsistent, y is dominated by a null vector of Jᵀ. That part of rhs,
        which J cannot give, is removed, and the solve is tried again.
        """
        while True:
            solution = self.rows.solve(self._deflated(rhs))
            if solution.is_consistent:
                return solution.w
            if len(self._left_null_vectors) == _MAX_DEFLATIONS or self._analysis.has_needed_columns:
                return None
            direction = self.rows.inverse_iteration(solution.y / norm(solution.y))
            direction = self._deflated(direction)
            self._left_null_vectors.append(direction / norm(direction))

    def _deflated(self, vector: Vector) -> Vector:
        """Remove the vector's parts along the known null vectors of Jᵀ."""
        for direction in self._left_null_vectors:
            vector = vector - direction.dot(vector) * direction
        return vector

    def _seminormal_solution(self, columns: NormalEquations, rhs: Vector) -> Vector:
        """Solve (JᵀJ + damping·I)w = Jᵀ·rhs by the corrected seminormal equations (Björck, 1987).

        Forming Jᵀ·rhs loses digits, and a second pass on the small residual regains them.
        """
        w = columns.solve(columns.matrix @ rhs).y
        residual = columns.matrix @ (rhs - self._jacobian @ w) - columns.damping * w
        return w + columns.solve(residual).y

    @cached_property
    def rows(self) -> NormalEquations:
        """The equations in JJᵀ."""
        return NormalEquations(self._jacobian, self._analysis.rows)

    @cached_property
    def _columns(self) -> NormalEquations:
        """The equations in JᵀJ."""
        # Sparse even for an array, whose long rows then become a border: JᵀJ may be far too large.
        transpose = as_csr(self._jacobian).T.tocsr()
        return NormalEquations(transpose, self._analysis.columns(transpose))
