"""The restoration phase, for a descent that has stalled at an infeasible point:

    minimise ½‖r‖²   subject to   c_L ≤ c(x) − r ≤ c_U   and the bounds on x.

If r falls to a small share of what it was, the first problem is taken up again from there. If the
phase converges with r ≠ 0, the problem is locally infeasible, and r names the constraints at fault.
See Wächter and Biegler (2006), section 3.3, who use the 1-norm.
"""

from dataclasses import replace

import numpy as np

from ssarc_bench.solver.interior.active_set import Outcome
from ssarc_bench.solver.interior.barrier import Barrier
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.model import Model, Vector
from ssarc_bench.solver.options import Goal
from ssarc_bench.solver.progress import Event, Progress
from ssarc_bench.solver.recovery.elastic import elastic_model
from ssarc_bench.solver.recovery.parent import Interrupted, Parent
from ssarc_bench.solver.result import Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.factors import row_terms
from ssarc_bench.solver.scaling.start import INSIDE, pushed_inside

_CLEARLY_INFEASIBLE = 1e-7  # tuned: the violation of a constraint, over its terms
_RESTORED = 1e-2  # tuned: the violation at which the phase ends, over that at its start
_ROOM = 100.0  # tuned: its start's distance from the bounds, over that to the constraints
_TOL = 1e-8  # of its own Res
_TOL_BY_DIFFERENCES = 1e-6
_STATIONARY = 1e-4  # tuned: the share of ½‖r‖² that a step as long as x would remove
_IN_CONFLICT = 1e-3  # tuned: a violation, over the largest, for its constraint to be named


def is_infeasible(run: Run, current: Iterate, share: float = _CLEARLY_INFEASIBLE) -> bool:
    """By more than the tolerance, and in some constraint by more than this share of its terms."""
    unscaled, evaluator = current.unscaled, run.progress.first.evaluator
    from_origin = abs(evaluator.scaled_x(unscaled.point.x)) * evaluator.x_factors
    terms = row_terms(unscaled.jacobian, from_origin)
    excess = abs(run.model.limits.excess(unscaled.point.c))
    return unscaled.violation > (run.goal.tol or 0.0) and bool((excess > share * terms).any())


class Restoration:
    """The constraints are divided by the violation at the start, so that ‖r‖ starts at 1."""

    def __init__(self, parent: Parent) -> None:
        self._parent = parent
        self._n = len(parent.last.point.x)
        self._first_violation = parent.last.violation

    @property
    def last(self) -> Iterate:
        """The first problem's iterate at the point that the phase has reached."""
        return self._parent.last

    def run(self) -> Run:
        whole = self._parent.run
        model = elastic_model(self._parent, 1.0, None, self._first_violation)
        tol = _TOL_BY_DIFFERENCES if whole.model.differences else _TOL
        options = replace(
            whole.options,
            tol=tol,
            max_iter=whole.steps_left,
            restarts=0,
            second_order=False,
            scaling=False,
        )
        return Run(model, options, Goal(tol), Progress(self._relay))

    def first_w(self, model: Model) -> Vector:
        """(x, r), no further inside than the violation calls for, lest what was gained be lost."""
        parent, n = self._parent, self._n
        share = min(INSIDE, _ROOM * self._first_violation / (parent.last.jacobian_norm or 1.0))
        w = pushed_inside(model.x0, model.limits.x_lower, model.limits.x_upper, share)
        c = parent.point(w[:n].copy()).c
        w[n:] = parent.run.model.limits.excess(c) / self._first_violation
        return w

    def outcome(self, status: Status, dead_end: Ending) -> Outcome:
        """When the phase has come to an end of its own, with this status."""
        run, last = self._parent.run, self.last
        if status is Status.SOLVED and is_infeasible(run, last):
            excess = abs(run.model.limits.excess(last.point.c))
            count = np.count_nonzero(excess > _IN_CONFLICT * excess.max())
            rows = tuple(np.argsort(-excess)[:count].tolist())
            return Outcome(Ending(Status.INFEASIBLE, last, rows=rows), is_final=True)
        if last.violation < 0.5 * self._first_violation:
            return Outcome(Ending(Status.STALLED, last), is_final=False)
        failure = Status.MAX_ITER if status is Status.MAX_ITER else dead_end.status
        return Outcome(Ending(failure, dead_end.iterate), is_final=True)

    def _relay(self, event: Event) -> None:
        if not (event.iterate and event.is_accepted_step):
            return
        current = self._parent.move_to(event.point.x[: self._n], 0 * event.iterate.multipliers)
        self._parent.run.progress.arrive("restoration", current)
        if current.violation < _RESTORED * self._first_violation:
            raise Interrupted


class RestorationBarrier(Barrier):
    def first_z(self, bounded: Vector, distances: Vector) -> Vector:
        """A barrier that outweighed ½‖r‖², which starts at ½, would push x off to infinity."""
        return INSIDE / (len(distances) or 1) / np.maximum(distances, 1.0)

    def has_converged(self, current: Iterate, on_active_set: bool = False) -> bool:
        """A tolerance alone would call a problem infeasible for its large x."""
        is_level = current.criticality * current.point.scale <= _STATIONARY * current.point.f
        return is_level and super().has_converged(current, on_active_set)
