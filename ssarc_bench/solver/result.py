"""How a solve ended."""

from dataclasses import dataclass
from enum import StrEnum

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.model import Vector


class Status(StrEnum):
    SOLVED = "solved"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ERROR = "error"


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
        "The constraint violation has a stationary point here and is not zero. "
        "The constraints may be inconsistent; try another start."
    ),
    Status.UNBOUNDED: (
        "The objective seems to fall without limit on the feasible set. "
        "Look for a missing constraint or a wrong sign."
    ),
    Status.ERROR: (
        "The objective, the constraints or a derivative is NaN or infinite at the start point. "
        "Start where they are all defined."
    ),
}


@dataclass(frozen=True)
class Result:
    status: Status
    iterations: int  # accepted steps
    x: Vector
    f: float
    violation: float  # ‖c‖
    residual: float  # Res
    iterate: Iterate | None = None  # None if the start point was unusable

    @classmethod
    def at(cls, end: Iterate, status: Status, iterations: int) -> "Result":
        point = end.point
        return cls(status, iterations, point.x, point.f, point.violation, end.residual, end)

    @property
    def message(self) -> str:
        return MESSAGES[self.status]
