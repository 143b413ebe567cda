"""The things that a solve passes around: points, iterates, steps, trials and the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ssarc_bench.solver.linalg.base import Factors, frobenius_norm, norm, project
from ssarc_bench.solver.model import Doubt, Matrix, Vector
from ssarc_bench.solver.step.shifted_cg import ShiftSolution

HALF_PRECISION = 1e-8  # about √ε: what is left after losing half of the digits
_MOST_NAMED = 6  # constraints in a message


class Point:
    """x with f and c, which are always evaluated together, so N_f = N_c as in the paper."""

    __slots__ = (
        "_given",
        "c",
        "extent",
        "f",
        "is_finite",
        "scale",
        "size",
        "uncentred",
        "violation",
        "x",
    )

    def __init__(
        self,
        x: Vector,
        f: float,
        c: Vector,
        given: "Point | None" = None,
        uncentred: Vector | None = None,
    ) -> None:
        self.x, self.f, self.c, self._given = x, f, c, given
        self.size, self.violation = norm(x), norm(c)
        # x from the user's origin, and its length. They set its rounding error.
        self.uncentred = x if uncentred is None else uncentred
        self.extent = self.size if uncentred is None else norm(uncentred)
        self.is_finite = math.isfinite(f + self.violation)
        # A length that is large for a step from here: that of x, or of a vector of ones.
        self.scale = self.size if self.size * self.size > len(x) else math.sqrt(len(x))

    @property
    def given(self) -> "Point":
        """The same in the user's units."""
        return self._given or self

    @property
    def violation_scale(self) -> float:
        """A value that is large for ‖c‖."""
        return max(self.violation, 1.0)


class _Projected:
    """A part of an iterate that is worked out, with the others, when one is first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, here: "Iterate", owner: type) -> Any:
        here.project()
        return getattr(here, self._name)


class Iterate:
    """A point with its first derivatives, its least-squares multipliers s, and Res.

    J is factorised when that is first needed. At a solution with g = 0 it may be None.
    """

    projected_gradient = _Projected()
    multipliers = _Projected()
    criticality = _Projected()  # ‖Zᵀg‖
    multiplier_norm = _Projected()
    residual = _Projected()

    def __init__(
        self,
        point: Point,
        gradient: Vector,
        jacobian: Matrix,
        factorize: Callable[[Matrix], Factors],
        doubt: Doubt | None = None,
    ) -> None:
        self.point, self.gradient, self.jacobian = point, gradient, jacobian
        self.factorize, self.doubt = factorize, doubt
        self.gradient_norm = norm(gradient)
        self.jacobian_norm = 0.0 if jacobian is None else frobenius_norm(jacobian)
        self.violation = point.violation
        self.units: Any = None
        self._factors: Factors | None = None
        self.scaled_from: Iterate | None = None

    @property
    def factors(self) -> Factors:
        self._factors = self._factors or self.factorize(self.jacobian)
        return self._factors

    def project(self) -> None:
        if self.gradient_norm == 0:
            self.projected_gradient, self.multipliers = self.gradient, np.zeros(len(self.point.c))
        else:
            self.projected_gradient, self.multipliers = project(self.factors, self.gradient)
        self.criticality = norm(self.projected_gradient)
        self.multiplier_norm = norm(self.multipliers)
        self.residual = max(self.criticality, self.point.violation)

    @property
    def given(self) -> "Iterate":
        """The same in the user's units."""
        return self.scaled_from or self

    @property
    def is_degenerate(self) -> bool:
        return self.has_huge_multipliers

    @property
    def has_huge_multipliers(self) -> bool:
        """g = Jᵀs holds only by cancellation, as near a minimiser that has no multipliers."""
        return self.multiplier_norm * self.jacobian_norm * HALF_PRECISION > self.gradient_norm


class Interior(NamedTuple):
    """What a barrier adds to a point."""

    w: Vector  # x, and then the slacks
    d: Vector  # the distances to the limits; apart from w, in which a tiny one would round to 0
    y: Vector  # the multipliers of the rows
    z: Vector  # and those of the limits


class Step(NamedTuple):
    """d = v + Zu, equation (3), and what the quadratic model (14) predicts of it."""

    origin: Iterate
    hessian: Matrix | None  # B; with None, the step is made for c and is judged by c alone
    kind: str  # "step", or the safeguard that made or changed it
    d: Vector
    length: float  # ‖v + Zu‖, before any accelerator
    v: Vector
    is_full: bool  # v is the whole of v^c
    u: ShiftSolution | None
    beta: float | None  # None if a radius picked u
    objective_reduction: float  # Δq^F + Δq^H, equations (19) and (20)
    violation_reduction: float  # Δq^N, equation (18)
    linearized: Vector  # c + Jv
    # With limits only.
    barrier_reduction: float = 0.0  # the barrier's part in `objective_reduction`, which is exact
    interior: Interior | None = None  # where it leads
    # For a gap in c: the length of the step that closes it, and the changes in f and in c.
    correction: Callable[[Vector], tuple[float, float, Vector]] | None = None

    @property
    def is_newton_step(self) -> bool:
        """Neither part is held back."""
        return self.is_full and not (self.u and self.u.is_held_back)


