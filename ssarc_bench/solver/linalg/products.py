"""Products of a matrix and a vector.

On a few thousand entries, SciPy's `@` spends most of its time choosing a kernel. These call the
kernel for CSR directly. It is private to SciPy, so `@` takes over should it ever move.
"""

import numpy as np
from scipy import sparse

from ssarc_bench.solver.model import Matrix, Vector

try:
    from scipy.sparse._sparsetools import csc_matvec, csr_matvec

    _DIRECT = sparse.csr_array
except ImportError:
    _DIRECT = None


def times(matrix: Matrix, vector: Vector) -> Vector:
    if type(matrix) is _DIRECT:
        rows, columns = matrix.shape
        if len(vector) == columns:  # the kernel checks no sizes
            product = np.zeros(rows)
            csr_matvec(rows, columns, matrix.indptr, matrix.indices, matrix.data, vector, product)
            return product
    return matrix.dot(vector)


def transposed_times(matrix: Matrix, vector: Vector) -> Vector:
    if type(matrix) is _DIRECT:
        rows, columns = matrix.shape
        if len(vector) == rows:
            product = np.zeros(columns)
            csc_matvec(columns, rows, matrix.indptr, matrix.indices, matrix.data, vector, product)
            return product
    return matrix.T.dot(vector)
