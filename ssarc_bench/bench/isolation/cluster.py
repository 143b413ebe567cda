"""Jobs on Dask distributed. Each task hands its job to a supervisor, as a local run does."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from ssarc_bench.bench.isolation.pool import Slot
from ssarc_bench.bench.measuring import repeats
from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.storing import provenance
from ssarc_bench.bench.storing.rows import Row
from ssarc_bench.errors import InputError

CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_IDLE_SECONDS = 2.0
_ASKING_SECONDS = 1.0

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
    client: Any, jobs: Sequence[Job], at_once: int | None, say: Callable[[str], None]
) -> Generator[Row, None, None]:
    """The rows, as they finish. Dask gives the batch of a worker that dies to another."""
    from distributed import KilledWorker, as_completed

    batches, ours, say_once = repeats.batches(jobs), provenance.versions(), cache(say)
    run, folder, at_once = uuid.uuid4().hex, str(Path.cwd()), at_once or len(batches)
    submitted, finishing, waiting = {}, as_completed(loop=client.loop), iter(batches[at_once:])

    def submit(batch: list[Job]) -> None:
        future = client.submit(_solve, batch, run, folder, provenance.own_versions(), pure=False)
        submitted[future] = batch
        finishing.add(future)

    for batch in batches[:at_once]:
        submit(batch)
    for future in finishing:
        batch = submitted.pop(future)
        try:
            rows, theirs = future.result()
        except KilledWorker:
            message = "each Dask worker that took it died"
            rows, theirs = [job.row(status="crashed", message=message) for job in batch], ours
        except (CancelledError, Exception) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
            raise InputError(
                f"The cluster failed: {cause}. See that the scheduler is "
                "up, and that it and the workers have this version of ssarc-bench."
            ) from None
        for name in ours.keys() & theirs.keys():
            if ours[name] != theirs[name]:
                say_once(
                    f"A worker has {name} {theirs[name]}, but the run records {ours[name]}. "
                    "Its rows may differ from those measured here."
                )
        yield from rows
        if following := next(waiting, None):
            submit(following)


def _solve(
    batch: list[Job], run: str, folder: str, versions: dict[str, str]
) -> tuple[list[Row], dict[str, str]]:
    from distributed import Reschedule

    if versions != (here := provenance.own_versions()):
        raise InputError(f"a worker has {here}, and this command {versions}.")
    asked = time.monotonic()
    slot = _take(run) or Slot(folder if Path(folder).is_dir() else None)
    rows: list[Row] = []
    try:
        slot.start(batch)
        while not rows:
            if time.monotonic() > asked + _ASKING_SECONDS:
                if not _is_wanted():
                    raise Reschedule
                asked = time.monotonic()
            rows = slot.receive() if slot.connection.poll(_POLL_SECONDS) else []
    finally:
        if not rows:
            slot.close()
    _keep(slot, run)
    return rows, provenance.versions()


def _is_wanted() -> bool:
    """Dask cannot interrupt a task, so it must ask. The command or the scheduler may be gone."""
    from distributed import get_client, get_worker

    worker = get_worker()
    try:
        tasks = get_client(timeout=CONNECT_SECONDS).processing([worker.address])
    except (OSError, KeyError, RuntimeError, CancelledError):
        return False
    return worker.get_current_task() in tasks.get(worker.address, ())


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
