"""What stands between every peer and its problem: a memory, and the one test for stopping."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.residual import is_stationary, violation
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

MET = "its residuals met the tolerance"
# Some peers go back to a point after trying another.
REMEMBERED = 3
# Up to this many variables and rows, multipliers are fitted at every feasible point.
ALWAYS_FITTED = 500

Iterate = Callable[[], tuple[Vector, Vector | None]]  # fetches x, and multipliers if it has them


class Referee:
    """`problem` answers a repeated call from memory, as the wrappers of a peer's users do.

    The test of Res uses only what the peer has asked for, and is off the peer's clocks.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._settings = settings
        self._memory: dict[str, dict[bytes, Any]] = {}
        functions: dict[str, Any] = {
            name: self._remembering(name, getattr(problem, name))
            for name in ("objective", "gradient", "constraints", "jacobian")
        }
        self.problem = replace(problem, hessian=_remembering_last(problem.hessian), **functions)

    def is_solved(self, iterate: Iterate, dual: float = np.inf) -> bool:
        """On a large problem a fit of multipliers is dear, so it waits until the peer's own, or
        its own figure `dual` for stationarity, have half of the digits that are asked for."""
        return self._settings.uncharged(lambda: self._is_solved(*iterate(), dual))

    def _is_solved(self, x: Vector, multipliers: Vector | None, dual: float) -> bool:
        problem, tol, key = self.problem, self._settings.tol, x.tobytes()
        gradient, values, jacobian = (
            self._memory[name].get(key) for name in ("gradient", "constraints", "jacobian")
        )
        if not problem.p:
            values, jacobian = np.empty(0), np.empty((0, len(x)))
        if gradient is None or values is None or jacobian is None:
            return False
        is_small = len(x) + problem.p <= ALWAYS_FITTED
        return violation(problem.limits, x, values) <= tol and is_stationary(
            *(problem.limits, x, (gradient, values, jacobian), multipliers, tol),
            is_worth_a_fit=lambda error: is_small or min(error, dual) <= tol**0.5,
        )

    def _remembering(self, name: str, function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        known = self._memory[name] = {}

        def call(x: Vector) -> Any:
            if (value := known.get(key := x.tobytes())) is None:
                value = known[key] = function(x.copy())  # x may be a view of the peer's memory
                if len(known) > REMEMBERED:
                    del known[next(iter(known))]
            return value

        return call


def _remembering_last(hessian: Any) -> Any:
    last: list[Any] = [None, None]

    def call(x: Vector, multipliers: Vector, weight: float = 1.0) -> Any:
        if (key := (x.tobytes(), multipliers.tobytes(), weight)) != last[0]:
            last[:] = None, None  # free it first
            last[:] = key, hessian(x.copy(), multipliers.copy(), weight)
        return last[1]

    return hessian and call
