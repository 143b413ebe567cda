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


def add_up(terms: Sequence[Matrix]) -> Matrix:
    if any(isinstance(term, LinearOperator) for term in terms):
        terms = [aslinearoperator(term) for term in terms]
    return reduce(add, terms)


def restrict(matrix: Matrix, embedding: Matrix, *, rows_too: bool) -> Matrix:
    """Keep the columns of the free variables; `embedding` maps those into all the variables."""
    if isinstance(matrix, LinearOperator):
        embedding = aslinearoperator(embedding)
    restricted = embedding.T @ matrix @ embedding if rows_too else matrix @ embedding
    return (
        sparse.csr_array(restricted).sorted_indices() if sparse.issparse(restricted) else restricted
    )
