"""A point with its values, and an accepted point with its derivatives."""

import math

import numpy as np

from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.model import Matrix, Model, Vector


class Point:
    """f and c are always evaluated together, so N_f = N_c as in the paper."""

    __slots__ = ("c", "f", "is_finite", "size", "violation", "x")

    def __init__(self, model: Model, x: Vector) -> None:
        self.x, self.size = x, norm(x)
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
        "gradient_norm",
        "is_flat",
        "jacobian",
        "jacobian_norm",
        "multiplier_norm",
        "multipliers",
        "point",
        "projected_gradient",
        "residual",
    )

    def __init__(self, model: Model, point: Point, factorize: Factorizer) -> None:
        self.point = point
        self.gradient = gradient = model.gradient(point.x)
        self.jacobian: Matrix = model.jacobian(point.x)
        self.gradient_norm = gradient_norm = norm(gradient)
        self.jacobian_norm = _frobenius_norm(self.jacobian)
        if not math.isfinite(gradient_norm + self.jacobian_norm):
            raise UndefinedDerivative
        self.factors = factorize(self.jacobian)
        self.is_flat = gradient_norm == 0  # as when f ≡ 0
        if self.is_flat:
            self.projected_gradient, self.multipliers = gradient, np.zeros(len(point.c))
            self.residual, self.multiplier_norm = point.violation, 0.0
        else:
            self.projected_gradient, self.multipliers = self.factors.split(gradient)
            self.residual = max(norm(self.projected_gradient), point.violation)
            self.multiplier_norm = norm(self.multipliers)


def _frobenius_norm(matrix: Matrix) -> float:
    """An operator's is not to be had, and is taken as 1."""
    if isinstance(matrix, np.ndarray):
        return norm(matrix.ravel("K"))
    return norm(matrix.data) if hasattr(matrix, "data") else 1.0
