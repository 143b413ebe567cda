"""Jobs on this machine, several at a time."""

import os
import subprocess
import sys
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Pipe, wait
from typing import Any

from ssarc_bench.bench.isolation.processes import describe_exit, kill_session
from ssarc_bench.bench.measuring import repeats
from ssarc_bench.bench.measuring.threads import ONE_THREAD_ENVIRONMENT
from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.storing.rows import Row

# Not multiprocessing: it imports the caller's main module again, and Dask's workers may not use it.
_START = """# ssarc-bench worker
import sys
sys.path[:] = sys.argv[2:]
from ssarc_bench.bench.isolation.supervisor import main
main(int(sys.argv[1]))
"""
_EXIT_SECONDS = 0.5
# Variables that begin so tune or debug the allocator. With Dask's MALLOC_TRIM_THRESHOLD_, for one,
# every large array is mapped afresh, and the page faults count as the solver's CPU time.
_ALLOCATOR_VARIABLES = (
    *("MALLOC_", "Malloc", "GLIBC_TUNABLES", "NUMPY_MADVISE_HUGEPAGE"),
    *("PYTHONMALLOC", "PYTHONTRACEMALLOC", "PYTHONDEVMODE"),
)

# Takes what a solve tells as it goes: "log" and a line, "step" and a record, "printed" and text.
Watcher = Callable[[str, Any], None]


def worker_environment(ours: Mapping[str, str]) -> dict[str, str]:
    """The same in whatever bears on a measurement, whoever started this process."""
    kept = {
        name: value for name, value in ours.items() if not name.startswith(_ALLOCATOR_VARIABLES)
    }
    return kept | ONE_THREAD_ENVIRONMENT | {"PYTHONHASHSEED": "0"}


class Slot:
    """A supervisor process, which does one batch of jobs at a time."""

    def __init__(self, folder: str | None = None, watcher: Watcher | None = None) -> None:
        self._folder, self._watcher = folder, watcher
        self._launch()

    def _launch(self) -> None:
        self.connection, other_end = Pipe()
        with other_end:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _START, str(other_end.fileno()), *sys.path],
                cwd=self._folder,
                env=worker_environment(os.environ),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[other_end.fileno()],
                start_new_session=True,  # out of reach of Ctrl-C, and a way to find its orphans
            )

    def start(self, batch: Sequence[Job]) -> None:
        self._turns = repeats.in_turns(batch)
        self._send(next(self._turns))

    def _send(self, job: Job) -> None:
        if self._process.poll() is not None:
            self.close()
            self._launch()
        self._job = job
        with suppress(ConnectionError):  # `receive` finds that it is dead
            self.connection.send((job, self._watcher is not None))

    def receive(self) -> list[Row]:
        """Take the next message. The batch's last gives its rows, and the others none."""
        try:
            kind, content = self.connection.recv()
        except (EOFError, OSError):
            self.close()
            message = f"the worker's supervisor {describe_exit(self._process.returncode)}"
            kind, content = "row", self._job.row(status="crashed", message=message)
        if kind == "row":
            try:
                self._send(self._turns.send(content))
            except StopIteration as end:
                return list(end.value)
        elif self._watcher:
            self._watcher(kind, content)
        return []

    def close(self) -> None:
        if not self.connection.closed:
            self.connection.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
            kill_session(self._process.pid)
            self._process.wait()


def run_locally(
    jobs: Sequence[Job], at_once: int = 1, watcher: Watcher | None = None
) -> Generator[Row, None, None]:
    """The rows, as they finish. Closing the generator ends every process."""
    batches = repeats.batches(jobs)
    with ExitStack() as stack:
        busy, waiting = [], iter(batches[at_once:])
        for first in batches[:at_once]:
            busy.append(slot := stack.enter_context(closing(Slot(watcher=watcher))))
            slot.start(first)
        while busy:
            ready = wait([slot.connection for slot in busy])
            for slot in [slot for slot in busy if slot.connection in ready]:
                if rows := slot.receive():
                    yield from rows
                    if batch := next(waiting, None):
                        slot.start(batch)
                    else:
                        busy.remove(slot)
