"""Solves with B^Z + σI, and its definiteness, from a sparse LDLᵀ of [B + σI, Jᵀ; J, −δ].

With δ > 0 that matrix has p negative eigenvalues if B + σI + Jᵀδ⁻¹J is positive definite, and
otherwise more, whatever the rank of J. For small δ, so has B + σI on the null space of J.
"""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from ssarc_bench.solver.linalg.base import (
    EPSILON,
    Solve,
    as_csr,
    row_indices,
    same_pattern,
    squared_row_norms,
)
from ssarc_bench.solver.linalg.ldl import LDL, SparseLDL
from ssarc_bench.solver.linalg.ordering import choose_layout
from ssarc_bench.solver.model import Matrix, Vector

_MAX_ENTRIES_PER_ROW = 20  # on average; with more, the factors fill in
_LEAST_SHIFT, _FIRST_GUESS = 1e-10, 1e-4  # σ, over a typical diagonal entry of B
_MOST_SHIFT = 1e6  # over B's largest entry: no row is so long that it could need more
_STRIDE = 4.0  # from a σ that is too small to the next
_NEAR = 10.0  # factors serve any shift within this ratio of their own
# δ is for unit rows of J, and a B whose largest entry is 1.
# Without pivoting, δ or σ may be a pivot, and ε/δ is then the error of the factors.
_DUAL_SHIFT = 1e-10
_PRECONDITIONER_ERROR = 1e-3
_PIVOTED_DUAL_SHIFT = 1e-13  # with pivoting, δ only has to stand clear of rounding
_MARGIN = 100.0  # of σδ over ε, which lets factors without pivoting prove the inertia


class Preconditioner:
    """Keeps the ordering, and the shifts that served, from one iterate to the next."""

    def __init__(self) -> None:
        self._matrices: tuple[Matrix, Matrix] = (None, None)
        self._system: _KKT | None = None
        self._factors: LDL | None = None
        self._shift = 0.0  # σ of the factors
        self._floor = 0.0  # the least σ that may serve at this iterate
        self._convex_shift = 0.0  # the last σ that negative curvature called for

    def suits(self, hessian: Matrix, jacobian: Matrix) -> bool:
        if not all(isinstance(matrix, csr_array | np.ndarray) for matrix in (hessian, jacobian)):
            return False
        return hessian.size + 2 * jacobian.size <= _MAX_ENTRIES_PER_ROW * sum(jacobian.shape)

    def is_convex(self, hessian: Matrix, jacobian: Matrix, shift: float) -> bool:
        """Whether B + shift·I is positive definite on the null space of J, for a shift above 0."""
        stored = as_csr(hessian)
        diagonal = stored.diagonal() + shift
        if (diagonal > 0).all():
            if (abs(stored) @ np.ones(len(diagonal)) + shift < 2 * diagonal).all():  # Gershgorin
                return True
            # Without an ordering at hand, B alone is much the cheaper to factorise.
            if self._system is None and _is_positive_definite(stored, shift):
                return True
        system = self._load(hessian, jacobian)
        return system.proves(shift) or system.is_convex(system.pivoted(shift))

    def solver(self, hessian: Matrix, jacobian: Matrix, shift: float) -> Solve:
        """Applies (B^Z + σI)⁻¹, for a σ that makes it positive definite and is near `shift`."""
        system = self._load(hessian, jacobian)
        least = trial = max(shift, self._floor)
        while not (self._factors and least / _NEAR <= self._shift <= least * _NEAR):
            if system.is_convex(factors := system.factorize(trial)):
                self._factors, self._shift = factors, trial
                if trial > least:
                    self._convex_shift = trial
            elif trial < _MOST_SHIFT * system.scale:
                least, self._floor = trial, _STRIDE * trial
            else:
                break
            # σ ends just above the most negative curvature, so that solves bring that out.
            if self._factors and self._shift > least:
                trial = math.sqrt(least * self._shift)
            else:
                trial = max(self._convex_shift or _FIRST_GUESS * system.typical, _STRIDE * least)
        if (factors := self._factors) is None:  # B or J overflows
            return lambda rhs: rhs
        p, n = jacobian.shape
        return lambda rhs: factors.solve(np.concatenate([rhs, np.zeros(p)]))[:n]

    def _load(self, hessian: Matrix, jacobian: Matrix) -> "_KKT":
        is_loaded = hessian is self._matrices[0] and jacobian is self._matrices[1]
        if not (self._system and is_loaded):
            self._matrices, self._factors = (hessian, jacobian), None
            self._system = _KKT(as_csr(hessian), as_csr(jacobian), self._system)
            self._floor = _LEAST_SHIFT * self._system.typical
        return self._system


