"""The `run` command."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ssarc_bench.cli import options
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError

if TYPE_CHECKING:
    from ssarc_bench.bench.storing.store import RunFolder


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
        options.flag(
            "--list FILE",
            "A list of problems: a file, - for standard input, or a shipped list such as "
            "equality.txt.",
        ),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        options.flag(
            "--solver SOLVER",
            f"{options.SOLVER_HELP} Repeat it for several, or give all or peers. "
            "'ssarc[eta2=0.6|0.9]' runs each value.",
            "ssarc",
        ),
    ] = None,
    solver_options: options.SolverOptionsOption = None,
    tol: options.TolOption = None,
    source: options.SourceOption = None,
    fixed: options.FixedOption = None,
    max_iter: options.MaxIterOption = None,
    max_evals: options.MaxEvalsOption = None,
    derivatives: options.DerivativesOption = None,
    time_limit: options.TimeLimitOption = None,
    memory_limit: options.MemoryLimitOption = None,
    repeat: Annotated[
        int | None,
        options.flag("--repeat N", "Time each solve N times, in turns; CPU is the median.", "1"),
    ] = None,
    starts: Annotated[
        int | None,
        options.flag(
            "--starts K",
            "Solve from K perturbed starts, the same for every solver, in place of each "
            "problem's own.",
        ),
    ] = None,
    seed: options.SeedOption = None,
    scale: options.ScaleOption = None,
    save_solutions: Annotated[
        bool, options.flag("--save-solutions", "Store each row's x and multipliers too.")
    ] = False,
    outs: Annotated[
        list[Path] | None,
        options.flag(
            "--out FILE", "Also write .csv, .json, .md, .html or .tex. Repeat it for several."
        ),
    ] = None,
    results_dir: options.ResultsDirOption = options.RESULTS_DIR,
    resume: Annotated[
        bool, options.flag("--resume", "Finish the latest interrupted run, or the one named.")
    ] = False,
    at_once: Annotated[
        int | None,
        options.flag("--jobs N", "Solves at a time.", "1, or all that a scheduler takes"),
    ] = None,
    scheduler: Annotated[
        str | None, options.flag("--scheduler ADDRESS", "Run on this Dask scheduler.")
    ] = None,
) -> None:
    """Solve problems, store the rows and print their table."""
    given = options.checked(
        tol=tol,
        max_iter=max_iter,
        fixed=fixed,
        source=source,
        solver_options=solver_options,
        max_evals=max_evals,
        derivatives=derivatives,
        time_limit=time_limit,
        memory_limit=memory_limit,
        repeat=repeat,
        starts=starts,
        seed=seed,
        scale=scale,
        save_solutions=save_solutions or None,
    )
    options.checked(jobs=at_once)
    from ssarc_bench.bench.isolation import require_fork
    from ssarc_bench.bench.planning.plan import planned_jobs
    from ssarc_bench.bench.planning.resume import refuse_other_data, remaining_jobs, run_to_resume
    from ssarc_bench.bench.storing.journal import Journal
    from ssarc_bench.cli.execute import execute, runner

    require_fork()
    outs = _checked_outs(outs or [], list_path, results_dir)
    if resume:
        folder = run_to_resume(names or [], list_path, solvers or [], given, results_dir)
        outs = outs or _checked_outs(folder.unwritten_outs(), list_path, results_dir)
        if folder.complete:
            say(f"Run {folder.path.name} is complete: there is nothing to resume.")
        else:
            with runner(at_once, scheduler) as run_jobs, Journal(folder.path) as journal:
                jobs = remaining_jobs(journal.found)
                refuse_other_data(journal.found, run_jobs)
                say(f"Resuming {folder.path}: {len(jobs)} of {len(folder.plan)} rows to do.")
                folder = execute(journal, jobs, run_jobs)
    else:
        jobs = planned_jobs(names or [], list_path, solvers or ["ssarc"], given, say)
        with (
            runner(at_once, scheduler) as run_jobs,
            Journal.create(results_dir, jobs, outs=outs) as journal,
        ):
            say(f"Storing the run in {journal.folder}.")
            folder = execute(journal, jobs, run_jobs)
    _show(folder, outs)


def _show(folder: "RunFolder", outs: Sequence[Path]) -> None:
    from ssarc_bench.report import output

    stored = folder.stored_run()
    try:
        for out in outs:  # first, as standard output may be a pipe that closes early
            output.export_rows(stored.rows, stored.provenance, out)
            say(f"Wrote {out}.")
    finally:
        output.print_rows(stored.rows, stored.provenance)


def _checked_outs(outs: Sequence[Path], list_path: str | None, results_dir: Path) -> list[Path]:
    from ssarc_bench.bench.storing.store import refuse_overwriting
    from ssarc_bench.report import output

    for out in outs:
        with suppress(OSError):  # `check_out` says what is wrong
            if out.parent == results_dir:
                results_dir.mkdir(parents=True, exist_ok=True)
            if list_path and out.samefile(list_path):
                raise InputError(f"--out would overwrite the list {list_path}. Give another name.")
        output.check_out(out)
        refuse_overwriting(out)
    return list(dict.fromkeys(outs))
