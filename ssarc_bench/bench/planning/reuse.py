"""The rows that a comparison needs: stored ones where they can stand in for a solve, else new."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssarc_bench.bench.planning.job import Job, RunOptions
from ssarc_bench.bench.planning.plan import Say, chosen_setups, new_jobs
from ssarc_bench.bench.solvers.registry import SOLVER_NAMES, get_solver
from ssarc_bench.bench.storing import provenance
from ssarc_bench.bench.storing.rows import Row, frame, identity_key, options_of
from ssarc_bench.bench.storing.store import RunFolder, read_folder, run_folders
from ssarc_bench.bench.storing.store_format import FORMAT_VERSION, read_header
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.spec import ProblemSpec

# These may be the machine's doing, so they are tried again.
_NOT_FINAL = ("crashed", "time_limit", "error")

Measure = Callable[[list[Job]], RunFolder]  # does the jobs, and stores their rows


def rows_for(
    specs: Sequence[ProblemSpec],
    texts: Sequence[str],
    options: RunOptions,
    results_dir: Path,
    measure: Measure | None,
    say: Say,
) -> Any:
    """A data frame with a row for each solver on each problem. `texts` are values of --solver."""
    distinct = list({spec.identity: spec for spec in specs}.values())
    problems = sources.resolve(distinct, options.source)
    jobs = new_jobs(problems, chosen_setups(texts, {}, say), options, say)
    rows = matching_rows(jobs, results_dir)
    missing = [job for job, row in zip(jobs, rows, strict=True) if row is None]
    if not missing:
        return frame(filter(None, rows))
    lack = (
        f"{len(missing)} of {len(jobs)} rows are missing: no run in {results_dir} has them at "
        f"--tol {options.tol:g} and --fixed {options.fixed}, from this code on this machine."
    )
    if measure is None:
        first = f"{missing[0].setup.name} on {missing[0].spec}"
        raise InputError(f"{lack} The first is {first}. Leave out --no-run to run them.")
    say(f"{lack} Running them now.")
    run = measure(missing)
    measured = map(run.with_origin, run.rows)
    return frame(row or next(measured) for row in rows)


def matching_rows(jobs: list[Job], results_dir: Path) -> list[Row | None]:
    """For each job, its newest match or None."""
    rows: list[Row | None] = [None] * len(jobs)
    places = {identity_key(job.row()): place for place, job in enumerate(jobs)}
    for run in _like_runs(jobs[0].options, results_dir):
        for row in run.rows:
            place = places.get(key := identity_key(row))
            if place is not None and _serves(row, run.header, jobs[place]):
                rows[place] = run.with_origin(row) | {"params": jobs[place].spec.params_text}
                del places[key]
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
                and stored["derivatives"] == options.derivatives
                and stored["memory_limit"] == options.memory_limit  # a solver may go by these
                and stored["max_evals"] == options.max_evals
                and header["format_version"] == FORMAT_VERSION  # older rows lack columns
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
        and (row["source"], row["digest"]) == (job.source, job.identity.digest)
        and (row["CPU"] or 0) <= job.options.time_limit
        and (not job.start or (row["seed"], row["scale"]) == (job.options.seed, job.options.scale))
        and row["source"] != "user"  # its data may have changed, which no digest covers
        and (row["method"], options_of(row["options"])) == (job.setup.method, job.setup.options)
        and header["solvers"][row["solver"]] == job.solver_version
        and row.get("machine", header["machine"]) == provenance.machine()
        and (len(limits) == 1 or (clear_of_limits and row["N_it"] < min(limits)))
    )


def why_not_joinable(row: Row, origin: Mapping[str, Any], *, named: bool) -> str:
    """Why new rows cannot join this one's column. Special rows may fill one, but not share it."""
    solver = row["solver"]
    if "versions" not in origin:
        return "come from a CSV file"
    if solver != row["method"] or row["options"] or row["max_iter"] != RunOptions.max_iter:
        return "were run with a label, options or an iteration limit of their own"
    if row["max_evals"] is not None or row["derivatives"] != RunOptions.derivatives:
        return "were run with --max-evals or --derivatives"
    # Looking at someone's run must not run the code that it names.
    if not (named or solver in SOLVER_NAMES):
        return "their solver is run only if --solver names it"
    if row["version"] != get_solver(solver).version:
        return "are from another version of the solver"
    if not provenance.own_versions().items() <= origin["versions"].items():
        return "are from another version of ssarc-bench"
    return "are from another machine" if origin["machine"] != provenance.machine() else ""
