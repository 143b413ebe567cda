"""A loaded problem, the same from every source, and which problems are in scope."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, TypeVar

from ssarc_bench.problems.limits import kind_of
from ssarc_bench.problems.products import Product
from ssarc_bench.problems.spec import Kind
from ssarc_bench.solver.model import HessianCost, Limits, Matrix, Vector

# Up to this many variables, sparse formats cost more than they save.
DENSE_SIZE = 100
# A larger problem is refused at once. This is well above real use.
MAX_VARIABLES = 10_000_000

Built = TypeVar("Built")


class Hessian(Protocol):
    def __call__(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        """∇²(objective_weight·f − multipliersᵀc), with both triangles."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Minimise f(x) within `limits`, over the variables that are free to move.

    Every call returns a new object. Each derivative matrix comes either always as an ndarray
    (small problems, and matrices that are mostly non-zero) or always as a canonical `csr_array`
    whose `indices` and `indptr` are those of its pattern, explicit zeros included.
    """

    n: int  # as the paper counts: held variables too, so len(x0) may be smaller
    p: int
    x0: Vector  # within the bounds
    given_x0: Vector | None = None  # the start as the problem states it, if that is outside them
    limits: Limits
    objective: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    constraints: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    hessian: Hessian | None  # None only for a user's own problem that gives none
    # ∇²(f − sᵀc)·vector from (x, s, vector), forming no matrix. Repeats at one x and s are cheap.
    hessian_product: Product | None = None
    # The default is for a problem without products: there is nothing to weigh.
    hessian_cost: Callable[[], HessianCost] = lambda: HessianCost(0, 0.0, math.inf)
    # Structural non-zeros, as canonical csr_arrays of ones; the Hessian's has both triangles.
    jacobian_pattern: Callable[[], Matrix]
    hessian_pattern: Callable[[], Matrix]
    # CPU seconds spent so far on building derivatives at first use, which is not solver time.
    build_seconds: Callable[[], float] = lambda: 0.0
    # What a user's functions raised outside their domain since this was last called, or "".
    domain_note: Callable[[], str] = lambda: ""
    # All n variables in the problem's order, from those that are free.
    with_held: Callable[[Vector], Vector] = lambda x: x
    # Raises an InputError if derivatives that a user has written are plainly wrong near x.
    check_derivatives: Callable[[Vector], None] = lambda x: None
    maximises: bool = False  # then f is the negative of the model's objective
    relaxed: int = 0  # how many of the model's integer variables are taken as continuous
    is_interpreted: bool = False  # by S2MPJ itself, and so too slowly to time a solver by

    @property
    def kind(self) -> Kind:
        return kind_of(self.limits)


class Deferred(Generic[Built]):
    """Work put off until first use, and timed for `Problem.build_seconds`."""

    def __init__(self, build: Callable[[], Built]) -> None:
        self._build = build
        self.seconds, self.is_built = 0.0, False

    @cached_property
    def value(self) -> Built:
        started = time.process_time()
        built = self._build()
        self.seconds += time.process_time() - started
        self.is_built = True
        return built


class UnsupportedProblem(Exception):
    """The problem is not one for a continuous solver; the message says why."""

    def __init__(self, reason: str, n: int | None = None, p: int | None = None) -> None:
        super().__init__(reason)
        self.n = n
        self.p = p


def require_supported(n: int, p: int, free: int, integers: int) -> None:
    if integers:
        raise UnsupportedProblem(f"has {integers} integer variable{'s' * (integers > 1)}", n, p)
    if not free:
        raise UnsupportedProblem("has no variable that is free to move", n, p)
