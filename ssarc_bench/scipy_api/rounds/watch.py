"""Ends a round near the feasible set, once the solver can do no better with what it knows."""

import math
from collections.abc import Callable

import numpy as np

from ssarc_bench.scipy_api.differences import LONG_MOVE
from ssarc_bench.scipy_api.model import ScipyModel
from ssarc_bench.scipy_api.rounds.scrutiny import MARGIN, MAX_NULLITY
from ssarc_bench.scipy_api.rounds.survey import Survey, row_lengths
from ssarc_bench.scipy_api.rounds.units import View
from ssarc_bench.scipy_api.rounds.verdict import (
    NEAR,
    SHARE_OF_SIZE,
    SHARE_OF_X,
)
from ssarc_bench.solver.linalg.base import norm
from ssarc_bench.solver.model import Vector
from ssarc_bench.solver.state import Iterate

FIRST_TOL = 1e-10  # of Res in the surveyed units
_PATIENCE = 40  # feasible steps that do not halve Res, after which B is measured
_SHRUNK = 30.0  # a size, over the variable


class Watch:
    def __init__(
        self,
        problem: ScipyModel,
        view: View,
        survey: Survey,
        meets_tolerance: Callable[[Vector], bool] | None,
    ) -> None:
        """Only the first round may end on the user's tolerance; a later one has more to do."""
        self._problem, self._view, self._survey = problem, view, survey
        self._meets_tolerance, self._is_first = meets_tolerance, meets_tolerance is not None
        self._x: Vector | None = None
        self._residual, self._idle = math.inf, 0
        self._least_nullity = self._least_pull = math.inf

    def _loses_rank(self, here: Iterate) -> bool:
        """As J does on the feasible set if equations are dependent there: outright, or nearly."""
        if not here.gradient_norm:
            return False
        pull = max(1.0, here.multiplier_norm / here.gradient_norm)
        self._least_nullity = min(self._least_nullity, here.factors.nullity)
        self._least_pull = min(self._least_pull, pull)
        return here.factors.nullity > self._least_nullity or pull > 1e3 * self._least_pull

    def __call__(self, here: Iterate) -> bool:
        view, survey, c = self._view, self._survey, abs(here.point.c)
        last, x = self._x, view.given(here.point.x)
        self._x = x
        loses_rank = self._loses_rank(here)
        if here.jacobian is None or (last is None and not self._is_first):
            return False
        if self._meets_tolerance and self._meets_tolerance(x):
            return True
        noise = MARGIN * (survey.noise * view.weights)[1:]
        rows = row_lengths(here.jacobian, np.maximum(abs(x), survey.sizes) / view.units)
        if (c > NEAR * rows + noise).any():
            return False
        # A variable that nears the edge of the domain at 0 needs a smaller unit.
        has_shrunk = (_SHRUNK * abs(x) < survey.sizes) & (4 * abs(view.start) > survey.sizes)
        if view.has_left_domain and has_shrunk.any():
            return True
        if loses_rank and (c <= SHARE_OF_X * rows + noise).all():
            return True
        self._idle += 1
        if here.residual < 0.5 * self._residual:
            self._residual, self._idle = here.residual, 0
        if self._idle > _PATIENCE and len(x) <= MAX_NULLITY:
            return True
        share = SHARE_OF_X if self._is_first else 0.1 * SHARE_OF_SIZE
        if (
            last is not None
            and (10 * abs(x - last) <= SHARE_OF_X * abs(x) + share * survey.sizes).all()
        ):
            return True
        if last is not None and (abs(x - last) > LONG_MOVE * survey.sizes).any():
            return False  # the differences here may be rough ones
        if (c > noise + FIRST_TOL * self._is_first * rows).any():
            return False
        of_f, of_c = view.weights[0], view.weights[1:]
        error = self._problem.slope_error(x, here.multipliers * of_c / of_f) * view.units * of_f
        return (
            here.criticality
            <= norm(error) + 4 * survey.given_precision * here.gradient_norm
            < math.inf
        )
