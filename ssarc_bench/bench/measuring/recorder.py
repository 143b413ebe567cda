"""From a solver's evaluations to its history, its best point and the points that pass.

All of this runs off the solver's clock.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssarc_bench.bench.measuring.estimate import Estimator, Hint, Values
from ssarc_bench.bench.measuring.ledger import Ledger
from ssarc_bench.bench.measuring.meter import Meter, Reading
from ssarc_bench.bench.measuring.progress import Front
from ssarc_bench.bench.measuring.residual import violation
from ssarc_bench.bench.measuring.row_space import norm
from ssarc_bench.comparing import SLACK_IN_TOLS
from ssarc_bench.history import History, is_same_minimum
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

FIRST_ORDER = ("objective", "constraints", "gradient", "jacobian")
# Some solvers go back to a point after trying another.
REMEMBERED = 3
# Along a slope that flattens out, point after point passes, each at a new f.
MAX_MINIMA = 20
_NO_HINT = Hint()


class Recent(dict[bytes, Any]):
    """A function's values at the last few points, by the bytes of x."""

    def __init__(self, size: int = REMEMBERED) -> None:
        self._size = size

    def keep(self, key: bytes, value: Any) -> None:
        self[key] = value
        if len(self) > self._size:
            del self[next(iter(self))]


class Passing(NamedTuple):
    """A point that met the tolerance."""

    x: Vector
    line: tuple[float, ...]  # its entry
    multipliers: Vector
    reading: Reading  # when the solver had all that Res needs
    visit: int  # how many points it had been to


class Minimum(NamedTuple):
    f: float
    # The first point that passed there. Its f may differ, if the solver then crept along a valley
    # so flat that every point nearly passed.
    first: Passing


@dataclass(slots=True)
class _Point:
    key: bytes
    x: Vector
    is_outside: bool
    values: dict[str, Any]
    hint: Hint = _NO_HINT
    missed: float | None = None
    # The meter when f or c came, and when all that Res needs had come, until that is entered.
    for_values: Reading | None = None
    for_res: Reading | None = None
    has_res: bool = False


