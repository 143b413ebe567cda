"""The process that builds problems and solves them, and that may be killed at any moment."""

import gc
import importlib
from collections.abc import Callable
from dataclasses import asdict, replace
from multiprocessing.connection import Connection
from typing import Any

from ssarc_bench.bench.isolation.clock import Clock, Stage
from ssarc_bench.bench.isolation.warm_up import ImportTimer, samples, timed_again, warm_up
from ssarc_bench.bench.job import Job
from ssarc_bench.bench.measure import cause_of, measure
from ssarc_bench.bench.protocol import Outcome, Settings, Solver
from ssarc_bench.bench.rows import Row
from ssarc_bench.bench.solvers import PEER_NAMES, SOLVER_NAMES, get_solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.problem import DENSE_SIZE, Problem, UnsupportedProblem

_BUILT_AT_FIRST_CALL = ("hessian", "hessian_pattern", "jacobian_pattern")


def needs_own_worker(job: Job) -> bool:
    """CUTEst frees nothing, and a user's code may carry state from one problem to the next."""
    return job.source != "builtin" or job.solver not in SOLVER_NAMES


def preload(job: Job) -> None:
    """Load before the fork what every worker would otherwise load again. No user's code runs."""
    samples(False)
    samples(True)
    if job.solver in SOLVER_NAMES:
        get_solver(job.solver)
    if job.source == "user" or job.solver not in SOLVER_NAMES:
        importlib.import_module("scipy.optimize")


def serve(supervisor: Connection, clock: Clock) -> None:
    """Answer each job with the lines of its log, if that is wanted, and then its row."""
    while True:
        job, wants_log = supervisor.recv()
        clock.start_job(job)
        try:
            row = _solve(job, clock, supervisor.send if wants_log else None)
        except UnsupportedProblem as reason:
            n, p = (None if size is None else int(size) for size in (reason.n, reason.p))
            row = job.row(n=n, p=p, status="unsupported", message=str(reason))
        except MemoryError as error:
            message = f"ran out of memory while {clock.stage.text}. {error}"
            row = job.row(**clock.size, status="crashed", message=message)
        except (Exception, SystemExit) as error:
            row = job.row(**clock.size, status="error", message=cause_of(error))
        supervisor.send(row)


def _solve(job: Job, clock: Clock, log: Callable[[str], None] | None) -> Row:
    gc.collect()  # the last job's problem
    solver = get_solver(job.solver)
    if solver.version != job.solver_version:
        raise InputError(
            f"the worker has version {solver.version} of {job.solver}, "
            f"and the run began with {job.solver_version}"
        )
    problem = sources.load(job.spec, job.source, job.options.fixed)
    clock.set_size(problem.n, problem.p)
    options = {} if job.solver in PEER_NAMES else job.options.solver_options
    sparse = len(problem.x0) > DENSE_SIZE
    if job.solver in SOLVER_NAMES:
        warm_up(job.solver, sparse, options)
    else:  # a user's solver sees only the problems asked for, as it may keep state or write files
        warm_up("ssarc", sparse, {})
    if job.source != "user":
        lazy: dict[str, Any] = {
            name: clock.pausing_first_call(getattr(problem, name)) for name in _BUILT_AT_FIRST_CALL
        }
        problem = replace(problem, **lazy)
    timed, build_seconds = _Timed(solver, clock), problem.build_seconds
    problem = replace(problem, build_seconds=lambda: build_seconds() + timed.imports.seconds)
    settings = Settings(job.options.tol, job.options.max_iter, options, log)
    gc.collect()  # or the solve would pay for the garbage of building
    solver = replace(solver, solve=timed.solve)
    measurement = measure(problem, solver, settings)
    if timed.late:  # it ended between two of the supervisor's looks at the clock
        message = clock.overtime_message(Stage.SOLVING)
        return job.row(**clock.size, status="time_limit", message=message)
    if job.source != "user" and job.solver in SOLVER_NAMES:  # a user's code may keep state
        measurement = timed_again(measurement, problem, solver, settings)
    return job.row(**clock.size, **asdict(measurement), repeats=1)


class _Timed:
    """A solver under the time limit."""

    def __init__(self, solver: Solver, clock: Clock) -> None:
        self._solver, self._clock = solver, clock
        self.imports, self.late = ImportTimer(), False

    def solve(self, problem: Problem, settings: Settings) -> Outcome:
        self._clock.enter(Stage.SOLVING)
        with self.imports:
            outcome = self._solver.solve(problem, settings)
        self.late = self._clock.seconds_left < 0
        self._clock.enter(Stage.CHECKING)
        return outcome
