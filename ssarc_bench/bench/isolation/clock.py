"""A job's stage and deadline, in memory that a worker shares with its supervisor.

So the worker can stop the clock in the middle of a solve at no cost to the solve's CPU time.
"""

import ctypes
import math
import mmap
from collections.abc import Callable
from enum import IntEnum
from time import monotonic
from typing import Any

from ssarc_bench.bench.measuring.meter import Interruption
from ssarc_bench.bench.planning.job import Job

# Building a problem, or checking Res, may take this much longer than a solve. Compilers are slow;
# a user's functions are first called in building, and that is where they would hang.
EXTRA_SETUP_SECONDS = {"builtin": 60.0, "cutest": 60.0, "s2mpj": 300.0, "user": 10.0}


class Stage(IntEnum):
    BUILDING = 0
    SOLVING = 1
    CHECKING = 2
    JUDGING = 3

    @property
    def text(self) -> str:
        return ("building the problem", "solving", "checking Res", "judging the point")[self]


class _Shared(ctypes.Structure):
    _fields_ = (
        ("deadline", ctypes.c_double),
        ("stage", ctypes.c_int64),
    )


class Clock:
    def __init__(self) -> None:
        self._shared = _Shared.from_buffer(mmap.mmap(-1, ctypes.sizeof(_Shared)))
        self._time_limit = self._setup_limit = math.inf

    def start_job(self, job: Job) -> None:
        self._time_limit = job.options.time_limit
        self._setup_limit = self._time_limit + EXTRA_SETUP_SECONDS[job.source]
        self.enter(Stage.BUILDING)

    def limit(self, stage: Stage) -> float:
        return self._time_limit if stage is Stage.SOLVING else self._setup_limit

    def enter(self, stage: Stage, seconds: float | None = None) -> None:
        self._shared.deadline = monotonic() + (self.limit(stage) if seconds is None else seconds)
        self._shared.stage = stage

    @property
    def stage(self) -> Stage:
        return Stage(self._shared.stage)

    @property
    def seconds_left(self) -> float:
        return float(self._shared.deadline - monotonic())

    def overtime_message(self, stage: Stage) -> str:
        return f"stopped after {self.limit(stage):g} s of {stage.text}"

    def paused(self, stage: Stage, work: Callable[[], Any]) -> Any:
        """Do work of another stage, under that stage's limit, and go on where the clock stood."""
        before, left = self.stage, self.seconds_left
        self.enter(stage)
        try:
            return work()
        finally:
            self.enter(before, left)

    def require_time(self) -> None:
        """End a solve that is past its limit. The supervisor gives it a moment to do so itself."""
        if self.seconds_left < 0:
            raise Interruption("time_limit", self.overtime_message(Stage.SOLVING))

    def uncharged(self, work: Callable[[], Any]) -> Any:
        """Do the referee's work in the middle of a solve. As `paused`, but quick enough for every
        evaluation."""
        shared, started = self._shared, monotonic()
        if started > (deadline := shared.deadline):
            self.require_time()
        shared.deadline, shared.stage = started + self._setup_limit, Stage.CHECKING
        try:
            return work()
        finally:
            shared.deadline, shared.stage = deadline + (monotonic() - started), Stage.SOLVING

    def pausing_first_call(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """For a function that builds a derivative when it is first called."""
        called = False

        def call(*arguments: Any) -> Any:
            nonlocal called
            if called:
                return function(*arguments)
            called = True
            return self.paused(Stage.BUILDING, lambda: function(*arguments))

        return call
