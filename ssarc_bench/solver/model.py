"""The problem that the solver is given:

    minimise f(x)   subject to   x_L ≤ x ≤ x_U   and   c_L ≤ c(x) ≤ c_U.

Throughout, g is the gradient of f, J the Jacobian of c, and B the Hessian of the Lagrangian
f − yᵀc. With equations alone, the multipliers y are called s, as in the paper.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# A 2-D ndarray, a scipy.sparse.csr_array or a LinearOperator. SciPy has no types for the last two.
Matrix: TypeAlias = Any
Box: TypeAlias = tuple[Vector, Vector]  # lower and upper bounds


class Spent(Exception):
    """A model raises this when the user's limit on calls or on time is reached. It names which."""


class Limits:
    """The bounds on x and on c. One that is absent is infinite.

    An equation has c_L = c_U = 0, and no variable is fixed. The arrays are shared, and nobody may
    change them.
    """

    def __init__(self, x_lower: Vector, x_upper: Vector, c_lower: Vector, c_upper: Vector) -> None:
        self.x_lower, self.x_upper = x_lower, x_upper
        self.c_lower, self.c_upper = c_lower, c_upper
        self.has_bounds = bool(np.isfinite(x_lower).any() or np.isfinite(x_upper).any())
        equations = int(np.count_nonzero(c_lower == c_upper))
        self.has_inequalities = equations < len(c_lower)
        self.is_overdetermined = equations > len(x_lower)  # so ‖c‖ will seldom reach 0

    @classmethod
    def equations(cls, n: int, p: int) -> "Limits":
        """Those of c(x) = 0."""
        return cls(np.full(n, -np.inf), np.full(n, np.inf), np.zeros(p), np.zeros(p))

    def excess(self, c: Vector) -> Vector:
        """By how much each constraint is above c_U, or with a minus sign below c_L."""
        return c - np.minimum(np.maximum(c, self.c_lower), self.c_upper)

    def nearby(self, x: Vector, lengths: Vector, seed: int) -> Vector:
        """A seeded point within the bounds, about these lengths away from x."""
        random = np.random.default_rng(seed)
        step = lengths * random.uniform(0.5, 1, len(x)) * random.choice([-1.0, 1.0], len(x))
        behind, ahead = x - self.x_lower, self.x_upper - x
        is_blocked_ahead = (step > ahead) & (behind > ahead)
        is_blocked_behind = (-step > behind) & (ahead > behind)
        step = np.where(is_blocked_ahead | is_blocked_behind, -step, step)
        return np.clip(x + step, self.x_lower, self.x_upper)


class HessianCost(NamedTuple):
    """Work is in multiply-adds of a sparse matrix-vector product."""

    entries: int  # stored in both triangles; exact for a small or full Hessian, else an estimate
    forming: float
    product: float


class DerivativeError(NamedTuple):
    """What extrapolated differences have found out about the functions at one point."""

    noise: Vector  # in the value of f, and then of each constraint
    of_slopes: Callable[[Vector], Vector]  # the error in g − Jᵀy, for given multipliers y
    curvature: Callable[[Vector], Vector]  # the diagonal of B, in the differenced functions alone


class Expansion(NamedTuple):
    """The sizes of ∂φᵢ/∂xⱼ and ∂²φᵢ/∂xⱼ², entry by entry, where φ is f and then the constraints."""

    rows: Indices
    columns: Indices
    slopes: Vector
    bends: Vector


class Differences(Protocol):
    """Where a model's first derivatives come from, if some are not given."""

    is_noisy: bool  # their errors were last found far above those of rounding

    def sizes(self, x: Vector) -> Vector:
        """For each variable, the change that matters."""

    def extrapolate(self, x: Vector, tol: float | None) -> DerivativeError:
        """Make the derivatives at x as accurate as can be, or as `tol` calls for."""


class Sizing(Protocol):
    """The part that differences play in measuring the sizes of the variables."""

    def expansion(self, x: Vector, sizes: Vector, steps: Vector) -> Expansion:
        """For variables of these sizes, with the second derivatives taken over these steps."""

    def resize(self, x: Vector, sizes: Vector) -> None:
        """From x on, the variables have these sizes."""

    def begin(self, x: Vector, sizes: Vector) -> None:
        """Resize at the start of a run, and see whether f is noisy or constant."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """Each callable returns a new object that the caller may keep.

    `hessian(x, y)` is ∇²(f − yᵀc) with both triangles, or None if there is none to be had.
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
    # Which of f and the constraints have a derivative that the user wrote, and that may be wrong.
    # With None, all derivatives are known to be right.
    unchecked: Mask | None = None
    # A box outside which the functions are undefined, although it is no part of `limits`.
    domain: Box | None = None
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
        """Whether it has bounds or inequalities."""
        return self.limits.has_bounds or self.limits.has_inequalities
