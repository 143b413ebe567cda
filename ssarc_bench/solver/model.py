"""What the solver is given: minimise f(x) subject to x_L ≤ x ≤ x_U and c_L ≤ c(x) ≤ c_U."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a 2-D ndarray, a scipy.sparse.csr_array or a LinearOperator


class Spent(Exception):
    """A model raises this when the user's limit on calls or on time is reached. It names which."""


class Limits:
    """A side that is absent is infinite. An equation has c_L = c_U = 0, and no variable is fixed.

    The arrays are shared, and nobody may change them.
    """

    def __init__(self, x_lower: Vector, x_upper: Vector, c_lower: Vector, c_upper: Vector) -> None:
        self.x_lower, self.x_upper, self.c_lower, self.c_upper = x_lower, x_upper, c_lower, c_upper
        self.has_bounds = bool(np.isfinite(x_lower).any() or np.isfinite(x_upper).any())
        equations = int(np.count_nonzero(c_lower == c_upper))
        self.has_inequalities = equations < len(c_lower)
        self.is_fit = equations > len(x_lower)  # so ‖c‖ is to be least, and will seldom be 0

    def excess(self, c: Vector) -> Vector:
        """By how much each row is above its upper limit, or with a minus sign below its lower."""
        return c - np.minimum(np.maximum(c, self.c_lower), self.c_upper)

    def nearby(self, x: Vector, lengths: Vector, seed: int) -> Vector:
        """A seeded point within the bounds, about these lengths away from x."""
        random = np.random.default_rng(seed)
        step = lengths * random.uniform(0.5, 1, len(x)) * random.choice([-1.0, 1.0], len(x))
        behind, ahead = x - self.x_lower, self.x_upper - x
        is_blocked = np.where(
            step > 0, (step > ahead) & (behind > ahead), (-step > behind) & (ahead > behind)
        )
        step = np.where(is_blocked, -step, step)
        return np.clip(x + step, self.x_lower, self.x_upper)

    @classmethod
    def equations(cls, n: int, p: int) -> "Limits":
        """Those of c(x) = 0."""
        return cls(np.full(n, -np.inf), np.full(n, np.inf), np.zeros(p), np.zeros(p))


class HessianCost(NamedTuple):
    """Work is in multiply-adds of a sparse matrix-vector product."""

    entries: int  # stored in both triangles; exact for a small or full Hessian, else an estimate
    forming: float
    product: float


class Doubt(NamedTuple):
    """What differences leave uncertain at one point."""

    noise: Vector  # of f, and then of each row of c
    slope_error: Callable[[Vector], Vector]  # of g − Jᵀs, for given multipliers s
    curvature: Callable[[Vector], Vector]  # the diagonal of ∇²(f − sᵀc), in those functions alone


class Expansion(NamedTuple):
    """The sizes of ∂φᵢ/∂xⱼ and ∂²φᵢ/∂xⱼ², entry by entry, where φ is f and then the rows of c."""

    rows: Matrix
    columns: Matrix
    slopes: Vector
    bends: Vector


class Differences(Protocol):
    """Where a model's first derivatives come from, if some are not given."""

    is_noisy: bool  # their errors were last found far above those of rounding

    def sizes(self, x: Vector) -> Vector:
        """For each variable, the change that matters."""

    def examine(self, x: Vector, tol: float | None) -> Doubt:
        """Make the derivatives at x as accurate as can be, or as `tol` calls for."""


class Sizing(Protocol):
    """The part that differences play in measuring the sizes of the variables."""

    def expansion(self, x: Vector, sizes: Vector, steps: Vector) -> Expansion:
        """For variables of these sizes, with the second derivatives taken over these steps."""

    def resize(self, x: Vector, sizes: Vector) -> None:
        """From x on, the variables have these sizes."""

    def begin(self, x: Vector, sizes: Vector) -> None:
        """Resize at the start of a run, and see what kind of function f is."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """Each callable returns a new object that the caller may keep.

    `hessian(x, s)` is ∇²(f − sᵀc) with both triangles, or None if there is none to be had.
    """

    x0: Vector
    limits: Limits
    objective: Callable[[Vector], float]
    gradient: Callable[[Vector], Vector]
    constraints: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    hessian: Callable[[Vector, Vector], Matrix] | None

    differences: Differences | None = None
    sizing: Sizing | None = None
    # With differences: the same model, but with zeros for the derivatives that were not given.
    given_part: "Model | None" = None
    # Which of f and the rows of c have a derivative that the user wrote, and that may be wrong.
    # With None, all derivatives are known to be right.
    unchecked: Matrix | None = None
    # Calls within this context may well leave the domain, which is nothing to warn the user of.
    probing: Callable[[], AbstractContextManager[Any]] = nullcontext
    # The relative error of what the callables give, which may show only once they are called.
    precision: Callable[[], float] = lambda: sys.float_info.epsilon

    @property
    def has_curved_given_part(self) -> bool:
        """Whether any derivative that was given may change with x."""
        return self.unchecked is None or bool(self.unchecked.any())

    @property
    def has_limits(self) -> bool:
        """Other than equations."""
        return self.limits.has_bounds or self.limits.has_inequalities
