"""A point with its values, and an accepted point with its derivatives."""

import math

import numpy as np

from ssarc_bench.solver.linalg.base import Factors, frobenius_norm, norm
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
    """At a solution with g = 0, Res needs no J: `jacobian` and `factors` are then left unset."""

    jacobian: Matrix
    factors: Factors

    def __init__(self, model: Model, point: Point, factorize: Factorizer, tol: float) -> None:
        self.point = point
        self.gradient = self.projected_gradient = model.gradient(point.x)
        self.gradient_norm = norm(self.gradient)
        self.is_flat = self.gradient_norm == 0  # as when f ≡ 0
        self.residual, self.multiplier_norm, self.jacobian_norm = point.violation, 0.0, 0.0
        if not (self.is_flat and point.violation <= tol):
            self.jacobian = model.jacobian(point.x)
            self.jacobian_norm = frobenius_norm(self.jacobian)
            if not math.isfinite(self.gradient_norm + self.jacobian_norm):
                raise UndefinedDerivative
            self.factors = factorize(self.jacobian)
        if self.is_flat:
            self.multipliers = np.zeros(len(point.c))
            return
        self.projected_gradient, self.multipliers = self.factors.split(self.gradient)
        self.multiplier_norm = norm(self.multipliers)
        size = norm(self.projected_gradient)
        # Under large multipliers, what is left of g may be the rounding error of Jᵀs alone.
        if point.violation <= tol < size < 1e-4 * self.gradient_norm:
            self.projected_gradient = self.factors.split(self.projected_gradient)[0]
            size = norm(self.projected_gradient)
        self.residual = max(size, point.violation)
