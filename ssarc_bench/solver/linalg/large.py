"""Large Jacobians: no n×n array and no Z, only solves with J, JJᵀ or JᵀJ."""

import math
from functools import cached_property

import numpy as np

from ssarc_bench.solver.linalg.base import Factors, as_csr, norm, same_pattern
from ssarc_bench.solver.linalg.normal_equations import NormalEquations, RowAnalysis
from ssarc_bench.solver.linalg.square import LUSolve, SquareLU, has_wide_borders
from ssarc_bench.solver.model import Matrix, Vector

_MAX_DEFLATIONS = 2  # more would cost as much as factorising JᵀJ
_SINGULAR_GROWTH = 1e12  # of a solution over its right-hand side, on unit rows


class Analysis:
    """The orderings for one sparsity pattern, each made when first needed."""

    def __init__(self, jacobian: Matrix) -> None:
        self._first = jacobian
        self._try_lu = jacobian.shape[0] == jacobian.shape[1] and not has_wide_borders(jacobian)
        self.rows = RowAnalysis(jacobian)
        self.columns: RowAnalysis | None = None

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
        self._damped: NormalEquations | None = None
        self._left_null: list[Vector] = []  # orthonormal, with Jᵀu = 0
        self.nullity = n - p if n > p else n
        if self._is_tall and self._columns.solve(self._columns.probe())[2]:
            self.nullity = 0

    @property
    def fill(self) -> float:
        return 0.0 if self._is_tall else self._analysis.rows.gram.fill

    def min_norm(self, rhs: Vector) -> Vector:
        if not self._is_tall and (w := self._deflated(rhs)) is not None:
            return w
        if not self.nullity:
            return self._fit(self._columns, rhs)
        in_range = self._columns.solve(self._columns.matrix @ rhs)[0]
        return self.rows.solve(in_range)[0]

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
            if len(self._left_null) == _MAX_DEFLATIONS or self._analysis.columns:  # needed before
                return None
            direction = self._in_range(self.rows.inverse_iteration(y / norm(y)))
            self._left_null.append(direction / norm(direction))

    def _in_range(self, vector: Vector) -> Vector:
        for direction in self._left_null:
            vector = vector - direction.dot(vector) * direction
        return vector

    def _fit(self, columns: NormalEquations, rhs: Vector) -> Vector:
        """A least-squares solution. Forming Jᵀ·rhs loses digits, and a second pass on the small
        residual regains them: the corrected seminormal equations of Björck (1987)."""
        fit = columns.solve(columns.matrix @ rhs)[1]
        gradient = columns.matrix @ (rhs - self._jacobian @ fit) - columns.damping * fit
        return fit + columns.solve(gradient)[1]

    @cached_property
    def rows(self) -> NormalEquations:
        return NormalEquations(self._jacobian, self._analysis.rows)

    @cached_property
    def _columns(self) -> NormalEquations:
        # Sparse even for an array, whose long rows then become a border: JᵀJ may be far too large.
        transpose, analysis = as_csr(self._jacobian).T.tocsr(), self._analysis
        analysis.columns = analysis.columns or RowAnalysis(transpose)
        return NormalEquations(transpose, analysis.columns)