class _KKT:
    """The matrix at one iterate. `scale` is B's largest entry, and `typical` a diagonal one."""

    def __init__(self, hessian: Matrix, jacobian: Matrix, last: "_KKT | None" = None) -> None:
        self._p, self._n = jacobian.shape
        known = last._pattern if last and last._pattern.fits(hessian, jacobian) else None
        self._pattern: Pattern = known or Pattern(hessian, jacobian)
        largest = float(np.abs(hessian.data).max(initial=0.0))
        self.scale = largest if largest > 1e-150 else 1.0  # or the shifts could underflow
        self._rows = squared_row_norms(jacobian)
        self._entries = np.concatenate([hessian.data, jacobian.data, [0.0]])[self._pattern.source]
        self._diagonal = self._entries[self._pattern.diagonal[: self._n]]
        curved = np.abs(self._diagonal[self._diagonal != 0])
        middle = len(curved) // 2
        median = float(np.partition(curved, middle)[middle]) if len(curved) else self.scale
        self.typical = max(median, math.sqrt(EPSILON) * self.scale)

    def is_convex(self, factors: LDL | None) -> bool:
        return factors is not None and factors.negatives <= self._p

    def factorize(self, shift: float) -> LDL | None:
        """Accurately enough for a preconditioner."""
        error = _PRECONDITIONER_ERROR * self.scale, _PRECONDITIONER_ERROR / self.typical
        return self._unpivoted(shift, _DUAL_SHIFT / self.scale, *error) or self.pivoted(shift)

    def pivoted(self, shift: float) -> LDL | None:
        entries = self._shifted(shift, _PIVOTED_DUAL_SHIFT / self.scale)
        return self._pattern.ldl.factorize_with_pivoting(entries)

    def proves(self, shift: float) -> bool:
        """Convexity, by factors whose error is under σ and δ. A failure proves nothing."""
        dual = max(_MARGIN * EPSILON / max(shift, EPSILON * self.scale), _DUAL_SHIFT / self.scale)
        return self.is_convex(self._unpivoted(shift, dual, shift, dual))

    def _unpivoted(
        self, shift: float, dual_shift: float, error: float, dual_error: float
    ) -> LDL | None:
        tolerance = np.concatenate([np.full(self._n, error), dual_error * self._rows])
        return self._pattern.ldl.factorize(self._shifted(shift, dual_shift), tolerance)

    def _shifted(self, shift: float, dual_shift: float) -> Vector:
        entries, diagonal, n = self._entries.copy(), self._pattern.diagonal, self._n
        entries[diagonal[:n]] = self._diagonal + shift
        entries[diagonal[n:]] = -dual_shift * self._rows
        return entries


class Pattern:
    """The upper triangle by columns: each is a row of B up to its diagonal, or a row of J, and
    ends with the diagonal entry. `source` indexes B's entries, then J's, then a zero."""

    def __init__(self, hessian: Matrix, jacobian: Matrix) -> None:
        self._hessian, self._jacobian = hessian, jacobian
        p, n = jacobian.shape
        rows = row_indices(hessian)
        below = np.flatnonzero(hessian.indices < rows)
        on_diagonal = np.flatnonzero(hessian.indices == rows)
        columns = np.concatenate([rows[below], n + row_indices(jacobian)])
        ends = np.cumsum(np.bincount(columns, minlength=n + p) + 1)
        slots, self.diagonal = np.arange(len(columns)) + columns, ends - 1
        self.source = np.full(ends[-1], -1)
        self.source[slots] = np.concatenate([below, hessian.nnz + np.arange(jacobian.nnz)])
        self.source[self.diagonal[rows[on_diagonal]]] = on_diagonal
        indices = np.empty(ends[-1], dtype=np.int64)
        indices[slots] = np.concatenate([hessian.indices[below], jacobian.indices])
        indices[self.diagonal] = np.arange(n + p)
        self.ldl = SparseLDL(indices, np.concatenate([[0], ends]))

    def fits(self, hessian: Matrix, jacobian: Matrix) -> bool:
        return same_pattern(hessian, self._hessian) and same_pattern(jacobian, self._jacobian)


def _is_positive_definite(hessian: Matrix, shift: float) -> bool:
    layout, n = choose_layout(hessian, symmetric=True), hessian.shape[0]
    if layout.kind != "band":
        return _KKT(hessian, csr_array((0, n))).proves(shift)
    band = np.zeros((layout.below + 1, n), order="F")
    band.ravel("F")[layout.slots(row_indices(hessian), hessian.indices)] = hessian.data
    band[0] += shift
    return lapack.dpbtrf(band, lower=1, overwrite_ab=1)[1] == 0
