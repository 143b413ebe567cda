"""Try the Newton step, however long, once the descent has crawled for a while.

In a curved valley the radii never grow enough to let the watchdog see one.
"""

from ssarc_bench.solver.composite import Step
from ssarc_bench.solver.safeguards.watchdog import follow
from ssarc_bench.solver.search import Search

_REACH = 100.0


class Leap:
    """Each attempt doubles the number of short steps before the next."""

    def __init__(self, patience: int) -> None:
        self._short_steps, self._due = 0, patience

    def record(self, step: Step) -> None:
        self._short_steps += not step.is_newton_step

    def attempt(self, search: Search) -> Search | None:
        """The search as it stands after a leap that has paid."""
        if self._short_steps < self._due or search.has_rejected:
            return None
        search.prepare()  # before branching, so that both share one Hessian
        free = search.branch(_REACH)
        if not free.propose().is_newton_step:
            return None
        self._due = 2 * self._short_steps
        trial = free.try_step()
        return follow(free, trial) if trial else None
