"""The interior-point method, for  minimise f(x)  subject to  x_L ≤ x ≤ x_U,  c_L ≤ c(x) ≤ c_U.

It takes the paper's loop and merit function to the barrier problem of `formulation.py`, after Byrd,
Hribar and Nocedal (1999) and Nocedal, Wächter and Waltz (2009). `barrier.py` has one descent. This
module decides what follows it:

- A solution, or a dead end that is nearly feasible, is taken further on its active set.
- A dead end that is infeasible goes to the restoration phase.

Either may hand the problem back, and another descent then begins from where it has led.
"""

from typing import cast

from ssarc_bench.solver.evaluation import Evaluator
from ssarc_bench.solver.interior import restoration
from ssarc_bench.solver.interior.active_set import ActiveSetCheck, Outcome, root_by_projection
from ssarc_bench.solver.interior.barrier import Barrier
from ssarc_bench.solver.interior.formulation import BoundedIterate, Bounds, InteriorIterate
from ssarc_bench.solver.iterate import Derivatives, Iterate, Point
from ssarc_bench.solver.method import Method, RankLoss
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.recovery.parent import Interrupted, Parent
from ssarc_bench.solver.recovery.restarts import complete
from ssarc_bench.solver.recovery.strategies import Strategy
from ssarc_bench.solver.result import FINAL, Ending, Status
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.start import INSIDE, JUST_INSIDE, moved_inside

_MAX_DESCENTS = 6  # guard
_NEARLY_FEASIBLE = 1e-3  # tuned: the violation of a constraint, over its terms


class InteriorMethod:
    """It is a `Method`."""

    expects_infeasibility = True
    can_restore = True
    barrier_kind = Barrier
    barrier: Barrier  # once there is a first iterate

    def __init__(self, run: Run) -> None:
        self.run = run
        self._unscaled = Evaluator(run.model, run.mode, run.workspace.factorizer)
        self._unscaled_bounds = Bounds(run.model.limits)
        self._first_share = INSIDE  # of its size, by which the first point is inside the bounds

    def on(self, run: Run) -> Method:
        return InteriorMethod(run)

    # Points and iterates.

    def first_point(self) -> Point:
        model, start = self.run.model, self.run.start
        if start:
            self._first_share = start.share
            return start.point
        point, self._first_share = moved_inside(model, model.x0, INSIDE)
        return point

    def first_iterate(self, point: Point) -> Iterate | None:
        run = self.run
        unscaled = self._unscaled.unscaled_iterate(point, run.start.slopes if run.start else None)
        if unscaled is None:
            return None
        plain = self._unscaled.with_scaling(run.first_scaling(unscaled)).scaled(unscaled)
        self.barrier = self.barrier_kind(run, plain, self._unscaled_bounds)
        return self.barrier.start_at(plain, self._first_share)

    def iterate_at(self, x: Vector, like: Iterate) -> Iterate | None:
        return self.barrier.start_near(x, INSIDE)

    def unscaled_iterate(self, point: Point, derivatives: Derivatives, y: Vector) -> Iterate:
        return BoundedIterate(point, derivatives, self._unscaled, self._unscaled_bounds, point.c, y)

    # Descents.

    def descend(self, start: Iterate, strategy: Strategy) -> Ending:
        if self._seeks_root(start) and (
            root := root_by_projection(self, cast(InteriorIterate, start))
        ):
            return root
        evaluator = start.evaluator
        current: Iterate | None = start
        restored: Ending | None = None  # where the last restoration ended, if still infeasible
        for _ in range(_MAX_DESCENTS):
            if current is None:
                break
            ending = self.barrier.descend(current, strategy)
            is_solved = ending.status is Status.SOLVED
            if ending.status in FINAL or not (is_solved or self.can_restore):
                return ending

            end, outcome, share = ending.iterate, Outcome(ending, is_final=True), JUST_INSIDE
            is_infeasible = not is_solved and restoration.is_infeasible(self.run, end)
            if not (is_infeasible and restoration.is_infeasible(self.run, end, _NEARLY_FEASIBLE)):
                outcome = self._on_active_set(ending)
            if is_infeasible and outcome.ending.iterate is end:
                # If the last restoration was of no use, it is taken further.
                outcome = self._restore(
                    min(outcome.ending, restored or outcome.ending, key=_violation)
                )
                is_still_infeasible = restoration.is_infeasible(self.run, outcome.ending.iterate)
                restored = outcome.ending if is_still_infeasible else None
                share = INSIDE
            if outcome.is_final:
                return outcome.ending
            x = evaluator.scaled_x(outcome.ending.iterate.unscaled.point.x)
            current = self.barrier.start_near(x, share)
        return Ending(Status.STALLED, outcome.ending.iterate)

    def _seeks_root(self, start: Iterate) -> bool:
        """Whether this is the first descent on a system of equations within bounds."""
        if self.run.progress.iterations or self.run.model.limits.has_inequalities:
            return False
        return self.barrier.is_feasibility_problem(start) and start.violation > 0

    def _on_active_set(self, ending: Ending) -> Outcome:
        end = cast(InteriorIterate, ending.iterate)
        return ActiveSetCheck(self, ending, end, self.barrier.is_feasibility_problem(end)).outcome()

    def _restore(self, dead_end: Ending) -> Outcome:
        """Minimise the violation from there, until it is much less or is at a stationary point."""
        phase = restoration.Restoration(Parent(self, dead_end.iterate))
        try:
            status = complete(_RestorationMethod(phase)).status
        except Interrupted:
            return Outcome(Ending(Status.STALLED, phase.last), is_final=False)
        return phase.outcome(status, dead_end)

    # Dead ends.

    def rank_loss_at(self, dead_end: Ending) -> RankLoss:
        """A feasible set with no interior has the same effect."""
        return RankLoss.LIKELY if dead_end.status is Status.STALLED else RankLoss.POSSIBLE

    def polished(self, dead_end: Iterate) -> None:
        return None

    def last_attempt(self, best: Ending) -> Ending:
        return best


class _RestorationMethod(InteriorMethod):
    """The same method, on the problem of least violation, which is always feasible."""

    can_restore = False
    barrier_kind = restoration.RestorationBarrier

    def __init__(self, phase: restoration.Restoration) -> None:
        super().__init__(phase.run())
        self._phase = phase

    def first_point(self) -> Point:
        return self._unscaled.evaluate(self._phase.first_w(self.run.model))


def _violation(ending: Ending) -> float:
    return ending.iterate.unscaled.violation
