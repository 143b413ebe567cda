"""Jobs on Dask distributed. Each task hands its job to a supervisor, as a local run does."""

import logging
import threading
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ssarc_bench.bench.isolation.pool import Slot
from ssarc_bench.bench.job import Job
from ssarc_bench.bench.provenance import own_versions
from ssarc_bench.bench.rows import Row
from ssarc_bench.errors import InputError

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_IDLE_SECONDS = 2.0

# On a Dask worker: the slots that are between two jobs, and the run that each belongs to.
_idle: dict[Slot, tuple[str, threading.Timer]] = {}
_idle_lock = threading.Lock()


@contextmanager
def connect(address: str, say: Callable[[str], None]) -> Iterator[Any]:
    """A client of the scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: pip install "dask[distributed]" here and on the workers.'
        ) from None
    for logger in ("distributed", "distributed.client"):  # they log what they also raise
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. "
            "Give the address that the scheduler prints, as in tcp://HOST:8786."
        ) from None
    with client:
        if not client.nthreads():
            say("The scheduler has no workers yet; waiting for them.")
        yield client


def run_on_cluster(
    client: Any, jobs: Sequence[Job], at_once: int | None
) -> Generator[Row, None, None]:
    """The rows, as they finish. Dask gives the job of a worker that dies to another."""
    from distributed import KilledWorker, as_completed

    run, folder, at_once = uuid.uuid4().hex, str(Path.cwd()), at_once or len(jobs)
    submitted, finishing, waiting = {}, as_completed(loop=client.loop), iter(jobs[at_once:])

    def submit(job: Job) -> None:
        future = client.submit(_solve_job, job, run, folder, own_versions(), pure=False)
        submitted[future] = job
        finishing.add(future)

    for job in jobs[:at_once]:
        submit(job)
    for future in finishing:
        job = submitted.pop(future)
        try:
            row = future.result()
        except KilledWorker:
            row = job.row(status="crashed", message="each Dask worker that took it died")
        except (CancelledError, Exception) as error:
            raise InputError(
                f"The cluster failed: {type(error).__name__}: {error}\nSee that the scheduler is "
                "up, and that it and the workers have this version of ssarc-bench."
            ) from None
        yield row
        if following := next(waiting, None):
            submit(following)


def _solve_job(job: Job, run: str, folder: str, versions: dict[str, str]) -> Row:
    from distributed import Reschedule, get_worker

    if versions != own_versions():
        raise InputError(f"a worker has {own_versions()}, and this command {versions}.")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    slot, row = _take(run) or Slot(folder if Path(folder).is_dir() else None), None
    try:
        slot.start(job)
        while row is None:
            # As when the command is killed, or the scheduler.
            if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
                raise Reschedule
            row = slot.receive() if slot.connection.poll(_POLL_SECONDS) else None
    finally:
        if row is None:
            slot.close()
    _keep(slot, run)
    return row


def _take(run: str) -> Slot | None:
    with _idle_lock:
        slot = next((slot for slot, (owner, _) in _idle.items() if owner == run), None)
        if slot:
            _idle.pop(slot)[1].cancel()
        return slot


def _keep(slot: Slot, run: str) -> None:
    """Starting a supervisor takes longer than most solves, so it waits a moment for another."""

    def expire() -> None:
        with _idle_lock:
            expired = _idle.pop(slot, None)
        if expired:
            slot.close()

    timer = threading.Timer(_IDLE_SECONDS, expire)
    timer.daemon = True
    with _idle_lock:
        _idle[slot] = run, timer
    timer.start()
