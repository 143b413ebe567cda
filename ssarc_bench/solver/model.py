"""What the solver is given: minimise f(x) subject to x_L ≤ x ≤ x_U and c_L ≤ c(x) ≤ c_U."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a 2-D ndarray, a scipy.sparse.csr_array or a LinearOperator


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


class Differences(Protocol):
    """Where a model's first derivatives come from, if some are not given."""

    is_noisy: bool  # their errors were last found far above those of rounding

    def sizes(self, x: Vector) -> Vector:
        """For each variable, the change that matters."""

    def examine(self, x: Vector, tol: float | None) -> Doubt:
        """Make the derivatives at x as accurate as can be, or as `tol` calls for."""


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
    # The relative error of what the callables give, which may show only once they are called.
    precision: Callable[[], float] = lambda: sys.float_info.epsilon

    @property
    def has_limits(self) -> bool:
        """Other than equations."""
        return self.limits.has_bounds or self.limits.has_inequalities
