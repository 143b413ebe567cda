"""The rows that a table or a profile shows: a run's, or those that a comparison needs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ssarc_bench.bench.provenance import machine, own_versions
from ssarc_bench.bench.solvers import get_solver
from ssarc_bench.bench.store import StoredRun
from ssarc_bench.cli.missing import rows_for
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import ProblemSpec, Source
from ssarc_bench.report.captions import special_settings
from ssarc_bench.report.comparisons.comparison import FIXED, Comparison
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.results import Provenance, Record, records, spec_of
from ssarc_bench.report.text import listed, printable


def shown_run(run: StoredRun, solvers: Sequence[str] | None, source: Source | None) -> StoredRun:
    """The run, cut down to these solvers if any are named."""
    if source:
        raise InputError("--source says where a comparison's problems come from: add --compare.")
    if not solvers:
        return run
    present = list(dict.fromkeys(run.rows["solver"]))
    if absent := [solver for solver in solvers if solver not in present]:
        has = f"only of {listed(present)}" if present else "nor any others"
        raise InputError(printable(f"Run {run.name} has no rows of {listed(absent, 'or')}, {has}."))
    # In the order given, since the first solver is the one that is scored against the others.
    rows = pd.concat([run.rows[run.rows["solver"] == name] for name in dict.fromkeys(solvers)])
    return replace(run, rows=rows)


def gather(
    comparison: Comparison,
    run: StoredRun | None,
    solvers: Sequence[str] | None,
    *,
    source: Source,
    results_dir: Path,
    may_run: bool,
) -> Compared:
    """Rows from `run` first, then from any stored run, and the rest by running them."""
    offered = _usable_rows(comparison, run, source, solvers) if run else {}
    names = list(dict.fromkeys(solvers or offered or comparison.solvers))
    rows = [row for name in offered for row in offered[name]]
    provenances = [_narrowed(run.provenance, offered)] if run and rows else []
    wanted: dict[tuple[ProblemSpec, ...], list[str]] = {}
    for name in names:
        if specs := _lacking(comparison, offered.get(name, [])):
            wanted.setdefault(specs, []).append(name)
    for specs, wanting in wanted.items():
        found, origins = rows_for(
            specs,
            wanting,
            fixed=FIXED,
            tol=comparison.tol,
            results_dir=results_dir,
            source=source,
            may_run=may_run,
        )
        rows += records(found)
        # A run that served one solver may also list an older version of another.
        versions = {name: get_solver(name).version for name in wanting}
        provenances += [{**origin, "solvers": versions} for origin in origins]
    return Compared(comparison, names, rows, provenances)


def _usable_rows(
    comparison: Comparison, run: StoredRun, source: Source, solvers: Sequence[str] | None
) -> dict[str, list[Record]]:
    identities = {spec.identity for spec in comparison.specs}
    matching: dict[str, list[Record]] = {}
    for row in records(run.rows):
        if (
            (row["tol"], row["fixed"]) == (comparison.tol, FIXED)
            and spec_of(row).identity in identities
            and source in ("auto", row["source"])
            and (not solvers or row["solver"] in solvers)
        ):
            matching.setdefault(row["solver"], []).append(row)
    if not matching:
        say(
            f"No row of {run.name} serves {comparison.key}, which needs its own problems at "
            f"tolerance {comparison.tol:g} with fixed variables released."
        )
    usable = {}
    for solver, rows in matching.items():
        if fault := _fault(run.provenance, solver, whole=not _lacking(comparison, rows)):
            say(f"The {solver} rows of {run.name} are not used: {fault}.")
        else:
            usable[solver] = rows
    return usable


def _fault(origin: Provenance, solver: str, *, whole: bool) -> str:
    """Rows made in some special way may fill a whole column, but never share one."""
    version = origin.get("solvers", {}).get(solver)
    if version and version != get_solver(solver).version:
        return "they are from another version of the solver"
    if version and not own_versions().items() <= origin["versions"].items():
        return "they are from another version of ssarc-bench"
    if whole:
        return ""
    part = "they cover only part of the table, and"
    if not version:
        return f"{part} their solver's version is not recorded"
    if special := special_settings(origin):
        return f"{part} were run with {listed(special)}"
    return f"{part} are from another machine" if origin["machine"] != machine() else ""


def _narrowed(origin: Provenance, solvers: Iterable[str]) -> Provenance:
    return {**origin, "solvers": {name: origin.get("solvers", {}).get(name) for name in solvers}}


def _lacking(comparison: Comparison, rows: Sequence[Record]) -> tuple[ProblemSpec, ...]:
    present = {spec_of(row).identity for row in rows}
    return tuple(spec for spec in comparison.specs if spec.identity not in present)
