"""A Hessian that is formed only once that is cheaper than going on with its products."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.linalg.base import frobenius_norm, with_entries
from ssarc_bench.solver.model import HessianCost, Matrix, Vector

# Work is counted in multiply-adds of a sparse product, and never by the clock.
STEP_OVERHEAD = 25_000.0  # of the Python around one product
_USUAL_STEPS = 20  # products at one iterate; a matrix that costs less is formed at once
_DENSE_SPEED_UP = 4.0  # of a product with an array
_BYTES_PER_ENTRY = 64  # with the copies that forming, scaling and factorising make


class LazyHessian(LinearOperator):
    def __init__(
        self,
        size: int,
        multiply: Callable[[Vector], Vector],
        form: Callable[[], Matrix],
        cost: HessianCost,
    ) -> None:
        super().__init__(float, (size, size))
        self._multiply, self._form, self.cost = multiply, form, cost
        self._lost = 0.0  # the work that the matrix would have saved

    @cached_property
    def matrix(self) -> Matrix:
        matrix = self._form()
        return matrix if math.isfinite(frobenius_norm(matrix)) else csr_array(self.shape)

    def __matmul__(self, other: Matrix) -> Matrix:
        """Without SciPy's checks, which can cost more than the product."""
        is_vector = isinstance(other, np.ndarray) and other.ndim == 1
        return self._matvec(other) if is_vector else super().dot(other)

    dot = __matmul__

    def _matvec(self, vector: Vector) -> Vector:
        self._lost += self.cost.product - self.cost.entries
        if self._lost > self.cost.forming:
            return self.matrix @ vector
        product = self._multiply(np.ascontiguousarray(vector).ravel())
        # Where B is undefined, a first-order step will leave the point.
        return product if math.isfinite(product.dot(product)) else np.zeros(len(product))


def on_demand(
    form: Callable[[Vector, Vector], Matrix],
    product: Callable[[Vector, Vector, Vector], Vector],
    cost: HessianCost,
    memory: float,
) -> Callable[[Vector, Vector], Matrix]:
    """The matrix where that is sure to pay. One of more than `memory` bytes is never formed."""
    if not _BYTES_PER_ENTRY * cost.entries < memory:
        cost = cost._replace(forming=math.inf)
    if cost.forming <= _USUAL_STEPS * (cost.product + STEP_OVERHEAD):
        return form
    return lambda x, s: LazyHessian(len(x), partial(product, x, s), partial(form, x, s), cost)


def formed(hessian: Matrix) -> Matrix:
    return hessian.matrix if isinstance(hessian, LazyHessian) else hessian


def step_work(hessian: Matrix) -> float:
    """Of one step of Lanczos or of conjugate gradients."""
    overhead = STEP_OVERHEAD + 8.0 * hessian.shape[0]
    if isinstance(hessian, LazyHessian):
        return overhead + hessian.cost.product
    return overhead + hessian.size / (_DENSE_SPEED_UP if isinstance(hessian, np.ndarray) else 1)


def scaled(rows: Vector, matrix: Matrix, columns: Vector) -> Matrix:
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
        left, right = (aslinearoperator(diags_array(side)) for side in (rows, columns))
        return left @ matrix @ right
    factors = columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return with_entries(matrix, matrix.data * factors)