class Recorder:
    def __init__(
        self, problem: Problem, tol: float, meter: Meter, ledger: Ledger, charged_in_full: bool
    ) -> None:
        self._problem, self._tol, self._meter, self._ledger = problem, tol, meter, ledger
        self._estimator, self._charged_in_full = Estimator(problem.limits, tol), charged_in_full
        self._by_violation, self._by_res = Front(), Front()
        self._recent = {name: Recent() for name in FIRST_ORDER}
        if charged_in_full:  # no memory holds its Jacobians anyway, and they may be large
            self._recent["jacobian"] = Recent(1)
        self._no_rows = {"constraints": np.empty(0), "jacobian": np.empty((0, len(problem.x0)))}
        self._here: _Point | None = None
        self._passed = Recent()
        self._is_asked = False  # whether the solver asks which of its iterates pass
        self._best_rank = (math.inf, math.inf)
        self.best_x: Vector | None = None
        self.minima: list[Minimum] = []  # those at which a point has passed, in order
        self._arrival: Passing | None = None  # the first to pass since Res was last large
        self.visits = 0
        if not self._estimator.is_exact:
            ledger.mark_inexact()

    def called_at(self, key: bytes) -> None:
        """Note a counted call of any function."""
        if self._turn_to(key).is_outside:
            self._meter.count_outside()

    def evaluated(self, name: str, key: bytes, value: Any, is_probe: bool = False) -> None:
        """`value` must never change. A probe, for differences, displaces no earlier point."""
        here = self._turn_to(key)
        values = here.values
        values[name] = value
        if not is_probe:
            self._recent[name].keep(key, value)
        if name in ("objective", "constraints"):
            here.for_values = self._meter.reading()
            if "objective" in values and "constraints" in values:
                self._enter_values(here)
        if not here.has_res and self._is_res_known(here):
            here.has_res, here.for_res = True, self._meter.reading()
            if self._estimator.is_exact:  # otherwise it waits for the solver's multipliers
                self._enter_res(here)

    def _is_res_known(self, point: _Point) -> bool:
        """It needs g, c and J. Where ‖g‖ is below the violation, as in a system, it needs no J."""
        if not ("gradient" in point.values and "constraints" in point.values):
            return False
        if "jacobian" in point.values:
            return True
        # `ssarc` does without J only where g is 0, and a run that ended here would pay for it.
        negligible = 0.0 if self._charged_in_full else self._missed(point)
        return norm(point.values["gradient"]) <= negligible

    def shown(self, key: bytes, hint: Hint) -> None:
        """Take what the solver shows of the point that it is at."""
        if self._here and self._here.key == key:
            multipliers = hint.multipliers
            if multipliers is None or not np.isfinite(multipliers).all():
                multipliers = self._here.hint.multipliers
            self._here.hint = Hint(multipliers, min(hint.dual, self._here.hint.dual))

    def passes(self, key: bytes, hint: Hint) -> bool:
        """Whether a peer's iterate meets the tolerance, by the values that it has asked for."""
        self._is_asked = True
        self.shown(key, hint)
        here = self._here
        if here and here.key == key and here.for_res and self._missed(here) <= self._tol:
            self._enter_res(here)
        return key in self._passed

    def finish(self, x: Vector | None = None, res: float = math.nan) -> None:
        """Enter the last point. If that is `x`, the full check has found its Res already."""
        if here := self._here:
            if x is not None and here.for_res and here.key == x.tobytes():
                self._enter_res(here, res)
            self._leave(here)

    def _turn_to(self, key: bytes) -> _Point:
        if self._here and self._here.key == key:
            return self._here
        if self._here:
            self._leave(self._here)
        x, limits = np.frombuffer(key), self._problem.limits
        is_outside = limits.has_bounds and np.count_nonzero(
            (x < limits.x_lower) | (x > limits.x_upper)
        )
        values = {name: recent[key] for name, recent in self._recent.items() if key in recent}
        self.visits += 1
        self._here = _Point(key, x, bool(is_outside), values)
        if not self._problem.p:
            values |= self._no_rows
            self._here.missed = None if is_outside else 0.0
        return self._here

    def _leave(self, point: _Point) -> None:
        if point.for_values and self._may_make_progress(point):
            self._enter_values(point)
        if point.for_res:
            self._enter_res(point)

    def _may_make_progress(self, point: _Point) -> bool:
        """For a point of which the solver has asked only f or only c."""
        if "objective" in point.values:
            return not self._by_violation.beats(point.values["objective"], 0.0)
        return not self._by_violation.beats(math.inf, self._missed(point))

    def _value(self, point: _Point, name: str) -> Any:
        """f or c. What the solver has not asked for is evaluated here, and is not counted."""
        if name not in point.values:
            point.values[name] = (
                math.nan if name == "objective" else np.full(self._problem.p, np.nan)
            )
            with suppress(Exception):  # the solver may know better than to ask there
                point.values[name] = getattr(self._problem, name)(point.x.copy())
        return point.values[name]

    def _missed(self, point: _Point) -> float:
        if point.missed is None:
            values = self._value(point, "constraints")
            point.missed = violation(self._problem.limits, point.x, values)
        return point.missed

    def _enter_values(self, point: _Point) -> None:
        reading, point.for_values = point.for_values, None
        assert reading
        f, missed = float(self._value(point, "objective")), self._missed(point)
        if (
            math.isfinite(f)
            and math.isfinite(missed)
            and self._joins_by_violation(point, f, missed)
        ):
            self._append(_line(reading, f, missed, math.nan))

    def _joins_by_violation(self, point: _Point, f: float, missed: float) -> bool:
        if not self._by_violation.add(f, missed):
            return False
        if (rank := (max(missed, self._tol), f)) < self._best_rank:
            self._best_rank, self.best_x = rank, point.x
            self._ledger.best[-3:] = f, missed, math.nan
        return True

    def _enter_res(self, point: _Point, res: float | None = None) -> None:
        if point.for_values:
            self._enter_values(point)
        reading, point.for_res = point.for_res, None
        assert reading
        f, missed = float(self._value(point, "objective")), self._missed(point)
        if not (math.isfinite(f) and math.isfinite(missed)):
            return
        if missed > SLACK_IN_TOLS * self._tol:
            self._arrival = None
        is_new_minimum = not any(is_same_minimum(f, old.f, self._tol) for old in self.minima)
        if not (is_new_minimum or self._is_asked):
            return  # the solver is lingering where it has passed already
        if res is None and "jacobian" not in point.values:
            res = missed
        if res is None:
            if missed > self._tol and self._by_res.beats(f, missed):
                return  # as Res is at least the violation
            values = Values(point.x, *(point.values[name] for name in Values._fields[1:]))
            res = self._estimator.res(values, missed, point.hint, not self._charged_in_full)
        line = _line(reading, f, missed, res)
        makes_progress = math.isfinite(res) and self._by_res.add(f, res)
        if self._joins_by_violation(point, f, missed) or makes_progress:
            self._append(line)
        if res <= self._tol:
            self._passed.keep(point.key, True)
        if res > SLACK_IN_TOLS * self._tol:
            self._arrival = None
        elif res <= self._tol and is_new_minimum:
            self._add_minimum(
                Passing(point.x, line, self._estimator.multipliers, reading, self.visits), f
            )

    def _add_minimum(self, passing: Passing, f: float) -> None:
        self._arrival = self._arrival or passing
        if not self._charged_in_full and all(f < old.f for old in self.minima):
            self._ledger.passing[:] = self._arrival.line
        self.minima.append(Minimum(f, self._arrival))
        if len(self.minima) > MAX_MINIMA:  # the last may be where it ends
            del self.minima[int(np.argmax([old.f for old in self.minima[:-1]]))]

    def _append(self, line: tuple[float, ...]) -> None:
        if self._ledger.append(line):  # the fronts would otherwise grow without end
            kept = History(self._ledger.entries)
            f, missed, res = (kept.column(name).tolist() for name in ("f", "violation", "Res"))
            self._by_violation = Front(zip(f, missed, strict=True))
            self._by_res = Front(
                pair for pair in zip(f, res, strict=True) if math.isfinite(pair[1])
            )


def _line(reading: Reading, f: float, missed: float, res: float) -> tuple[float, ...]:
    """In the order of a history's fields. The iterations are filled in at the end."""
    return (math.nan, *reading.counts, reading.seconds, f, missed, res)
