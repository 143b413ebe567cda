"""The `run` command."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.flags import given_options
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError

if TYPE_CHECKING:
    from ssarc_bench.bench.job import Job
    from ssarc_bench.bench.store import RunFolder

MAX_JOBS = 1024


def run(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PROBLEM",
            help="Names, each followed by its KEY=VALUE parameters; with --resume, a stored run.",
            show_default=False,
        ),
    ] = None,
    list_path: Annotated[
        str | None,
        typer.Option(
            "--list",
            metavar="FILE",
            help="A list of problems: a file, - for standard input, or a shipped list such as "
            "equality.txt.",
        ),
    ] = None,
    tol: options.TolOption = None,
    solvers: options.SolversOption = None,
    solver_options: options.SolverOptionsOption = None,
    source: options.SourceOption = None,
    fixed: options.FixedOption = None,
    max_iter: options.MaxIterOption = None,
    time_limit: options.TimeLimitOption = None,
    memory_limit: options.MemoryLimitOption = None,
    at_once: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            metavar="N",
            min=1,
            max=MAX_JOBS,
            help="Solves at a time.",
            show_default="1, or all that a scheduler takes",
        ),
    ] = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    out: options.OutOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the latest interrupted run, or the one named.")
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    ] = None,
) -> None:
    """Solve problems, store the rows and print their table."""
    given = given_options(
        tol=tol,
        max_iter=max_iter,
        fixed=fixed,
        source=source,
        solver_options=solver_options,
        time_limit=time_limit,
        memory_limit=memory_limit,
    )
    from ssarc_bench.bench.journal import Journal
    from ssarc_bench.bench.plan import remaining_jobs
    from ssarc_bench.cli.execute import execute, runner
    from ssarc_bench.report import output

    if out is not None:
        _prepare_out(out, list_path, results_dir)
        output.check_out(out)
    if resume:
        folder = _to_resume(names or [], list_path, solvers or [], given, results_dir)
        if folder.complete:
            say(f"Run {folder.path.name} is complete: there is nothing to resume.")
        else:
            with runner(at_once, scheduler) as run_jobs, Journal(folder.path) as journal:
                jobs = remaining_jobs(journal.found)
                say(f"Resuming {folder.path}: {len(jobs)} of {len(folder.plan)} rows to do.")
                folder = execute(journal, jobs, run_jobs)
    else:
        jobs = planned_jobs(names or [], list_path, solvers or ["ssarc"], given)
        with runner(at_once, scheduler) as run_jobs, Journal.create(results_dir, jobs) as journal:
            say(f"Storing the run in {journal.folder}.")
            folder = execute(journal, jobs, run_jobs)
    stored = folder.stored_run()
    try:
        if out is not None:  # first, as standard output may be a pipe that closes early
            output.export_rows(stored.rows, stored.provenance, out)
            say(f"Wrote {out}.")
    finally:
        output.print_rows(stored.rows, stored.provenance)


def planned_jobs(
    words: list[str], list_path: str | None, solvers: list[str], given: dict[str, Any]
) -> "list[Job]":
    from ssarc_bench.bench.job import RunOptions
    from ssarc_bench.bench.plan import new_jobs
    from ssarc_bench.problems.sources import select

    selection = select(words, list_path, given.get("source", "auto"), given.get("fixed"))
    jobs = new_jobs(
        selection.problems, solvers, replace(RunOptions(**given), fixed=selection.fixed)
    )
    for note in selection.notes:
        say(note)
    return jobs


def _prepare_out(out: Path, list_path: str | None, results_dir: Path) -> None:
    with suppress(OSError):  # `check_out` says what is wrong
        if out.parent == results_dir:
            results_dir.mkdir(parents=True, exist_ok=True)
        if list_path and out.samefile(list_path):
            raise InputError(f"--out would overwrite the list {list_path}. Give another name.")


def _to_resume(
    words: list[str],
    list_path: str | None,
    solvers: list[str],
    given: dict[str, Any],
    results_dir: Path,
) -> "RunFolder":
    from ssarc_bench.bench import plan, store
    from ssarc_bench.problems.sources import select

    if named := words and store.find_folder(words[0], results_dir):
        folder, words = store.read_folder(named), words[1:]
    elif words and store.looks_like_run(words[0]):
        raise InputError(f"There is no run {words[0]} to resume. `ssarc-bench runs` lists them.")
    else:
        folder = plan.run_to_resume(results_dir)
    problems = None
    if words or list_path is not None:
        source = plan.stored_options(folder).source
        selection = select(words, list_path, given.get("source", source), given.get("fixed"))
        problems = selection.problems
        if selection.fixed != "hold":  # the list says so; "hold" may be only the default
            given = given | {"fixed": selection.fixed}
    plan.refuse_changes(folder, given, solvers, problems or ())
    return folder
