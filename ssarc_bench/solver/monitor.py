"""When a descent should end, and under what name."""

import math

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.result import Status
from ssarc_bench.solver.search import Search, Trial

# Steps of each kind that may pass while Res fails to halve.
_MAX_IDLE = 20
_MAX_IN_NOISE = 15
# Steps in a row, on the feasible set, along which f falls and does not curve up.
_MAX_FREE_FALL = 500
_HUGE_MULTIPLIERS = 1e8
_STATIONARY = 1e-4


class Monitor:
    """With `impatient`, a descent that gets nowhere is given up, so that another may be tried."""

    def __init__(self, start: Iterate, *, impatient: bool) -> None:
        self._impatient = impatient
        self._floor = -1e20 * max(1.0, abs(start.point.f))
        self._horizon = 1e15 * max(1.0, start.point.size)
        self._mark = self._multiplier_norm = math.inf
        self._idle = self._in_noise = self._free_fall = 0

    def verdict(self, search: Search) -> Status | None:
        here, options = search.here, search.options
        if here.residual <= options.tol:
            return Status.SOLVED
        if here.residual < 0.5 * self._mark or not self._idle + self._in_noise:
            self._mark, self._idle, self._in_noise = here.residual, 0, 0
        if self._free_fall and (here.point.f < self._floor or here.point.size > self._horizon):
            return Status.UNBOUNDED
        if search.run.iterations >= options.max_iter:
            return Status.UNBOUNDED if self._free_fall > _MAX_FREE_FALL else Status.MAX_ITER
        if self._in_noise > _MAX_IN_NOISE:
            return dead_end(here, options.tol)
        if self._idle > _MAX_IDLE:
            status = dead_end(here, options.tol)
            return status if self._impatient or status is Status.INFEASIBLE else None
        return None

    def record(self, search: Search, trial: Trial) -> None:
        """Take note of the step that has just led to `search.here`."""
        here, step, point, tol = search.here, trial.step, trial.point, search.options.tol
        # Such steps are short only because the radius is still growing.
        is_on_its_way = not step.is_full and abs(1 - trial.ratio) < 1e-3
        hardly_reduces_c = (
            point.violation > tol
            and not is_on_its_way
            and (here.is_flat or step.violation_reduction < 0.5 * point.violation)
        )
        multipliers_run_off = here.multiplier_norm > 1.5 * self._multiplier_norm
        self._multiplier_norm = here.multiplier_norm
        self._idle += hardly_reduces_c or multipliers_run_off or is_degenerate(here)
        self._in_noise += search.merit.predicted < 2 * search.merit.noise
        h = step.horizontal
        falls_freely = (
            h is not None
            and h.reduction <= (1 + 1e-12) * h.shift * h.length * h.length
            and trial.ratio > search.options.eta2
            and point.violation <= max(tol, 1e-12 * point.size)
            and norm(step.linearized) <= max(tol, 0.1 * point.violation)
        )
        self._free_fall = self._free_fall + 1 if falls_freely else 0


def is_degenerate(here: Iterate) -> bool:
    """The multipliers are running off, as they do near a minimiser that has none."""
    return here.multiplier_norm * here.jacobian_norm > _HUGE_MULTIPLIERS * here.gradient_norm


def dead_end(here: Iterate, tol: float) -> Status:
    """Infeasible if, to first order, even a step as long as x would hardly reduce ‖c‖."""
    point = here.point
    if point.violation > tol:
        slope = norm(here.jacobian.T @ (point.c / point.violation))
        if slope * max(1.0, point.size) <= _STATIONARY * point.violation:
            return Status.INFEASIBLE
    return Status.STALLED
