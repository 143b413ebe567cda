"""Solve one problem many times in a child process, which may hang or crash at no cost to us."""

import multiprocessing
import os
import resource
import signal
import sys
import zlib
from dataclasses import asdict, dataclass, field, replace
from multiprocessing.connection import Connection
from time import process_time
from typing import Any, Self

import numpy as np

from ssarc_bench.bench.isolation.warm_up import samples, warm_up
from ssarc_bench.bench.measure import cause_of, measure
from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers import SOLVER_NAMES, get_solver
from ssarc_bench.problems import sources
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.solver.model import Vector

Record = dict[str, Any]  # a status, and whatever else was measured


@dataclass(frozen=True)
class Start:
    """x0 + scale·max(1, |x0|)·z for a standard normal z, the same for every solver."""

    number: int
    seed: int
    scale: float

    def point(self, spec: ProblemSpec, x0: Vector) -> Vector:
        rng = np.random.default_rng([self.seed, self.number, zlib.crc32(str(spec).encode())])
        return x0 + self.scale * np.maximum(1, np.abs(x0)) * rng.standard_normal(len(x0))


@dataclass(frozen=True)
class Task:
    solver: str
    settings: Settings = field(default_factory=Settings)
    time_limit: float = 60.0  # seconds, for the solve and the check of Res
    start: Start | None = None  # None is the problem's own


class Worker:
    """Holds the loaded problem between tasks. A child that dies is replaced for the next task."""

    def __init__(self, spec: ProblemSpec, source: str, fixed: Fixed) -> None:
        self.spec, self.source, self.fixed = spec, source, fixed
        self._child: multiprocessing.process.BaseProcess | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def size(self) -> int | None:
        """The problem's n, or None if it cannot be loaded."""
        return self._ask(None).get("n")

    def run(self, task: Task) -> Record:
        return self._ask(task)

    def _ask(self, task: Task | None) -> Record:
        if self._child is None:
            for sparse in (False, True):
                samples(sparse)  # built once, for every child's warm-up
            # Forked, a child starts in milliseconds with the libraries already loaded.
            context = multiprocessing.get_context("fork")
            self._pipe, far_end = context.Pipe()
            self._child = context.Process(target=self._serve, args=(far_end,))
            self._child.start()
            far_end.close()
        try:
            self._pipe.send(task)
            return self._pipe.recv()
        except (EOFError, ConnectionError):
            self._child.join()
            code = self._child.exitcode
            self._stop()
        if task and code == -signal.SIGALRM:
            return {"status": "time_limit", "message": f"over {task.time_limit:g} s"}
        return {"status": "crashed", "message": f"exit code {code}"}

    def _stop(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.join()
            self._pipe.close()
            self._child = None

    def _serve(self, pipe: Connection) -> None:
        self._pipe.close()
        os.dup2(2, 1)  # standard output is for tables
        # The kernel enforces the time limit, even inside compiled code and with the parent gone.
        # It is on wall time: a timer on CPU time makes Linux's CPU clock count in whole ticks.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        problem = None
        while True:
            try:
                task = pipe.recv()
            except EOFError:
                return
            try:
                if task and task.solver in SOLVER_NAMES:
                    for sparse in (False, True):
                        warm_up(task.solver, sparse, task.settings.options)
                if problem is None:  # with no limit: CUTEst may have to compile it
                    idle_megabytes = _peak_megabytes()
                    started = process_time()
                    problem = sources.load(self.spec, self.source, self.fixed)
                    load_seconds = process_time() - started - problem.build_seconds()
                signal.setitimer(signal.ITIMER_REAL, task.time_limit if task else 0)
                record = _solve(self.spec, problem, task) if task else {}
                record |= {
                    "n": problem.n,
                    "build": load_seconds + problem.build_seconds(),
                    "peak_MB": _peak_megabytes(),
                    "added_MB": _peak_megabytes() - idle_megabytes,
                }
            except UnsupportedProblem as error:
                record = {"status": "unsupported", "message": str(error)}
            except Exception as error:
                record = {"status": "error", "message": cause_of(error)}
            signal.setitimer(signal.ITIMER_REAL, 0)
            pipe.send(record)


def _solve(spec: ProblemSpec, problem: Problem, task: Task) -> Record:
    """The harness's measurement, and the CPU time of its check of Res."""
    if task.start:
        problem = replace(problem, x0=task.start.point(spec, problem.x0))
    solver, finished = get_solver(task.solver), np.nan

    def solve(counted: Problem, settings: Settings) -> Outcome:
        nonlocal finished
        outcome = solver.solve(counted, settings)
        finished = process_time()
        return outcome

    measurement = measure(problem, replace(solver, solve=solve), task.settings)
    return {"check": process_time() - finished, **asdict(measurement)}


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
