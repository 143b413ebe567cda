"""The counts and the clocks of one solve."""

import math
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, process_time
from typing import Any, NamedTuple

import psutil

from ssarc_bench.bench.measuring.ledger import COUNTED
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.history import CALLS
from ssarc_bench.problems.problem import Problem

_COLUMNS = {
    "objective": "N_f",
    "constraints": "N_c",
    "gradient": "N_g",
    "jacobian": "N_j",
    "hessian": "N_h",
    "hessian_product": "N_hv",
}


class Interruption(BaseException):
    """Ends a solve at a limit. It is no Exception, so that a solver's own handlers let it pass."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Reading(NamedTuple):
    """The meter at one moment."""

    counts: tuple[int, ...]  # in the order of COUNTED
    seconds: float  # of this process's CPU, less what is not charged
    # The time in evaluations: CPU seconds of each function's first call, wall seconds of the rest.
    first_calls: float
    later_calls: float

    @property
    def calls(self) -> int:
        return sum(self.counts[: len(CALLS)])


class Meter:
    """Counts the calls of a problem's functions, and times the block in which they are made."""

    def __init__(self, problem: Problem, settings: Settings, counts: Any) -> None:
        self._problem, self._settings, self._counts = problem, settings, counts
        self._first_calls = self._later_calls = self._uncharged = 0.0
        self.calls = 0
        self._read_at_call = 0  # none is read if this is 0
        self.at_that_call: Reading | None = None
        self._stopped_at: float | None = None  # the solver's seconds, during uncharged work
        self._lock = threading.RLock()  # a user's solver may evaluate in threads

    def read_after(self, calls: int) -> None:
        """Have `at_that_call` read just after the call of that number."""
        self._read_at_call = calls

    def __enter__(self) -> None:
        self._built, self._children = self._problem.build_seconds(), _children_seconds()
        self._wall, self._cpu = perf_counter(), process_time()

    def __exit__(self, *_: object) -> None:
        cpu, wall = process_time() - self._cpu, perf_counter() - self._wall
        built = self._problem.build_seconds() - self._built
        self._children = max(_children_seconds() - self._children, 0.0)
        self._cpu_per_wall = (cpu + self._children) / wall if wall else 0.0
        self._stopped_at = cpu - built - self._uncharged

    def reading(self) -> Reading:
        """For use in uncharged work, and after the solve."""
        assert self._stopped_at is not None
        seconds = max(self._stopped_at, 0.0)
        return Reading(tuple(self._counts), seconds, self._first_calls, self._later_calls)

    def cells(self, reading: Reading) -> dict[str, Any]:
        """A row's costs up to a reading, once the solve is over.

        When its child processes did their work is not known, so all of that is charged.
        """
        seconds = reading.seconds + self._children
        evaluations = reading.first_calls + reading.later_calls * self._cpu_per_wall
        counts = dict(zip(COUNTED, reading.counts, strict=True))
        return counts | {"CPU": seconds, "CPU_eval": min(evaluations, seconds)}

    def uncharged(self, work: Callable[[], Any]) -> Any:
        """What it builds is taken off with all other building, and must not be taken off twice."""
        with self._lock:
            started = process_time()
            if self._stopped_at is not None:
                return work()
            build_seconds = self._problem.build_seconds
            built = build_seconds()
            self._stopped_at = started - self._cpu - (built - self._built) - self._uncharged
            try:
                return self._settings.uncharged(work)
            finally:
                self._stopped_at = None
                self._uncharged -= build_seconds() - built
                self._uncharged += process_time() - started

    def counted(self, name: str) -> Callable[..., Any]:
        """The CPU's clock is a system call, and would add much to a quick evaluation. So only a
        first call, which may build a derivative, is timed by it, and the others by the wall's."""
        function, build_seconds = getattr(self._problem, name), self._problem.build_seconds
        counts, place = self._counts, COUNTED.index(_COLUMNS[name])
        limit = (self._settings.max_evals or math.inf) if name == "objective" else math.inf

        def call(*arguments: Any) -> Any:
            if counts[place] >= limit:
                raise Interruption("max_evals", f"stopped after {limit} evaluations of f")
            counts[place] += 1
            self.calls += 1
            if counts[place] == 1:
                started = process_time() - build_seconds()
                value = function(*arguments)
                self._first_calls += max(process_time() - build_seconds() - started, 0.0)
            else:
                started = perf_counter()
                value = function(*arguments)
                self._later_calls += perf_counter() - started
            if self.calls == self._read_at_call:
                self.at_that_call = self.uncharged(self.reading)
            return value

        return call

    def count_outside(self) -> None:
        self._counts[COUNTED.index("N_out")] += 1


def _children_seconds() -> float:
    """The CPU time of all descendants, as a user's solver may call a program or use a pool.

    The system adds a child's time to ours only once we have waited for it. A pool's server is never
    waited for, so those that are still there are asked one by one.
    """
    import resource  # which Windows lacks

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = usage.ru_utime + usage.ru_stime
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            times = child.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds


def _may_have_children() -> bool:
    """Far quicker than a search of all processes."""
    try:
        if hasattr(os, "waitid"):  # on a Mac, from Python 3.13
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
