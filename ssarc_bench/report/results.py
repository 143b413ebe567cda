"""Result rows lined up by case, a problem with its start: a series of results for each solver."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssarc_bench.comparing import SLACK_IN_TOLS
from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import INTERPRETED
from ssarc_bench.report import stats
from ssarc_bench.report.cases import REPORTED, Record, is_reported
from ssarc_bench.report.text import listed

COUNTS = ("N_it", *stats.CALLS, "N_out")
METRICS = (*COUNTS, "CPU")
CHECKS = ("Res", "violation")  # shown for failures too, and never scored
OWN = "own_"  # starts the name of a figure that a solver gave of itself
HISTORY = "history"  # the one column that holds no plain value, and so is in no export
BY_F = ("f_tol", "max_violation", "f_best")  # the columns that success by f adds to a row
PUBLISHED, MEASURED = "published", "measured"
ASSUMED_TOL = 1e-6  # of a reported row that gives none, when minima are compared

Provenance = Mapping[str, Any]

_COSTS = ("n", *METRICS)  # a data profile counts in units of n + 1


@dataclass(frozen=True, slots=True)
class Result:
    """What one solver did on one case."""

    status: str
    values: Mapping[str, Any] = field(default_factory=dict)  # by column; None if not reported
    printed: Mapping[str, str] = field(default_factory=dict)  # a published table's own digits
    higher: bool = False  # solved, but another solver ended at a lower f
    closest: bool = False  # at the least violation of a problem that seems to have no solution

    @classmethod
    def from_record(cls, record: Record) -> "Result":
        if record.get("evaluation") == INTERPRETED:  # its times are not the solver's
            record = record | dict.fromkeys(("CPU", "CPU_min", "CPU_max", "CPU_eval"))
        return cls(record["status"], record)

    @property
    def is_untimed(self) -> bool:
        return self.values.get("evaluation") == INTERPRETED

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    @property
    def missing(self) -> bool:
        return self.status == MISSING.status

    def cost(self, metric: str) -> float:
        """For picking one of several results: an unsolved one is dearer than any solve."""
        value = self.values.get(metric) if self.solved else math.inf
        return math.nan if value is None else value

    @property
    def violation(self) -> float | None:
        """Older rows lack it, but on a system of equations it is Res."""
        found = self.values.get("violation")
        return self.values.get("Res") if found is None and self.values.get("f") == 0 else found

    @property
    def spread(self) -> float | None:
        """The range of a solve's repeated CPU times over their median, if it was repeated."""
        median, least, most = map(self.values.get, ("CPU", "CPU_min", "CPU_max"))
        if not (self.solved and median) or least is None or most is None:
            return None
        return (most - least) / median


MISSING = Result("missing")


@dataclass(frozen=True)
class Series:
    """One solver's results, in the order of a list of cases."""

    name: str
    origin: str  # PUBLISHED, REPORTED or MEASURED; the last is left unsaid in a run
    results: Sequence[Result]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.origin})" if self.origin else self.name

    @property
    def in_prose(self) -> str:
        """For a sentence that is only about measured solvers, and any reported ones."""
        return self.label if self.origin == REPORTED else self.name

    @property
    def is_idle(self) -> bool:
        """As a solver for another kind of problem is. It must take no rows from the others."""
        return all(result.status in stats.NOT_TRIED for result in self.results)

    def gives(self, metric: str) -> bool:
        return any(result.values.get(metric) is not None for result in self.results)

    def figures(self, name: str) -> np.ndarray:
        """NaN where a result has none."""
        return np.array([result.values.get(name) for result in self.results], float)

    @cached_property
    def outcomes(self) -> dict[str, np.ndarray]:
        """The columns that say how each case ended."""
        results = self.results
        return {
            "case": np.arange(len(results)),
            "solver": np.array([self.label] * len(results), object),
            "status": np.array([sys.intern(result.status) for result in results], object),
            "closest": np.array([result.closest for result in results], bool),
            "tol": np.array(_tolerances(self), float),
            "violation": np.array([result.violation for result in results], float),
            "f": self.figures("f"),
        }

    @cached_property
    def costs(self) -> dict[str, np.ndarray]:
        """The columns that say what each case cost, without any own figures."""
        cells = [result.values.get(name) for result in self.results for name in _COSTS]
        figures = np.array(cells, float).reshape(-1, len(_COSTS))
        untimed = np.array([result.is_untimed for result in self.results], bool)
        return {"untimed": untimed, **dict(zip(_COSTS, figures.T, strict=True))}


_NO_SERIES = Series("", "", [])  # gives an empty frame its columns


