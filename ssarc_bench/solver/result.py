"""How a descent ends, and the result of a solve."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Vector

_MOST_NAMED = 6  # constraints in a message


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
    OUTGROWN = "outgrown"  # the scaling no longer suits; this ends a descent, and never a solve


FINAL = (Status.MAX_ITER, Status.UNBOUNDED)  # the failures that nothing can mend
DEAD_ENDS = (Status.STALLED, Status.INFEASIBLE)  # the failures that a restart may mend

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
    """The end of one descent."""

    status: Status
    iterate: Iterate
    accuracy: float = 0.0  # of x, relative, where noise or rounding has set it
    rows: tuple[int, ...] = ()  # the constraints at fault, or the variables that have shrunk
    is_confirmed: bool = True  # False if Newton's step on the active set could not vouch for it
    is_convex: bool = False  # the last step has shown that B is, along the active constraints


def is_lower(one: Ending, other: Ending) -> bool:
    """Whether the first has the lower f, by more than rounding."""
    f, least = one.iterate.unscaled.point.f, other.iterate.unscaled.point.f
    return f < least - 1e-14 * abs(least)


@dataclass(frozen=True)
class Result:
    """The end of a run or of a solve, in the user's units."""

    status: Status
    iterations: int  # accepted steps
    x: Vector
    f: float
    violation: float  # ‖c‖
    residual: float  # Res
    iterate: Iterate | None = None  # None if no derivatives were taken at x
    restarts: int = 0
    accuracy: float = 0.0  # NaN at a minimum that is too flat to tell
    rows: tuple[int, ...] = ()
    is_confirmed: bool = True
    c: Vector | None = None  # where there is no iterate to hold it
    cause: Exception | None = None  # of the statuses WRONG_DERIVATIVE and SPENT

    @classmethod
    def at(cls, ending: Ending, iterations: int, restarts: int = 0) -> "Result":
        end = ending.iterate.unscaled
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
        """What the status means, and what the user can do about it."""
        rows = ", ".join(map(row_name, self.rows[:_MOST_NAMED]))
        if len(self.rows) > _MOST_NAMED:
            rows += f" and {len(self.rows) - _MOST_NAMED} more"
        return MESSAGES[self.status].format(
            rows=rows,
            among=f": {rows}" if rows else "",
            f=self.f,
            size=norm(self.x),
            violation=self.violation,
        )
