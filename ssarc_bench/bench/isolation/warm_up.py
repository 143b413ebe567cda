"""Keep what happens only once in a process out of the CPU time of a row."""

import builtins
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from time import process_time
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.measure import Measurement, measure
from ssarc_bench.bench.measuring.meter import Interruption
from ssarc_bench.bench.measuring.referee import Referee
from ssarc_bench.bench.measuring.residual import is_general
from ssarc_bench.bench.measuring.threads import one_thread
from ssarc_bench.bench.measuring.verdict import verdict
from ssarc_bench.bench.protocol import Role, Settings, Solver
from ssarc_bench.bench.solvers.peers.options import without_equations
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.history import CALLS
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.problem import DENSE_SIZE, Problem
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.solver.model import Limits

# For dense and for sparse derivatives: a problem with a null space, and a square system.
_SAMPLES = {
    False: (ProblemSpec("HS77"), ProblemSpec("RECIPE")),
    True: (ProblemSpec("DTOC5", (("N", "52"),)), ProblemSpec("BROYDN3D", (("N", "101"),))),
}
_ITERATIONS = 6
# Below this, cold caches and the page faults of a new problem are a visible part of the time.
SHORT_SECONDS = 0.02
# The same for a user's solver, which has had no warm-up in its new process.
SHORT_SECONDS_IF_COLD = 0.1
# Below this, a second solve is not yet as warm as one that follows a warm-up.
VERY_SHORT_SECONDS = 0.003
# Recording a call leaves the caches colder, which shows where calls follow each other this quickly.
QUICK_CALL_SECONDS = 3e-5
# A user's solver may go on for long after the point up to which it is charged.
LONGEST_REPEAT = 5.0


@cache
def samples(sparse: bool) -> list[Problem]:
    problems = [catalogue.load(spec, "hold") for spec in _SAMPLES[sparse]]
    for problem in problems:
        problem.hessian_pattern()  # builds the Hessian
    return problems


@cache
def _warm(
    name: str, sparse: bool, bounded: bool, options: tuple[tuple[str, str], ...], derivatives: int
) -> None:
    # Differences would only make it slow.
    settings = Settings(
        max_iter=_ITERATIONS, options=dict(options), derivatives=max(derivatives, 1)
    )
    solver = get_solver(name)
    for problem in samples(sparse):
        problem = problem if "equations" in solver.handles else without_equations(problem)
        measure(problem, solver, settings)
        if bounded and "bounds" in solver.handles:  # which is other code in most solvers
            measure(_with_bounds(problem), solver, settings)


@cache
def rehearse() -> None:
    """Solve, check and judge one sample, so that forked workers find all of that code loaded."""
    problem, settings = _with_bounds(samples(False)[0]), Settings()
    solution = measure(problem, get_solver("ssarc"), settings)
    if solution.x is not None:
        verdict(problem, solution.x, settings.tol, solution.multipliers)


def _with_bounds(problem: Problem) -> Problem:
    limits = Limits(problem.x0 - 9, problem.x0 + 9, problem.limits.c_lower, problem.limits.c_upper)
    return replace(problem, limits=limits)


def warm_up(solver: str, like: Problem, options: Mapping[str, str], derivatives: int) -> None:
    """Solve throw-away problems, once a process: it loads code and takes fork's page faults."""
    _warm(
        solver,
        len(like.x0) > DENSE_SIZE,
        is_general(like.limits),
        tuple(options.items()),
        derivatives,
    )


def timed_again(
    first: Measurement, problem: Problem, solver: Solver, settings: Settings
) -> Measurement:
    """A short solve, or one of quick calls, takes its time from a repeat with the same calls.

    Nothing is recorded in the repeat, as that would leave the caches cold. A peer is stopped where
    it was the first time.
    """
    if not _is_worth_a_repeat(first, solver):
        return first
    second = _repeated(first, problem, solver, settings)
    if solver.role is Role.OWN and second is not first and second.CPU <= VERY_SHORT_SECONDS:
        return _repeated(second, problem, solver, settings)  # the others have had a warm-up too
    return second


def _repeated(
    first: Measurement, problem: Problem, solver: Solver, settings: Settings
) -> Measurement:
    """With the time of one more solve, or `first` itself if that goes another way."""
    course = first.course
    with one_thread(), np.errstate(all="ignore"):
        referee = Referee(problem, solver, replace(settings, log=None, trace=None), None)
        referee.retrace(course.stopped_at, course.charged.calls if course.charged else 0)
        meter = referee.meter
        try:
            referee.solve()
        except Interruption as stop:
            if stop.status != "max_evals":
                return first
        except (Exception, SystemExit):
            return first
    charged = meter.at_that_call if course.charged else meter.reading()
    if not charged or meter.reading().counts[: len(CALLS)] != course.whole.counts[: len(CALLS)]:
        return first
    again = meter.cells(charged)
    history = first.history.timed_as(again["CPU"])
    return replace(first, CPU=again["CPU"], CPU_eval=again["CPU_eval"], history=history)


def _is_worth_a_repeat(first: Measurement, solver: Solver) -> bool:
    whole = first.course.whole
    if not first.course.can_be_repeated or whole.seconds > LONGEST_REPEAT:
        return False
    short = SHORT_SECONDS_IF_COLD if solver.role is Role.OWN else SHORT_SECONDS
    return short >= first.CPU or whole.seconds <= whole.calls * QUICK_CALL_SECONDS


class ImportTimer:
    """Adds up the CPU time of the `import` statements run inside it."""

    def __init__(self) -> None:
        self.seconds, self._busy, self._import = 0.0, False, builtins.__import__

    def __enter__(self) -> None:
        builtins.__import__ = self._timed

    def __exit__(self, *_: object) -> None:
        builtins.__import__ = self._import

    def _timed(self, *arguments: Any, **keywords: Any) -> Any:
        if self._busy:
            return self._import(*arguments, **keywords)
        self._busy, started = True, process_time()
        try:
            return self._import(*arguments, **keywords)
        finally:
            self._busy = False
            self.seconds += process_time() - started
