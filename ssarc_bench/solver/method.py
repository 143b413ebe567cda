"""What a method must offer. The code outside a method's own folder knows nothing more of it.

A method builds the parts that `loop.descend` needs, and checks the end of each descent in its own
way. `recovery.restarts.complete` drives it through a run, and `solve.method_for` picks it.
"""

from enum import Enum, auto
from typing import Protocol

from ssarc_bench.solver.iterate import Derivatives, Iterate, Point
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.recovery.strategies import Strategy
from ssarc_bench.solver.result import Ending
from ssarc_bench.solver.run import Run


class RankLoss(Enum):
    """How well a loss of rank in J would explain a dead end."""

    RULED_OUT = auto()
    POSSIBLE = auto()
    LIKELY = auto()


class Method(Protocol):
    run: Run

    def on(self, run: Run) -> "Method":
        """The same method, for another run."""

    # Points and iterates.

    def first_point(self) -> Point:
        """Where the run begins, in the user's units."""

    def first_iterate(self, point: Point) -> Iterate | None:
        """Choose the scaling at that point. None if the functions are undefined there."""

    def iterate_at(self, x: Vector, like: Iterate) -> Iterate | None:
        """An iterate from which a descent can begin, at or near x. Both are in one scaling."""

    def unscaled_iterate(self, point: Point, derivatives: Derivatives, y: Vector) -> Iterate:
        """An iterate in the user's units. Its Res may go by these multipliers."""

    # Descents.

    def descend(self, start: Iterate, strategy: Strategy) -> Ending:
        """One attempt, with the checks of its end."""

    @property
    def expects_infeasibility(self) -> bool:
        """Whether such problems often have no feasible point, so that few restarts are made."""

    def rank_loss_at(self, dead_end: Ending) -> RankLoss: ...

    def polished(self, dead_end: Iterate) -> Iterate | None:
        """A solution that only rounding has kept the descent from, if there is one."""

    def last_attempt(self, best: Ending) -> Ending:
        """What is left to try when every restart has failed."""
