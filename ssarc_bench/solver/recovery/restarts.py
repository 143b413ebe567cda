"""A whole run: one descent, and at a dead end further ones with other strategies."""

import math
from collections.abc import Iterator
from itertools import chain, islice, repeat

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.method import Method, RankLoss
from ssarc_bench.solver.recovery.augmented_lagrangian import by_augmented_lagrangian
from ssarc_bench.solver.recovery.strategies import (
    AUGMENTED_LAGRANGIAN,
    PATIENT,
    REPLACEABLE,
    RESTARTS,
    STANDARD,
    Strategy,
)
from ssarc_bench.solver.result import DEAD_ENDS, Ending, Result, Status

_NEARLY_FEASIBLE = 1e-4  # tuned: a violation, over that at the start or at a dead end
_SAME_VIOLATION = 1e-6  # tuned: a relative difference
_NOISE_OF_F = 1e-10  # guard: a relative difference in f that counts for nothing
_TIED = 1e-4  # tuned: a relative difference between two variables
_LEVEL = 1e-6  # tuned: the criticality at a minimum, over the start's ‖g‖
_CLEARLY_LOWER = 0.01  # tuned: a relative difference in f
_ROUNDING_OF_C = 1e-14  # guard: what rounding leaves of c, over its terms
_ROUNDING_OF_G = 1e-10  # guard: the same of g after a projection, which a poor J magnifies
_SINGULAR = 1e4  # guard: growth of a derivative since the start, as towards a pole


def complete(method: Method) -> Result:
    """Carry out the method's run."""
    progress = method.run.progress
    point = method.first_point()
    start = method.first_iterate(point)
    if start is None:
        return Result(Status.ERROR, 0, point.x, point.f, point.violation, math.nan)
    progress.start(start)
    ending = descend_with_restarts(method, start)
    return Result.at(ending, progress.iterations, progress.restarts)


def descend_with_restarts(method: Method, start: Iterate) -> Ending:
    """The ending of the descent that succeeds, or else the best point that any has found."""
    progress = method.run.progress
    ending = _last_ending(method, start)
    last = ending.iterate.unscaled
    if ending.status is Status.INFEASIBLE:
        nearest = progress.least_violated.unscaled
        if nearest.violation < _NEARLY_FEASIBLE * last.violation:  # so it is not infeasible
            return Ending(Status.STALLED, nearest)
    if ending.status in (Status.MAX_ITER, Status.STALLED):
        best = progress.best.unscaled
        is_lower = last.point.f - best.point.f > _NOISE_OF_F * abs(last.point.f)
        if is_lower and best.violation <= last.violation:
            return Ending(ending.status, progress.best)
    return ending


def _last_ending(method: Method, start: Iterate) -> Ending:
    run = method.run
    best = method.descend(start, STANDARD if run.options.restarts else PATIENT)
    if best.status not in DEAD_ENDS:
        return best
    if run.options.restarts and (polished := method.polished(best.iterate)):
        return method.descend(polished, STANDARD)

    for seed, strategy in enumerate(_strategies(method, best)):
        if _is_limited_by_rounding(best.iterate, start):
            return Ending(Status.STALLED, best.iterate)
        if strategy.accepts_every_step and method.expects_infeasibility:
            continue  # with no root to draw it in, Newton's method only wanders
        ending = _restart(method, start, strategy, seed)
        if ending is None:
            continue
        if ending.status is Status.SOLVED:
            if _is_lower_minimum(best.iterate, ending.iterate, start, run.options.tol):
                continue
            return ending

        is_confirmed = method.expects_infeasibility and _agree(ending, best)
        if is_confirmed and not strategy.perturbation:
            is_confirmed = not _is_symmetric(start, ending.iterate)
        best = min(best, ending, key=_shortfall)
        if ending.status is Status.MAX_ITER or is_confirmed:
            return best._replace(status=ending.status)
    return method.last_attempt(best)


