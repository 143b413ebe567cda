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

from ssarc_bench.bench.planning.job import Job

# Building a problem, or checking Res, may take this much longer than a solve. Compilers are slow;
# a user's functions are first called in building, and that is where they would hang.
EXTRA_SETUP_SECONDS = {"builtin": 60.0, "cutest": 60.0, "user": 10.0}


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
        ("n", ctypes.c_int64),
        ("p", ctypes.c_int64),
        ("kind", ctypes.c_char * 16),
    )


class Clock:
    def __init__(self) -> None:
        self._shared = _Shared.from_buffer(mmap.mmap(-1, ctypes.sizeof(_Shared)))
        self._time_limit = self._setup_limit = math.inf

    def start_job(self, job: Job) -> None:
        self._time_limit = job.options.time_limit
        self._setup_limit = self._time_limit + EXTRA_SETUP_SECONDS[job.source]
        self.set_size(-1, -1, "")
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

    def set_size(self, n: int, p: int, kind: str) -> None:
        self._shared.n, self._shared.p, self._shared.kind = n, p, kind.encode()

    @property
    def size(self) -> dict[str, Any]:
        """The cells n, p and kind, once the problem is built."""
        shared = self._shared
        return {"n": shared.n, "p": shared.p, "kind": shared.kind.decode()} if shared.n >= 0 else {}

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
