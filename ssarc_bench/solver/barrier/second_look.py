"""Where a barrier descent ends, check a solution on its active set, or seek feasibility."""

from contextlib import suppress
from typing import Any

import numpy as np

from ssarc_bench.solver.barrier.corner import past_corner
from ssarc_bench.solver.barrier.crossover import cross_over
from ssarc_bench.solver.barrier.derived import ElasticRun, Interrupted, ProjectedRun
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.elastic import Solve
from ssarc_bench.solver.iterate import Ending, Iterate, Status
from ssarc_bench.solver.scaling import row_terms
from ssarc_bench.solver.second_look import Descent
from ssarc_bench.solver.start import INSIDE, JUST_INSIDE

_MAX_DESCENTS = 6
_PROJECTED_STEPS, _RESCUE_STEPS = 30, 100  # of the method for equations: first, and at a dead end
_CLEARLY_INFEASIBLE, _NEARLY_FEASIBLE = 1e-7, 1e-3  # the violation of a row, over its terms
_IN_CONFLICT = 1e-3  # that of a row, over the largest


def descend_within_limits(
    descend: Descent, solve: Solve, run: BarrierRun, start: Iterate
) -> Ending:
    if not run.iterations and (root := _by_projection(solve, run, start)):
        return root
    here: Iterate | None = start
    restored: Ending | None = None
    for _ in range(_MAX_DESCENTS):
        if here is None:
            break
        end = past_corner(descend, run, here)
        if end.status in (Status.MAX_ITER, Status.UNBOUNDED):
            return end
        is_solved, dead_end, is_final = end.status is Status.SOLVED, end, True
        if not (is_solved or run.may_be_infeasible):
            return end
        is_violated = not is_solved and _is_violated(run, end.iterate)
        if not (is_violated and _is_violated(run, end.iterate, _NEARLY_FEASIBLE)):
            end, is_final = _on_face(solve, run, end)
        if must_restore := is_violated and end.iterate is dead_end.iterate:
            # If the last restoration was of no use, it is taken further.
            end = min(end, restored or end, key=lambda ending: ending.iterate.given.violation)
            end, is_final = _least_violation(solve, run, end)
            restored = end if _is_violated(run, end.iterate) else None
        if is_final:
            return end
        x = run.scaled_x(end.iterate.given.point.x)
        here = run.afresh(x, INSIDE if must_restore else JUST_INSIDE)
    return Ending(Status.STALLED, end.iterate)


def _by_projection(solve: Solve, run: BarrierRun, start: Any) -> Ending | None:
    """The root of a system within bounds, if the method for equations soon finds one."""
    if not (run.is_system(start) and start.violation) or run.model.limits.has_inequalities:
        return None
    projected = ProjectedRun(run, start, np.zeros(len(run.sides.index), bool), _PROJECTED_STEPS)
    with suppress(Interrupted):
        if (result := projected.solved_by(solve)).status is Status.SOLVED and result.iterate:
            return Ending(Status.SOLVED, projected.lifted(result.iterate), result.accuracy)
    if projected.iterations:
        run.restart(start)
    return None


def _on_face(solve: Solve, run: BarrierRun, end: Ending) -> tuple[Ending, bool]:
    """The ending there, and whether it is final."""
    start: Any = end.iterate
    is_sure = end.status is Status.SOLVED and not run.stops_by_step
    if is_sure and (not run.options.second_order or (start.is_convex and run.has_exact_hessian)):
        return end, True
    most_steps = run.options.max_iter if end.status is Status.SOLVED else _RESCUE_STEPS
    if not (crossover := cross_over(solve, run, start, most_steps)):
        return end, True
    face, result, there = crossover

    def is_trifling(there: Iterate) -> bool:
        """A fall that the tolerance allows for must not cost the solution."""
        fall, allowed = start.given.point.f - there.point.f, run.options.tol * there.point.scale
        return is_sure and fall <= allowed and not face.has_left_saddle

    end = end._replace(is_confirmed=bool(run.goal.tol))
    if result is None:  # a limit was in the way
        has_moved = face.iterations > 0 and not is_trifling(face.outer.last)
        return (Ending(Status.STALLED, face.outer.last), False) if has_moved else (end, True)
    if there is None or (is_sure and not face.iterations):
        return end, True
    is_spent = result.status is Status.MAX_ITER and run.iterations >= run.options.max_iter
    if is_spent or result.status in (Status.UNBOUNDED, Status.COARSE):
        return Ending(result.status, there), True
    if result.status is Status.SOLVED and run.has_right_signs(there):
        is_confirmed = run.has_right_signs(there, face.slope_error(result))
        return Ending(Status.SOLVED, there, result.accuracy, is_confirmed=is_confirmed), True
    if (
        there.point.f < start.given.point.f
        and face.iterations
        and not is_trifling(there)
        and result.status is not Status.INFEASIBLE
    ):
        return Ending(Status.STALLED, there), False
    return end, True


def _least_violation(solve: Solve, run: BarrierRun, end: Ending) -> tuple[Ending, bool]:
    elastic = ElasticRun(run, end.iterate)
    with suppress(Interrupted):
        status, there = solve(elastic).status, elastic.outer.last
        if status is Status.SOLVED and _is_violated(run, there):
            excess = abs(run.given_sides.excess(there.point.c))
            rows = np.argsort(-excess)[: np.count_nonzero(excess > _IN_CONFLICT * excess.max())]
            return Ending(Status.INFEASIBLE, there, rows=tuple(rows.tolist())), True
        if not there.violation < 0.5 * end.iterate.given.violation:
            return Ending(
                Status.MAX_ITER if status is Status.MAX_ITER else end.status, end.iterate
            ), True
    return Ending(Status.STALLED, elastic.outer.last), False


def _is_violated(run: BarrierRun, here: Iterate, share: float = _CLEARLY_INFEASIBLE) -> bool:
    given = here.given
    excess = abs(run.given_sides.excess(given.point.c))
    terms = row_terms(
        given.jacobian, abs(run.scaled_x(given.point.x)) * (run.units.x if run.units else 1.0)
    )
    return given.violation > (run.goal.tol or 0.0) and bool((excess > share * terms).any())
