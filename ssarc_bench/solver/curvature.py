"""Where B, the Hessian of the Lagrangian, comes from: the model, or differences of gradients."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ssarc_bench.solver.linalg.base import frobenius_norm, norm
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.state import Iterate, Part


class Curvature(Part):
    def __call__(self, here: Iterate) -> Matrix | None:
        """B, or None where the step only has to reduce c."""
        raise NotImplementedError


class Exact(Curvature):
    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(self, here: Iterate) -> Matrix | None:
        run = self._run
        if run.is_system(here):
            return None
        hessian = run.hessian(here.point.x, here.multipliers)
        size = frobenius_norm(hessian)
        if size == 0 == here.gradient_norm:
            return None
        if not math.isfinite(size):
            return csr_array(hessian.shape)  # a first-order step will leave this point
        return aslinearoperator(hessian) if run.options.hessian == "products" else hessian


def by_differences(run: Run, here: Iterate, multipliers: Vector) -> LinearOperator:
    """B as products, each of which takes one g and one J."""
    x = here.point.x
    centre = here.gradient - here.jacobian.T @ multipliers
    reach = math.sqrt(run.model.precision) * here.point.scale

    def multiply(vector: Vector) -> Vector:
        if length := norm(vector):
            for step in (reach / length, -reach / length):  # one side may be outside the domain
                change = run.lagrangian_gradient(x + step * vector, multipliers) - centre
                if np.isfinite(change).all():
                    return change / step
        return np.zeros(len(x))

    return LinearOperator((len(x), len(x)), multiply, dtype=float)
