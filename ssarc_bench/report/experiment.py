"""The rows that a table, a profile or a report shows: one run or several, whole or in part."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

import pandas as pd

from ssarc_bench.errors import InputError
from ssarc_bench.frames import records
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report import stats
from ssarc_bench.report.cases import (
    Record,
    bare_name,
    case_numbers,
    is_reported,
    namesakes,
    problem_keys,
    spec_of,
    spellings,
)
from ssarc_bench.report.results import HISTORY, OWN, Provenance, Series, line_up, tidy
from ssarc_bench.report.success import SuccessTest
from ssarc_bench.report.text import counted, listed, printable

# Rows of two runs share a column only if all of these agree.
_ALIKE = (
    "method",
    "options",
    "version",
    "tol",
    "fixed",
    "max_iter",
    "max_evals",
    "derivatives",
    "machine",
)


@dataclass(frozen=True)
class Experiment:
    rows: Sequence[Record]
    provenances: Mapping[str, Provenance]  # by the name of each run
    columns: Sequence[str] = ()  # of the rows, which may be none; not their history
    omissions: Sequence[str] = ()  # a sentence on each choice that left rows out
    test: SuccessTest | None = None  # by which the rows were read again, if they were
    test_notes: Sequence[str] = ()  # sentences on that reading

    @classmethod
    def of(cls, rows: pd.DataFrame, provenance: Provenance, name: str = "run") -> "Experiment":
        return cls(records(rows), {name: provenance}, [c for c in rows.columns if c != HISTORY])

    @property
    def name(self) -> str:
        return listed(self.provenances)

    @cached_property
    def _lined_up(self) -> tuple[list[Record], list[Series]]:
        return line_up(self.rows, self.places)

    @property
    def cases(self) -> list[Record]:
        return self._lined_up[0]

    @property
    def series(self) -> list[Series]:
        return self._lined_up[1]

    @cached_property
    def places(self) -> list[int]:
        """For each row, the number of its case."""
        return case_numbers(self.rows, self._problem_keys)

    @cached_property
    def namesakes(self) -> list[list[list[int]]]:
        """For each name that stands for several problems, the places of each one's rows."""
        return namesakes(self.rows, self._problem_keys)

    @cached_property
    def _problem_keys(self) -> list[int]:
        return problem_keys(self.rows)

    @property
    def own_figures(self) -> list[str]:
        own = (column for column in self.columns if column.startswith(OWN))
        return [column for column in own if any(series.gives(column) for series in self.series)]

    def usual(self, metrics: Sequence[str]) -> list[str]:
        """Those that every reported solver gives, or else the first cost that does so."""
        reported = [series for series in self.series if series.origin]
        others = ("N_f", "N_g", "N_it", "CPU", "N_c", "N_j", "N_h", "N_hv", *self.own_figures)
        shared = [m for m in (*metrics, *others) if all(series.gives(m) for series in reported)]
        return [metric for metric in metrics if metric in shared] or shared[:1] or [*metrics]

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
            remark += f" That leaves out {counted(unknown, 'row')} of unknown size."

        def fits(n: int | None) -> bool:
            return n is not None and (least or 0) <= n and (most is None or n <= most)

        return self.keeping(lambda case: fits(sizes[case]), remark)

    def of_kinds(self, wanted: Collection[str]) -> "Experiment":
        kinds = {c: r["kind"] for c, r in zip(self.places, self.rows, strict=True) if r["kind"]}
        remark = f"Only problems of the kind {listed(wanted, 'or')} are shown."
        if unknown := len(self.cases) - len(kinds):
            remark += f" That leaves out {counted(unknown, 'row')} of unknown kind."
        return self.keeping(lambda case: kinds.get(case) in wanted, remark)

    def of_start(self, start: int) -> "Experiment":
        return self.keeping(
            lambda case: self.cases[case]["start"] == start, f"Only start {start} is shown."
        )

    def of_names(self, patterns: Sequence[str]) -> "Experiment":
        """A pattern must match a whole name, with or without its folder and extension."""
        kept: set[int] = set()
        for pattern in patterns:
            found = {
                place
                for place, case in enumerate(self.cases)
                for name in (case["problem"].upper(), bare_name(case["problem"]))
                if name == pattern.upper() or fnmatchcase(name, pattern.upper())
            }
            if not found:
                fault = f"No problem of {self.name} is named {pattern!r}."
                raise InputError(printable(f"{fault} Give a name, or a pattern such as 'HS*'."))
            kept |= found
        remark = f"Only problems named {listed(patterns, 'or')} are shown."
        return self.keeping(kept.__contains__, remark)

    def of_list(self, specs: Sequence[ProblemSpec], name: str) -> "Experiment":
        """A reported problem with no parameters passes for any of its name."""
        places: defaultdict[object, set[int]] = defaultdict(set)
        for place, row in zip(self.places, self.rows, strict=True):
            for spec in spellings(row):
                places[spec.identity].add(place)
            if is_reported(self.cases[place]) and not row["params"]:
                places[bare_name(row["problem"])].add(place)
        found = [places[spec.identity] or places[bare_name(spec.name)] for spec in specs]
        remark = f"Only the problems of {name} are shown."
        if absent := found.count(set()):
            remark += f" There is no row for {absent} of its {len(specs)}."
        return self.keeping(set().union(*found).__contains__, remark)

    def at_same_minimum(self) -> "Experiment":
        if not (count := sum(self.different_minima)):
            return self
        remark = f"Left out: {counted(count, 'row')} where the solvers end at different minima."
        return self.keeping(lambda case: not self.different_minima[case], remark)

    def for_profiles(self) -> "Experiment":
        """A profile counts every gap as a failure, so leave out the gaps that are none."""
        idle = [series.name for series in self.series if series.is_idle]
        shown = self
        if 0 < len(idle) < len(self.series):
            remark = f"Left out for supporting none of the problems: {listed(idle)}."
            rows = [row for row in self.rows if row["solver"] not in idle]
            shown = replace(self, rows=rows, omissions=[*self.omissions, remark])
        # Reported results were not made from our list, so neither side lacks the other's rows.
        shown = shown._without(
            lambda series, case: (
                series.results[case].missing
                and bool(series.origin or is_reported(shown.cases[case]))
            ),
            "has no result for",
        )
        return shown._without(
            lambda series, case: series.results[case].status == "unsupported", "does not support"
        )

    def _without(self, is_gap: Callable[[Series, int], bool], words: str) -> "Experiment":
        gaps = [(c, s.name) for s in self.series for c in range(len(self.cases)) if is_gap(s, c)]
        if not gaps:
            return self
        cases, solvers = {case for case, _ in gaps}, listed((s for _, s in gaps), "or")
        remark = f"Left out: {counted(len(cases), 'row')} that {solvers} {words}."
        return self.keeping(lambda case: case not in cases, remark)

    def keeping(self, is_kept: Callable[[int], bool], remark: str) -> "Experiment":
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
    if len(runs) == 1:
        return runs[0]
    parts: defaultdict[str, dict[str, list[Record]]] = defaultdict(dict)
    for run in runs:
        for row in run.rows:
            parts[row["solver"]].setdefault(run.name, []).append(row)
    clashing = {solver for solver, found in parts.items() if _clash(list(found.values()))}
    columns = dict.fromkeys(column for run in runs for column in run.columns)
    rows = [
        columns | row | {"solver": row["solver"] + f"@{run.name}" * (row["solver"] in clashing)}
        for run in runs
        for row in run.rows
    ]
    provenances = {name: found for run in runs for name, found in run.provenances.items()}
    return Experiment(rows, provenances, list(columns))


def answers_to(solver: str, name: str) -> bool:
    return solver == name or solver.startswith(f"{name}@")


def _clash(parts: Sequence[Sequence[Record]]) -> bool:
    if len(parts) == 1:
        return False
    rows = [row for part in parts for row in part]
    if len({(is_reported(row), *(row[key] for key in _ALIKE)) for row in rows}) > 1:
        return True
    owners = [owner for owner, part in enumerate(parts) for _ in part]
    written = [(spec_of(row).identity, row["start"]) for row in rows]
    return any(
        len(set(zip(owners, keys, strict=True))) > len(set(keys))
        for keys in (written, problem_keys(rows))
    )
