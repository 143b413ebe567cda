"""Where a descent ends, look again, and descend again if that ending may be a false one.

The causes are units that no longer suit, rough derivatives, dependent equations, and saddles.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import linalg

from ssarc_bench.solver.iterate import HALF_PRECISION, Ending, Iterate, Status
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling import row_terms
from ssarc_bench.solver.second_order import lower_point

Descent: TypeAlias = Callable[[Iterate], Ending]

_FINAL = (Status.MAX_ITER, Status.UNBOUNDED)
_MAX_FRUITLESS = 3  # second looks at a dead end
_LARGE_MULTIPLIERS = 1e3  # ‖s‖‖J‖ over ‖g‖, with J as it is or as it was at the start
_NEARLY_FEASIBLE = 1e-4  # the distance to the constraints, over x
_REACH = 10.0  # over that distance: a row counts only if J changes by less than it so far away
_FALSE_PULL = 0.1  # the change in Jᵀs over that reach, as a share of g
_MAX_DENSE_ENTRIES = 10**6  # of J, for a pivoted QR
_INVOLVED = 1e-3  # a row's pull, over the largest


def descend_and_look(descend: Descent, run: Run, start: Iterate) -> Ending:
    end = _past_dependence(descend, run, start)
    while run.options.second_order and end.status in (Status.SOLVED, Status.COARSE):
        lower = lower_point(run, end.iterate)
        if not (there := lower and run.differentiate(lower)):
            break
        if run.iterations >= run.options.max_iter:
            return Ending(Status.MAX_ITER, end.iterate)
        run.arrive("curvature", there, None)
        saddle, end = end, _past_dependence(descend, run, there)
        if end.status is not Status.MAX_ITER and not _is_lower(end, saddle):
            return saddle  # lest it circle among saddles
    return end


def _checked(descend: Descent, run: Run, here: Iterate) -> Ending:
    """A descent whose ending rests on units that suit it, and on measured derivatives."""
    fruitless = 0
    while True:
        before, end = run.iterations, descend(here)
        if end.status is Status.OUTGROWN:
            here = run.rescaled(end.iterate, np.isin(np.arange(len(here.point.x)), end.rows))
            continue
        if end.status in _FINAL or not run.wants_second_look:
            return end
        fruitless += end.status is not Status.SOLVED or run.iterations == before
        if fruitless > _MAX_FRUITLESS:
            return Ending(Status.STALLED, end.iterate) if end.status is Status.SOLVED else end
        if not (examined := run.examined(end.iterate)):
            return Ending(Status.STALLED, end.iterate)
        here = examined


def _past_dependence(descend: Descent, run: Run, start: Iterate) -> Ending:
    """Just off the feasible set, equations that are dependent on it look independent.

    Huge multipliers then make any point look optimal. So go on without the equations at fault.
    """
    end = _checked(descend, run, start)
    if end.status in _FINAL or not (run.options.second_order and run.may_be_dependent):
        return end
    dropped, involved = _dependent_rows(run, end)
    if not involved:
        return end
    without = _checked(descend, run, run.set_aside(end.iterate, dropped))
    if without.status is Status.SOLVED and run.holds_what_is_aside(without.iterate):
        return without
    again = _checked(descend, run, run.set_aside(without.iterate, ()))
    if again.status is Status.SOLVED and not _dependent_rows(run, again)[1]:
        return again
    run.units = end.iterate.units
    if end.status is not Status.SOLVED:
        return end
    # With one equation at fault, coming back to no lower a point is evidence enough.
    if len(involved) == 1 and again.status is Status.SOLVED and not _is_lower(again, end):
        return end
    return Ending(Status.DEPENDENT, end.iterate, rows=tuple(involved))


def _dependent_rows(run: Run, end: Ending) -> tuple[list[int], list[int]]:
    """Those that the others span, and those together with the rows that span them."""
    first, here = run.first, end.iterate
    now, first = (here, first) if here.units is first.units else (here.given, first.given)
    size = max(now.jacobian_norm, first.jacobian_norm)
    if now.multiplier_norm * size <= _LARGE_MULTIPLIERS * now.gradient_norm:
        return [], []
    point, jacobian = here.point, here.jacobian
    distance = norm(here.factors.min_norm(point.c)) + HALF_PRECISION * point.scale
    # A nearly singular J makes it long even where c is within the tolerance.
    if not distance < (1.0 if end.status is Status.SOLVED else _NEARLY_FEASIBLE) * point.scale:
        return [], []
    direction = np.random.default_rng(0).standard_normal(len(point.x))
    change = run.jacobian(point.x + _REACH * distance * direction / norm(direction)) - jacobian
    if not norm(change.T @ here.multipliers) > _FALSE_PULL * here.gradient_norm:
        return [], []
    doubts = row_terms(change, np.ones(len(point.x))) + 1e-12 * here.jacobian_norm + 1e-300
    pulls = abs(here.multipliers) * doubts
    involved = np.flatnonzero(pulls > _INVOLVED * pulls.max()).tolist()
    if len(point.c) * len(point.x) > _MAX_DENSE_ENTRIES:
        return [int(pulls.argmax())], involved
    transposed = jacobian.T @ np.diag(1 / doubts)
    triangle, order = linalg.qr(transposed, mode="r", pivoting=True)
    dropped = order[np.count_nonzero(abs(triangle.diagonal()) > 1) :].tolist()
    return (dropped, sorted({*dropped, *involved})) if dropped else ([], [])


def _is_lower(one: Ending, other: Ending) -> bool:
    f, least = one.iterate.given.point.f, other.iterate.given.point.f
    return f < least - 1e-14 * abs(least)
