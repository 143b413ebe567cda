"""Algorithm 2 of the paper. Comments give its line numbers."""

import math

from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.barrier.second_look import descend_within_limits
from ssarc_bench.solver.iterate import Ending, Iterate, Result, Status
from ssarc_bench.solver.multipliers import by_multipliers
from ssarc_bench.solver.presets import Parts, assemble
from ssarc_bench.solver.recovery import Manner, descend_with_restarts
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.second_look import descend_and_look


def descend(run: Run, here: Iterate, parts: Parts) -> Ending:
    """From `here` to a KKT point or a dead end."""
    control, merit, termination = parts.control, parts.merit, parts.termination  # 1
    while not (ending := termination.verdict(here)):  # 2
        subproblem = parts.subproblem(here)  # B and v^c
        while True:  # 9
            step = control.step(subproblem)  # 3 to 8 and 10: d = v + Zu(λ), with βλ ≈ ‖u‖
            if ending := termination.instead_of(step):
                return ending
            step = parts.accelerate(step)
            mu = merit.update_penalty(step)  # 11
            trial = parts.review(merit.judge(step, mu, run.tried(step)))  # 12
            if trial.is_accepted and (there := run.following(trial)):
                break  # 13 and 20
            control.decrease(subproblem, trial)  # 14 to 18
            parts.rejected(trial)
        here = there  # 21
        control.adapt(trial)  # 23 to 27
        parts.accepted(trial, here)  # 22 and 30
    return ending


def complete(run: Run) -> Result:
    """A whole run: descents from its start, with the checks and restarts at their ends."""
    point = run.first_point()
    start = run.start(point)
    if start is None:
        return Result(Status.ERROR, 0, point.x, point.f, point.violation, math.nan)

    def attempt(here: Iterate, manner: Manner) -> Ending:
        def descent(at: Iterate) -> Ending:
            return descend(run, at, assemble(run, at, manner))

        if manner is Manner.ELASTIC:
            return by_multipliers(complete, run, here)
        if isinstance(run, BarrierRun):
            return descend_within_limits(descent, complete, run, here)
        return descend_and_look(descent, run, here)

    return Result.at(descend_with_restarts(attempt, run, start), run.iterations, run.restarts)
