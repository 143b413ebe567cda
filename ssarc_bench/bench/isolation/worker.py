"""The process that builds problems and solves them, and that may be killed at any moment."""

import gc
import importlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from ssarc_bench.bench.isolation.clock import Clock, Stage
from ssarc_bench.bench.isolation.warm_up import ImportTimer, samples, timed_again, warm_up
from ssarc_bench.bench.measuring.measure import cause_of, measure, users_traceback
from ssarc_bench.bench.measuring.residual import multipliers
from ssarc_bench.bench.measuring.threads import one_thread
from ssarc_bench.bench.measuring.verdict import verdict
from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.protocol import Outcome, Settings, Solver
from ssarc_bench.bench.solvers.registry import SOLVER_NAMES, get_solver
from ssarc_bench.bench.storing.rows import Row
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.solver.model import Vector

_BUILT_AT_FIRST_CALL = ("hessian", "hessian_product", "hessian_pattern", "jacobian_pattern")

Send = Callable[[str, Any], None]  # takes the kind of a message to the supervisor, and its content


def needs_own_worker(job: Job) -> bool:
    """CUTEst frees nothing, and a user's code may carry state from one problem to the next."""
    return job.source != "builtin" or job.setup.method not in SOLVER_NAMES


def preload(job: Job) -> None:
    """Load before the fork what every worker would otherwise load again. No user's code runs."""
    samples(False)
    samples(True)
    if job.setup.method in SOLVER_NAMES:
        get_solver(job.setup.method)
    if job.source == "user" or job.setup.method not in SOLVER_NAMES:
        importlib.import_module("scipy.optimize")


def serve(supervisor: Connection, clock: Clock) -> None:
    """Answer each job with what its watcher takes, if it has one, and then with its row."""

    def send(kind: str, content: Any) -> None:
        supervisor.send((kind, content))

    while True:
        job, watched = supervisor.recv()
        clock.start_job(job)
        try:
            row = _solve(job, clock, send, watched)
        except UnsupportedProblem as reason:
            n, p = (None if size is None else int(size) for size in (reason.n, reason.p))
            size = clock.size | {"n": n, "p": p}
            row = job.row(**size, status="unsupported", message=str(reason))
        except MemoryError as error:
            message = f"ran out of memory while {clock.stage.text}. {error}"
            row = job.row(**clock.size, status="crashed", message=message)
        except (Exception, SystemExit) as error:
            if watched:
                send("printed", users_traceback(error))
            row = job.row(**clock.size, status="error", message=cause_of(error))
        send("row", row)


def _solve(job: Job, clock: Clock, send: Send, watched: bool) -> Row:
    gc.collect()  # the last job's problem
    solver, problem = _load(job, clock)
    timed = _Timed(solver, clock)
    solver, build_seconds = replace(solver, solve=timed.solve), problem.build_seconds
    problem = replace(problem, build_seconds=lambda: build_seconds() + timed.imports.seconds)
    settings = Settings(
        *(job.options.tol, job.options.max_iter, job.setup.options),
        memory_limit=job.options.memory_bytes(),
        uncharged=partial(clock.paused, Stage.CHECKING),
    )
    if watched:
        settings = replace(
            settings,
            log=lambda line: send("log", str(line)),
            trace=lambda step: send("step", {str(key): _plain(step[key]) for key in step}),
        )
    gc.collect()  # or the solve would pay for the garbage of building
    measurement = measure(problem, solver, settings)
    if watched and measurement.traceback:
        send("printed", measurement.traceback)
    if timed.late:  # it ended between two of the supervisor's looks at the clock
        message = clock.overtime_message(Stage.SOLVING)
        return job.row(**clock.size, status="time_limit", message=message)
    if job.source != "user" and job.setup.method in SOLVER_NAMES:  # a user's code may keep state
        measurement = timed_again(measurement, problem, solver, settings)
    row = job.row(**clock.size, **vars(measurement), **measurement.figures)
    if measurement.x is not None and not job.is_repeat:
        clock.enter(Stage.JUDGING)
        _judge(job, problem, measurement.x, measurement.multipliers, row, send)
    return row


def _load(job: Job, clock: Clock) -> tuple[Solver, Problem]:
    """Both as the run began with them, and ready to be timed."""
    method = job.setup.method
    solver = get_solver(method, job.setup.function)
    if solver.version != job.solver_version:
        raise InputError(
            f"the worker has version {solver.version} of {method}, "
            f"and the run began with {job.solver_version}"
        )
    problem = sources.load(job.spec, job.source, job.options.fixed)
    clock.set_size(problem.n, problem.p, problem.kind)
    if job.digest and job.digest != sources.digest(job.spec, job.source):
        raise InputError(f"the worker's source of {job.spec.name} is not what the run began with")
    if method in SOLVER_NAMES:
        warm_up(method, problem, job.setup.options)
    else:  # a user's solver sees only the problems asked for, as it may keep state or write files
        warm_up("ssarc", problem, {})
    lazy: dict[str, Any] = {
        name: clock.pausing_first_call(getattr(problem, name))
        for name in (() if job.source == "user" else _BUILT_AT_FIRST_CALL)
        if getattr(problem, name)
    }
    if job.start:
        problem = replace(problem, x0=job.starting_point(problem.x0, problem.limits), given_x0=None)
    return solver, replace(problem, **lazy)


def _judge(
    job: Job, problem: Problem, x: Vector, hint: Vector | None, row: Row, send: Send
) -> None:
    """Add the solution and the verdict. The supervisor is sent the row as it stands before each
    piece of work, and keeps it if a limit or a crash then ends the worker."""
    is_solved = row["status"] == "solved"
    row["verdict"] = "undetermined" if is_solved else ""
    send("measured", row)
    with one_thread(), np.errstate(all="ignore"):
        if job.options.save_solutions:
            row["solution"] = {"x": problem.with_held(x), "multipliers": np.full(problem.p, np.nan)}
            send("measured", row)
            with suppress(Exception, SystemExit):
                row["solution"]["multipliers"] = multipliers(problem, x, hint, job.options.tol)
            send("measured", row)
        if is_solved:
            with suppress(Exception, SystemExit):
                row["verdict"] = verdict(problem, x, job.options.tol, hint)


def _plain(value: object) -> object:
    """A cell of a trace. A user's solver may give anything, and the command must unpickle it."""
    value = (
        value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
    )
    return value if value is None or type(value) in (bool, int, float) else str(value)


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
