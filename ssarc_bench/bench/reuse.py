"""Stored rows that can stand in for a solve here and now."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ssarc_bench.bench import provenance
from ssarc_bench.bench.job import Job, RunOptions
from ssarc_bench.bench.plan import new_jobs
from ssarc_bench.bench.rows import Row, key_of
from ssarc_bench.bench.store import RunFolder, read_folder, run_folders
from ssarc_bench.bench.store_format import read_header
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.spec import ProblemSpec

# These may be the machine's doing, so they are tried again.
_NOT_FINAL = ("crashed", "time_limit", "error")


def wanted_jobs(
    specs: Sequence[ProblemSpec], solvers: Sequence[str], options: RunOptions
) -> list[Job]:
    distinct = list({spec.identity: spec for spec in specs}.values())
    return new_jobs(sources.resolve(distinct, options.source), solvers, options)


def matching_rows(jobs: list[Job], results_dir: Path) -> list[Row | None]:
    """For each job, its newest match or None."""
    rows: list[Row | None] = [None] * len(jobs)
    places = {key_of(job.row()): place for place, job in enumerate(jobs)}
    for run in _like_runs(jobs[0].options, results_dir) if jobs else ():
        for row in run.rows:
            place = places.get(key_of(row))
            if place is not None and _serves(row, run.header, jobs[place]):
                rows[place] = run.with_origin(row)
                del places[key_of(row)]
        if not places:
            break
    return rows


def _like_runs(options: RunOptions, results_dir: Path) -> Iterator[RunFolder]:
    for folder in run_folders(results_dir, comparisons=True):
        try:
            header = read_header(folder)
            stored = header["options"]
            if (
                (stored["tol"], stored["fixed"]) == (options.tol, options.fixed)
                and not stored["solver_options"]
                and header["versions"] == provenance.versions()
            ):
                yield read_folder(folder)
        except InputError:  # damaged, or in a newer format: its rows are measured again
            continue


def _serves(row: Row, header: dict[str, Any], job: Job) -> bool:
    limits = {header["options"]["max_iter"], job.options.max_iter}
    clear_of_limits = row["status"] == "solved" and row["N_it"] is not None
    return (
        row["status"] not in _NOT_FINAL
        and row["source"] == job.source != "user"  # a user's file may have been edited since
        and header["solvers"].get(job.solver) == job.solver_version
        and row.get("machine", header["machine"]) == provenance.machine()
        and (len(limits) == 1 or (clear_of_limits and row["N_it"] < min(limits)))
    )
