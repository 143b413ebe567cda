"""Algorithm 2 of the paper."""

import math

import numpy as np

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.monitor import Monitor, dead_end
from ssarc_bench.solver.options import Options
from ssarc_bench.solver.result import Result, Status
from ssarc_bench.solver.safeguards.correction import corrected
from ssarc_bench.solver.safeguards.leap import Leap
from ssarc_bench.solver.safeguards.restart import descend_with_restarts
from ssarc_bench.solver.safeguards.watchdog import Watchdog
from ssarc_bench.solver.search import Observer, Run, Search


@np.errstate(all="ignore")  # a trial point may overflow, and is then rejected
def solve(model: Model, options: Options, observe: Observer | None = None) -> Result:
    run, point = Run(model, options, observe), Point(model, model.x0)
    start = run.differentiate(point)
    if start is None:
        return Result(Status.ERROR, 0, point.x, point.f, point.violation, math.nan)
    run.report(start)
    status, end = descend_with_restarts(descend, run, start, options)
    return Result.at(end, status, run.iterations)


def descend(run: Run, start: Iterate, options: Options) -> tuple[Status, Iterate]:
    search = Search(run, start, options)
    monitor, watchdog = Monitor(start, impatient=options.restarts > 0), Watchdog()
    leap = Leap(options.leap)
    while not (status := monitor.verdict(search)):
        if options.polish and search.polish():
            continue
        if options.leap and (ahead := leap.attempt(search)):
            search = ahead
            continue
        trial = search.try_step()
        if trial is None:
            return dead_end(search.here, options.tol), search.here
        if not search.merit.accepts(trial.ratio):
            if options.watchdog and (ahead := watchdog.look_ahead(search, trial)):
                search = ahead
                continue
            if options.correction:
                trial = corrected(search, trial)
        if search.merit.accepts(trial.ratio) and search.accept(trial):
            monitor.record(search, trial)
            leap.record(trial.step)
        else:
            search.reject(trial)
    return status, search.here
