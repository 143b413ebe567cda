"""The process that builds problems and solves them, and that may be killed at any moment."""

import gc
import importlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from ssarc_bench.bench.isolation.clock import Clock, Stage
from ssarc_bench.bench.isolation.warm_up import ImportTimer, rehearse, samples, timed_again, warm_up
from ssarc_bench.bench.measuring.ledger import Ledger
from ssarc_bench.bench.measuring.measure import Measurement, cause_of, measure, users_traceback
from ssarc_bench.bench.measuring.residual import multipliers, violation
from ssarc_bench.bench.measuring.threads import one_thread
from ssarc_bench.bench.measuring.verdict import verdict
from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.protocol import Outcome, Role, Settings, Solver
from ssarc_bench.bench.solvers.registry import SOLVER_NAMES, get_solver
from ssarc_bench.bench.storing.rows import FINGERPRINT, HISTORY, MISSING, UNREAD, Row
from ssarc_bench.errors import InputError, NoResult, is_full_disk
from ssarc_bench.problems import sources
from ssarc_bench.problems.fingerprint import fingerprint
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.problems.spec import INTERPRETED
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
    # For the history and for users' code. Loaded later, it would slow every collection of garbage.
    importlib.import_module("scipy.optimize")
    if needs_own_worker(job):
        rehearse()


def serve(supervisor: Connection, clock: Clock, ledger: Ledger) -> None:
    """Answer each job with what its watcher takes, if it has one, and then with its row."""
    built: dict[str, Any] = {}  # the cells that describe the problem

    def send(kind: str, content: Any) -> None:
        if kind == "built":
            built.update(content)
        supervisor.send((kind, content))

    while True:
        job, watched = supervisor.recv()
        clock.start_job(job)
        built.clear()
        try:
            row = _solve(job, clock, ledger, send, watched)
        except UnsupportedProblem as reason:
            n, p = (None if size is None else int(size) for size in (reason.n, reason.p))
            row = job.row(**built | {"n": n, "p": p}, status="unsupported", message=str(reason))
        except MemoryError as error:
            message = f"ran out of memory while {clock.stage.text}. {error}"
            row = job.row(**built, **ledger.cut_short("crashed", message))
        except (Exception, SystemExit) as error:
            if watched:
                send("printed", users_traceback(error))
            status = MISSING if isinstance(error, NoResult) or is_full_disk(error) else "error"
            row = job.row(**built, status=status, message=cause_of(error))
        send("row", row)


def _solve(job: Job, clock: Clock, ledger: Ledger, send: Send, watched: bool) -> Row:
    gc.collect()  # the last job's problem
    solver, problem = _solver_of(job), _problem_of(job)
    stated = problem
    if job.start:
        problem = replace(problem, x0=job.starting_point(problem.x0, problem.limits), given_x0=None)
    built = _description(problem)
    # This comes last, so that a model which remembers its last point spares no solver the start.
    if sources.may_read_data(job.spec, job.source):
        built[FINGERPRINT] = fingerprint(stated)
    send("built", built)
    if job.only_builds:
        return job.row(**built, status=MISSING)
    solver, problem = _ready_to_time(job, solver, problem, clock)
    options = job.options
    settings = Settings(
        *(options.tol, options.max_iter, job.setup.options),
        memory_limit=options.memory_bytes(),
        max_evals=options.max_evals,
        derivatives=options.derivatives,
        uncharged=clock.uncharged,
    )
    if watched:
        settings = replace(
            settings,
            log=lambda line: send("log", str(line)),
            trace=lambda step: send("step", {str(key): _plain(step[key]) for key in step}),
        )
    gc.collect()  # or the solve would pay for the garbage of building
    measurement = measure(problem, solver, settings, ledger)
    if watched and measurement.traceback:
        send("printed", measurement.traceback)
    is_own = solver.role is Role.OWN
    if is_own:
        _solver_of(job)  # it may have imported a part of itself only now
    if measurement.status == "time_limit":  # the same row as if the supervisor had ended it
        return job.row(**built, **ledger.cut_short("time_limit", measurement.message))
    # A user's problem may remember its values, and under `solve` a user's solver would print twice.
    if job.source != "user" and not (is_own and watched):
        if is_own:  # the repeat may crash
            send("measured", _row(job, built, measurement))
        measurement = timed_again(measurement, problem, solver, settings)
    row = _row(job, built, measurement)
    if measurement.x is not None and not job.is_repeat:
        clock.enter(Stage.JUDGING)
        _judge(job, problem, measurement.x, measurement.multipliers, row, send)
    return row


