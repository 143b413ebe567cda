"""One solve, measured the same way for every solver: its calls, its CPU time and its Res."""

import math
import resource
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter, process_time
from typing import Any

import numpy as np

from ssarc_bench.bench.protocol import Outcome, Settings, Solver
from ssarc_bench.bench.residual import residual
from ssarc_bench.bench.rows import REASONS
from ssarc_bench.bench.threads import one_thread
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.user_code import describe_error

_COUNTED = {
    "objective": "N_f",
    "constraints": "N_c",
    "gradient": "N_g",
    "jacobian": "N_j",
    "hessian": "N_h",
}


@dataclass(frozen=True)
class Measurement:
    """The measured columns of a row, and the part of CPU that went on evaluations."""

    status: str
    N_it: int | None
    N_f: int
    N_c: int
    N_g: int
    N_j: int
    N_h: int
    Res: float
    f: float
    CPU: float
    message: str
    evaluation_seconds: float


def measure(problem: Problem, solver: Solver, settings: Settings) -> Measurement:
    """Solve in this process. An exception, other than a MemoryError, gives the status `error`."""
    meter = _Meter(problem)
    counted = meter.counted_problem()
    outcome, res, f, failure = None, math.nan, math.nan, ""
    # Trial points may overflow, which is the solver's business and no reason for a warning.
    with one_thread(), np.errstate(all="ignore"):
        try:
            with meter:
                outcome = solver.solve(counted, settings)
            x = np.ascontiguousarray(outcome.x, dtype=float)
            if x.shape != problem.x0.shape:
                raise InputError(f"the solver returned x of shape {x.shape}")
            res, f = residual(problem, x), float(problem.objective(x))
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            failure = cause_of(error)
    if outcome is None or failure:
        status, message = "error", failure
    else:
        status, message = _verdict(outcome, res, f, settings.tol)
    return Measurement(
        status=status,
        N_it=None if outcome is None or outcome.iterations is None else int(outcome.iterations),
        **meter.calls,
        Res=res,
        f=f,
        CPU=meter.seconds,
        message=" ".join(message.split()),
        evaluation_seconds=meter.evaluation_seconds,
    )


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else describe_error(error)


def _verdict(outcome: Outcome, res: float, f: float, tol: float) -> tuple[str, str]:
    if res <= tol and math.isfinite(f):
        return "solved", ""
    if res <= tol:
        return "error", f"f is {f} at the returned point"
    status = outcome.status if outcome.status in REASONS else "stalled"
    if status != "stalled":
        return status, outcome.message
    # The solver may believe that it is done, so say what the check found.
    if math.isnan(res):
        status, found = "error", "a value is NaN or infinite at the returned point"
    else:
        found = f"Res is {res:.1e}, above the tolerance"
    return status, f"{outcome.message.rstrip('.')}; {found}" if outcome.message else found


def _children_seconds() -> float:
    """The CPU time of ended child processes, as a user's solver may call a program."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class _Meter:
    """Counts the calls of a problem's functions, and times the block in which they are made."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._wall_in_calls = 0.0
        self.calls = dict.fromkeys(_COUNTED.values(), 0)

    def counted_problem(self) -> Problem:
        functions: dict[str, Any] = {
            name: self._counted(function, column)
            for name, column in _COUNTED.items()
            if (function := getattr(self._problem, name)) is not None
        }
        return replace(self._problem, x0=self._problem.x0.copy(), **functions)

    def __enter__(self) -> None:
        self._built, self._children = self._problem.build_seconds(), _children_seconds()
        self._wall, self._cpu = perf_counter(), process_time()

    def __exit__(self, *_: object) -> None:
        cpu, wall = process_time() - self._cpu, perf_counter() - self._wall
        built = self._problem.build_seconds() - self._built
        self.seconds = max(cpu - built, 0.0) + (_children_seconds() - self._children)
        # Reading the CPU clock costs as much as a small evaluation, so calls are timed by the
        # wall clock and given their share of the CPU time.
        self.evaluation_seconds = min(self._wall_in_calls * cpu / wall, self.seconds)

    def _counted(self, function: Callable[..., Any], column: str) -> Callable[..., Any]:
        calls = self.calls

        def call(*arguments: Any) -> Any:
            calls[column] += 1
            if calls[column] == 1:
                return self._first_call(function, arguments)
            started = perf_counter()
            value = function(*arguments)
            self._wall_in_calls += perf_counter() - started
            return value

        return call

    def _first_call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """One that builds a derivative goes untimed, as it is nearly all building."""
        built, started = self._problem.build_seconds(), perf_counter()
        value = function(*arguments)
        if self._problem.build_seconds() == built:
            self._wall_in_calls += perf_counter() - started
        return value
