"""One solve, measured the same way for every solver: its calls, its CPU time and its Res."""

import importlib
import math
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.memory import within_memory
from ssarc_bench.bench.measuring.meter import Meter
from ssarc_bench.bench.measuring.residual import residual, violation
from ssarc_bench.bench.measuring.threads import one_thread
from ssarc_bench.bench.protocol import Outcome, Settings, Solver, features_of
from ssarc_bench.bench.storing.rows import OWN, REASONS
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.problems.user_code import describe_error
from ssarc_bench.solver.model import Vector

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
    N_hv: int
    N_out: int
    Res: float
    violation: float
    f: float
    CPU: float
    CPU_eval: float
    message: str
    restarts: int | None
    x: Vector | None = field(compare=False)
    multipliers: Vector | None = field(compare=False)  # the solver's
    figures: dict[str, float]  # the solver's, by column
    answers: list[Any] = field(compare=False)  # of the uncharged work, in order
    traceback: str  # of an exception in a user's code


def why_not_taken(problem: Problem, solver: Solver) -> str:
    """Why the solver must not be given this problem, or ""."""
    present = features_of(problem)
    if not (parts := [part for part in present if part not in solver.handles]):
        return ""
    lacking = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    if ":" not in solver.name:
        return f"the problem has {lacking}, which {solver.name} does not handle"
    needed = ", ".join(f'"{part}"' for part in present if part != "equations")
    return (
        f"the problem has {lacking}, and the solver has not declared that it handles them. If it "
        f"keeps to problem.limits, write after its definition: "
        f"{solver.name.rpartition(':')[2]}.handles = {{{needed}}}"
    )


def measure(problem: Problem, solver: Solver, settings: Settings) -> Measurement:
    """Solve in this process. An exception, other than a MemoryError, gives the status `error`."""
    if reason := why_not_taken(problem, solver):
        raise UnsupportedProblem(reason, problem.n, problem.p)
    meter, paused, missed = Meter(problem), settings.uncharged, math.nan
    answers = []

    def uncharged(work: Callable[[], Any]) -> Any:
        answers.append(meter.uncharged(lambda: paused(work)))
        return answers[-1]

    settings = replace(settings, uncharged=uncharged)
    counted = within_memory(meter.counted_problem(), settings.memory_limit, settings.uncharged)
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
            res = residual(problem, x, outcome.multipliers, settings.tol)
            f, point = float(problem.objective(x)), x
            if np.isfinite(x).all():
                missed = violation(problem.limits, x, problem.constraints(x))
        except (MemoryError, UnsupportedProblem):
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
        **meter.counts,
        Res=res,
        violation=missed,
        f=f,
        CPU=meter.seconds,
        CPU_eval=meter.evaluation_seconds,
        message=" ".join(message.split()),
        restarts=None if outcome is None else int(outcome.restarts),
        x=point,
        multipliers=outcome.multipliers if outcome else None,
        figures={OWN + name: value for name, value in outcome.figures.items()} if outcome else {},
        answers=answers,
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
