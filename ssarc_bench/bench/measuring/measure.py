"""One solve, measured the same way for every solver: its calls, its CPU time and its Res."""

import importlib
import math
import os
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssarc_bench.bench.measuring.iterations import fill_in_iterations
from ssarc_bench.bench.measuring.ledger import Ledger, went_on
from ssarc_bench.bench.measuring.meter import Interruption, Reading
from ssarc_bench.bench.measuring.recorder import Passing, Recorder
from ssarc_bench.bench.measuring.referee import Referee
from ssarc_bench.bench.measuring.residual import residual, violation
from ssarc_bench.bench.measuring.threads import one_thread
from ssarc_bench.bench.protocol import Outcome, Role, Settings, Solver, features_of
from ssarc_bench.bench.storing.rows import OWN, REASONS
from ssarc_bench.comparing import is_higher
from ssarc_bench.errors import InputError, NoResult, is_full_disk
from ssarc_bench.history import History, cells_of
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
    N_after: int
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
    unread: tuple[str, ...] | None  # of its options; None if it did not return
    history: History
    course: "Course"
    traceback: str  # of an exception in a user's code


class Course(NamedTuple):
    """How a solve went, so that a second timing can follow it."""

    charged: Reading | None  # None if the solver pays for the whole solve
    whole: Reading
    stopped_at: float  # as the referee has it
    can_be_repeated: bool  # it ended by itself, or at the limit on evaluations


class _Checked(NamedTuple):
    """A point, with the figures that the harness has found there itself."""

    x: Vector | None = None
    multipliers: Vector | None = None
    res: float = math.nan
    f: float = math.nan
    missed: float = math.nan

    def passes(self, tol: float) -> bool:
        return self.res <= tol and math.isfinite(self.f)


class _Ending(NamedTuple):
    """How a solve ended, whatever points it passed on its way."""

    point: _Checked
    status: str
    message: str
    outcome: Outcome | None = None
    traceback: str = ""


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


def measure(
    problem: Problem, solver: Solver, settings: Settings, ledger: Ledger | None = None
) -> Measurement:
    """Solve in this process. An exception, other than a MemoryError, gives the status `error`."""
    if reason := why_not_taken(problem, solver):
        raise UnsupportedProblem(reason, problem.n, problem.p)
    ledger, tol = ledger or Ledger(), settings.tol
    # Trial points may overflow, which is the solver's business and no reason for a warning.
    with one_thread(), np.errstate(all="ignore"):
        referee = Referee(problem, solver, settings, ledger)
        meter, recorder = referee.meter, referee.recorder
        assert recorder
        problem.domain_note()  # forget what was met before this solve
        ledger.begin()
        ending = _solve(problem, settings, referee, ledger)
        passing = None if solver.role is Role.SSARC else _to_charge(recorder, ending.point, tol)
        point = ending.point
        if passing and (point.x is None or (passing.x != point.x).any()):
            point = _check(problem, passing.x, passing.multipliers, tol)
        if not point.passes(tol):  # only if the problem's values are not the same each time
            passing, point = None, ending.point
        if fault := _wrong_derivative(problem, point.x) if point.passes(tol) else "":
            passing, point = None, point._replace(res=math.nan)
            ending = ending._replace(status="error", message=fault)

    outcome, whole = ending.outcome, meter.reading()
    status, message = ending.status, ending.message
    if passing and status != "solved":
        status, message = "solved", went_on(f"{status}, {message}" if message else status)
    elif status != "solved":
        message = "; ".join(filter(None, [message, problem.domain_note()]))

    charged = passing.reading if passing else whole
    costs = meter.cells(charged)
    found: dict[str, Any] = {"f": point.f, "violation": point.missed, "Res": point.res}
    history = ledger.history(costs | found | {"CPU": charged.seconds}).timed_as(costs["CPU"])
    if fault:  # or a looser tolerance would read a solve from it
        history.column("Res")[:] = math.nan
    total = None if outcome is None or outcome.iterations is None else int(outcome.iterations)
    reports = referee.iterations
    if solver.role is Role.PEER:  # it is stopped at the first report of a point
        reports = sorted(dict(reversed(reports)).items())
    fill_in_iterations(history, reports, total, meter.cells(whole))
    figures = dict(outcome.figures) if outcome else {}
    if passing and passing.visit < recorder.visits:  # the solver's count takes in later points
        figures |= {"nit": float(total)} if solver.role is Role.OWN and total is not None else {}
    elif total is not None:
        history.column("N_it")[-1] = total
    can_be_repeated = outcome is not None or ending.status in ("solved", "max_evals")
    return Measurement(
        status=status,
        N_it=cells_of(history.values[-1])["N_it"],
        **costs,
        N_after=whole.calls - charged.calls,
        **found,
        message=" ".join(message.split()),
        restarts=None if outcome is None else int(outcome.restarts),
        x=point.x,
        multipliers=point.multipliers,
        figures={OWN + name: value for name, value in figures.items()},
        unread=outcome.unread if outcome else None,
        history=history,
        course=Course(passing and charged, whole, referee.stopped_at, can_be_repeated),
        traceback=ending.traceback,
    )


