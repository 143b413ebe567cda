"""The watchdog: follow a rejected Newton step a little way, and see whether it pays.

Newton steps often cross a ridge of φ that descent would have to crawl round.
"""

import math

from ssarc_bench.solver.search import Search, Trial


class Watchdog:
    """After one vain attempt it lets the descent be."""

    def __init__(self) -> None:
        self._has_failed = False

    def look_ahead(self, search: Search, trial: Trial) -> Search | None:
        """The search as it stands once it has beaten the present iterate, if it soon does."""
        is_promising = trial.step.is_newton_step and trial.ratio > -math.inf
        if self._has_failed or search.has_rejected or not is_promising:
            return None
        ahead = follow(search, trial)
        self._has_failed = ahead is None
        return ahead


def follow(search: Search, trial: Trial | None) -> Search | None:
    options, merit, ahead = search.options, search.merit, search.branch()
    taken = 0
    while trial and trial.ratio > -math.inf and search.run.iterations < options.max_iter:
        # By the μ of the iterate that was left: far from it, μ can be so large that f is ignored.
        gain = merit.reduction(trial.point.f, trial.point.violation)
        has_won = gain > options.eta1 * merit.predicted
        if taken > options.watchdog and not has_won:
            break
        if not ahead.accept(trial._replace(note="watchdog"), adapt=has_won or trial.ratio > 0.5):
            break
        if has_won or ahead.here.residual <= options.tol:
            ahead.merit.forget_earlier_iterates()
            return ahead
        trial, taken = ahead.try_step(), taken + 1
    return None
