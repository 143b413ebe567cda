"""The cubic subproblem of the barrier problem at one iterate, and the step that it gives.

As with equations alone, the step solves Newton's equations with a shift λ on B, where βλ ≈ ‖u‖. But
Σ = diag(z/δ) is too ill-conditioned for a Lanczos process. So each λ costs a factorisation, and the
search stops at the first one that is near enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssarc_bench.solver.interior.barrier_parameter.evidence import Evidence
from ssarc_bench.solver.interior.formulation import History, InteriorIterate, PrimalDual
from ssarc_bench.solver.interior.inertia_correction import (
    FIRST_SHIFT,
    SHIFT_UP,
    InertiaCorrection,
    next_concavity,
)
from ssarc_bench.solver.interior.predictor_corrector import Factorizations, PredictorCorrector
from ssarc_bench.solver.interior.step_length import Direction, Move, stiffness_wanted
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import dot, norm
from ssarc_bench.solver.linalg.sparse_kkt import NotConvex
from ssarc_bench.solver.model import Matrix, Vector
from ssarc_bench.solver.step.shifted_cg import is_held_back
from ssarc_bench.solver.trial import Correction, Horizontal, Step

_MAX_SHIFTS = 40  # guard
_NEAR_RADIUS = 1.2  # tuned: u may be this multiple of the radius
_NEAR_SHIFT = 0.3  # tuned: and λ may fall short of ‖u‖/β by this share of the curvature along u
_WHOLE = 0.999  # the share of ‖C‖ that v removes if it counts as whole
_LEFT = 0.9  # tuned: a step that leaves more of ‖C‖ is blocked
_PART_OF_F = 0.01  # tuned: of the predicted fall; with less, the barrier only moves x along a level
_MOST_GROWTH = 10.0  # guard: of z in one step
_DRIFT = 1e10  # cited: how far each δᵢzᵢ may be from μ_b, Wächter and Biegler (2006), equation (16)


class _Horizontal(NamedTuple):
    shift: float
    length: float
    reduction: float

    @property
    def is_held_back(self) -> bool:
        return is_held_back(self.shift, self.length, self.reduction)


@dataclass(slots=True)
class InteriorStep(Step):
    end: PrimalDual  # where it leads; the trial may still reset the slacks
    planned_slacks: Vector
    history: History  # for the iterate at its end
    directions: PredictorCorrector

    @property
    def barrier_parameter(self) -> float:
        return self.history.barrier_parameter

    def correction(self, gap: Vector) -> Correction:
        """Constraints that curve away from their bounds make up for those that cross theirs."""
        if not len(gap):
            return Correction(0.0, 0.0, gap)
        n = len(self.d)
        whole_gap = gap - (self.end.w[n:] - self.planned_slacks)
        back = self.directions.second_order_correction(whole_gap)
        if back is None:
            return Correction(math.inf, 0.0, gap)
        return Correction(norm(back[:n]), dot(self.directions.y, whole_gap), gap)

    def length_to_shorten(self) -> float:
        """v and u may be parallel here, and half of their sum would then shorten neither."""
        if self.is_full:
            return self.length
        return min(self.length, math.hypot(norm(self.v), norm(self.d - self.v)))

    def subproblem_multipliers(self, next_iterate: Iterate) -> Vector:
        return next_iterate.multipliers


class _UndefinedStep(Step):
    """No shift gave a direction. Its length is NaN, so the descent ends and nothing is tried."""

    def correction(self, gap: Vector) -> Correction:
        return Correction(math.inf, 0.0, gap)

    def length_to_shorten(self) -> float:
        return self.length

    def subproblem_multipliers(self, next_iterate: Iterate) -> Vector:
        return next_iterate.multipliers


def _undefined_step(origin: Iterate, beta: float | None) -> Step:
    nan = np.full(len(origin.point.x), np.nan)
    return _UndefinedStep(
        origin=origin,
        hessian=None,
        kind="step",
        d=nan,
        length=math.nan,
        v=nan,
        is_full=False,
        u=None,
        beta=beta,
        objective_reduction=0.0,
        barrier_reduction=0.0,
        objective_weight=1.0,
        violation_reduction=0.0,
        linearized=nan,
    )


class InteriorSubproblem:
    has_horizontal = True

    def __init__(
        self,
        origin: InteriorIterate,
        hessian: Matrix | None,
        factorizations: Factorizations,
        inertia_correction: InertiaCorrection,
        choose_barrier_parameter: Callable[[Evidence], float],
    ) -> None:
        self.origin = origin
        self._hessian = hessian
        self._kkt = factorizations.with_hessian
        self._inertia_correction = inertia_correction
        self._directions = PredictorCorrector(
            origin, hessian, factorizations, choose_barrier_parameter
        )
        self._shift = inertia_correction.first_shift(origin.history.concavity)
        self._has_shift_failed = False  # one above 0
        self._vertical_radius = self._horizontal_radius = math.inf
        self._direction: Direction | None = None  # the last that was found

    def set_vertical(self, radius: float) -> None:
        """Newton's whole step is kept if it is still within the radius."""
        if radius == self._vertical_radius:
            return
        self._vertical_radius = radius
        self._directions.set_vertical_radius(radius)
        last = self._direction
        if last and (last.vertical.v is not None or norm(last.dw[: self.origin.bounds.n]) > radius):
            self._direction = None

    def select(self, beta: float, radius: float = math.inf) -> Horizontal | None:
        """Raise λ until the inertia is right, and u is no longer than β and the radius allow."""
        self._horizontal_radius = radius
        for _ in range(_MAX_SHIFTS):
            shift = self._shift
            try:
                if not (self._direction and self._direction.shift == shift):
                    self._direction = self._directions.direction(shift, beta, radius)
            except NotConvex:
                self._shift = self._inertia_correction.after_failure(shift, self._kkt.scale)
                self._has_shift_failed |= bool(shift)
                continue

            length, stiffness = self._direction.u_length, self._direction.stiffness
            if length <= min(_NEAR_RADIUS * radius, beta * (shift + _NEAR_SHIFT * stiffness)):
                return _Horizontal(shift, length, 0.5 * stiffness * length * length)
            if math.isfinite(length + stiffness) and beta and radius:
                wanted = stiffness_wanted(self._direction, beta, radius)
                self._shift = max(shift + wanted - stiffness, 1.5 * shift, 1e-12)
            else:
                self._shift = max(SHIFT_UP * shift, FIRST_SHIFT)
        return None

    def select_if_needed(self, beta: float, radius: float = math.inf) -> Horizontal | None:
        """The barrier always needs a u."""
        return self.select(beta, radius)

    def next_on_ladder(self, beta: float) -> None:
        return None

    def step(self, u: Horizontal | None, beta: float | None) -> Step:
        origin, direction, n = self.origin, self._direction, self.origin.bounds.n
        if direction is None or u is None:
            return _undefined_step(origin, beta)
        step_length = self._directions.step_length
        move = step_length.best(direction, beta or math.inf, self._horizontal_radius)
        violation_left = norm(move.linearized)
        end = self._primal_dual_after(direction, move, violation_left)
        dx, v = move.dw[:n], direction.vertical.v
        return InteriorStep(
            origin=origin,
            hessian=self._hessian,
            kind="step" if direction.cut.share == 1 else "cut",
            d=dx,
            length=norm(dx),
            v=np.zeros(n) if v is None else move.share * v[:n],
            is_full=direction.vertical.share > _WHOLE,
            u=u,
            beta=beta,
            objective_reduction=move.fall,
            barrier_reduction=move.barrier_fall,
            objective_weight=1.0,
            violation_reduction=origin.point.violation - violation_left,
            linearized=move.linearized,
            end=end,
            planned_slacks=end.w[n:].copy(),
            history=self._history_after(direction, move, violation_left),
            directions=self._directions,
        )

    def _primal_dual_after(
        self, direction: Direction, move: Move, violation_left: float
    ) -> PrimalDual:
        w, distances, y, z = self.origin.primal_dual
        mean, mu_b = self._directions.mean_complementarity, direction.barrier_parameter
        distances = distances * (1 + move.relative_change)

        # Newton's equation z·dδ + δ·dz = target − δz gives (z + dz)/z = target/δz − dδ/δ. Each z
        # takes its whole step, but stays positive.
        growth = direction.targets / self._directions.complementarity
        growth = growth - np.maximum(direction.relative_change, -_MOST_GROWTH)
        z = z * np.maximum(growth, 1 - direction.tau)
        z = np.maximum(z, mu_b / _DRIFT / distances)
        z = np.minimum(z, _DRIFT * max(mu_b, mean) / distances)

        # dy is the price of meeting the constraints, which a bent step may not do.
        share, violation = move.share, self.origin.point.violation
        if violation > mean:
            share = min(share, max(direction.cut.share, 1 - violation_left / violation))
        return PrimalDual(w + move.dw, distances, y + share * direction.dy, z)

    def _history_after(self, direction: Direction, move: Move, violation_left: float) -> History:
        """The decrease ratio is (Δ/α + ‖y‖·least ‖C‖ so far)/mμ_b.

        Δ is the size of the predicted change in the barrier function, but at most 100 times that in
        f. α is the share of the direction that the step takes.
        """
        origin, before = self.origin, self.origin.history
        violation = origin.point.violation
        fall = abs(move.fall)
        if origin.gradient_norm:
            fall = min(fall, abs(move.objective_fall) / _PART_OF_F)
        # Long steps keep renewing the violation, so the least so far is what is left to gain.
        least_violation = min(violation, before.least_violation)
        decrease = fall / (move.share or 1) + origin.multiplier_norm * least_violation
        gap = len(move.relative_change) * direction.barrier_parameter  # m·μ_b
        return History(
            barrier_parameter=direction.barrier_parameter,
            decrease_ratio=decrease / gap if gap else math.inf,
            blocked_steps=before.blocked_steps + 1 if violation_left > _LEFT * violation else 0,
            least_violation=least_violation,
            concavity=next_concavity(before.concavity, self._has_shift_failed),
        )
