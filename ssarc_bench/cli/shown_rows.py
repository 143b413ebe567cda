"""The rows that a table or a profile shows: those of some runs, or of a comparison."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ssarc_bench.bench.planning import setups
from ssarc_bench.bench.planning.job import RunOptions
from ssarc_bench.bench.reported.layouts import COST
from ssarc_bench.bench.reported.reading import read_reported
from ssarc_bench.bench.reported.words import read_statuses
from ssarc_bench.bench.storing.rows import frame
from ssarc_bench.bench.storing.store import StoredRun, find_folder, open_run, refuse_overwriting
from ssarc_bench.cli.options import RESULTS_DIR
from ssarc_bench.cli.streams import say
from ssarc_bench.collector import collector_paused
from ssarc_bench.errors import InputError
from ssarc_bench.frames import records
from ssarc_bench.problems.lists import distinct_specs, raise_mistakes, read_draft
from ssarc_bench.problems.spec import ProblemSpec, Source, checked_kinds
from ssarc_bench.report.cases import Record, is_reported
from ssarc_bench.report.comparisons.comparison import FIXED, Comparison
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.experiment import Experiment, answers_to, merge
from ssarc_bench.report.readings import read_by
from ssarc_bench.report.results import METRICS, find_metrics
from ssarc_bench.report.success import SuccessTest
from ssarc_bench.report.text import printable, short_number


@dataclass(frozen=True, kw_only=True)
class Choice:
    """What the command line says of the rows to show."""

    runs: Sequence[str] = ()
    results_dir: Path = RESULTS_DIR
    solvers: Sequence[str] = ()
    list_file: str | None = None
    problems: Sequence[str] = ()
    start: int | None = None
    kinds: Sequence[str] = ()
    min_n: int | None = None
    max_n: int | None = None
    same_minimum: bool = False
    tests: Sequence[SuccessTest] = ()
    statuses: Sequence[str] = ()
    cost: str | None = None
    source: Source | None = None
    limits: Mapping[str, Any] = field(default_factory=dict)  # on what a comparison runs
    no_run: bool = False

    @collector_paused()
    def readings(self) -> list[Experiment]:
        if self.source:
            raise InputError(
                "--source says where a comparison's problems come from: add --compare."
            )
        if self.limits:
            raise InputError(
                "--time-limit and --memory-limit are for the solves of a comparison: add --compare."
            )
        return self.readings_of(merge(self._opened(self.runs or [None])))

    def readings_of(self, shown: Experiment) -> list[Experiment]:
        """The chosen rows under each test of success, or as they are if there is none."""
        shown = self._chosen(shown)
        readings = [read_by(shown, test) for test in self.tests] or [shown]
        return [found.at_same_minimum() if self.same_minimum else found for found in readings]

    def _chosen(self, shown: Experiment) -> Experiment:
        kinds = sorted(checked_kinds(self.kinds))
        if self.solvers:
            shown = shown.of_solvers(list(_names(self.solvers, shown.rows)))
        if self.list_file is not None:
            entries = read_draft(self.list_file).entries
            raise_mistakes(entries)
            shown = shown.of_list(distinct_specs(entries), Path(self.list_file).name)
        if self.problems:
            shown = shown.of_names(self.problems)
        if self.start is not None:
            shown = shown.of_start(self.start)
        if kinds:
            shown = shown.of_kinds(kinds)
        if (self.min_n, self.max_n) != (None, None):
            shown = shown.of_size(self.min_n, self.max_n)
        return shown

    def compared(self, comparison: Comparison) -> Compared:
        """Rows from the named runs first, then from any stored run, and the rest by running."""
        from ssarc_bench.bench.planning.reuse import rows_for  # slow, as it loads the solvers
        from ssarc_bench.cli.execute import fill_comparison

        if self.tests:
            raise InputError(
                "A comparison has the tolerance of the paper: leave out --tol and --f-tol."
            )
        filters = (self.problems, self.kinds, self.same_minimum)
        if any(filters) or (self.list_file, self.min_n, self.max_n) != (None, None, None):
            raise InputError(
                "A comparison has the rows of the paper: leave out --list, --problem, --kind, "
                "--min-n, --max-n and --same-minimum."
            )
        runs = [self._usable(run, comparison) for run in self._opened(self.runs)]
        shown = merge(runs) if runs else Experiment([], {})
        offered = list(dict.fromkeys(row["solver"] for row in shown.rows))
        names, rows = [], list(shown.rows)
        wanted: dict[tuple[ProblemSpec, ...], dict[str, str]] = {}
        for name, text in _names(self.solvers or offered or comparison.solvers, rows).items():
            names += [solver for solver in offered if answers_to(solver, name)] or [name]
            specs = comparison.lacking([row for row in rows if row["solver"] == name])
            if specs and names[-1] == name and (self.solvers or "@" not in name):
                wanted.setdefault(specs, {})[name] = text
        options = RunOptions(
            tol=comparison.tol, fixed=FIXED, source=self.source or "auto", **self.limits
        )
        measure = None if self.no_run else partial(fill_comparison, self.results_dir)
        for specs, texts in wanted.items():
            found = rows_for(specs, [*texts.values()], options, self.results_dir, measure, say)
            rows += (row for row in records(found) if row["solver"] in texts)  # a sweep has more
        names = list(dict.fromkeys(names))
        # What a run lacked has been filled in, so it no longer matters whether it was complete.
        provenances = {
            name: {**header, "complete": True} for name, header in shown.provenances.items()
        }
        return Compared(comparison, names, Experiment(rows, provenances).of_solvers(names))

    def refuse_overwriting(self, out: Path) -> None:
        target = out.resolve()
        for _, run in map(self._labelled, self.runs):
            if target.exists() and target == Path(run).resolve():
                raise InputError(
                    f"--out would overwrite {run}, a run being read. Give another name."
                )
        refuse_overwriting(out)

    def _labelled(self, text: str) -> tuple[str, str]:
        label, _, run = text.partition("=")
        exists = os.path.exists(text) or find_folder(text, self.results_dir)  # noqa: PTH110
        return (label, run) if label and run and not exists else ("", text)

    def _opened(self, texts: Sequence[str | None]) -> list[Experiment]:
        given = [("", None) if text is None else self._labelled(text) for text in texts]
        runs = [self._open(run, label, alone=len(given) == 1) for label, run in given]
        for index, run in enumerate(runs):
            if any(run.path.samefile(other.path) for other in runs[:index]):
                raise InputError(f"The run {run.name} is given twice. Name it once.")
        short = [label or run.name for (label, _), run in zip(given, runs, strict=True)]
        names = [
            name if label or short.count(name) == 1 else str(typed)
            for name, (label, typed) in zip(short, given, strict=True)
        ]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two runs are called {twice[0]}. Give each its own LABEL=RUN.")
        return [
            Experiment.of(run.rows, run.provenance, name)
            for run, name in zip(runs, names, strict=True)
        ]

    def _open(self, run: str | None, label: str, *, alone: bool) -> StoredRun:
        statuses = read_statuses(self.statuses)
        cost = find_metrics([self.cost], METRICS)[0] if self.cost else None
        if not (run and os.path.isfile(run)) or find_folder(run, self.results_dir):  # noqa: PTH113
            return open_run(run, self.results_dir)
        path = Path(run)
        rows = read_reported(path, label or path.stem, statuses, cost)
        if rows is None:
            return open_run(run, self.results_dir)
        if not alone and any(COST in row for row in rows):
            raise InputError(
                f"{path} does not say what its figures count. Say so, as with --cost CPU or "
                "--cost N_f."
            )
        return StoredRun(path.name, frame(rows), {"reported in": path.name}, path)

    def _usable(self, run: Experiment, comparison: Comparison) -> Experiment:
        from ssarc_bench.bench.planning.reuse import why_not_joinable

        if any(map(is_reported, run.rows)):
            say(f"The reported rows of {run.name} are not used: a comparison takes measured ones.")
        asked = _names(self.solvers, run.rows)
        matching: dict[str, list[Record]] = {}
        for row in comparison.matching(run.rows):
            is_asked = not asked or {row["solver"], f"{row['solver']}@{run.name}"} & {*asked}
            if self.source in (None, "auto", row["source"]) and is_asked:
                matching.setdefault(row["solver"], []).append(row)
        if not matching:
            say(
                f"No row of {run.name} serves {comparison.key}, which needs its own problems and "
                f"starts at tolerance {short_number(comparison.tol)} with fixed variables released."
            )
        usable = []
        for solver, rows in matching.items():
            origin = run.provenances[run.name]
            if comparison.lacking(rows) and (
                fault := why_not_joinable(rows[0], origin, named=bool(asked))
            ):
                cause = f"they cover only part of the table, and {fault}"
                say(printable(f"The {solver} rows of {run.name} are not used: {cause}."))
            else:
                usable += rows
        return replace(run, rows=usable)


def _names(texts: Sequence[str], rows: Sequence[Record]) -> dict[str, str]:
    """Each solver's name in tables, with the text that gave it: that name, or its --solver."""
    names = {}
    for text in texts:
        if "]@" in text or any(answers_to(row["solver"], text) for row in rows):
            names[text] = text
        else:
            names |= {member.name: text for member in setups.sweep(setups.parse(text))}
    return names
