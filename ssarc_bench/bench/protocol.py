"""What the harness asks of a solver, and what it gets back.

Users' solvers import `Settings` from here, as examples/newton.py does, so this module stays put.
"""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Protocol

from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

FEATURES = ("equations", "bounds", "inequalities")

Iterate = Callable[[], tuple[Vector, Vector | None]]  # fetches x, and multipliers if there are any


class StoppingTest(Protocol):
    def __call__(self, iterations: int, iterate: Iterate, dual: float = math.inf) -> bool:
        """Whether the iterate after that many iterations passes. `dual` is the peer's own figure
        for its stationarity."""


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-8
    max_iter: int = 1000
    options: Mapping[str, str] = field(default_factory=dict)  # from --option, still as text
    log: Callable[[str], None] | None = None  # takes the iteration log, a line at a time
    trace: Callable[[dict[str, object]], None] | None = None  # takes a record of each trial step
    memory_limit: float = math.inf  # bytes, for the whole process
    max_evals: int | None = None  # of f
    derivatives: int = 2  # the highest order that the solver may ask for
    # The rest is between the referee and our own adapters.
    # Runs the harness's own work in the middle of a solve, off the solver's clocks.
    uncharged: Callable[[Callable[[], Any]], Any] = operator.call
    iterated: Callable[[int], None] = lambda iterations: None  # takes the number done so far
    is_solved: StoppingTest = lambda iterations, iterate, dual=math.inf: False


@dataclass(frozen=True)
class Outcome:
    """A solver's own account. Only the harness's check of Res can make a row `solved`."""

    x: Vector
    iterations: int | None = None
    status: str = "stalled"  # the row's status if Res is above the tolerance
    message: str = ""
    restarts: int = 0  # how often the solver began again, perhaps from a point of its own choice
    multipliers: Vector | None = None  # of f − sᵀc; the check of Res tries them beside its own
    figures: Mapping[str, float] = field(default_factory=dict)  # a user's solver's own, by name
    unread: tuple[str, ...] = ()  # the options that a user's solver never looked at


class Role(Enum):
    SSARC = auto()  # pays for every call that it makes
    PEER = auto()  # is stopped at its first iterate that passes
    OWN = auto()  # runs to its end, and is charged as a peer would be


@dataclass(frozen=True)
class Solver:
    name: str
    version: str  # changes whenever the solver's results may
    solve: Callable[[Problem, Settings], Outcome]
    handles: frozenset[str] = frozenset({"equations"})  # of FEATURES
    role: Role = Role.OWN


def with_derivatives(problem: Problem, order: int) -> Problem:
    """Without its second derivatives, unless the run allows them."""
    return problem if order == 2 else replace(problem, hessian=None, hessian_product=None)


def features_of(problem: Problem) -> list[str]:
    limits = problem.limits
    has_equations = bool((limits.c_lower == limits.c_upper).any())
    present = (has_equations, limits.has_bounds, limits.has_inequalities)
    return [feature for feature, has in zip(FEATURES, present, strict=True) if has]
