"""What happens at a dead end: start again in another manner.

No one manner suits all problems: descent ends at local minima of ‖c‖ that plain Newton steps jump
over, Newton steps get lost where short ones arrive, and a symmetric start can hide a direction.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from itertools import chain, islice, repeat
from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.iterate import Ending, Iterate, Status
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.linalg.lazy import scaled
from ssarc_bench.solver.run import Run


class Manner(Enum):
    STANDARD = auto()
    CAUTIOUS = auto()  # from short first steps, with the last subproblem's multipliers in B
    NEWTON = auto()  # whole steps, all accepted
    ELASTIC = auto()  # by the method of multipliers
    PATIENT = auto()  # as the standard one, but it never gives up for being slow


Descent: TypeAlias = Callable[[Iterate, Manner], Ending]

# Each manner, and the relative size of a seeded random change to the start.
_ATTEMPTS = (
    (Manner.CAUTIOUS, 0.0),
    (Manner.NEWTON, 0.0),
    (Manner.CAUTIOUS, 0.1),
    (Manner.NEWTON, 0.1),
    (Manner.CAUTIOUS, 0.3),
    (Manner.CAUTIOUS, 1.0),
)
_DEAD_ENDS = (Status.STALLED, Status.INFEASIBLE)
_SAME_VIOLATION, _NOISE_OF_F, _TIED = 1e-6, 1e-10, 1e-4  # relative
_NEARLY_FEASIBLE = 1e-4  # ‖c‖, over the start's
_LEVEL, _CLEARLY_LOWER = 1e-6, 0.01  # ‖Zᵀg‖, over the start's ‖g‖; and a relative gap in f
# What rounding leaves of c, and of g after a projection, which an ill-conditioned J magnifies.
_ROUNDING_OF_C, _ROUNDING_OF_G = 1e-14, 1e-10
_SINGULAR = 1e4  # growth of a derivative since the start, as towards the pole of a logarithm


def descend_with_restarts(descend: Descent, run: Run, start: Iterate) -> Ending:
    """The ending of the descent that succeeds, or else the best point that any has found."""
    end = _last_ending(descend, run, start)
    if end.status is Status.INFEASIBLE:
        nearest = run.least_violated.given
        if nearest.violation < _NEARLY_FEASIBLE * end.iterate.given.violation:  # so it is not
            return Ending(Status.STALLED, nearest)
    if end.status in (Status.MAX_ITER, Status.STALLED) and run.best:
        best, last = run.best.given, end.iterate.given
        is_lower = last.point.f - best.point.f > _NOISE_OF_F * abs(last.point.f)
        if is_lower and best.violation <= last.violation:
            return Ending(end.status, run.best)
    return end


def _last_ending(descend: Descent, run: Run, start: Iterate) -> Ending:
    restarts = run.options.restarts
    best = descend(start, Manner.STANDARD if restarts else Manner.PATIENT)
    if best.status not in _DEAD_ENDS:
        return best
    if restarts and (polished := _polished(run, best.iterate)):
        return descend(polished, Manner.STANDARD)
    for attempt, (manner, nudge) in enumerate(_attempts(run, best)):
        if _is_limited_by_rounding(best.iterate, start):
            return Ending(Status.STALLED, best.iterate)
        # With no root nothing draws Newton's method in, and limits would cut its steps.
        if manner is Manner.NEWTON and (run.is_fit or run.has_limits):
            continue
        run.units, run.is_careful, run.aside = start.units, False, []
        again = _nudged(run, start, nudge, attempt) if nudge else start
        if again is None:
            continue
        run.restart(again)
        end = descend(again, manner)
        if end.status is Status.SOLVED:
            if _is_lower_minimum(best.iterate.given, end.iterate.given, start.given, run):
                continue
            return end
        is_confirmed = (run.is_fit or run.has_limits) and _agree(end, best)
        is_confirmed = is_confirmed and bool(nudge or not _is_symmetric(start, end.iterate))
        best = min(best, end, key=_shortfall)
        if end.status is Status.MAX_ITER or is_confirmed:
            return best._replace(status=end.status)
    if run.has_limits:
        return best
    # Slow progress is better than none. The least ‖c‖ depends on units, so it is in the user's.
    last = best.iterate
    if last.units and (best.status is Status.INFEASIBLE or not run.stops_by_step):
        even = last.units.with_rows(np.full_like(last.units.c, max(last.units.c, default=1.0)))
        last = run.in_units(last.given, even if run.stops_by_step else None)
    elif not restarts:
        return best
    run.units = last.units
    end = descend(last, Manner.PATIENT)
    is_worse = end.status in _DEAD_ENDS and end.iterate.given.residual > last.given.residual
    return best if is_worse else end


def _attempts(run: Run, dead_end: Ending) -> Iterator[tuple[Manner, float]]:
    """Elastic rows come first where the rank of J may be at fault, and otherwise last."""
    attempts, here = list(_ATTEMPTS), dead_end.iterate
    has_rows = len(here.point.c) and (run.has_limits or not run.is_fit)
    if has_rows and not (run.stops_by_step or isinstance(here.jacobian, LinearOperator)):
        is_likely = dead_end.status is Status.STALLED and (run.has_limits or here.is_degenerate)
        attempts.remove((Manner.NEWTON, 0.1))
        attempts.insert(0 if is_likely else len(attempts), (Manner.ELASTIC, 0.0))
    return islice(chain(attempts, repeat(_ATTEMPTS[-1])), run.options.restarts)


def _polished(run: Run, end: Iterate) -> Iterate | None:
    """A solution, where only the rounding of x keeps ‖c‖ above the tolerance.

    The shortest v asks the variables that c is most sensitive to for changes below their last
    digit. This step leans on the others.
    """
    point, jacobian, tol = end.point, end.jacobian, run.options.tol
    is_rounding = tol < point.violation <= EPSILON * end.jacobian_norm * point.size
    if not (is_rounding and end.criticality <= tol) or run.has_limits:
        return None
    if isinstance(jacobian, LinearOperator):
        return None
    rows, sizes = np.ones(len(point.c)), abs(point.x)
    effects = (rows @ abs(jacobian)) * np.maximum(sizes, sizes.mean())
    weights = np.where(effects > 0, effects[effects > 0].min(initial=np.inf) / effects, 0.0) ** 2
    v = weights * run.factorize(scaled(rows, jacobian, weights)).min_norm(-point.c)
    if not ((there := run.afresh(point.x + v)) and run.is_first_order(there)):
        return None
    run.arrive("polish", there, None)
    return there


def _shortfall(ending: Ending) -> float:
    given = ending.iterate.given
    return given.violation if ending.status is Status.INFEASIBLE else given.residual


def _nudged(run: Run, start: Iterate, nudge: float, seed: int) -> Iterate | None:
    x = start.point.x
    noise = np.random.default_rng(seed).standard_normal(len(x))
    return run.afresh(x + nudge * np.maximum(1.0, np.abs(x)) * noise)


def _agree(end: Ending, best: Ending) -> bool:
    """A fit seldom has a solution, and limits often leave none, so two descents will do."""
    violation, least = end.iterate.given.violation, best.iterate.given.violation
    return end.status is Status.INFEASIBLE and abs(violation - least) <= _SAME_VIOLATION * least


def _is_symmetric(start: Iterate, end: Iterate) -> bool:
    """Descents that keep a tie or a zero of the start can agree on a saddle of the violation."""
    first, last = start.given.point.x, end.given.point.x
    order = np.lexsort((abs(last), abs(first)))
    before, after = (np.diff(abs(x[order]), prepend=0.0) for x in (first, last))
    is_tied = (before == 0) & (abs(after) <= _TIED * np.maximum(abs(last[order]), 1.0))
    return bool(is_tied.any() or (first == last).any())


def _is_lower_minimum(dead_end: Iterate, solution: Iterate, start: Iterate, run: Run) -> bool:
    """Rounding can keep Res above the tolerance at a minimum. A plateau is no better an answer."""
    f, other, tol = dead_end.point.f, solution.point.f, run.options.tol
    is_level = dead_end.criticality <= _LEVEL * start.gradient_norm
    is_lower = other - f > _CLEARLY_LOWER * (abs(f) + abs(other)) + math.sqrt(tol)
    return dead_end.violation <= tol and is_level and is_lower


def _is_limited_by_rounding(end: Iterate, start: Iterate) -> bool:
    """Both parts of Res are tiny beside their terms, and neither x nor a slope has run off."""
    return (
        end.violation <= _ROUNDING_OF_C * end.jacobian_norm * end.point.extent
        and end.criticality <= _ROUNDING_OF_G * end.gradient_norm
        and end.violation <= _NEARLY_FEASIBLE * start.point.violation_scale
        and end.gradient_norm <= _SINGULAR * (1 + start.gradient_norm)
        and end.jacobian_norm <= _SINGULAR * (1 + start.jacobian_norm)
        and not end.is_degenerate
    )
