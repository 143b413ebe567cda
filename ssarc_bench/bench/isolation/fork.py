"""A forked worker as its supervisor sees it: its messages, its output, its memory and its end."""

import ctypes
import gc
import os
import resource
import signal
import sys
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

import psutil

from ssarc_bench.bench.isolation import worker
from ssarc_bench.bench.isolation.clock import Clock
from ssarc_bench.bench.isolation.processes import kill_session
from ssarc_bench.bench.measuring.ledger import Ledger

_PR_SET_PDEATHSIG = 1
_TAIL_BYTES = 2000
_SEARCH_SECONDS = 1.0  # between searches for the worker's children, which are slow


class Fork:
    def __init__(self, command: Connection, clock: Clock, ledger: Ledger) -> None:
        self.connection, other_end = Pipe()
        self.output, output_end = os.pipe()
        gc.freeze()  # a collection in the worker then neither visits nor copies our objects
        self._pid = os.fork()
        if self._pid == 0:
            try:
                command.close()
                self.connection.close()
                _prepare(output_end)
                worker.serve(other_end, clock, ledger)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        other_end.close()
        os.close(output_end)
        os.set_blocking(self.output, False)
        self._process = psutil.Process(self._pid)
        self._children: list[psutil.Process] = []
        self._searched = time.monotonic()
        self._exit_code: int | None = None
        self.tail = b""

    def read_output(self) -> bytes | None:
        """What the worker has printed since the last call; None once it can print no more."""
        try:
            data = os.read(self.output, 1 << 16)
        except BlockingIOError:
            return b""
        self.tail = (self.tail + data)[-_TAIL_BYTES:]
        return data or None

    @property
    def last_words(self) -> str:
        self.read_output()
        return self.tail.decode(errors="replace").strip().rpartition("\n")[2][-200:]

    @property
    def exit_code(self) -> int | None:
        if self._exit_code is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            self._exit_code = os.waitstatus_to_exitcode(status) if pid else None
        return self._exit_code

    def memory(self) -> int:
        """The resident bytes of the worker and of the processes that it has started."""
        if time.monotonic() - self._searched > _SEARCH_SECONDS:
            self._search()
        total = 0
        for process in (self._process, *self._children):
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def stop(self) -> None:
        """Kill the worker and its children. What it has sent can still be read."""
        self._search()  # for those that have left the session
        for process in (self._process, *self._children):
            with suppress(psutil.Error):
                process.kill()

    def kill(self) -> None:
        self.stop()
        if self._exit_code is None:
            os.waitpid(self._pid, 0)
        kill_session(os.getpid())
        self.connection.close()
        os.close(self.output)

    def _search(self) -> None:
        with suppress(psutil.Error):
            self._children = self._process.children(recursive=True)
        self._searched = time.monotonic()


def _prepare(output: int) -> None:
    os.dup2(output, 1)
    os.dup2(output, 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        # For when the command and the supervisor are both killed.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        with suppress(OSError):  # if Linux must kill for memory, the worker is the one
            Path("/proc/self/oom_score_adj").write_text("1000")
