"""Algorithm 2 of the paper. Comments give its line numbers."""

import math

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.solver.barrier.run import BarrierRun
from ssarc_bench.solver.barrier.second_look import descend_within_limits
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.multipliers import by_multipliers
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.presets import Parts, assemble
from ssarc_bench.solver.recovery import Manner, descend_with_restarts
from ssarc_bench.solver.run import Observer, Run
from ssarc_bench.solver.second_look import descend_and_look
from ssarc_bench.solver.state import Ending, Iterate, Result, Status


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


def solve(
    model: Model, options: Options, observe: Observer | None = None, goal: Goal | None = None
) -> Result:
    kind = BarrierRun if model.has_limits else Run
    if model.has_limits and not options.takes_limits:
        raise InputError(
            "The paper's rule for β takes only equations. For bounds and inequalities, choose the "
            "preset ssarc or ssarc-tr, and leave interpolation on."
        )
    return _solve(kind(model, options, goal or Goal(options.tol), observe))


@np.errstate(all="ignore")  # a trial point may overflow, and is then rejected
def _solve(run: Run) -> Result:
    point = run.first_point()
    start = run.start(point)
    if start is None:
        return Result(Status.ERROR, 0, point.x, point.f, point.violation, math.nan)

    def attempt(here: Iterate, manner: Manner) -> Ending:
        def descent(at: Iterate) -> Ending:
            return descend(run, at, assemble(run, at, manner))

        if manner is Manner.ELASTIC:
            return by_multipliers(_solve, run, here)
        if isinstance(run, BarrierRun):
            return descend_within_limits(descent, _solve, run, here)
        return descend_and_look(descent, run, here)

    return Result.at(descend_with_restarts(attempt, run, start), run.iterations, run.restarts)
