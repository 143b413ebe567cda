"""The rows that a table or a profile shows: a run's, or those that a comparison needs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ssarc_bench.bench.provenance import machine, own_versions
from ssarc_bench.bench.solvers import SOLVER_NAMES, get_solver
from ssarc_bench.bench.store import StoredRun, open_run
from ssarc_bench.cli.missing import rows_for
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import ProblemSpec, Source
from ssarc_bench.report.captions import special_settings
from ssarc_bench.report.comparisons.comparison import FIXED, Comparison
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.results import Provenance, Record, records, spec_of
from ssarc_bench.report.text import listed, printable, short_number


def shown_run(
    name: str | None, solvers: Sequence[str] | None, source: Source | None, results_dir: Path
) -> StoredRun:
    """The run, cut down to these solvers if any are named."""
    if source:
        raise InputError("--source says where a comparison's problems come from: add --compare.")
    run = open_run(name, results_dir)
    if not solvers:
        return run
    present = list(dict.fromkeys(run.rows["solver"]))
    if absent := [solver for solver in solvers if solver not in present]:
        has = f"only of {listed(present)}" if present else "nor any others"
        raise InputError(printable(f"Run {run.name} has no rows of {listed(absent, 'or')}, {has}."))
    # In the order given, since the first solver is the one that is scored against the others.
    rows = pd.concat([run.rows[run.rows["solver"] == solver] for solver in dict.fromkeys(solvers)])
    return replace(run, rows=rows)


def gather(
    comparison: Comparison,
    run_name: str | None,
    solvers: Sequence[str] | None,
    source: Source | None,
    results_dir: Path,
    *,
    no_run: bool,
) -> Compared:
    """Rows from the named run first, then from any stored run, and the rest by running them."""
    source = source or "auto"
    run = None if run_name is None else open_run(run_name, results_dir)
    offered = _usable_rows(comparison, run, source, solvers) if run else {}
    names = list(dict.fromkeys(solvers or offered or comparison.solvers))
    rows = [row for name in offered for row in offered[name]]
    provenances = [_narrowed(run.provenance, offered)] if run and rows else []
    wanted: dict[tuple[ProblemSpec, ...], list[str]] = {}
    for name in names:
        if specs := _lacking(comparison, offered.get(name, [])):
            wanted.setdefault(specs, []).append(name)
    for specs, wanting in wanted.items():
        found = rows_for(
            specs,
            wanting,
            fixed=FIXED,
            tol=comparison.tol,
            results_dir=results_dir,
            source=source,
            may_run=not no_run,
        )
        rows += records(found)
        # Whichever runs they came from, these rows are what this code would give here and now.
        versions = {name: get_solver(name).version for name in wanting}
        provenances.append({"solvers": versions, "machine": machine()})
    return Compared(comparison, names, rows, provenances)


def _usable_rows(
    comparison: Comparison, run: StoredRun, source: Source, solvers: Sequence[str] | None
) -> dict[str, list[Record]]:
    matching: dict[str, list[Record]] = {}
    for row in comparison.matching(records(run.rows)):
        if source in ("auto", row["source"]) and (not solvers or row["solver"] in solvers):
            matching.setdefault(row["solver"], []).append(row)
    if not matching:
        say(
            f"No row of {run.name} serves {comparison.key}, which needs its own problems at "
            f"tolerance {short_number(comparison.tol)} with fixed variables released."
        )
    usable = {}
    for solver, rows in matching.items():
        if fault := _fault(comparison, rows, run.provenance, named=bool(solvers)):
            say(printable(f"The {solver} rows of {run.name} are not used: {fault}."))
        else:
            usable[solver] = rows
    return usable


def _fault(
    comparison: Comparison, rows: Sequence[Record], origin: Provenance, *, named: bool
) -> str:
    """Why one solver's rows cannot serve. Special rows may fill a column, but never share one."""
    solver = rows[0]["solver"]
    version = origin.get("solvers", {}).get(solver)
    # Looking at someone's run must not run the code that it names.
    may_load = named or solver in SOLVER_NAMES
    if version and may_load and version != get_solver(solver).version:
        return "they are from another version of the solver"
    if version and not own_versions().items() <= origin["versions"].items():
        return "they are from another version of ssarc-bench"
    if not _lacking(comparison, rows):
        return ""
    part = "they cover only part of the table, and"
    if not version:
        return f"{part} their solver's version is not recorded"
    if not may_load:
        return f"{part} their solver is run only if --solver names it"
    if special := special_settings(origin):
        return f"{part} were run with {listed(special)}"
    return f"{part} are from another machine" if origin["machine"] != machine() else ""


def _narrowed(origin: Provenance, solvers: Iterable[str]) -> Provenance:
    return {**origin, "solvers": {name: origin.get("solvers", {}).get(name) for name in solvers}}


def _lacking(comparison: Comparison, rows: Sequence[Record]) -> tuple[ProblemSpec, ...]:
    present = {spec_of(row).identity for row in rows}
    return tuple(spec for spec in comparison.specs if spec.identity not in present)
