"""When to give up the Lanczos process for factors of the KKT matrix. The rule is ours.

Every cost here is counted in Lanczos steps. Lanczos first gets a short trial. If k steps have
reduced the residual from ‖g^Z‖ to r, then at the same linear rate a goal takes

    k·log(goal/‖g^Z‖) / log(r/‖g^Z‖)

steps, and Lanczos goes on for as long as that is less than the cost of factors. The first factors
also need an ordering, which is paid for once doing without it would have cost as much.
"""

import math

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.lazy import formed, step_work
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.model import Matrix

_ITERATE_COST = 6  # Tuned, by timing: an iterate with factors that do not fill in.
_ORDERING_COST = 8  # Tuned, by timing: the ordering before the first factors.
_FILL_PER_COST = 60  # Tuned, by timing: so much fill in J's factors adds each cost once more.
_FACTORIZATIONS = 2  # Tuned: the mean number at one iterate.
_THIN_ROW = 20  # Tuned: with more entries a row than this, the factors may well fill in.
_LEAST_TRIAL_STEPS = 4  # Tuned: enough to show the rate of convergence.
_TRIAL_SHARE = 0.125  # Tuned: the share of the cost of factors that a trial may take.
_MARGIN = 2  # Tuned: a budget is this many times the steps that seem to be needed.
_LONGEST_PAUSE = 8  # Tuned: the most iterates in a row that have no trial.


def factorization_cost(
    preconditioner: Preconditioner, iterate: Iterate, hessian: Matrix, worth: float = 0.0
) -> float:
    """Estimate the cost of an iterate with factors. It is infinite if there can be none.

    If a first guess is below `worth`, and the factors may well fill in, an ordering settles it.
    """
    jacobian = iterate.jacobian
    fill = iterate.factors.fill
    work = preconditioner.kkt.work(hessian, jacobian)
    if work == math.inf:
        return math.inf
    # A Lanczos step is a product with B and a projection: products with J, and solves with JJᵀ.
    lanczos_work = step_work(hessian) + 4 * jacobian.size + 2 * len(iterate.point.c) * fill
    cost = _ITERATE_COST * (1 + fill / _FILL_PER_COST) + _FACTORIZATIONS * work / lanczos_work
    if cost < worth:
        entries = formed(hessian).size + 2 * jacobian.size
        if entries > _THIN_ROW * sum(jacobian.shape):
            preconditioner.load(formed(hessian), jacobian)
            return factorization_cost(preconditioner, iterate, hessian)
    return cost


def trial_budget(cost: float) -> int:
    """Return the steps that Lanczos gets at first, where factors have this finite cost."""
    return max(_LEAST_TRIAL_STEPS, int(_TRIAL_SHARE * cost))


def predicted_steps(steps: int, gradient_norm: float, residual_norm: float, goal: float) -> float:
    """Extrapolate the steps that the goal takes in all. With no rate to go by, guess one more."""
    if not goal < residual_norm < gradient_norm:
        return steps + 1.0
    return steps * math.log(goal / gradient_norm) / math.log(residual_norm / gradient_norm)


def next_budget(
    steps: int, predicted: float, needed: float, affordable: float, cost: float
) -> int | None:
    """Return a new budget for a process that has spent its last, or None to give it up.

    `needed` is the `predicted` number of steps, held to what is possible.
    """
    trial = _TRIAL_SHARE * cost
    if needed <= affordable:
        return int(max(min(_MARGIN * predicted, affordable), trial))
    # An ordering may have shown the factors to be dearer than was thought, and the trial too short.
    return None if steps + 1 > trial else int(trial)


class LanczosRecord:
    """How Lanczos has fared so far, and so whether it gets a trial at the current iterate."""

    def __init__(self) -> None:
        self.has_lost = False  # factors have taken over at least once
        self._pause = 0  # iterates without a trial after the last loss; it doubles with each loss
        self._pause_left = 0  # after the current iterate
        self._overspent = 0.0  # the steps that factors would have saved so far

    def advance(self) -> None:
        """Note that a new iterate has been reached."""
        self._pause_left -= 1

    def record_win(self, steps: int, break_even: float) -> None:
        """Note that Lanczos finished in so many steps, where factors were worth `break_even`."""
        self._pause = 0
        self._overspent += max(0.0, steps - break_even)

    def record_loss(self) -> None:
        self.has_lost = True
        self._pause = min(max(2 * self._pause, 1), _LONGEST_PAUSE)
        self._pause_left = self._pause

    def ordering_allowance(self, fill: float) -> float:
        """Return the extra steps that Lanczos may take because factors still need an ordering."""
        if self.has_lost:
            return 0.0
        return _ORDERING_COST * (1 + fill / _FILL_PER_COST) - self._overspent

    def skips_trial(self, cost: float) -> bool:
        """Lanczos pauses after a loss, and for good if factors are too cheap to repay a trial."""
        is_paused = self._pause_left >= 0 or _TRIAL_SHARE * cost < _LEAST_TRIAL_STEPS
        return self.has_lost and is_paused and cost < math.inf