class Trial(NamedTuple):
    """A step that has been tried."""

    step: Step
    point: Point
    mu: float
    predicted: float  # Δq, the fall in φ that the model predicts
    noise: float  # the rounding error of φ
    rho: float  # ρ, equation (24)
    is_accepted: bool
    agreement: float  # what the control goes by: ρ, unless a safeguard knows better
    is_uphill: bool = False  # accepted although φ has risen
    following: Iterate | None = None  # the point with its derivatives, if a review needed them


class Part:
    """A piece of the solver with state of its own. It hears how each trial has ended."""

    def accepted(self, trial: Trial, following: Iterate) -> None:
        pass

    def rejected(self, trial: Trial) -> None:
        pass


class Status(StrEnum):
    SOLVED = "solved"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ERROR = "error"
    COARSE = "coarse"  # noise or a kink hides whether this is a solution
    DEPENDENT = "dependent"  # only meaningless multipliers make this a KKT point
    WRONG_DERIVATIVE = "wrong_derivative"
    SPENT = "spent"  # the user's limit on calls or on time
    OUTGROWN = "outgrown"  # the units no longer suit; this ends a descent, and never a solve


MESSAGES = {
    Status.SOLVED: "Res is within the tolerance.",
    Status.MAX_ITER: (
        "The iteration limit was reached. Raise it, start nearer a solution, "
        "or check that the problem has a minimum."
    ),
    Status.STALLED: (
        "No step makes progress. Check the derivatives, rescale the problem, "
        "or loosen the tolerance if rounding error is near it."
    ),
    Status.INFEASIBLE: (
        "The problem is infeasible near here: the violation is at a stationary point, and is "
        "{violation:.2g}. The constraints may be inconsistent{among}. Try another start."
    ),
    Status.UNBOUNDED: (
        "The objective seems to fall without limit. It has reached {f:.1e}, where x has the length "
        "{size:.1e} and the violation is {violation:.1e}. Look for a missing constraint or a "
        "wrong sign."
    ),
    Status.COARSE: (
        "The functions are too noisy or rough here to show whether this is a solution. Give the "
        "derivatives, loosen any tolerance, take any large constant out of f, or state the problem "
        "in smooth terms."
    ),
    Status.DEPENDENT: (
        "The gradients of {rows} are dependent or zero where the constraints hold, so this point "
        "may not be a minimum. Remove an equation that follows from the others, and do not square "
        "one."
    ),
    Status.ERROR: (
        "The objective, the constraints or a derivative is NaN or infinite at the start point. "
        "Start where they are all defined."
    ),
}


class Ending(NamedTuple):
    status: Status
    iterate: Iterate
    accuracy: float = 0.0  # of x, relative, where noise or rounding has set it
    rows: tuple[int, ...] = ()  # the constraints at fault, or the variables that have shrunk
    is_confirmed: bool = True  # False if Newton's step on the active set could not vouch for it


@dataclass(frozen=True)
class Result:
    """In the user's units."""

    status: Status
    iterations: int  # accepted steps
    x: Vector
    f: float
    violation: float  # ‖c‖
    residual: float  # Res
    iterate: Iterate | None = None  # None if the start point was unusable
    restarts: int = 0
    accuracy: float = 0.0
    rows: tuple[int, ...] = ()
    is_confirmed: bool = True
    c: Vector | None = None  # where there is no iterate to hold it
    cause: Exception | None = None  # of the statuses WRONG_DERIVATIVE and SPENT

    @classmethod
    def at(cls, ending: Ending, iterations: int, restarts: int = 0) -> "Result":
        end = ending.iterate.given
        return cls(
            status=ending.status,
            iterations=iterations,
            x=end.point.x,
            f=end.point.f,
            violation=end.violation,
            residual=end.residual,
            iterate=end,
            restarts=restarts,
            accuracy=ending.accuracy,
            rows=ending.rows,
            is_confirmed=ending.is_confirmed,
        )

    def message(self, row_name: Callable[[int], str] = "c[{}]".format) -> str:
        rows = ", ".join(map(row_name, self.rows[:_MOST_NAMED]))
        rows += f" and {len(self.rows) - _MOST_NAMED} more" * (len(self.rows) > _MOST_NAMED)
        figures = {"f": self.f, "size": norm(self.x), "violation": self.violation}
        return MESSAGES[self.status].format(rows=rows, among=f": {rows}" * bool(rows), **figures)
