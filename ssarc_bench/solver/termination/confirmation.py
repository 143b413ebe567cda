"""What a solve checks when a run has ended: the user's derivatives, and then the certificate.

All points here are in the user's units.
"""

import numpy as np

from ssarc_bench.solver.iterate import Derivatives, Iterate, Point
from ssarc_bench.solver.method import Method
from ssarc_bench.solver.model import Model, Vector
from ssarc_bench.solver.options import Goal
from ssarc_bench.solver.scaling.sizes import DUST
from ssarc_bench.solver.scaling.start import evaluate
from ssarc_bench.solver.scaling.starts import Starts
from ssarc_bench.solver.termination.certificate import is_certified
from ssarc_bench.solver.termination.derivative_check import DerivativeCheck, Sample

_NEGLIGIBLE = 1e-10  # tuned: a fall in f, over the change that was expected at the start
_LEVEL = 1e-7  # tuned: the fall that the slopes promise over a whole size, likewise


class Confirmation:
    def __init__(self, model: Model, goal: Goal, starts: Starts) -> None:
        self._model = model
        self._goal = goal
        self._starts = starts

    def check_derivatives(self, current: Iterate, has_failed: bool = False) -> None:
        """Raise WrongDerivative if one that the user wrote disagrees with its function."""
        model, point = self._model, current.point
        if model.unchecked is None:
            return
        known = None
        if current.jacobian is not None:
            known = Sample(point.x, np.r_[point.f, point.c], current.gradient, current.jacobian)
        check = DerivativeCheck(model.given_part or model, model.unchecked, model.precision())
        with model.probing():
            check.require_agreement(point.x, self._starts.sizes(point.x), known, has_failed)

    def certified(self, end: Iterate, method: Method) -> Iterate | None:
        """The point that earns the certificate: this one, or the same with tiny variables at 0."""
        if self._model.differences and not end.derivative_error:
            end = self._precise_iterate(end.point, end.multipliers, method)
        if is_certified(self._model, end, self._goal):
            return end
        if self._goal.tol:
            return None
        rounded = self._rounded_to_zero(end, method)
        return rounded if rounded and is_certified(self._model, rounded, self._goal) else None

    def is_level(self, current: Iterate) -> bool:
        """Whether the slopes have all but vanished, which rules out a kink.

        That is Σ|rⱼ|·min(room, size) ≈ 0, where r = g − Jᵀy and y is not huge.
        """
        if self._goal.tol or not self._starts.are_measured:
            return False
        x, slopes, limits = current.point.x, current.lagrangian_gradient, self._model.limits
        first = self._starts.measured[0]
        room = np.where(slopes > 0, x - limits.x_lower, limits.x_upper - x)
        if abs(slopes) @ np.minimum(room, first.sizes) > _LEVEL * first.expected_change:
            return False
        return not current.has_huge_multipliers

    def negligible_fall(self, current: Iterate) -> float:
        """A fall in f from here that does not matter to the user."""
        if self._goal.tol:
            return self._goal.tol * current.point.scale
        return _NEGLIGIBLE * self._starts.measured[-1].expected_change

    def _rounded_to_zero(self, end: Iterate, method: Method) -> Iterate | None:
        """A variable that tends to 0 along with f, as in x⁴, never passes short of 0 itself."""
        model, limits, x = self._model, self._model.limits, end.point.x
        earlier_sizes = (start.sizes for start in self._starts.measured)
        sizes = np.max([self._starts.sizes(x), *earlier_sizes], axis=0)
        is_tiny = (x != 0) & (abs(x) <= 10 * DUST * sizes)
        is_tiny &= (limits.x_lower <= 0) & (limits.x_upper >= 0)
        if not is_tiny.any():
            return None
        with model.probing():
            point = evaluate(model, np.where(is_tiny, 0.0, x))
            if not (point.is_finite and point.f <= end.point.f + self.negligible_fall(end)):
                return None
            if model.sizing:
                model.sizing.resize(point.x, sizes)
            return self._precise_iterate(point, end.multipliers, method)

    def _precise_iterate(self, point: Point, y: Vector, method: Method) -> Iterate:
        model = self._model
        error = None
        if model.differences:
            error = model.differences.extrapolate(point.x, self._goal.tol)
        derivatives = Derivatives.of(model.gradient(point.x), model.jacobian(point.x), error)
        return method.unscaled_iterate(point, derivatives, y)
