"""A published table, and how measured rows join it."""

import csv
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.report.cases import Record, spellings
from ssarc_bench.report.comparisons import PUBLISHED_FILES
from ssarc_bench.report.grid import DECIMALS, Decimals
from ssarc_bench.report.results import (
    METRICS,
    MISSING,
    PUBLISHED,
    Result,
    Series,
    with_higher,
)
from ssarc_bench.report.table import Column, Note
from ssarc_bench.report.text import listed

FIXED: Fixed = "release"  # the paper's runs ignored all bounds

Line = Mapping[str, str]  # one line of a published CSV
Runs = Sequence[Sequence[Result]]  # one solver's results: for each line, one for each instance


@dataclass(frozen=True)
class Printed:
    """One method's columns in a published table."""

    name: str
    prefix: str  # of its columns in the CSV
    labels: tuple[str, ...]  # "N_f,N_c" is one figure printed for both

    @property
    def metrics(self) -> list[str]:
        return [metric for label in self.labels for metric in label.split(",")]

    def result(self, line: Line) -> Result:
        printed = {
            metric: line[self.prefix + label.split(",")[0]]
            for label in self.labels
            for metric in label.split(",")
        }
        marks = set(printed.values())
        status = "max_iter" if "F" in marks else "infeasible" if "I" in marks else "solved"
        return Result(status, {metric: _figure(text) for metric, text in printed.items()}, printed)


@dataclass(frozen=True)
class Footnote:
    text: str
    applies: Callable[[Line], bool] | None = None  # None for a note on the whole table


@dataclass(frozen=True)
class Layout:
    """The part of a table that differs from one kind of comparison to another."""

    stub: Sequence[Column]
    body: Sequence[Column]
    sum_rows: frozenset[int]
    details: Sequence[Column] = ()
    notes: Sequence[Note] = ()


@dataclass(frozen=True, kw_only=True)
class Comparison(ABC):
    """Subclasses say which problems stand behind a line, and how the table is laid out."""

    key: str  # also names its file in published/
    title: str
    tol: float
    printed: tuple[Printed, ...]
    labels: tuple[str, ...]  # of the columns of each measured solver
    res_decimals: int = DECIMALS["Res"]  # of a measured Res
    profiled: tuple[str, ...] = ("N_f", "N_g")  # by default; the paper's pair, where it has one
    solvers: tuple[str, ...] = ("ssarc",)
    credit: str = ""  # for the rival
    footnotes: tuple[Footnote, ...] = ()

    @cached_property
    def lines(self) -> list[Line]:
        return read_published(self.key)

    @abstractmethod
    def instances(self, line: Line) -> list[ProblemSpec]:
        """The problems to run for one line."""

    @abstractmethod
    def describe(self, line: Line) -> str:
        """What a note on failures calls the line."""

    @abstractmethod
    def summarise(self, name: str, runs: Runs) -> list[Series]:
        """One result for each line, which is what scores and profiles compare."""

    @abstractmethod
    def layout(self, runs: Mapping[str, Runs], marks: Sequence[tuple[str, ...]]) -> Layout:
        """`marks` holds each line's footnote marks."""

    def found_footnotes(self, runs: Mapping[str, Runs]) -> list[Footnote]:
        """Notes that depend on what was measured."""
        return []

    @cached_property
    def specs(self) -> list[ProblemSpec]:
        return [spec for line in self.lines for spec in self.instances(line)]

    @property
    def decimals(self) -> Decimals:
        return {**DECIMALS, "Res": self.res_decimals}

    def check_metrics(self, metrics: Sequence[str], choices: Sequence[str] = METRICS) -> None:
        """Refuse any that some published method does not report."""
        known = [m for m in choices if all(m in method.metrics for method in self.printed)]
        if lacking := [metric for metric in metrics if metric not in known]:
            raise InputError(
                f"The published table {self.key} has no {listed(lacking, 'or')}. "
                f"Choose --metric {listed(known, 'or')}."
            )

    def lacking(self, rows: Sequence[Record]) -> tuple[ProblemSpec, ...]:
        present = {spec.identity for row in rows for spec in spellings(row)}
        return tuple(spec for spec in self.specs if spec.identity not in present)

    def matching(self, rows: Sequence[Record]) -> list[Record]:
        """The rows that were measured like the published ones."""
        identities = {spec.identity for spec in self.specs}
        return [
            row
            for row in rows
            if (row["tol"], row["fixed"], row["start"]) == (self.tol, FIXED, 0)
            and any(spec.identity in identities for spec in spellings(row))
        ]

    def published(self) -> list[Series]:
        return [
            Series(method.name, PUBLISHED, [method.result(line) for line in self.lines])
            for method in self.printed
        ]

    def measured(self, runs: Mapping[str, Runs]) -> list[Series]:
        return with_higher([s for name in runs for s in self.summarise(name, runs[name])])

    def join(self, rows: Sequence[Record], solvers: Sequence[str]) -> dict[str, Runs]:
        """Each solver's results by line; MISSING where no row matches."""
        found = {
            (row["solver"], spec.identity): Result.from_record(row)
            for row in self.matching(rows)
            for spec in spellings(row)
        }
        return {
            solver: [
                [found.get((solver, spec.identity), MISSING) for spec in self.instances(line)]
                for line in self.lines
            ]
            for solver in solvers
        }


def read_published(key: str) -> list[Line]:
    text = (PUBLISHED_FILES / f"{key}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _figure(text: str) -> float | None:
    if text in ("F", "I", ""):
        return None
    return int(text) if text.isdigit() else float(text)
