"""The watchdog: follow a rejected step a little way, as Newton's method would, and see.

Newton steps often cross a ridge of φ that descent would have to crawl round.
"""

import math

from ssarc_bench.solver.search import Search, Trial

_MAX_FAILURES = 3


class Watchdog:
    def __init__(self) -> None:
        self._failures = 0

    def look_ahead(self, search: Search, trial: Trial) -> Search | None:
        """The search as it stands once it has beaten the present iterate, if it soon does."""
        if search.has_rejected or not trial.step.is_full or self._failures >= _MAX_FAILURES:
            return None
        if trial.ratio == -math.inf:
            return None
        ahead = _follow(search, trial)
        if ahead is None:
            self._failures += 1
        return ahead


def _follow(search: Search, first: Trial) -> Search | None:
    options, merit, ahead = search.options, search.merit, search.branch()
    trial: Trial | None = first
    for _ in range(options.watchdog + 2):
        if trial is None or trial.ratio == -math.inf or search.run.iterations >= options.max_iter:
            return None
        # By the μ of the iterate that was left: far from it, μ can be so large that f is ignored.
        gain = merit.reduction(trial.point.f, trial.point.violation)
        has_won = gain > options.eta1 * merit.predicted
        if not has_won and _ > options.watchdog:
            return None
        if not ahead.accept(trial._replace(note="watchdog"), adapt=has_won or trial.ratio > 0.5):
            return None
        if has_won or ahead.here.residual <= options.tol:
            ahead.merit.forget_earlier_iterates()
            return ahead
        trial = ahead.try_step()
    return None
