"""The method of multipliers (Hestenes, 1969; Powell, 1969), for where J loses rank.

Multipliers run off there, or do not exist. With elastic rows, J has full rank and the limits have
an interior. So a few such problems are solved in turn, each stiffer than the last.
"""

import math
from dataclasses import replace

import numpy as np

from ssarc_bench.solver.elastic import Outer, Solve, elastic_model
from ssarc_bench.solver.iterate import Ending, Iterate, Status
from ssarc_bench.solver.options import Goal
from ssarc_bench.solver.run import Event, Run

_FIRST_GIVE, _STIFFENING = 0.1, 10.0
_MAX_STAGES, _MAX_STEPS = 12, 100  # the second in each stage
_LOOSEST, _ACCURACY = 1e-2, 0.1  # a stage's tolerance, and its share of the last violation
_PROGRESS, _MAX_SETBACKS = 0.5, 1  # in the violation; an unsolved stage is a setback too


def by_multipliers(solve: Solve, run: Run, start: Iterate) -> Ending:
    """In the user's units."""
    outer, n, tol = Outer(run, start), len(start.point.x), run.options.tol
    y, give, last, setbacks = np.zeros(len(start.point.c)), _FIRST_GIVE, math.inf, 0

    def show(event: Event) -> None:
        if event.iterate and event.kind != "start":
            run.arrive("elastic", outer.take(event.point.x[:n], event.iterate.multipliers), None)

    for _ in range(_MAX_STAGES):
        goal = max(0.5 * tol, min(_LOOSEST, _ACCURACY * last))
        steps = min(_MAX_STEPS, run.options.max_iter - run.iterations)
        options = replace(run.options, tol=goal, max_iter=steps, restarts=0, scaling=False)
        stage = type(run)(elastic_model(outer, give, y), options, Goal(goal), show)
        stage.may_be_dependent = False
        if not (result := solve(stage)).iterate:
            break
        there = outer.take(result.x[:n], y := result.iterate.multipliers)
        if there.residual <= tol:
            return Ending(Status.SOLVED, there)
        is_slow, last = there.violation > max(tol, _PROGRESS * last), there.violation
        setbacks += is_slow + (result.status is not Status.SOLVED)
        if setbacks > _MAX_SETBACKS:
            break
        give *= 1 / _STIFFENING if last > tol else _STIFFENING  # stiff rows cost digits of g
    is_spent = run.iterations >= run.options.max_iter
    return Ending(Status.MAX_ITER if is_spent else Status.STALLED, outer.last)
