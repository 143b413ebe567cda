"""One solve, measured the same way for every solver: its calls, its CPU time and its Res."""

import importlib
import math
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.measuring.threads import one_thread
from ssarc_bench.bench.solvers.protocol import Outcome, Settings, Solver
from ssarc_bench.bench.storing.rows import REASONS
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.user_code import describe_error
from ssarc_bench.solver.model import Vector

_COUNTED = {
    "objective": "N_f",
    "constraints": "N_c",
    "gradient": "N_g",
    "jacobian": "N_j",
    "hessian": "N_h",
}
_OUR_FILES = (str(Path(__file__).parents[2]) + os.sep, "<", *importlib.__path__)


@dataclass(frozen=True)
class Measurement:
    """The measured columns of a row, and what else the solve left."""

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
    restarts: int | None
    x: Vector | None = field(compare=False)
    traceback: str  # of an exception in a user's code


def measure(problem: Problem, solver: Solver, settings: Settings) -> Measurement:
    """Solve in this process. An exception, other than a MemoryError, gives the status `error`."""
    meter = _Meter(problem)
    counted = meter.counted_problem()
    outcome, point, res, f, failure, frames = None, None, math.nan, math.nan, "", ""
    problem.domain_note()  # forget what was met before this solve
    # Trial points may overflow, which is the solver's business and no reason for a warning.
    with one_thread(), np.errstate(all="ignore"):
        try:
            with meter:
                outcome = solver.solve(counted, settings)
            x = np.ascontiguousarray(outcome.x, dtype=float)
            if x.shape != problem.x0.shape:
                raise InputError(f"the solver returned x of shape {x.shape}")
            res, f, point = residual(problem, x), float(problem.objective(x)), x
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            failure, frames = cause_of(error), users_traceback(error)
    if outcome is None or failure:
        status, message = "error", failure
    else:
        status, message = _status(outcome, res, f, settings.tol)
    if status != "solved":
        message = "; ".join(filter(None, [message, problem.domain_note()]))
    return Measurement(
        status=status,
        N_it=None if outcome is None or outcome.iterations is None else int(outcome.iterations),
        **meter.calls,
        Res=res,
        f=f,
        CPU=meter.seconds,
        message=" ".join(message.split()),
        restarts=None if outcome is None else int(outcome.restarts),
        x=point,
        traceback=frames,
    )


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else describe_error(error)


def users_traceback(error: BaseException) -> str:
    """The traceback behind an error, from where it leaves this package; empty if it never does."""
    cause: BaseException | None = error
    while cause is not None:
        frames = cause.__traceback__
        while frames and frames.tb_frame.f_code.co_filename.startswith(_OUR_FILES):
            frames = frames.tb_next
        if frames or isinstance(cause, SyntaxError):
            return "".join(traceback.format_exception(type(cause), cause, frames))
        cause = cause.__cause__
    return ""


def _status(outcome: Outcome, res: float, f: float, tol: float) -> tuple[str, str]:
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
    import resource  # which Windows lacks

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class _Meter:
    """Counts the calls of a problem's functions, and times the block in which they are made."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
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
        self._cpu = process_time()

    def __exit__(self, *_: object) -> None:
        cpu = process_time() - self._cpu
        built = self._problem.build_seconds() - self._built
        self.seconds = max(cpu - built, 0.0) + (_children_seconds() - self._children)

    def _counted(self, function: Callable[..., Any], column: str) -> Callable[..., Any]:
        calls = self.calls

        def call(*arguments: Any) -> Any:
            calls[column] += 1
            return function(*arguments)

        return call
