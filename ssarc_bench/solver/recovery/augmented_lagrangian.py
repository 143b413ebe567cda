"""The method of multipliers (Hestenes, 1969; Powell, 1969), for where J loses rank.

Multipliers run off there, or do not exist. So the elastic form of the problem is solved instead, in
stages. Each stage's multipliers become the next one's y, and γ falls, which stiffens the penalty.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.method import Method
from ssarc_bench.solver.options import Goal
from ssarc_bench.solver.progress import Event, Progress
from ssarc_bench.solver.recovery.elastic import elastic_model
from ssarc_bench.solver.recovery.parent import Parent
from ssarc_bench.solver.result import Ending, Result, Status
from ssarc_bench.solver.run import Run

_FIRST_GAMMA = 0.1  # tuned
_STIFFENING = 10.0  # tuned: the ratio of one γ to the next
_MAX_STAGES = 12  # guard
_MAX_STEPS = 100  # guard: in each stage
_LOOSEST = 1e-2  # tuned: the tolerance of a stage
_ACCURACY = 0.1  # tuned: that tolerance, over the last stage's violation
_PROGRESS = 0.5  # tuned: a stage that leaves more of the violation is a setback
_MAX_SETBACKS = 1  # tuned: an unsolved stage is one too


def by_augmented_lagrangian(
    method: Method, start: Iterate, complete: Callable[[Method], Result]
) -> Ending:
    """`complete` carries out one stage. All is in the user's units."""
    run, parent = method.run, Parent(method, start)
    n, tol = len(start.point.x), run.options.tol

    def relay(event: Event) -> None:
        if event.iterate and event.kind != "start":
            current = parent.move_to(event.point.x[:n], event.iterate.multipliers)
            run.progress.arrive("elastic", current)

    y, gamma = np.zeros(len(start.point.c)), _FIRST_GAMMA
    violation, setbacks = math.inf, 0
    for _ in range(_MAX_STAGES):
        stage_tol = max(0.5 * tol, min(_LOOSEST, _ACCURACY * violation))
        steps = min(_MAX_STEPS, run.steps_left)
        options = replace(run.options, tol=stage_tol, max_iter=steps, restarts=0, scaling=False)
        model = elastic_model(parent, gamma, y)
        stage = Run(model, options, Goal(stage_tol), Progress(relay), has_full_rank=True)
        result = complete(method.on(stage))
        if not result.iterate:
            break

        y = result.iterate.multipliers
        end = parent.move_to(result.x[:n], y)
        if end.residual <= tol:
            return Ending(Status.SOLVED, end)
        if end.violation > max(tol, _PROGRESS * violation):
            setbacks += 1
        if result.status is not Status.SOLVED:
            setbacks += 1
        if setbacks > _MAX_SETBACKS:
            break
        violation = end.violation
        # Once the constraints hold, γ goes back up, as a stiff penalty costs digits of g.
        gamma *= 1 / _STIFFENING if violation > tol else _STIFFENING
    return Ending(Status.STALLED if run.steps_left > 0 else Status.MAX_ITER, parent.last)
