"""The model under one scaling, which never changes.

The method works with x̂ = (x − origin)/Dₓ, f̂ = f/D_f and ĉ = (c − c_origin)/D_c, where each D is a
power of two. Every iterate knows the evaluator that made it. To go on in another scaling, or
without some constraints, is to make another evaluator.
"""

import math
from collections.abc import Sequence

import numpy as np

from ssarc_bench.solver.iterate import Derivatives, EqualityIterate, Iterate, Point
from ssarc_bench.solver.linalg.base import Factors, norm
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.model import Box, DerivativeError, Matrix, Model, Vector
from ssarc_bench.solver.scaling.factors import Scaling
from ssarc_bench.solver.scaling.sizes import Slopes

_NEAR = 1e-3  # tuned: derivatives stay precise while steps are under this share of each variable
_NEAR_IN_NOISE = 0.1  # tuned: noise keeps the steps longer


class DerivativeMode:
    """Whether derivatives are rough or precise. It lasts through a run.

    Rough ones are forward differences and a learnt B. They serve while steps are long. An ending
    needs precise ones: extrapolated differences, and a B that is measured by differences.
    """

    def __init__(
        self, model: Model, tol: float | None, can_be_rough: bool, begins_precise: bool
    ) -> None:
        self._differences = model.differences
        self._tol = tol
        self._can_be_rough = can_be_rough
        self.is_precise = can_be_rough and begins_precise
        self._lapses = 0  # times that a long step has ended the precise mode

    @property
    def is_rough(self) -> bool:
        """Whether an ending would rest on forward differences, or on the step of a learnt B."""
        return self._can_be_rough and not self.is_precise

    @property
    def is_noisy(self) -> bool:
        return bool(self._differences and self._differences.is_noisy)

    def make_precise(self) -> None:
        self.is_precise = True

    def make_rough(self) -> None:
        self.is_precise = False

    def note_move(self, origin: Iterate | None, point: Point) -> None:
        """A long step ends the precise mode. After two such lapses, only a longer one."""
        share = _NEAR_IN_NOISE if self.is_noisy or self._lapses > 1 else _NEAR
        if not (origin and origin.is_short(point.x - origin.point.x, share)):
            self.is_precise = False
            self._lapses += 1

    def extrapolate_if_needed(self, x: Vector) -> DerivativeError | None:
        """In noise, forward differences are of no use even for long steps."""
        if self._differences and (self.is_precise or self.is_noisy):
            return self._differences.extrapolate(x, self._tol)
        return None


