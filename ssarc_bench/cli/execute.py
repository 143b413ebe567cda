"""Do a run's jobs, storing and showing each row as it comes."""

import shlex
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from ssarc_bench.bench.isolation import cluster
from ssarc_bench.bench.isolation.pool import run_locally
from ssarc_bench.bench.job import Job
from ssarc_bench.bench.journal import Journal
from ssarc_bench.bench.rows import Row
from ssarc_bench.bench.store import COMPARISON, RunFolder, read_folder
from ssarc_bench.cli.progress import progress
from ssarc_bench.cli.streams import say

Runner = Callable[[Sequence[Job]], Generator[Row, None, None]]


@contextmanager
def runner(at_once: int | None, scheduler: str | None) -> Iterator[Runner]:
    if scheduler is None:
        yield partial(run_locally, at_once=at_once or 1)
    else:
        with cluster.connect(scheduler, say) as client:
            yield partial(cluster.run_on_cluster, client, at_once=at_once)


def execute(journal: Journal, jobs: Sequence[Job], run_jobs: Runner) -> RunFolder:
    done, total = len(journal.found.rows), len(journal.found.plan)
    try:
        with progress(done, total) as show, closing(run_jobs(jobs)) as rows:
            for row in rows:
                try:
                    journal.append(row)
                finally:  # a row that cannot be stored is at least in the log
                    show(row)
                done += 1
    except BaseException:
        how = f"`ssarc-bench run --resume {shlex.quote(str(journal.folder))}`"
        if journal.folder.name.endswith(COMPARISON):
            how = "The same command"
        say(f"Stopped with {done} of {total} rows stored. {how} does the rest.")
        raise
    return read_folder(journal.folder)
