"""Combine derivative matrices that may each be dense, sparse or an operator."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.model import Matrix, Vector


def stack_rows(blocks: Sequence[Matrix], columns: int) -> Matrix:
    if len(blocks) == 1:
        return blocks[0]
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack([np.zeros((0, columns)), *blocks])
    if not any(isinstance(block, LinearOperator) for block in blocks):
        return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    ends = np.cumsum([block.shape[0] for block in blocks])

    def multiply(vector: Vector) -> Vector:
        return np.concatenate([block @ vector for block in blocks])

    def multiply_transposed(vector: Vector) -> Vector:
        parts = np.split(vector, ends[:-1])
        return reduce(add, (block.T @ part for block, part in zip(blocks, parts, strict=True)))

    return LinearOperator((ends[-1], columns), multiply, multiply_transposed, dtype=float)


def as_dense(matrix: Matrix) -> Matrix:
    if isinstance(matrix, LinearOperator):
        return np.array([matrix.T @ row for row in np.eye(matrix.shape[0])]).reshape(matrix.shape)
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def add_up(parts: Sequence[Matrix | None], size: int) -> Matrix:
    """Of square matrices, where None stands for zero."""
    terms = [part for part in parts if part is not None] or [sparse.csr_array((size, size))]
    if any(isinstance(term, LinearOperator) for term in terms):
        terms = [aslinearoperator(term) for term in terms]
    return reduce(add, terms)
