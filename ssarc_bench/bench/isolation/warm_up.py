"""Keep what happens only once in a process out of the CPU time of a row."""

import builtins
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from time import process_time
from typing import Any

from ssarc_bench.bench.measuring.measure import Measurement, measure
from ssarc_bench.bench.measuring.residual import is_general
from ssarc_bench.bench.protocol import Settings, Solver
from ssarc_bench.bench.solvers.peers.options import without_equations
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.bench.storing.rows import COUNTS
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


@cache
def samples(sparse: bool) -> list[Problem]:
    problems = [catalogue.load(spec, "hold") for spec in _SAMPLES[sparse]]
    for problem in problems:
        problem.hessian_pattern()  # builds the Hessian
    return problems


@cache
def _warm(name: str, sparse: bool, bounded: bool, options: tuple[tuple[str, str], ...]) -> None:
    settings = Settings(max_iter=_ITERATIONS, options=dict(options))
    solver = get_solver(name)
    for problem in samples(sparse):
        problem = problem if "equations" in solver.handles else without_equations(problem)
        measure(problem, solver, settings)
        if bounded and "bounds" in solver.handles:  # which is other code in most solvers
            measure(_with_bounds(problem), solver, settings)


def _with_bounds(problem: Problem) -> Problem:
    limits = Limits(problem.x0 - 9, problem.x0 + 9, problem.limits.c_lower, problem.limits.c_upper)
    return replace(problem, limits=limits)


def warm_up(solver: str, like: Problem, options: Mapping[str, str]) -> None:
    """Solve throw-away problems, once a process: it loads code and takes fork's page faults."""
    _warm(solver, len(like.x0) > DENSE_SIZE, is_general(like.limits), tuple(options.items()))


def timed_again(
    first: Measurement, problem: Problem, solver: Solver, settings: Settings
) -> Measurement:
    """A short solve takes its CPU time from a repeat, if that does the very same work.

    A peer's stopping test is answered from the first solve, as it would leave the caches cold.
    """
    if first.CPU > SHORT_SECONDS:
        return first
    answers = first.answers[::-1]
    settings = replace(settings, uncharged=lambda work: answers.pop() if answers else work())
    again = measure(problem, solver, replace(settings, log=None, trace=None))
    same = all(getattr(again, key) == getattr(first, key) for key in ("status", *COUNTS))
    return replace(first, CPU=again.CPU, CPU_eval=again.CPU_eval) if same else first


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