def _row(job: Job, built: dict[str, Any], measurement: Measurement) -> Row:
    cells: dict[str, Any] = vars(measurement) | measurement.figures
    cells["verdict"] = "undetermined" if measurement.status == "solved" else ""
    if measurement.status == "unsupported":
        del cells[HISTORY]
    unread = cells.pop(UNREAD)
    if ":" in job.setup.method and job.setup.options and unread is not None:
        cells[UNREAD] = list(unread)
        # One of --option may be meant for another solver. One in brackets is part of its name.
        if named := [key for key in unread if key not in job.options.solver_options]:
            remark = f"the solver never read its option {', '.join(named)}"
            cells["message"] = "; ".join(filter(None, [measurement.message, remark]))
    return job.row(**built, **cells)


def _solver_of(job: Job) -> Solver:
    """As the run began with it. It loaded then, so no failure here is its own."""
    method = job.setup.method
    try:
        solver = get_solver(method, job.setup.function)
    except (InputError, OSError) as error:
        raise NoResult(f"{method} no longer loads: {error}") from error
    if solver.version != job.solver_version:
        raise NoResult(
            f"{method} has changed: its version was {job.solver_version} when the run began, "
            f"and is now {solver.version}"
        )
    return solver


def _problem_of(job: Job) -> Problem:
    """Likewise."""
    try:
        is_edited = job.digest and job.digest != sources.digest(job.spec, job.source)
    except (InputError, OSError) as error:
        raise NoResult(f"{job.spec.name} no longer loads: {error}") from error
    if is_edited:
        raise NoResult(f"the source of {job.spec.name} has been edited since the run began")
    return sources.load(job.spec, job.source, job.options.fixed)


def _description(problem: Problem) -> dict[str, Any]:
    cells: dict[str, Any] = {
        "n": problem.n,
        "p": problem.p,
        "kind": problem.kind,
        "sense": "max" if problem.maximises else "min",
        "relaxed": problem.relaxed,
        "evaluation": INTERPRETED if problem.is_interpreted else "",
    }
    with suppress(Exception), np.errstate(all="ignore"):  # a solver that goes there will tell
        cells["f0"] = float(problem.objective(problem.x0.copy()))
        values = problem.constraints(problem.x0.copy())
        cells["violation0"] = violation(problem.limits, problem.x0, values)
    return cells


def _ready_to_time(
    job: Job, solver: Solver, problem: Problem, clock: Clock
) -> tuple[Solver, Problem]:
    """With the process warm, the solver under the time limit, and building off its clocks."""
    # A user's solver sees only the problems asked for, as it may write files. Its repeats warm it
    # up, but a user's problem allows none.
    if solver.role is not Role.OWN:
        warm_up(job.setup.method, problem, job.setup.options, job.options.derivatives)
    elif job.source == "user":
        warm_up("ssarc", problem, {}, job.options.derivatives)
    lazy: dict[str, Any] = {
        name: clock.pausing_first_call(getattr(problem, name))
        for name in (() if job.source == "user" else _BUILT_AT_FIRST_CALL)
        if getattr(problem, name)
    }
    imports = ImportTimer()

    def solve(given: Problem, settings: Settings) -> Outcome:
        clock.enter(Stage.SOLVING)
        try:
            with imports:
                outcome = solver.solve(given, settings)
            clock.require_time()  # it may have ended between two of the supervisor's looks
        except MemoryError:
            raise  # whose message names the stage
        except BaseException:
            clock.enter(Stage.CHECKING)
            raise
        clock.enter(Stage.CHECKING)
        return outcome

    def build_seconds() -> float:
        return problem.build_seconds() + imports.seconds

    return replace(solver, solve=solve), replace(problem, build_seconds=build_seconds, **lazy)


def _judge(
    job: Job, problem: Problem, x: Vector, hint: Vector | None, row: Row, send: Send
) -> None:
    """Add the solution and the verdict. The supervisor is sent the row as it stands before each
    piece of work, and keeps it if a limit or a crash then ends the worker."""
    is_solved = row["status"] == "solved"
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
