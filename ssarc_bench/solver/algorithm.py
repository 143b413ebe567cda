"""Algorithm 2 of the paper. Comments give its line numbers."""

import math

import numpy as np

from ssarc_bench.solver.model import Model
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.presets import Parts, assemble
from ssarc_bench.solver.recovery import Manner, descend_with_restarts
from ssarc_bench.solver.run import Observer, Run
from ssarc_bench.solver.second_order import escape_from_saddle
from ssarc_bench.solver.state import Ending, Iterate, Result, Status
from ssarc_bench.solver.step import Subproblem


def descend(run: Run, here: Iterate, parts: Parts, first: Subproblem | None = None) -> Ending:
    """From `here` to a KKT point or a dead end. `first` replaces the first subproblem."""
    control, merit, termination = parts.control, parts.merit, parts.termination  # 1
    while first or not (status := termination.verdict(here)):  # 2
        subproblem, first = first or parts.subproblem(here), None  # B and v^c
        while True:  # 9
            step = control.step(subproblem)  # 3 to 8 and 10: d = v + Zu(λ), with βλ ≈ ‖u‖
            if status := termination.dead_end(step):
                return Ending(status, here)
            step = parts.accelerate(step)
            mu = merit.update_penalty(step)  # 11
            trial = parts.review(merit.judge(step, mu, run.evaluate(here.point.x + step.d)))  # 12
            if trial.is_accepted and (there := trial.following or run.differentiate(trial.point)):
                break  # 13 and 20
            control.decrease(subproblem, trial)  # 14 to 18
            parts.rejected(trial)
        here = there  # 21
        control.adapt(trial)  # 23 to 27
        parts.accepted(trial, here)  # 22 and 30
    assert status
    return Ending(status, here)


@np.errstate(all="ignore")  # a trial point may overflow, and is then rejected
def solve(model: Model, options: Options, observe: Observer | None = None) -> Result:
    run = Run(model, options, observe)
    point = run.evaluate(model.x0)
    start = run.start(point)
    if start is None:
        return Result(Status.ERROR, 0, point.x, point.f, point.violation, math.nan)

    def descend_past_saddles(here: Iterate, manner: Manner) -> Ending:
        end = descend(run, here, assemble(run, here, manner))
        while options.second_order and end.status is Status.SOLVED:
            if not (escape := escape_from_saddle(run, end.iterate)):
                break
            saddle = escape.here
            if run.iterations >= options.max_iter:
                return Ending(Status.MAX_ITER, saddle)
            beyond = descend(run, saddle, assemble(run, saddle, manner), escape)
            if beyond.iterate is saddle:  # the curvature was not borne out by φ
                break
            end = beyond
            if end.iterate.point.f >= saddle.point.f:  # lest it circle among saddles
                break
        return end

    status, end = descend_with_restarts(descend_past_saddles, run, start)
    return Result.at(run.unscaled(end), status, run.iterations, run.restarts)
