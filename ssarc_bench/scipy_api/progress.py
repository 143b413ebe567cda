"""Tell the user of each step, through the log and the callback."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api.describe import describe
from ssarc_bench.scipy_api.scipy_model import ScipyModel
from ssarc_bench.solver.log import iteration_log
from ssarc_bench.solver.run import Event
from ssarc_bench.solver.state import Result, Status


class Stopped(Exception):
    """The callback has asked for the end."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Progress:
    """An observer that numbers the steps of successive solves as one."""

    def __init__(self, problem: ScipyModel, callback: Any, *, log: bool) -> None:
        self._problem, self._error_state = problem, np.geterr()
        self._callback = None if callback is None else _taking_the_state(callback)
        self._log = iteration_log(print) if log else None
        self._started = time.perf_counter()
        self.earlier_steps: int | None = None  # set between two solves

    def __call__(self, event: Event) -> None:
        here, trial = event.iterate, event.trial
        iterations = event.iterations + (self.earlier_steps or 0)
        if self._log and (trial or self.earlier_steps is None):
            self._log(event._replace(iterations=iterations))
        if not (here and trial and self._callback):
            return
        so_far = Result.at(here, Status.STALLED, iterations)  # a state shows no status
        state = self.state(so_far)
        try:
            with np.errstate(**self._error_state):
                answer = self._callback(state)
        except StopIteration:
            answer = True
        # Not any true value: a one-line callback may pass on what `file.write` returns.
        if answer is True or answer is np.True_:
            raise Stopped(so_far)

    def state(self, result: Result) -> OptimizeResult:
        state = describe(self._problem, result)
        state.execution_time = time.perf_counter() - self._started
        return state


def _taking_the_state(callback: Any) -> Callable[[OptimizeResult], Any]:
    """SciPy's three forms are told apart by their parameters."""
    if not callable(callback):
        raise InputError(f"callback must be a function, but is a {type(callback).__name__}.")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some built-in functions have none
        return lambda state: callback(state.x)
    names = list(signature.parameters)
    if names == ["intermediate_result"]:
        return lambda state: callback(intermediate_result=state)
    if _takes(signature, 2) and (names[1:2] == ["state"] or not _takes(signature, 1)):
        return lambda state: callback(state.x.copy(), state)
    if _takes(signature, 1):
        return lambda state: callback(state.x)
    raise InputError("callback must take (xk), (xk, state) or (intermediate_result).")


def _takes(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True
