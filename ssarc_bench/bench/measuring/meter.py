"""The counts and the clocks of one solve."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter, process_time
from typing import Any

import numpy as np

from ssarc_bench.problems.problem import Problem

_COUNTED = {
    "objective": "N_f",
    "constraints": "N_c",
    "gradient": "N_g",
    "jacobian": "N_j",
    "hessian": "N_h",
    "hessian_product": "N_hv",
}
# Points are held against the bounds in batches of this many numbers, off the clock.
_BATCH = 200_000


class Meter:
    """Counts the calls of a problem's functions, and times the block in which they are made."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.counts = dict.fromkeys((*_COUNTED.values(), "N_out"), 0)
        self.seconds = self.evaluation_seconds = 0.0
        self._points: list[bytes] = []
        self._first_calls = self._later_calls = self._uncharged = 0.0

    def counted_problem(self) -> Problem:
        functions: dict[str, Any] = {}
        for name, column in _COUNTED.items():
            if (function := getattr(self._problem, name)) is not None:
                functions[name] = self._counted(function, column)
                if self._problem.limits.has_bounds:
                    functions[name] = self._watched(functions[name])
        return replace(self._problem, x0=self._problem.x0.copy(), **functions)

    def __enter__(self) -> None:
        self._built, self._children = self._problem.build_seconds(), _children_seconds()
        self._wall, self._cpu = perf_counter(), process_time()

    def __exit__(self, *_: object) -> None:
        cpu, wall = process_time() - self._cpu, perf_counter() - self._wall
        built = self._problem.build_seconds() - self._built
        children = _children_seconds() - self._children
        self.seconds = max(cpu - built - self._uncharged, 0.0) + children
        later_calls = self._later_calls * (cpu + children) / wall if wall else 0.0
        self.evaluation_seconds = min(self._first_calls + later_calls, self.seconds)
        self._count_outside()

    def uncharged(self, work: Callable[[], Any]) -> Any:
        """What it builds is taken off with all other building, and must not be taken off twice."""
        started = process_time() - self._problem.build_seconds()
        try:
            return work()
        finally:
            self._uncharged += process_time() - self._problem.build_seconds() - started

    def _counted(self, function: Callable[..., Any], column: str) -> Callable[..., Any]:
        """The CPU's clock is a system call, too slow to read at every evaluation. So only a first
        call, which may build a derivative, is timed by it, and the others by the wall's."""
        counts, build_seconds = self.counts, self._problem.build_seconds

        def call(*arguments: Any) -> Any:
            counts[column] += 1
            if counts[column] == 1:
                started = process_time() - build_seconds()
                value = function(*arguments)
                self._first_calls += max(process_time() - build_seconds() - started, 0.0)
            else:
                started = perf_counter()
                value = function(*arguments)
                self._later_calls += perf_counter() - started
            return value

        return call

    def _watched(self, function: Callable[..., Any]) -> Callable[..., Any]:
        points, most = self._points, _BATCH // len(self._problem.x0)

        def call(x: Any, *rest: Any) -> Any:
            points.append(np.asarray(x, float).tobytes())
            if len(points) > most:
                self.uncharged(self._count_outside)
            return function(x, *rest)

        return call

    def _count_outside(self) -> None:
        limits, n = self._problem.limits, len(self._problem.x0)
        points = np.frombuffer(b"".join(x for x in self._points if len(x) == 8 * n))
        points = points.reshape(-1, n or 1)
        outside = (points < limits.x_lower) | (points > limits.x_upper)
        self.counts["N_out"] += int(outside.any(axis=1).sum())
        self._points.clear()


def _children_seconds() -> float:
    """The CPU time of ended child processes, as a user's solver may call a program."""
    import resource  # which Windows lacks

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
