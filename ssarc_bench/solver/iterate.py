"""A point with its values, and an iterate, which adds first derivatives, multipliers and Res.

With equations alone, the multipliers s minimise ‖g − Jᵀs‖, and the residual is

    Res = max(‖Zᵀg‖, ‖c‖),

where the columns of Z are an orthonormal basis of the null space of J.
"""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssarc_bench.solver.linalg.base import Factors, frobenius_norm, norm, project
from ssarc_bench.solver.model import DerivativeError, Matrix, Vector

if TYPE_CHECKING:
    from ssarc_bench.solver.evaluation import Evaluator

HALF_PRECISION = 1e-8  # about √ε: what is left after losing half of the digits


class Point:
    """x with f and c, which are always evaluated together, so N_f = N_c as in the paper."""

    __slots__ = (
        "_unscaled",
        "c",
        "extent",
        "f",
        "is_finite",
        "scale",
        "size",
        "uncentred",
        "violation",
        "x",
    )

    def __init__(
        self,
        x: Vector,
        f: float,
        c: Vector,
        unscaled: "Point | None" = None,
        uncentred: Vector | None = None,
    ) -> None:
        self.x, self.f, self.c = x, f, c
        self._unscaled = unscaled
        self.size = norm(x)
        self.violation = norm(c)
        self.is_finite = math.isfinite(f + self.violation)
        # Scaling may move the origin. But x from the user's origin still sets its rounding error.
        self.uncentred = x if uncentred is None else uncentred
        self.extent = self.size if uncentred is None else norm(uncentred)
        # max(‖x‖, √n), a length that is large for a step from here.
        self.scale = self.size if self.size * self.size > len(x) else math.sqrt(len(x))

    @property
    def unscaled(self) -> "Point":
        """The same point in the user's units."""
        return self._unscaled or self

    @property
    def violation_scale(self) -> float:
        """A value that is large for ‖c‖."""
        return max(self.violation, 1.0)


class Derivatives(NamedTuple):
    """g and J at one point. At a solution with g = 0, J is not needed, and may be None."""

    gradient: Vector
    jacobian: Matrix
    gradient_norm: float
    jacobian_norm: float
    error: DerivativeError | None  # known only for extrapolated differences

    @classmethod
    def of(
        cls, gradient: Vector, jacobian: Matrix, error: DerivativeError | None = None
    ) -> "Derivatives":
        """With their norms."""
        jacobian_norm = 0.0 if jacobian is None else frobenius_norm(jacobian)
        return cls(gradient, jacobian, norm(gradient), jacobian_norm, error)


class _OnDemand:
    """A part of an iterate that is computed, with the others, when one is first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, iterate: "Iterate", owner: type) -> Any:
        iterate.measure_residual()
        return getattr(iterate, self._name)


class Iterate(ABC):
    """A point with its first derivatives. Each method says what its multipliers and Res are."""

    multipliers = _OnDemand()
    multiplier_norm = _OnDemand()
    lagrangian_gradient = _OnDemand()  # g − Jᵀy
    criticality = _OnDemand()  # the part of Res that is not the violation
    residual = _OnDemand()  # Res

    def __init__(
        self,
        point: Point,
        derivatives: Derivatives,
        evaluator: "Evaluator",
        violation: float,
        unscaled: "Iterate | None",
    ) -> None:
        self.point = point
        self.derivatives = derivatives
        self.gradient = derivatives.gradient
        self.jacobian = derivatives.jacobian
        self.gradient_norm = derivatives.gradient_norm
        self.jacobian_norm = derivatives.jacobian_norm
        self.derivative_error = derivatives.error
        self.evaluator = evaluator  # it gives further values and derivatives, in the same scaling
        self.scaling = evaluator.scaling
        self.violation = violation
        self._unscaled = unscaled
        self._factors: Factors | None = None

    @abstractmethod
    def _stationarity(self) -> tuple[Vector, Vector, float]:
        """The multipliers y, the Lagrangian's gradient g − Jᵀy, and the criticality."""

    def measure_residual(self) -> None:
        """Compute the parts that are otherwise computed on demand."""
        self.multipliers, self.lagrangian_gradient, self.criticality = self._stationarity()
        self.multiplier_norm = norm(self.multipliers)
        self.residual = max(self.criticality, self.violation)

    @property
    def factors(self) -> Factors:
        """Of J, which is factorised when that is first needed."""
        if self._factors is None:
            self._factors = self.evaluator.factorize(self.jacobian)
        return self._factors

    @property
    def unscaled(self) -> "Iterate":
        """The same iterate in the user's units."""
        return self._unscaled or self

    @property
    def sizes(self) -> Vector:
        """For each variable, the change that matters."""
        return self.evaluator.sizes(self.point)

    def is_short(self, step: Vector, share: float) -> bool:
        """Whether the step changes no variable by more than this share of its size."""
        return bool((abs(step) <= share * self.sizes).all())

    @property
    def has_huge_multipliers(self) -> bool:
        """Whether g = Jᵀy could hold only by the cancellation of half of the digits."""
        return self.multiplier_norm * self.jacobian_norm * HALF_PRECISION > self.gradient_norm

    @property
    def is_degenerate(self) -> bool:
        """Whether its multipliers point to a minimiser that has none."""
        return False


class EqualityIterate(Iterate):
    """An iterate of a problem with equations alone. Its multipliers are the least-squares ones."""

    def __init__(
        self,
        point: Point,
        derivatives: Derivatives,
        evaluator: "Evaluator",
        unscaled: Iterate | None = None,
    ) -> None:
        super().__init__(point, derivatives, evaluator, point.violation, unscaled)

    def _stationarity(self) -> tuple[Vector, Vector, float]:
        if self.gradient_norm == 0:
            return np.zeros(len(self.point.c)), self.gradient, 0.0
        projected, multipliers = project(self.factors, self.gradient)
        return multipliers, projected, norm(projected)

    @property
    def is_degenerate(self) -> bool:
        return self.has_huge_multipliers
