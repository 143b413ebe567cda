"""A loaded problem, the same from every source, and which problems are in scope."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, TypeVar

from ssarc_bench.solver.model import Limits, Matrix, Vector

# Up to this many variables, sparse formats cost more than they save.
DENSE_SIZE = 100
# A larger problem is refused at once. This is well above real use.
MAX_VARIABLES = 10_000_000
# The paper solves HS65 with its one inequality as an equation and without its bounds.
PAPER_EXCEPTION = "HS65"

Built = TypeVar("Built")


class Hessian(Protocol):
    def __call__(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        """∇²(objective_weight·f − multipliersᵀc), with both triangles."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Minimise f(x) subject to c(x) = 0, over the variables that are free to move.

    Every call returns a new object. Each derivative matrix comes either always as an ndarray
    (small problems, and matrices that are mostly non-zero) or always as a canonical `csr_array`
    whose `indices` and `indptr` are those of its pattern, explicit zeros included.
    """

    n: int  # as the paper counts: held variables too, so len(x0) may be smaller
    p: int
    x0: Vector
    limits: Limits
    objective: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    constraints: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    hessian: Hessian | None  # None only for a user's own problem that gives none
    # Structural non-zeros, as canonical csr_arrays of ones; the Hessian's has both triangles.
    jacobian_pattern: Callable[[], Matrix]
    hessian_pattern: Callable[[], Matrix]
    # CPU seconds spent so far on building derivatives at first use, which is not solver time.
    build_seconds: Callable[[], float] = lambda: 0.0
    # What a user's functions raised outside their domain since this was last called, or "".
    domain_note: Callable[[], str] = lambda: ""
    # All n variables in the problem's order, from those that are free.
    with_held: Callable[[Vector], Vector] = lambda x: x


class Deferred(Generic[Built]):
    """Work put off until first use, and timed for `Problem.build_seconds`."""

    def __init__(self, build: Callable[[], Built]) -> None:
        self._build = build
        self.seconds = 0.0

    @cached_property
    def value(self) -> Built:
        started = time.process_time()
        built = self._build()
        self.seconds += time.process_time() - started
        return built


class UnsupportedProblem(Exception):
    """The problem has inequalities or true bounds; the message says which."""

    def __init__(self, reason: str, n: int | None = None, p: int | None = None) -> None:
        super().__init__(reason)
        self.n = n
        self.p = p


def why_unsupported(name: str, inequalities: int, bounded: int, integers: int) -> str:
    """The reason, or "" for a problem with equations and fixed variables only."""
    counts = {
        "inequality constraint": inequalities,
        "bounded variable": bounded,
        "integer variable": integers,
    }
    found = [f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]
    if not found or name == PAPER_EXCEPTION:
        return ""
    return f"has {' and '.join(found)}; only equations and fixed variables are supported"