def is_cost(label: str) -> bool:
    return label in METRICS or label.startswith(OWN)


def find_metrics(names: Iterable[str], choices: Sequence[str] = METRICS) -> list[str]:
    """The distinct metrics that these names mean, in any case."""
    known = {metric.lower().removeprefix(OWN): metric for metric in choices}
    known |= {metric.lower(): metric for metric in choices}
    try:
        return list(dict.fromkeys(known[name.lower()] for name in names))
    except KeyError as error:
        raise InputError(f"There is no metric {error}. Choose {listed(choices, 'or')}.") from None


def line_up(rows: Sequence[Record], places: Sequence[int]) -> tuple[list[Record], list[Series]]:
    """A row that describes each case, and each solver's results, with MISSING in the gaps."""
    cases: dict[int, list[Record]] = {}
    solvers: dict[str, dict[int, Result]] = {}
    for place, row in zip(places, rows, strict=True):
        cases.setdefault(place, []).append(row)
        solvers.setdefault(row["solver"], {})[place] = Result.from_record(row)
    for place, found in cases.items():
        if any(row["sense"] == "max" for row in found):
            for row in filter(is_reported, found):
                solvers[row["solver"]][place] = Result.from_record(_as_minimised(row))
    reported = {row["solver"] for row in rows if is_reported(row)}
    all_series = [
        Series(solver, REPORTED * (solver in reported), [found.get(c, MISSING) for c in cases])
        for solver, found in solvers.items()
    ]
    # A crash leaves no size.
    best = [min(found, key=lambda r: (is_reported(r), r["n"] is None)) for found in cases.values()]
    outcomes = _outcomes(all_series)
    all_series = _flagged(all_series, "higher", stats.higher(outcomes))
    if len(all_series) > 1:
        all_series = _flagged(all_series, "closest", stats.closest(outcomes))
    return best, all_series


def _as_minimised(reported: Record) -> Record:
    """Other tools report the objective that a model maximises, where our f is its negative."""
    return reported | {"f": reported["f"] and -reported["f"]}


def with_higher(all_series: Sequence[Series]) -> list[Series]:
    return _flagged(all_series, "higher", stats.higher(_outcomes(all_series)))


def tidy(all_series: Sequence[Series]) -> pd.DataFrame:
    """The frame that `stats` works on. A case is numbered by its place in the series."""
    firsts = [next((r.values for r in series.results if r.values), {}) for series in all_series]
    own = {key for values in firsts for key in values if key.startswith(OWN)}
    return _stacked(
        [
            series.outcomes | series.costs | {name: series.figures(name) for name in own}
            for series in all_series or [_NO_SERIES]
        ]
    )


def _outcomes(all_series: Sequence[Series]) -> pd.DataFrame:
    """That frame without the costs."""
    return _stacked([series.outcomes for series in all_series or [_NO_SERIES]])


def _stacked(parts: Sequence[Mapping[str, np.ndarray]]) -> pd.DataFrame:
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    # Left to itself, pandas would give texts a type of its own, which is slower to compare.
    typed = {
        name: pd.Series(cells, dtype=cells.dtype, copy=False) for name, cells in columns.items()
    }
    return pd.DataFrame(typed, copy=False)


def _flagged(all_series: Sequence[Series], name: str, flags: pd.DataFrame) -> list[Series]:
    flagged = []
    for series in all_series:
        results = [
            result if getattr(result, name) == flag else replace(result, **{name: flag})
            for result, flag in zip(series.results, flags[series.label].tolist(), strict=True)
        ]
        flagged.append(replace(series, results=results))
    return flagged


def _tolerances(series: Series) -> list[float | None]:
    """Neither the rounding of a reported f nor its violation may pass for another minimum."""
    values = [result.values for result in series.results]
    if series.origin != REPORTED:
        # Under success by f, every solve is close enough to the one best value.
        return [math.inf if found.get("f_tol") else found.get("tol") for found in values]
    sizes = [abs(found.get("f") or 0.0) for found in values]
    written = [Decimal(repr(f)).normalize().as_tuple() for f in sizes if 0 < f < math.inf]
    digits = max([3, *(len(number.digits) for number in written)])
    decimals = max([2, *(-int(number.exponent) for number in written)])
    errors = [max(10.0**-decimals / max(1, f), 10.0 ** (1 - digits) * min(1, f)) for f in sizes]
    violations = [(r.values.get("violation") or 0.0) if r.solved else 0.0 for r in series.results]
    return [
        max(found.get("tol") or ASSUMED_TOL, error / 2 / SLACK_IN_TOLS, violation)
        for found, error, violation in zip(values, errors, violations, strict=True)
    ]
