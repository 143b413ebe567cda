"""The rows that a table, a profile or a report shows: one run or several, whole or in part."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ssarc_bench.errors import InputError
from ssarc_bench.report import stats
from ssarc_bench.report.results import (
    Provenance,
    Record,
    Series,
    case_keys,
    line_up,
    records,
    spec_of,
    tidy,
)
from ssarc_bench.report.text import counted, listed, printable

# Rows of two runs share a column only if all of these agree.
_ALIKE = ("method", "options", "version", "tol", "fixed", "max_iter", "machine")


@dataclass(frozen=True)
class Experiment:
    rows: Sequence[Record]
    provenances: Mapping[str, Provenance]  # by the name of each run
    columns: Sequence[str] = ()  # of the rows, which may be none
    omissions: Sequence[str] = ()  # a sentence on each choice that left rows out

    @classmethod
    def of(cls, rows: pd.DataFrame, provenance: Provenance, name: str = "run") -> "Experiment":
        return cls(records(rows), {name: provenance}, list(rows.columns))

    @property
    def name(self) -> str:
        return listed(self.provenances)

    @cached_property
    def _lined_up(self) -> tuple[list[Record], list[Series]]:
        return line_up(self.rows)

    @property
    def cases(self) -> list[Record]:
        return self._lined_up[0]

    @property
    def series(self) -> list[Series]:
        return self._lined_up[1]

    @cached_property
    def places(self) -> list[int]:
        """For each row, the number of its case."""
        numbers: dict[object, int] = {}
        return [numbers.setdefault(key, len(numbers)) for key in case_keys(self.rows)]

    @cached_property
    def different_minima(self) -> list[bool]:
        """For each case."""
        return list(stats.different_minima(tidy(self.series)))

    def of_solvers(self, names: Sequence[str]) -> "Experiment":
        """In the order given, as the first solver is the one that the others are set against."""
        present = list(dict.fromkeys(row["solver"] for row in self.rows))
        chosen = {
            name: [solver for solver in present if answers_to(solver, name)] for name in names
        }
        if absent := [name for name, solvers in chosen.items() if not solvers]:
            has = f"only of {listed(present)}" if present else "nor any others"
            fault = f"There are no rows of {listed(absent, 'or')} in {self.name}, {has}."
            raise InputError(printable(fault))
        order = dict.fromkeys(solver for solvers in chosen.values() for solver in solvers)
        return replace(self, rows=[r for name in order for r in self.rows if r["solver"] == name])

    def of_size(self, least: int | None, most: int | None) -> "Experiment":
        sizes = [case["n"] for case in self.cases]
        bounds = [f"n {sign} {n}" for sign, n in (("≥", least), ("≤", most)) if n is not None]
        remark = f"Only problems with {listed(bounds)} are shown."
        if unknown := sizes.count(None):
            remark += f" That leaves out {counted(unknown, 'unsolved row')} of unknown size."

        def fits(n: int | None) -> bool:
            return n is not None and (least or 0) <= n and (most is None or n <= most)

        return self._keeping(lambda case: fits(sizes[case]), remark)

    def at_same_minimum(self) -> "Experiment":
        if not (count := sum(self.different_minima)):
            return self
        remark = f"Left out: {counted(count, 'row')} where the solvers end at different minima."
        return self._keeping(lambda case: not self.different_minima[case], remark)

    def supported_by_all(self) -> "Experiment":
        refused = [
            (place, row["solver"])
            for place, row in zip(self.places, self.rows, strict=True)
            if row["status"] == "unsupported"
        ]
        if not refused:
            return self
        cases, solvers = {place for place, _ in refused}, listed((s for _, s in refused), "or")
        remark = f"Left out: {counted(len(cases), 'row')} that {solvers} does not support."
        return self._keeping(lambda case: case not in cases, remark)

    def _keeping(self, is_kept: Callable[[int], bool], remark: str) -> "Experiment":
        rows = [row for row, case in zip(self.rows, self.places, strict=True) if is_kept(case)]
        if self.rows and not rows:
            raise InputError(printable(f"No row of {self.name} is left to show. {remark}"))
        # Leaving out a solver's first rows must not change which solver is first.
        order = [series.name for series in self.series]
        if list(dict.fromkeys(row["solver"] for row in rows)) != order:
            rows.sort(key=lambda row: order.index(row["solver"]))
        return replace(self, rows=rows, omissions=[*self.omissions, remark])


def merge(runs: Sequence[Experiment]) -> Experiment:
    """A solver that is in several runs becomes SOLVER@RUN, unless they are parts of one list."""
    parts: defaultdict[str, dict[str, list[Record]]] = defaultdict(dict)
    for run in runs:
        for row in run.rows:
            parts[row["solver"]].setdefault(run.name, []).append(row)
    clashing = {solver for solver, found in parts.items() if _clash(list(found.values()))}
    rows = [
        row | {"solver": f"{row['solver']}@{run.name}"} if row["solver"] in clashing else row
        for run in runs
        for row in run.rows
    ]
    provenances = {name: found for run in runs for name, found in run.provenances.items()}
    return Experiment(rows, provenances, runs[0].columns)


def answers_to(solver: str, name: str) -> bool:
    return solver == name or solver.startswith(f"{name}@")


def _clash(parts: Sequence[Sequence[Record]]) -> bool:
    if len(parts) == 1:
        return False
    cases = [{(spec_of(row).identity, row["start"]) for row in part} for part in parts]
    settings = {tuple(row[key] for key in _ALIKE) for part in parts for row in part}
    return len(settings) > 1 or len(set().union(*cases)) < sum(map(len, cases))
