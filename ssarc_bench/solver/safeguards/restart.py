"""Start again in another manner when a descent gets nowhere.

No one manner suits all problems: descent ends at local minima of ‖c‖ that plain Newton steps jump
over, Newton steps get lost where short ones arrive, and a symmetric start can hide a direction.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.monitor import is_degenerate
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.result import Status
from ssarc_bench.solver.search import Run

Descent: TypeAlias = Callable[[Run, Iterate, Options], tuple[Status, Iterate]]

_MONOTONE: dict[str, Any] = {"watchdog": 0, "leap": 0, "nonmonotone": 0}
_CAUTIOUS = {**_MONOTONE, "first_radius": 0.03}
_UNDAMPED = {**_MONOTONE, "first_radius": 0.3, "damping": False}
_BOLD: dict[str, Any] = {
    "first_radius": math.inf,
    "funnel": math.inf,
    "damping": False,
    "tensor": False,
    "watchdog": 20,
}
# Each manner, and the relative size of a seeded random change to the start.
_ATTEMPTS = (
    (_CAUTIOUS, 0.0),
    (_BOLD, 0.0),
    (_CAUTIOUS, 0.1),
    (_BOLD, 0.1),
    (_UNDAMPED, 0.3),
    (_CAUTIOUS, 1.0),
)
_DEAD_ENDS = (Status.STALLED, Status.INFEASIBLE)


def descend_with_restarts(
    descend: Descent, run: Run, start: Iterate, options: Options
) -> tuple[Status, Iterate]:
    status, best = descend(run, start, options)
    if status not in _DEAD_ENDS or not options.restarts:
        return status, best
    for attempt in range(options.restarts):
        if _is_limited_by_rounding(best):
            return Status.STALLED, best
        manner, nudge = _ATTEMPTS[min(attempt, len(_ATTEMPTS) - 1)]
        again = _nudged(run, start.point, nudge, attempt) if nudge else start
        if again is None:
            continue
        run.report(again)
        status, end = descend(run, again, replace(options, **manner))
        best = min(best, end, key=lambda iterate: iterate.residual)
        if status in (Status.SOLVED, Status.MAX_ITER):
            return status, best
    # Slow progress is better than none.
    run.report(best)
    return descend(run, best, replace(options, restarts=0, **_MONOTONE))


def _nudged(run: Run, start: Point, nudge: float, seed: int) -> Iterate | None:
    noise = np.random.default_rng(seed).standard_normal(len(start.x))
    x = start.x + nudge * np.maximum(1.0, np.abs(start.x)) * noise
    return run.differentiate(Point(run.model, x))


def _is_limited_by_rounding(end: Iterate) -> bool:
    """Both parts of Res are tiny beside the terms that make them up."""
    point = end.point
    return (
        point.violation <= 1e-14 * end.jacobian_norm * point.size
        and norm(end.projected_gradient) <= 1e-10 * end.gradient_norm
        and not is_degenerate(end)
    )
