"""The `solve` command."""

from typing import Annotated

import typer

from ssarc_bench.bench.rows import COLUMNS
from ssarc_bench.cli import options
from ssarc_bench.cli.flags import given_options
from ssarc_bench.cli.run import planned_jobs
from ssarc_bench.errors import InputError

_DIGITS = {"tol": "g", "Res": ".4e", "f": ".12g", "CPU": ".4f"}


def solve(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="PROBLEM",
            help="Its name, followed by its KEY=VALUE parameters.",
            show_default=False,
        ),
    ],
    tol: options.TolOption = None,
    solver: Annotated[
        str, typer.Option("--solver", metavar="NAME", help="Any solver that `run` takes.")
    ] = "ssarc",
    solver_options: options.SolverOptionsOption = None,
    source: options.SourceOption = None,
    fixed: options.FixedOption = None,
    max_iter: options.MaxIterOption = None,
    time_limit: options.TimeLimitOption = None,
    memory_limit: options.MemoryLimitOption = None,
) -> None:
    """Solve one problem, with its iteration log. Nothing is stored."""
    given = given_options(
        tol=tol,
        max_iter=max_iter,
        fixed=fixed,
        source=source,
        solver_options=solver_options,
        time_limit=time_limit,
        memory_limit=memory_limit,
    )
    from ssarc_bench.bench.isolation.pool import run_locally

    jobs = planned_jobs(words, None, [solver], given)
    if len(jobs) > 1:
        raise InputError(f"`solve` takes one problem, not {len(jobs)}. Use `run` for several.")
    (row,) = run_locally(jobs, log=lambda line: print(line, flush=True))
    print()
    for column in COLUMNS:
        if row[column] not in (None, ""):
            print(f"{column:8} {row[column]:{_DIGITS.get(column, '')}}")
