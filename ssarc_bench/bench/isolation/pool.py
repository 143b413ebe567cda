"""Jobs on this machine, several at a time."""

import os
import subprocess
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Pipe, wait

from ssarc_bench.bench.isolation.processes import describe_exit, kill_session
from ssarc_bench.bench.job import Job
from ssarc_bench.bench.rows import Row
from ssarc_bench.bench.threads import ONE_THREAD_ENVIRONMENT

# Not multiprocessing: it imports the caller's main module again, and Dask's workers may not use it.
_START = """# ssarc-bench worker
import sys
sys.path[:] = sys.argv[2:]
from ssarc_bench.bench.isolation.supervisor import main
main(int(sys.argv[1]))
"""
_EXIT_SECONDS = 0.5


class Slot:
    """A supervisor process, which does one job at a time."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._launch()

    def _launch(self) -> None:
        self.connection, other_end = Pipe()
        with other_end:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _START, str(other_end.fileno()), *sys.path],
                cwd=self._folder,
                env={"PYTHONHASHSEED": "0", **os.environ, **ONE_THREAD_ENVIRONMENT},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[other_end.fileno()],
                start_new_session=True,  # out of reach of Ctrl-C, and a way to find its orphans
            )

    def start(self, job: Job, log: Callable[[str], None] | None = None) -> None:
        if self._process.poll() is not None:
            self.close()
            self._launch()
        self._job, self._log = job, log
        with suppress(ConnectionError):  # `receive` finds that it is dead
            self.connection.send((job, log is not None))

    def receive(self) -> Row | None:
        """Take the next message. The job's last is its row."""
        try:
            message = self.connection.recv()
        except (EOFError, OSError):
            self.close()
            cause = describe_exit(self._process.returncode)
            return self._job.row(status="crashed", message=f"the worker's supervisor {cause}")
        if isinstance(message, bytes):  # what the worker printed
            print(message.decode(errors="replace"), end="", file=sys.stderr)
        elif isinstance(message, str) and self._log:
            self._log(message)
        return message if isinstance(message, dict) else None

    def close(self) -> None:
        if not self.connection.closed:
            self.connection.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
            kill_session(self._process.pid)
            self._process.wait()


def run_locally(
    jobs: Sequence[Job], at_once: int = 1, log: Callable[[str], None] | None = None
) -> Generator[Row, None, None]:
    """The rows, as they finish. Closing the generator ends every process."""
    with ExitStack() as stack:
        busy, waiting = {}, iter(jobs[at_once:])
        for first in jobs[:at_once]:
            slot = stack.enter_context(closing(Slot()))
            slot.start(first, log)
            busy[slot.connection] = slot
        while busy:
            ready = wait(list(busy))
            for connection in [connection for connection in busy if connection in ready]:
                slot = busy[connection]
                if row := slot.receive():
                    del busy[connection]
                    yield row
                    if job := next(waiting, None):
                        slot.start(job, log)
                        busy[slot.connection] = slot
