"""The best points that a solve has met, over all its runs. Each is in the user's units."""

from ssarc_bench.solver.iterate import Iterate, Point
from ssarc_bench.solver.linalg.base import EPSILON
from ssarc_bench.solver.model import Model, Vector
from ssarc_bench.solver.scaling.factors import row_terms

_ROUNDING = (
    10 * EPSILON
)  # guard: a violation, over the terms of its row, that leaves a point feasible
_CLEARLY = 1e-7  # tuned: a difference in f, over f


class Record:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.first: Point | None = None
        self.best: Iterate | None = None  # the last that an earlier one did not beat on both counts
        self.lowest_feasible: Point | None = None
        self._its_iterate: Iterate | None = None

    def note_point(self, point: Point) -> None:
        """A start, whose derivatives may never be taken."""
        self.first = self.first or point
        if self._is_lower(point) and self._is_feasible(point, abs(point.c)):
            self.lowest_feasible, self._its_iterate = point, None

    def note_iterate(self, iterate: Iterate) -> None:
        point, best = iterate.point, self.best
        self.first = self.first or point
        if not best or point.f <= best.point.f or iterate.violation < best.violation:
            self.best = iterate
        if not self._is_lower(point):
            return
        if iterate.violation:
            if (
                iterate.jacobian is None
                or iterate.violation > 1e-12 * iterate.jacobian_norm * point.size
            ):
                return
            if not self._is_feasible(point, row_terms(iterate.jacobian, abs(point.x))):
                return
        self.lowest_feasible, self._its_iterate = point, iterate

    def clearly_lower(self, end: Iterate, negligible: float) -> Point | None:
        """A feasible point whose f is below that of `end`, by more than noise could explain."""
        lowest, f = self.lowest_feasible, end.point.f
        if lowest is None or not lowest.f < f:
            return None
        noise = 10 * end.derivative_error.noise[0] if end.derivative_error else 0.0
        share = max(_CLEARLY, 100 * self._model.precision())
        return lowest if f - lowest.f > negligible + noise + share * abs(f) else None

    def iterate_at(self, point: Point) -> Iterate | None:
        return self._its_iterate if point is self.lowest_feasible else None

    def _is_lower(self, point: Point) -> bool:
        return point.is_finite and not (self.lowest_feasible and self.lowest_feasible.f < point.f)

    def _is_feasible(self, point: Point, terms: Vector) -> bool:
        return bool((abs(self._model.limits.excess(point.c)) <= _ROUNDING * terms).all())
