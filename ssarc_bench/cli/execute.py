"""Do a run's jobs, storing and showing each row as it comes."""

import itertools
import os
import shlex
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path

from ssarc_bench.bench.isolation import cluster, require_fork
from ssarc_bench.bench.isolation.pool import run_locally
from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.planning.resume import fingerprints, has_other_data
from ssarc_bench.bench.storing.journal import Journal
from ssarc_bench.bench.storing.rows import MISSING, Row, case_of, spec_of
from ssarc_bench.bench.storing.store import COMPARISON, RunFolder, read_folder
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError

Runner = Callable[[Sequence[Job]], Generator[Row, None, None]]
Show = Callable[[Row], None]


@contextmanager
def runner(at_once: int | None, scheduler: str | None) -> Iterator[Runner]:
    if scheduler is None:
        yield partial(run_locally, at_once=at_once or 1)
    else:
        with cluster.connect(scheduler, say) as client:
            yield partial(cluster.run_on_cluster, client, at_once=at_once, say=say)


def execute(journal: Journal, jobs: Sequence[Job], run_jobs: Runner) -> RunFolder:
    """A job that cannot be done leaves no row, and the others go on. It is an error at the end."""
    done, total = len(journal.found.rows), len(journal.found.plan)
    known, causes = fingerprints(journal.found.rows), []
    try:
        with _progress(done, total) as show, closing(run_jobs(jobs)) as rows:
            for row in rows:
                if has_other_data(row, known):
                    row = row | {"status": MISSING, "message": _other_data(row)}
                if row["status"] == MISSING:
                    causes.append(row["message"])
                    show(row | {"N_f": None, "CPU": None, "verdict": ""})
                    continue
                if spec_of(row) not in known:
                    known |= fingerprints([row])
                try:
                    journal.append(row)
                finally:  # a row that cannot be stored is at least in the log
                    show(row)
                done += 1
        if causes:
            count = f"{len(causes)} rows are" if len(causes) > 1 else "1 row is"
            raise InputError(
                f"{count} missing: {causes[0].rstrip('.')}. Mend that, and then resume."
            )
    except BaseException:
        how = f"`ssarc-bench run --resume {shlex.quote(str(journal.folder))}`"
        if journal.folder.name.endswith(COMPARISON):
            how = "The same command"
        can_resume = not any(job.setup.function for job in jobs)
        say(f"Stopped with {done} of {total} rows stored." + f" {how} does the rest." * can_resume)
        raise
    run = read_folder(journal.folder)
    for solver, keys in run.idle_options().items():
        say(f"{solver} never read its option {', '.join(sorted(keys))}, so no table names that.")
    return run


def _other_data(row: Row) -> str:
    return (
        f"the values of {spec_of(row)} are not those of its earlier rows: a data file has changed, "
        "or the problem draws random numbers without a seed"
    )


def fill_comparison(results_dir: Path, jobs: list[Job]) -> RunFolder:
    require_fork()
    with Journal.create(results_dir, jobs, comparison=True) as journal:
        return execute(journal, jobs, run_locally)


def _progress(done: int, total: int) -> AbstractContextManager[Show]:
    """A bar in a terminal, and otherwise a plain line for each row."""
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        return _bar(done, total)
    counter = itertools.count(done + 1)
    return nullcontext(lambda row: say(f"[{next(counter)}/{total}] {_line(row)}"))


@contextmanager
def _bar(done: int, total: int) -> Iterator[Show]:
    from rich import progress as parts
    from rich.console import Console

    bar = parts.Progress(
        parts.BarColumn(),
        parts.MofNCompleteColumn(),
        parts.TimeElapsedColumn(),
        parts.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task("", total=total, completed=done)

    def show(row: Row) -> None:
        bar.update(task, advance=1, description=f"last: {row['problem']}")
        if row["status"] != "solved" or row["message"] or row["restarts"]:
            bar.console.print(_line(row), markup=False, highlight=False, emoji=False)

    with bar:
        yield show


def _line(row: Row) -> str:
    facts = [row["status"]]
    if row["N_f"] is not None:
        facts.append(f"N_f {row['N_f']}")
    if row["CPU"] is not None:
        facts.append(f"CPU {row['CPU']:.4f} s")
    if row["restarts"]:
        facts.append(f"{row['restarts']} restart{'s' * (row['restarts'] > 1)}")
    if row["verdict"] in ("saddle", "degenerate"):
        facts.append(row["verdict"])
    why = f": {row['message']}" if row["message"] else ""
    return f"{case_of(row)}, {row['solver']}: {', '.join(facts)}{why}"