def _solve(problem: Problem, settings: Settings, referee: Referee, ledger: Ledger) -> _Ending:
    recorder, tol = referee.recorder, settings.tol
    assert recorder

    def best() -> _Checked:
        recorder.finish()
        return _Checked(f=float(ledger.best[-3]), missed=float(ledger.best[-2]))

    try:
        try:
            outcome = referee.solve()
        except Interruption as stop:
            point = best()
            if stop.status == "max_evals" and recorder.best_x is not None:
                point = _check(problem, recorder.best_x, None, tol)
            if point.passes(tol):
                return _Ending(point, "solved", "")
            return _Ending(point, stop.status, str(stop))
        x = np.ascontiguousarray(outcome.x, dtype=float)
        if x.shape != problem.x0.shape:
            raise InputError(f"the solver returned x of shape {x.shape}")
        point = _check(problem, x, outcome.multipliers, tol)
    except (MemoryError, UnsupportedProblem):
        raise
    except (Exception, SystemExit) as error:
        if is_full_disk(error):
            raise NoResult(cause_of(error)) from None
        return _Ending(best(), "error", cause_of(error), traceback=users_traceback(error))
    recorder.finish(x, point.res)
    status, message = _status(outcome, point.res, point.f, tol)
    evaluations = referee.meter.cells(referee.meter.reading())["N_f"]
    if status in ("stalled", "max_iter") and evaluations == settings.max_evals:
        status = "max_evals"  # it has kept to the limit by itself
    return _Ending(point, status, message, outcome)


def _check(problem: Problem, x: Vector, hint: Vector | None, tol: float) -> _Checked:
    x = x.copy()
    point = _Checked(x, hint, residual(problem, x, hint, tol), float(problem.objective(x)))
    if not np.isfinite(x).all():
        return point
    return point._replace(missed=violation(problem.limits, x, problem.constraints(x)))


def _wrong_derivative(problem: Problem, x: Any) -> str:
    """Res trusts g and J, which may have been right only near the start."""
    with suppress(Exception):  # the check leaves x, and a failure there proves nothing
        try:
            problem.check_derivatives(x)
        except InputError as error:
            return str(error)
    return ""


def _to_charge(recorder: Recorder, end: _Checked, tol: float) -> Passing | None:
    """The first passing point at a minimum as low as the one where the solver ends. If it ends at
    none, that of the lowest minimum which it has passed."""
    minima = recorder.minima
    if end.passes(tol):
        minima = [minimum for minimum in minima if not is_higher(minimum.f, end.f, tol)]
        return minima[0].first if minima else None
    return min(minima, key=lambda minimum: minimum.f).first if minima else None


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
