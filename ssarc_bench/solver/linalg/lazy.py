"""A Hessian B that is formed only once that is cheaper than going on with its products.

A product with the formed matrix costs one multiply-add for each entry. So after k products by the
model's own function, B is formed if

    k·(work of such a product − entries of B) > work of forming B.

This is the break-even rule for renting or buying. Work is counted in multiply-adds of a sparse
product, and never by the clock, so that a solve can be reproduced.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.linalg.base import frobenius_norm, with_entries
from ssarc_bench.solver.model import HessianCost, Matrix, Vector

STEP_OVERHEAD = 25_000.0  # Tuned: the work of the Python around one product.
_VECTOR_WORK = 8.0  # Tuned: that of the vector operations in one step, for each variable.
_USUAL_STEPS = 20  # Tuned: products at one iterate. A matrix that costs less is formed at once.
_DENSE_SPEED_UP = 4.0  # Tuned: of a product with an array over a sparse one.
_BYTES_PER_ENTRY = 64  # Guard: with the copies that forming, scaling and factorising make.


class LazyHessian(LinearOperator):
    """B as an operator. Where it is not finite it is taken as zero, for a first-order step."""

    def __init__(
        self,
        size: int,
        multiply: Callable[[Vector], Vector],
        form: Callable[[], Matrix],
        cost: HessianCost,
    ) -> None:
        super().__init__(float, (size, size))
        self._multiply = multiply
        self._form = form
        self.cost = cost
        self._lost = 0.0  # the work that the matrix would have saved

    @cached_property
    def matrix(self) -> Matrix:
        matrix = self._form()
        return matrix if math.isfinite(frobenius_norm(matrix)) else csr_array(self.shape)

    def __matmul__(self, other: Matrix) -> Matrix:
        """Multiply without SciPy's checks, which can cost more than the product."""
        is_vector = isinstance(other, np.ndarray) and other.ndim == 1
        return self._matvec(other) if is_vector else super().dot(other)

    dot = __matmul__

    def _matvec(self, vector: Vector) -> Vector:
        self._lost += self.cost.product - self.cost.entries
        if self._lost > self.cost.forming:
            return self.matrix @ vector
        product = self._multiply(np.ascontiguousarray(vector).ravel())
        return product if math.isfinite(product.dot(product)) else np.zeros(len(product))


def on_demand(
    form: Callable[[Vector, Vector], Matrix],
    product: Callable[[Vector, Vector, Vector], Vector],
    cost: HessianCost,
    memory: float,
) -> Callable[[Vector, Vector], Matrix]:
    """Return a function (x, s) ↦ B, which forms the matrix where that is sure to pay.

    Otherwise it gives a LazyHessian. A matrix of more than `memory` bytes is never formed.
    """
    if not _BYTES_PER_ENTRY * cost.entries < memory:
        cost = cost._replace(forming=math.inf)
    if cost.forming <= _USUAL_STEPS * (cost.product + STEP_OVERHEAD):
        return form
    return lambda x, s: LazyHessian(len(x), partial(product, x, s), partial(form, x, s), cost)


def formed(hessian: Matrix) -> Matrix:
    """Return the matrix of a LazyHessian, and any other Hessian as it is."""
    return hessian.matrix if isinstance(hessian, LazyHessian) else hessian


def step_work(hessian: Matrix) -> float:
    """Estimate the work of one step of Lanczos or of conjugate gradients."""
    overhead = STEP_OVERHEAD + _VECTOR_WORK * hessian.shape[0]
    if isinstance(hessian, LazyHessian):
        return overhead + hessian.cost.product
    if isinstance(hessian, np.ndarray):
        return overhead + hessian.size / _DENSE_SPEED_UP
    return overhead + hessian.size


def scaled(rows: Vector, matrix: Matrix, columns: Vector) -> Matrix:
    """Return diag(rows)·matrix·diag(columns), in the same storage as the matrix."""
    if isinstance(matrix, np.ndarray):
        return rows[:, None] * matrix * columns
    if isinstance(matrix, LazyHessian):
        return LazyHessian(
            len(rows),
            lambda vector: rows * (matrix @ (columns * vector)),
            lambda: scaled(rows, matrix.matrix, columns),
            matrix.cost,
        )
    if isinstance(matrix, LinearOperator):
        left = aslinearoperator(diags_array(rows))
        right = aslinearoperator(diags_array(columns))
        return left @ matrix @ right
    factors = columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return with_entries(matrix, matrix.data * factors)