class Evaluator:
    """With no scaling, its points and iterates are in the user's units.

    A point with g = 0 and ‖c‖ ≤ `root_tol` is a solution whatever J is, so J is not evaluated
    there. The `dropped` constraints count for Res, but for no step.
    """

    def __init__(
        self,
        model: Model,
        mode: DerivativeMode,
        factorizer: Factorizer,
        root_tol: float = -math.inf,
        scaling: Scaling | None = None,
        dropped: Sequence[int] = (),
    ) -> None:
        self.model = model
        self.scaling = scaling
        self.dropped = list(dropped)
        self._mode = mode
        self._factorizer = factorizer
        self._root_tol = root_tol
        self._unscaled = self.with_scaling(None) if scaling else None

    def with_scaling(
        self, scaling: Scaling | None, dropped: Sequence[int] | None = None
    ) -> "Evaluator":
        dropped = self.dropped if dropped is None else dropped
        return Evaluator(self.model, self._mode, self._factorizer, self._root_tol, scaling, dropped)

    @property
    def unscaled(self) -> "Evaluator":
        return self._unscaled or self

    # Between the user's variables and the scaled ones.

    def scaled_x(self, x: Vector) -> Vector:
        return x if self.scaling is None else self.scaling.scaled_x(x)

    def unscaled_x(self, x: Vector) -> Vector:
        """Rounding must neither take x outside a bound, nor off one."""
        limits, scaling = self.model.limits, self.scaling
        unscaled = x if scaling is None else scaling.unscaled_x(x)
        if not limits.has_bounds:
            return unscaled
        if scaling and scaling.origin is not None:
            lower, upper = self.box
            unscaled = np.where(x <= lower, -np.inf, np.where(x >= upper, np.inf, unscaled))
        return np.minimum(np.maximum(unscaled, limits.x_lower), limits.x_upper)

    @property
    def x_factors(self) -> Vector | float:
        """Dₓ."""
        return 1.0 if self.scaling is None else self.scaling.x

    @property
    def box(self) -> Box:
        """The scaled bounds within which the functions may be called."""
        limits = self.model.limits
        lower, upper = self.model.domain or (limits.x_lower, limits.x_upper)
        return self.scaled_x(lower), self.scaled_x(upper)

    def sizes(self, point: Point) -> Vector:
        """For each scaled variable, the change that matters."""
        if differences := self.model.differences:
            return differences.sizes(point.unscaled.x) / self.x_factors
        return np.maximum(abs(point.x), 1.0)

    # Points and iterates.

    def evaluate(self, x: Vector) -> Point:
        model = self.model
        unscaled = self.unscaled_x(x)
        point = Point(unscaled, model.objective(unscaled), model.constraints(unscaled))
        return point if self.scaling is None else self.scaling.point(point)

    def differentiate(self, point: Point, origin: Iterate | None = None) -> Iterate | None:
        """The iterate at a point that a step from `origin` has led to, unless it is undefined."""
        if self._mode.is_precise:
            self._mode.note_move(origin, point)
        unscaled = self.unscaled_iterate(point.unscaled)
        return unscaled and self.scaled(unscaled, point)

    def iterate_at(self, x: Vector) -> Iterate | None:
        return self.differentiate(self.evaluate(x))

    def unscaled_iterate(self, point: Point, known: Slopes | None = None) -> Iterate | None:
        """For an unscaled point, whose g and J may be known already."""
        derivatives = self.derivatives(point, known)
        return derivatives and EqualityIterate(point, derivatives, self.unscaled)

    def derivatives(self, point: Point, known: Slopes | None = None) -> Derivatives | None:
        """g and J at an unscaled point, or None if a value or a derivative is not finite."""
        if not point.is_finite:
            return None
        error = self._mode.extrapolate_if_needed(point.x)
        gradient = known.gradient if known else self.model.gradient(point.x)
        is_root = point.violation <= self._root_tol and not self.dropped
        if is_root and norm(gradient) == 0:
            return Derivatives.of(gradient, None)
        jacobian = known.jacobian if known else self.model.jacobian(point.x)
        found = Derivatives.of(gradient, jacobian, error)
        return found if math.isfinite(found.gradient_norm + found.jacobian_norm) else None

    def scaled(self, unscaled: Iterate, point: Point | None = None) -> Iterate:
        """The iterate in this scaling. `point` is its scaled point, if that is at hand."""
        if self.scaling is None:
            return unscaled
        point = point or self.scaling.point(unscaled.point)
        derivatives = self.scaling.derivatives(unscaled.derivatives)
        return EqualityIterate(point, derivatives, self, unscaled)

    def with_jacobian(self, current: Iterate) -> Iterate | None:
        """The iterate with the J that its Res did without, unless that is undefined."""
        if current.jacobian is not None:
            return current
        point = current.unscaled.point
        derivatives = Derivatives.of(current.unscaled.gradient, self.model.jacobian(point.x))
        if not math.isfinite(derivatives.jacobian_norm):
            return None
        return self.scaled(EqualityIterate(point, derivatives, self.unscaled))

    def factorize(self, jacobian: Matrix) -> Factors:
        if self.dropped:
            return self._factorizer.without(self.dropped, jacobian)
        return self._factorizer(jacobian)

    # Single derivatives, all scaled.

    def hessian(self, point: Point, multipliers: Vector) -> Matrix:
        assert self.model.hessian
        if (scaling := self.scaling) is None:
            return self.model.hessian(point.x, multipliers)
        unscaled = self.model.hessian(point.unscaled.x, scaling.f * multipliers / scaling.c)
        return scaling.hessian(unscaled)

    def jacobian(self, x: Vector) -> Matrix:
        if (scaling := self.scaling) is None:
            return self.model.jacobian(x)
        return scaled(1 / scaling.c, self.model.jacobian(self.unscaled_x(x)), scaling.x)

    def lagrangian_gradient(self, x: Vector, multipliers: Vector) -> Vector:
        """g − Jᵀy, without f, c or a factorisation."""
        f_factor = self.scaling.f if self.scaling else 1.0
        gradient = self.x_factors * self.model.gradient(self.unscaled_x(x)) / f_factor
        if not multipliers.any():
            return gradient
        return gradient - self.jacobian(x).T @ multipliers
