"""Whether a problem is only to find x with c(x) within its bounds, as f is constant.

B then plays no part, and is never evaluated. g = 0 at one point does not show this, since a
least-squares fit that starts at its data has that too.
"""

import numpy as np

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.run import Run

_PROBE = 1e-2  # tuned: a step, over each variable's size


class FeasibilityTest:
    def __init__(self, run: Run, is_f_constant: bool | None = None) -> None:
        """`is_f_constant` is what another run has shown, or None if that is not known."""
        self._progress = run.progress
        self._is_checked = run.options.second_order
        self._is_f_constant = is_f_constant

    def __call__(self, current: Iterate) -> bool:
        if current.gradient_norm > 0:
            return False
        point, first = current.unscaled.point, self._progress.first.unscaled.point
        is_believed = point is not first if self._is_f_constant is None else self._is_f_constant
        if point.f == first.f and is_believed:
            return True
        return len(point.c) >= len(point.x) or not self._is_checked

    def probe(self, end: Iterate) -> None:
        """Look at g nearby, as the steps may have missed every variable that f depends on.

        A large constant in f would hide that from its value, but not from its gradient.
        """
        point = end.point
        direction = np.random.default_rng(0).standard_normal(len(point.x))
        nearby = point.x + _PROBE * end.sizes * direction
        self._is_f_constant = not end.evaluator.lagrangian_gradient(nearby, 0 * point.c).any()
