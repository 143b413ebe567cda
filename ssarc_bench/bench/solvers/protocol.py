"""What the harness asks of a solver, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-8
    max_iter: int = 1000
    options: Mapping[str, str] = field(default_factory=dict)  # from --option, still as text
    log: Callable[[str], None] | None = None  # takes the iteration log, a line at a time
    trace: Callable[[dict[str, object]], None] | None = None  # takes a record of each trial step


@dataclass(frozen=True)
class Outcome:
    """A solver's own account. Only the harness's check of Res can make a row `solved`."""

    x: Vector
    iterations: int | None = None
    status: str = "stalled"  # the row's status if Res is above the tolerance
    message: str = ""
    restarts: int = 0  # how often the solver began again, perhaps from a point of its own choice


@dataclass(frozen=True)
class Solver:
    name: str
    version: str  # changes whenever the solver's results may
    solve: Callable[[Problem, Settings], Outcome]
