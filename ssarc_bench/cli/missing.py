"""Rows for a comparison: stored ones where they match, and the rest measured now."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import Fixed, ProblemSpec, Source


def rows_for(
    specs: Sequence[ProblemSpec],
    solvers: Sequence[str],
    *,
    fixed: Fixed,
    tol: float,
    results_dir: Path,
    source: Source = "auto",
    may_run: bool = True,
) -> Any:
    """A data frame with a row for each solver on each problem."""
    from ssarc_bench.bench.isolation.pool import run_locally
    from ssarc_bench.bench.job import RunOptions
    from ssarc_bench.bench.journal import Journal
    from ssarc_bench.bench.reuse import matching_rows, wanted_jobs
    from ssarc_bench.bench.rows import frame
    from ssarc_bench.cli.execute import execute

    jobs = wanted_jobs(specs, solvers, RunOptions(tol=tol, fixed=fixed, source=source))
    rows = matching_rows(jobs, results_dir)
    missing = [job for job, row in zip(jobs, rows, strict=True) if row is None]
    if not missing:
        return frame(filter(None, rows))
    lack = (
        f"{len(missing)} of {len(jobs)} rows are missing: no run in {results_dir} has them at "
        f"--tol {tol:g} and --fixed {fixed}, from this code on this machine."
    )
    if not may_run:
        first = missing[0]
        raise InputError(
            f"{lack} The first is {first.solver} on {first.spec}. Leave out --no-run to run them."
        )
    say(f"{lack} Running them now.")
    with Journal.create(results_dir, missing, comparison=True) as journal:
        run = execute(journal, missing, run_locally)
    measured = map(run.with_origin, run.rows)
    return frame(row or next(measured) for row in rows)
