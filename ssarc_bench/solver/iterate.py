"""A point with its values, and an accepted point with its derivatives."""

import math

import numpy as np

from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.model import Matrix, Model, Vector


class Point:
    """f and c are always evaluated together, so N_f = N_c as in the paper."""

    __slots__ = ("c", "f", "is_finite", "violation", "x")

    def __init__(self, model: Model, x: Vector) -> None:
        self.x = x
        self.f = model.objective(x)
        self.c = model.constraints(x)
        self.violation = norm(self.c)
        self.is_finite = math.isfinite(self.f + self.violation)


class UndefinedDerivative(Exception):
    """The gradient or the Jacobian is NaN or infinite."""


class Iterate:
    __slots__ = (
        "factors",
        "gradient",
        "is_flat",
        "jacobian",
        "multipliers",
        "point",
        "projected_gradient",
        "residual",
    )

    def __init__(self, model: Model, point: Point, factorize: Factorizer) -> None:
        self.point = point
        self.gradient = gradient = model.gradient(point.x)
        self.jacobian: Matrix = model.jacobian(point.x)
        gradient_norm = norm(gradient)
        if not math.isfinite(gradient_norm + _size(self.jacobian)):
            raise UndefinedDerivative
        self.factors = factorize(self.jacobian)
        self.is_flat = gradient_norm == 0  # as when f ≡ 0
        if self.is_flat:
            self.projected_gradient, self.multipliers = gradient, np.zeros(len(point.c))
            self.residual = point.violation
        else:
            self.projected_gradient, self.multipliers = self.factors.split(gradient)
            self.residual = max(norm(self.projected_gradient), point.violation)


def _size(matrix: Matrix) -> float:
    if isinstance(matrix, np.ndarray):
        return norm(matrix.ravel("K"))
    return norm(matrix.data) if hasattr(matrix, "data") else 0.0
