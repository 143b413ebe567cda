"""What lasts through one solve, restarts included: the model, its units and the count of steps."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from ssarc_bench.solver.linalg.base import frobenius_norm, norm
from ssarc_bench.solver.linalg.damping import LevenbergMarquardt
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.kkt import Preconditioner
from ssarc_bench.solver.model import Matrix, Model, Vector
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.scaling import Units, choose_units
from ssarc_bench.solver.state import Iterate, Part, Point, Trial
from ssarc_bench.solver.subspace import Subspaces


class Event(NamedTuple):
    """A start or a trial. The point and the iterate are in the user's units; the trial is not."""

    iterations: int
    kind: str  # "start", "restart", or that of the step
    point: Point
    iterate: Iterate | None  # None if the trial was rejected
    trial: Trial | None


Observer: TypeAlias = Callable[[Event], None]


class Run(Part):
    """The algorithm sees the problem only through this, and only in scaled units."""

    def __init__(self, model: Model, options: Options, observe: Observer | None) -> None:
        self.model, self.options, self._observe = model, options, observe
        self.iterations = self.restarts = 0
        self.has_exact_hessian = bool(model.hessian) and options.hessian in ("exact", "products")
        self.units: Units | None = None
        self.last_step: tuple[Iterate, Iterate] | None = None  # from where, and to where
        self.factorize = Factorizer(options.dense_size)
        self.preconditioner, self.damping = Preconditioner(), LevenbergMarquardt()
        self.subspaces = Subspaces(options, self.preconditioner)
        self._unscaled: tuple[Iterate, Iterate] | None = None

    def start(self, point: Point) -> Iterate | None:
        """Choose the units at this point of the user's, and begin there."""
        if not (derivatives := self._derivatives(point)):
            return None
        if self.options.scaling:
            self.units = choose_units(point, *derivatives)
        here = self._iterate(self.units.point(point) if self.units else point, *derivatives)
        self._first = here.point
        self._report("start", here.point, here, None)
        return here

    def restart(self, here: Iterate) -> None:
        self.restarts += 1
        self._report("restart", here.point, here, None)

    def accepted(self, trial: Trial, following: Iterate) -> None:
        self.iterations += 1
        self.last_step = trial.step.origin, following
        if self._observe:
            kind = "natural" if trial.is_uphill else trial.step.kind
            self._report(kind, trial.point, following, trial)

    def rejected(self, trial: Trial) -> None:
        self._report(trial.step.kind, trial.point, None, trial)

    def evaluate(self, x: Vector) -> Point:
        model, units = self.model, self.units
        if units is None:
            return Point(x, model.objective(x), model.constraints(x))
        given = units.x * x
        return Point(x, model.objective(given), model.constraints(given) / units.c)

    def differentiate(self, point: Point) -> Iterate | None:
        """None if a value or a derivative is undefined there."""
        derivatives = self._derivatives(self.units.inverse.point(point) if self.units else point)
        return derivatives and self._iterate(point, *derivatives)

    def with_jacobian(self, here: Iterate) -> Iterate | None:
        """The iterate with the J that its Res did without, unless that is undefined."""
        if here.jacobian is not None:
            return here
        jacobian = self.model.jacobian(self.unscaled(here).point.x)
        is_defined = math.isfinite(frobenius_norm(jacobian))
        return self._iterate(here.point, here.gradient, jacobian) if is_defined else None

    def hessian(self, x: Vector, multipliers: Vector) -> Matrix:
        assert self.model.hessian
        if (units := self.units) is None:
            return self.model.hessian(x, multipliers)
        return units.hessian(self.model.hessian(units.x * x, multipliers / units.c))

    def lagrangian_gradient(self, x: Vector, multipliers: Vector) -> Vector:
        """g − Jᵀs, without f, c or a factorisation."""
        of_x, of_c = (self.units.x, self.units.c) if self.units else (1.0, 1.0)
        gradient = self.model.gradient(of_x * x)
        if multipliers.any():
            gradient = gradient - self.model.jacobian(of_x * x).T @ (multipliers / of_c)
        return of_x * gradient

    def is_system(self, here: Iterate) -> bool:
        """Whether only c matters here, so that B need not be evaluated.

        g = 0 alone does not show it: a fit that starts at its data has that too.
        """
        if here.gradient_norm > 0:
            return False
        point, first = here.point, self._first
        is_constant = point is not first and point.f == first.f
        return is_constant or len(point.c) >= len(point.x) or not self.options.second_order

    @property
    def criticality_goal(self) -> float:
        """A ‖Zᵀg‖ that is sure to be within the tolerance in the user's units."""
        return self.options.tol * (self.units.x.min() if self.units else 1.0)

    def is_first_order(self, here: Iterate) -> bool:
        """Whether Res, in the user's units, is within the tolerance."""
        tol, units = self.options.tol, self.units
        if self.model.is_close_enough and self.model.is_close_enough(self.unscaled(here)):
            return True
        if units is None:
            return here.residual <= tol
        # Scaling changes ‖Zᵀg‖ by a bounded factor, so most iterates are judged at no cost.
        if norm(units.c * here.point.c) > tol or here.criticality > tol * units.x.max():
            return False
        return self.unscaled(here).residual <= tol

    def unscaled(self, here: Iterate) -> Iterate:
        """The same iterate in the user's units. It costs a factorisation, and no evaluation."""
        if self.units is None:
            return here
        if self._unscaled is None or self._unscaled[0] is not here:
            inverse = self.units.inverse
            point, jacobian = inverse.point(here.point), inverse.jacobian(here.jacobian)
            factors: Any = self.factorize(jacobian) if here.gradient_norm else None
            self._unscaled = here, Iterate(point, inverse.x * here.gradient, jacobian, factors)
        return self._unscaled[1]

    def stop_scaling(self, here: Iterate) -> Iterate:
        """Go on in the user's units. Earlier iterates are of no more use."""
        if self.units is None:
            return here
        given, self.units = self.unscaled(here), None
        return self._iterate(given.point, given.gradient, given.jacobian)

    def _derivatives(self, point: Point) -> tuple[Vector, Matrix] | None:
        """g and J in the user's units. At a solution with g = 0, J is not needed."""
        if not point.is_finite:
            return None
        gradient = self.model.gradient(point.x)
        size = norm(gradient)
        if size == 0 and point.violation <= self.options.tol:
            return gradient, None
        jacobian = self.model.jacobian(point.x)
        return (gradient, jacobian) if math.isfinite(size + frobenius_norm(jacobian)) else None

    def _iterate(self, point: Point, gradient: Vector, jacobian: Matrix) -> Iterate:
        if units := self.units:
            gradient, jacobian = units.x * gradient, units.jacobian(jacobian)
        factors: Any = None if jacobian is None else self.factorize(jacobian)
        return Iterate(point, gradient, jacobian, factors)

    def _report(self, kind: str, point: Point, here: Iterate | None, trial: Trial | None) -> None:
        if self._observe:
            point = self.units.inverse.point(point) if self.units else point
            self._observe(Event(self.iterations, kind, point, here and self.unscaled(here), trial))
