"""What stands between every solver and its problem, so that one algorithm gets one score.

It counts the calls, answers repeated ones from memory, and shows every value to the recorder.
`ssarc` alone gets no memory.
"""

import copy
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.differences import by_differences
from ssarc_bench.bench.measuring.estimate import Hint
from ssarc_bench.bench.measuring.ledger import Ledger
from ssarc_bench.bench.measuring.memory import within_memory
from ssarc_bench.bench.measuring.meter import Meter
from ssarc_bench.bench.measuring.recorder import FIRST_ORDER, Recent, Recorder
from ssarc_bench.bench.protocol import Iterate, Outcome, Role, Settings, Solver, with_derivatives
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

# Up to this many numbers, a copy takes less time than stopping the clock for it.
_QUICKLY_COPIED = 1000


class Referee:
    """For one solve. Given no ledger, it records nothing: that is for a second timing."""

    def __init__(
        self, problem: Problem, solver: Solver, settings: Settings, ledger: Ledger | None
    ) -> None:
        self._problem, self._solver, self._settings = problem, solver, settings
        self.meter = Meter(problem, settings, (ledger or Ledger()).counts)
        self.recorder: Recorder | None = None
        if ledger:
            charged_in_full = solver.role is Role.SSARC
            self.recorder = Recorder(problem, settings.tol, self.meter, ledger, charged_in_full)
        self.iterations: list[tuple[int, int]] = []  # after so many calls, so many were done
        self.stopped_at = math.inf  # the number of the report at which a peer is told to stop
        self._process = os.getpid()
        self._given = self._refereed()

    def retrace(self, stopped_at: float, charged_calls: int) -> None:
        """Stop where an earlier solve was stopped, and read the clock where its charge ended."""
        self.stopped_at = stopped_at
        self.meter.read_after(charged_calls)

    def solve(self) -> Outcome:
        settings = replace(
            self._settings,
            uncharged=self.meter.uncharged,
            iterated=self._iterated,
            is_solved=self._is_solved,
        )
        problem = within_memory(self._given, settings.memory_limit, settings.uncharged)
        with self.meter:
            return self._solver.solve(problem, settings)

    def _refereed(self) -> Problem:
        """The problem as the solver gets it."""
        problem, order = self._problem, self._settings.derivatives
        has_memory = self._solver.role is not Role.SSARC
        evaluations = {name: self._recorded(name) for name in FIRST_ORDER}
        memories = {name: Recent() for name in FIRST_ORDER}
        functions: dict[str, Any] = {
            # The centre of a difference is our call, so even ssarc pays for it only once.
            name: self._remembering(evaluations[name], memories[name], has_memory, not order)
            for name in FIRST_ORDER
        }
        if not order:
            for name, of in (("gradient", "objective"), ("jacobian", "constraints")):
                centre = self._remembering(evaluations[of], memories[of], True, True)
                slopes = by_differences(
                    problem, name, centre, partial(self._probe, evaluations[of])
                )
                evaluate = partial(self._differenced, name, slopes)
                functions[name] = self._remembering(evaluate, memories[name], has_memory, False)
        for name in ("hessian", "hessian_product"):
            functions[name] = self._second_order(name) if getattr(problem, name) else None
        if has_memory and problem.hessian:
            functions["hessian"] = self._remembering_last(functions["hessian"])
        return with_derivatives(replace(problem, x0=problem.x0.copy(), **functions), order)

    def _key(self, x: Any) -> bytes | None:
        """None for what is no real point, such as a complex step. Such a call is only counted."""
        if type(x) is not np.ndarray or x.dtype != np.float64:
            x = np.asarray(x)
            if x.dtype.kind not in "fiu":
                return None
            x = x.astype(float)
        return x.tobytes() if x.shape == self._problem.x0.shape else None

    def _recorded(self, name: str) -> "_Evaluate":
        counted, uncharged = self.meter.counted(name), self.meter.uncharged
        is_peer = self._solver.role is Role.PEER

        def evaluate(x: Any, key: bytes | None, keeps: bool, is_probe: bool = False) -> Any:
            value = counted(x.copy() if is_peer else x)  # x may be a view of a library's memory
            if key is not None and self.recorder:
                return value, uncharged(lambda: self._record(name, key, value, is_probe))
            return value, self._own_copy(value) if keeps else None

        return evaluate

    def _record(self, name: str, key: bytes, value: Any, is_probe: bool) -> Any:
        """Return the value to keep."""
        kept = self._own_copy(value)
        if recorder := self._recorder_here():
            recorder.called_at(key)
            recorder.evaluated(name, key, kept, is_probe)
        return kept

    def _recorder_here(self) -> Recorder | None:
        """None in a process that the solver has forked, whose calls are only counted."""
        return self.recorder if os.getpid() == self._process else None

    def _own_copy(self, value: Any) -> Any:
        """A solver may write into what it is given. The peers do not."""
        if self._solver.role is Role.PEER or isinstance(value, float):
            return value
        if type(value) is np.ndarray and value.size <= _QUICKLY_COPIED:
            return value.copy("K")
        return self.meter.uncharged(lambda: copy.deepcopy(value))

    def _remembering(
        self, evaluate: "_Evaluate", memory: Recent, answers: bool, must_keep: bool
    ) -> Callable[[Vector], Any]:
        """If it `answers`, a repeated call comes from memory, as in most users' wrappers."""
        keeps = answers or must_keep

        def call(x: Vector) -> Any:
            key = self._key(x)
            if answers and key is not None and key in memory:
                return self._own_copy(memory[key])
            value, kept = evaluate(x, key, keeps)
            if keeps and key is not None:
                memory.keep(key, kept)
            return value

        return call

    def _probe(self, evaluate: "_Evaluate", x: Vector) -> Any:
        return evaluate(x, x.tobytes(), False, True)[0]

    def _differenced(
        self, name: str, slopes: Callable[[Vector], Any], x: Any, key: bytes | None, _keeps: bool
    ) -> Any:
        """The solver gets the differences. Res is made from the true derivative."""
        value = slopes(np.array(x, dtype=float))

        def record() -> Any:
            if key is not None and (recorder := self._recorder_here()):
                recorder.evaluated(
                    name, key, getattr(self._problem, name)(np.array(x, dtype=float))
                )
            return self._own_copy(value)

        return value, self.meter.uncharged(record)

    def _second_order(self, name: str) -> Callable[..., Any]:
        counted = self.meter.counted(name)

        def record(x: Any, multipliers: Any, weight: float) -> None:
            if (key := self._key(x)) is not None and (recorder := self._recorder_here()):
                recorder.called_at(key)
                if weight and np.shape(multipliers) == (self._problem.p,):
                    recorder.shown(key, Hint(np.divide(multipliers, weight, dtype=float)))

        def call(x: Any, multipliers: Any, *rest: Any) -> Any:
            value = counted(x, multipliers, *rest)
            if self.recorder:
                weight = rest[0] if rest and name == "hessian" else 1.0
                self.meter.uncharged(lambda: record(x, multipliers, weight))
            return value

        return call

    def _remembering_last(self, hessian: Callable[..., Any]) -> Callable[..., Any]:
        """A Hessian may be too large to keep a copy of. So for a solver that might write into it,
        a repeat is evaluated again, free of charge."""
        is_peer, afresh = self._solver.role is Role.PEER, self._problem.hessian
        assert afresh
        last_key, last = None, None

        def call(x: Any, multipliers: Any, weight: float = 1.0, /) -> Any:
            nonlocal last_key, last
            key = (self._key(x), np.asarray(multipliers).tobytes(), weight)
            if key == last_key and key[0] is not None:
                if is_peer:
                    return last
                return self.meter.uncharged(lambda: afresh(x, multipliers, weight))
            last_key = last = None  # free it first
            if is_peer:
                value = last = hessian(x.copy(), multipliers.copy(), weight)
            else:
                value = hessian(x, multipliers, weight)
            last_key = key
            return value

        return call

    def _iterated(self, iterations: int) -> None:
        self.iterations.append((self.meter.calls, iterations))

    def _is_solved(self, iterations: int, iterate: Iterate, dual: float = math.inf) -> bool:
        self._iterated(iterations)
        if recorder := self.recorder:

            def passes() -> bool:
                x, multipliers = iterate()
                return recorder.passes(x.tobytes(), Hint(multipliers, dual))

            if self.meter.uncharged(passes):
                self.stopped_at = min(self.stopped_at, len(self.iterations))
        return len(self.iterations) >= self.stopped_at


# From x, its key, whether the value is to be kept and whether x is a probe: the value, and a copy.
_Evaluate = Callable[..., tuple[Any, Any]]