def _strategies(method: Method, dead_end: Ending) -> Iterator[Strategy]:
    """The augmented Lagrangian comes first where the rank of J is likely at fault, else last."""
    run, end = method.run, dead_end.iterate
    strategies = list(RESTARTS)
    has_entries = len(end.point.c) > 0 and not isinstance(end.jacobian, LinearOperator)
    if has_entries and not run.ends_by_step_size:
        rank_loss = method.rank_loss_at(dead_end)
        if rank_loss is not RankLoss.RULED_OUT:
            strategies.remove(REPLACEABLE)
            place = 0 if rank_loss is RankLoss.LIKELY else len(strategies)
            strategies.insert(place, AUGMENTED_LAGRANGIAN)
    return islice(chain(strategies, repeat(RESTARTS[-1])), run.options.restarts)


def _restart(method: Method, start: Iterate, strategy: Strategy, seed: int) -> Ending | None:
    """None if the functions are undefined at the perturbed start."""
    method.run.mode.make_rough()
    if strategy.perturbation:
        x = start.point.x
        noise = np.random.default_rng(seed).standard_normal(len(x))
        moved = x + strategy.perturbation * np.maximum(1.0, np.abs(x)) * noise
        if not (perturbed := method.iterate_at(moved, start)):
            return None
        start = perturbed
    method.run.progress.restart(start)
    if strategy.uses_augmented_lagrangian:
        return by_augmented_lagrangian(method, start, complete)
    return method.descend(start, strategy)


def _shortfall(ending: Ending) -> float:
    """What ranks two failures: the violation if the problem seems infeasible, and else Res."""
    end = ending.iterate.unscaled
    return end.violation if ending.status is Status.INFEASIBLE else end.residual


def _agree(ending: Ending, best: Ending) -> bool:
    """Whether two descents have found the same least violation."""
    violation, least = ending.iterate.unscaled.violation, best.iterate.unscaled.violation
    return ending.status is Status.INFEASIBLE and abs(violation - least) <= _SAME_VIOLATION * least


def _is_symmetric(start: Iterate, end: Iterate) -> bool:
    """Whether the end keeps a tie, a zero or an entry of the start.

    Descents that do so can agree on a saddle of the violation.
    """
    first, last = start.unscaled.point.x, end.unscaled.point.x
    order = np.lexsort((abs(last), abs(first)))
    gaps_before = np.diff(abs(first[order]), prepend=0.0)
    gaps_after = np.diff(abs(last[order]), prepend=0.0)
    is_tied = (gaps_before == 0) & (abs(gaps_after) <= _TIED * np.maximum(abs(last[order]), 1.0))
    return bool(is_tied.any() or (first == last).any())


def _is_lower_minimum(dead_end: Iterate, solution: Iterate, start: Iterate, tol: float) -> bool:
    """Whether the dead end is a lower minimum, at which rounding keeps Res above the tolerance.

    A restart's solution, which may be a mere plateau, is then no better an answer.
    """
    dead_end = dead_end.unscaled
    f, other = dead_end.point.f, solution.unscaled.point.f
    is_level = dead_end.criticality <= _LEVEL * start.unscaled.gradient_norm
    is_lower = other - f > _CLEARLY_LOWER * (abs(f) + abs(other)) + math.sqrt(tol)
    return dead_end.violation <= tol and is_level and is_lower


def _is_limited_by_rounding(end: Iterate, start: Iterate) -> bool:
    """Whether both parts of Res are tiny beside their terms, and nothing has run off."""
    return (
        end.violation <= _ROUNDING_OF_C * end.jacobian_norm * end.point.extent
        and end.criticality <= _ROUNDING_OF_G * end.gradient_norm
        and end.violation <= _NEARLY_FEASIBLE * start.point.violation_scale
        and end.gradient_norm <= _SINGULAR * (1 + start.gradient_norm)
        and end.jacobian_norm <= _SINGULAR * (1 + start.jacobian_norm)
        and not end.is_degenerate
    )
