"""Result rows lined up by case, a problem with its start: a series of results for each solver."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report import stats
from ssarc_bench.report.text import listed

COUNTS = ("N_it", "N_f", "N_c", "N_g", "N_j", "N_h")
METRICS = (*COUNTS, "CPU")
PUBLISHED, MEASURED = "published", "measured"

Record = dict[str, Any]
Provenance = Mapping[str, Any]

_FIGURES = ("n", "tol", "f", *METRICS)


@dataclass(frozen=True)
class Result:
    """What one solver did on one case."""

    status: str
    values: Mapping[str, Any] = field(default_factory=dict)  # by column; None if not reported
    printed: Mapping[str, str] = field(default_factory=dict)  # a published table's own digits
    higher: bool = False  # solved, but another solver ended at a lower f

    @classmethod
    def from_record(cls, record: Record) -> "Result":
        return cls(record["status"], record)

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
    origin: str  # PUBLISHED or MEASURED; empty in a run, where nothing is published
    results: Sequence[Result]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.origin})" if self.origin else self.name


def find_metrics(names: Iterable[str], choices: Sequence[str] = METRICS) -> list[str]:
    """The distinct metrics that these names mean, in any case."""
    known = {metric.lower(): metric for metric in choices}
    try:
        return list(dict.fromkeys(known[name.lower()] for name in names))
    except KeyError as error:
        raise InputError(f"There is no metric {error}. Choose {listed(choices, 'or')}.") from None


def records(rows: pd.DataFrame) -> list[Record]:
    """The rows as plain Python values, with None for every kind of empty."""
    return [
        {column: None if pd.isna(value) else value for column, value in record.items()}
        for record in rows.to_dict("records")
    ]


def spec_of(record: Mapping[str, Any]) -> ProblemSpec:
    return ProblemSpec.from_row(record["problem"], record["params"] or "")


def case_keys(rows: Sequence[Record]) -> list[object]:
    """For each row, a key that it shares with the rows that stand beside it in a table.

    The tolerance belongs to a solver, unless one solver has several. A second row of one solver
    on one case gets a key of its own, so that nothing is dropped.
    """
    settings = ["fixed", "start", "seed", "scale", *(["tol"] if mixes_tolerances(rows) else [])]
    seen: Counter[object] = Counter()
    keys: list[object] = []
    for row in rows:
        case = (spec_of(row).identity, *map(row.get, settings))
        seen[case, row["solver"]] += 1
        keys.append((case, seen[case, row["solver"]]))
    return keys


def mixes_tolerances(rows: Sequence[Record]) -> bool:
    return len({(r["solver"], r["tol"]) for r in rows}) > len({r["solver"] for r in rows})


def line_up(rows: Sequence[Record]) -> tuple[list[Record], list[Series]]:
    """A row that describes each case, and each solver's results, with MISSING in the gaps."""
    cases: dict[object, Record] = {}
    solvers: dict[str, dict[object, Result]] = {}
    for key, row in zip(case_keys(rows), rows, strict=True):
        if key not in cases or cases[key]["n"] is None:  # a crash leaves no size
            cases[key] = row
        solvers.setdefault(row["solver"], {})[key] = Result.from_record(row)
    all_series = [
        Series(solver, "", [found.get(key, MISSING) for key in cases])
        for solver, found in solvers.items()
    ]
    return list(cases.values()), with_higher(all_series)


def with_higher(all_series: Sequence[Series]) -> list[Series]:
    higher = stats.higher(tidy(all_series))
    flagged = []
    for series in all_series:
        pairs = zip(series.results, higher[series.label], strict=True)
        flagged.append(replace(series, results=[replace(r, higher=flag) for r, flag in pairs]))
    return flagged


def tidy(all_series: Sequence[Series]) -> pd.DataFrame:
    """The frame that `stats` works on. A case is numbered by its place in the series."""
    lines = [
        (case, series.label, result.status, *map(result.values.get, _FIGURES))
        for series in all_series
        for case, result in enumerate(series.results)
    ]
    frame = pd.DataFrame(lines, columns=["case", "solver", "status", *_FIGURES])
    return frame.astype(dict.fromkeys(_FIGURES, float))
