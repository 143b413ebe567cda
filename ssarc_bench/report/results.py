"""Result rows lined up by problem: one series of results for each solver."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.text import listed

COUNTS = ("N_it", "N_f", "N_c", "N_g", "N_j", "N_h")
METRICS = (*COUNTS, "CPU")
PUBLISHED, MEASURED = "published", "measured"

Record = dict[str, Any]
Provenance = Mapping[str, Any]


@dataclass(frozen=True)
class Result:
    """What one solver did on one problem."""

    status: str
    values: Mapping[str, Any] = field(default_factory=dict)  # by column; None if not reported
    printed: Mapping[str, str] = field(default_factory=dict)  # a published table's own digits

    @classmethod
    def from_record(cls, record: Record) -> "Result":
        return cls(record["status"], record)

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    @property
    def missing(self) -> bool:
        return self.status == MISSING.status

    @property
    def failed(self) -> bool:
        return not (self.solved or self.missing)

    def cost(self, metric: str) -> float:
        """Infinite for a failure; NaN where there is no result or no such figure."""
        if self.failed:
            return math.inf
        value = self.values.get(metric)
        return math.nan if value is None else value


MISSING = Result("missing")


@dataclass(frozen=True)
class Series:
    """One solver's results, in the order of a list of problems."""

    name: str
    origin: str  # PUBLISHED or MEASURED; empty in a run, where nothing is published
    results: Sequence[Result]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.origin})" if self.origin else self.name

    def costs(self, metric: str) -> list[float]:
        return [result.cost(metric) for result in self.results]


def find_metrics(names: Iterable[str], choices: Sequence[str] = METRICS) -> list[str]:
    """The distinct metrics that these names mean, in any case."""
    known = {metric.lower(): metric for metric in choices}
    try:
        return list(dict.fromkeys(known[name.lower()] for name in names))
    except KeyError as error:
        raise InputError(f"There is no metric {error}. Choose {listed(choices, 'or')}.") from None


def solved_by_all(all_series: Sequence[Series]) -> list[int]:
    lines = zip(*(series.results for series in all_series), strict=True)
    return [i for i, results in enumerate(lines) if all(result.solved for result in results)]


def records(rows: pd.DataFrame) -> list[Record]:
    """The rows as plain Python values, with None for every kind of empty."""
    return [
        {column: None if pd.isna(value) else value for column, value in record.items()}
        for record in rows.to_dict("records")
    ]


def spec_of(record: Mapping[str, Any]) -> ProblemSpec:
    return ProblemSpec.from_row(record["problem"], record["params"] or "")


def line_up(rows: Sequence[Record]) -> tuple[list[Record], list[Series]]:
    """A record that describes each problem of a run, and each solver's results on them.

    Rows join only if problem, parameters, fixed variables and tolerance all agree. A repeat
    gets a line of its own, and a solver that lacks a problem gets MISSING: nothing is dropped.
    """
    problems: dict[object, Record] = {}
    solvers: dict[str, dict[object, Result]] = {}
    repeats: Counter[object] = Counter()
    for record in rows:
        case = (spec_of(record).identity, record["fixed"], record["tol"])
        repeats[case, record["solver"]] += 1
        line = (case, repeats[case, record["solver"]])
        if line not in problems or problems[line]["n"] is None:  # a crash leaves no size
            problems[line] = record
        solvers.setdefault(record["solver"], {})[line] = Result.from_record(record)
    return list(problems.values()), [
        Series(solver, "", [found.get(line, MISSING) for line in problems])
        for solver, found in solvers.items()
    ]
