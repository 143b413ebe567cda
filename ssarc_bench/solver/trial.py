"""What the loop asks of a method's step, and what it learns by trying one.

Equation numbers are the paper's. A step has a vertical part v, which moves towards the constraints,
and a horizontal part Zu, which moves along them: d = v + Zu, equation (3).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.model import Matrix, Vector


class Horizontal(Protocol):
    """The solution u of (B^Z + λI)u = −g^Z for one shift λ."""

    @property
    def shift(self) -> float:
        """λ."""

    @property
    def length(self) -> float:
        """‖u‖."""

    @property
    def reduction(self) -> float:
        """Δq^H, the fall in the quadratic model along u."""

    @property
    def is_held_back(self) -> bool:
        """Whether λ, more than the model's own curvature, sets the length."""


class Correction(NamedTuple):
    """The second-order correction w, which leads from a trial point back to the constraints."""

    length: float  # ‖w‖
    objective_change: float  # to first order
    constraint_change: Vector  # likewise


@dataclass(slots=True)
class Step(ABC):
    """d, and what the quadratic model (14) predicts of it. Nobody changes one once it is made."""

    origin: Iterate
    hessian: Matrix | None  # B, or None if the step does without
    kind: str  # "step", or the safeguard that made or changed it
    d: Vector
    length: float  # ‖v + Zu‖, before any accelerator
    v: Vector
    is_full: bool  # v meets the linearised constraints as well as any step can
    u: Horizontal | None
    beta: float | None  # None if a radius picked u
    objective_reduction: float  # Δq^F + Δq^H, equations (19) and (20), with any barrier's fall
    barrier_reduction: float  # the barrier's part in that, which is exact
    objective_weight: float  # 0 if the step is made for c and is judged by c alone, and else 1
    violation_reduction: float  # Δq^N, equation (18)
    linearized: Vector  # c + Jv

    @property
    def barrier_parameter(self) -> float | None:
        """μ_b, if the step is for a barrier problem."""
        return None

    @property
    def is_newton_step(self) -> bool:
        """Whether neither part is held back."""
        return self.is_full and not (self.u and self.u.is_held_back)

    @abstractmethod
    def correction(self, gap: Vector) -> Correction:
        """For the gap between the linearised constraints and their values at the trial point."""

    @abstractmethod
    def length_to_shorten(self) -> float:
        """The length of which a step that replaces this one is to have a share."""

    @abstractmethod
    def subproblem_multipliers(self, next_iterate: Iterate) -> Vector:
        """The multipliers of the subproblem that gave this step."""


class Subproblem(Protocol):
    """The cubic model at one iterate. It gives a step for any β and any radius of v."""

    @property
    def origin(self) -> Iterate: ...

    @property
    def has_horizontal(self) -> bool:
        """Whether there is any room to move along the constraints."""

    def set_vertical(self, radius: float) -> None:
        """Let v be no longer than this."""

    def select(self, beta: float, radius: float = ...) -> Horizontal | None:
        """The u with βλ ≈ ‖u‖, or a shorter one if that is beyond the radius."""

    def select_if_needed(self, beta: float, radius: float = ...) -> Horizontal | None:
        """Likewise, but None if there is too little to gain along the constraints."""

    def next_on_ladder(self, beta: float) -> Horizontal | None:
        """The first u beyond the last step's whose ‖u‖/λ is at most β, if shifts form a ladder."""

    def step(self, u: Horizontal | None, beta: float | None) -> Step:
        """The step for the u that was selected last."""


class Trial(NamedTuple):
    """A step that has been tried."""

    step: Step
    point: Point
    mu: float  # μ, the penalty parameter
    predicted: float  # Δq, the fall in the merit function φ that the model predicts
    noise: float  # the rounding error of φ
    rho: float  # ρ, the actual fall over the predicted one, equation (24)
    is_accepted: bool
    agreement: float  # what sets the next step's length: ρ, unless a safeguard knows better
    is_uphill: bool = False  # accepted although φ has risen
    next_iterate: Iterate | None = None  # the point with its derivatives, if a test needed them


class Stepping(Protocol):
    """How a method's steps lead to points and to iterates."""

    def trial_point(self, step: Step) -> Point:
        """Evaluate f and c where the step leads."""

    def next_iterate(self, trial: Trial) -> Iterate | None:
        """The trial point with its derivatives, or None if one is undefined."""

    def free_gradient(self, current: Iterate) -> Vector:
        """The part of g along the constraints and bounds that are active."""

    def extended(self, step: Step, end: Iterate, move: Vector) -> Step | None:
        """The step, and then this move from its end. None if the move cannot be made."""


class Listener:
    """A piece of the solver with state of its own. It hears how each trial has ended."""

    def accepted(self, trial: Trial, next_iterate: Iterate) -> None:
        pass

    def rejected(self, trial: Trial) -> None:
        pass
