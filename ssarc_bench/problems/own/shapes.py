"""Give a user's matrices the one form and the fixed pattern that peers rely on."""

from collections.abc import Iterable
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.errors import InputError
from ssarc_bench.solver.model import Matrix

MAX_OPERATOR_VARIABLES = 2_000


class DenseShape:
    """Any entry may be non-zero."""

    def __init__(self, name: str, shape: tuple[int, int]) -> None:
        self._name, self._shape = name, shape

    def pattern(self) -> Matrix:
        return sparse.csr_array(np.ones(self._shape))

    def undefined(self) -> Matrix:
        return np.full(self._shape, np.nan)

    def conform(self, matrix: Matrix) -> Matrix:
        if isinstance(matrix, LinearOperator):
            return matrix @ np.eye(self._shape[1])
        return matrix.toarray() if sparse.issparse(matrix) else np.array(matrix)


class OperatorShape(DenseShape):
    """Given as products. It is formed for those who ask for its entries, if it is small enough."""

    @property
    def can_be_formed(self) -> bool:
        return self._shape[1] <= MAX_OPERATOR_VARIABLES

    def require_formable(self) -> None:
        if not self.can_be_formed:
            raise InputError(
                f"{self._name} is given as products, but its entries are needed. Past "
                f"{MAX_OPERATOR_VARIABLES:,} variables, give it as a sparse matrix."
            )

    def pattern(self) -> Matrix:
        self.require_formable()
        return super().pattern()

    def conform(self, matrix: Matrix) -> Matrix:
        self.require_formable()
        return super().conform(matrix)


class SparseShape:
    """Only entries that one of the samples stores may be non-zero; any other is an error."""

    def __init__(self, name: str, samples: Iterable[Matrix]) -> None:
        self._name = name
        self._pattern = reduce(add, map(ones_like, samples))
        self._pattern.sum_duplicates()
        self._pattern.data[:] = 1
        self._positions = _positions(self._pattern)

    def pattern(self) -> Matrix:
        return self._pattern.copy()

    def undefined(self) -> Matrix:
        return self._pattern * np.nan

    def conform(self, matrix: Matrix) -> Matrix:
        matrix = sparse.csr_array(matrix)
        matrix.sum_duplicates()
        positions, values = _positions(matrix), matrix.data
        result = self.pattern()
        if np.array_equal(positions, self._positions):
            result.data[:] = values
            return result
        positions, values = positions[values != 0], values[values != 0]
        slots = np.searchsorted(self._positions, positions)
        outside = np.append(self._positions, -1)[slots] != positions
        if outside.any():
            entry = divmod(int(positions[outside][0]), matrix.shape[1])
            raise InputError(
                f"{self._name} has a new entry at {entry}. Let its sparse matrix store every "
                "entry that can be non-zero, even where it is zero, or return a dense array."
            )
        result.data[:] = 0
        result.data[slots] = values
        return result


def shape_of(name: str, samples: Iterable[Matrix]) -> DenseShape | SparseShape:
    """Sparse if the first sample is; the others are drawn only then."""
    samples = iter(samples)
    first = next(samples)
    if sparse.issparse(first):
        return SparseShape(name, [first, *samples])
    return (OperatorShape if isinstance(first, LinearOperator) else DenseShape)(name, first.shape)


def ones_like(matrix: Matrix) -> Matrix:
    """A one for each stored entry. SciPy's sums and products drop stored zeros, but not these."""
    ones = sparse.csr_array(matrix, dtype=float, copy=True)
    ones.data[:] = 1
    return ones


def _positions(matrix: Matrix) -> Matrix:
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    return rows * matrix.shape[1] + matrix.indices
