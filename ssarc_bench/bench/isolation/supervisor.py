"""The process that forks a worker, holds it to its limits and reports its death as a row.

It solves only one small sample of ours, to load code, and never a job. So it is always free to act.
When the command's end of the connection closes, as it does even on kill -9, it ends the worker and
all that the worker started.
"""

import os
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil

from ssarc_bench.bench.isolation import worker
from ssarc_bench.bench.isolation.clock import Clock
from ssarc_bench.bench.isolation.fork import Fork
from ssarc_bench.bench.isolation.processes import describe_exit
from ssarc_bench.bench.measuring.ledger import Ledger
from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.storing import provenance
from ssarc_bench.bench.storing.rows import MISSING, Row

_POLL_SECONDS = 0.05
# A solve that is past its limit ends at its next evaluation, if that comes within this time.
_GRACE_SECONDS = 0.2
# A worker that has kept more memory than this is replaced, or it would count against the next job.
_GROWTH_BYTES = 100 * 2**20


def main(descriptor: int) -> None:
    os.set_inheritable(descriptor, False)
    supervisor = _Supervisor(Connection(descriptor))
    try:
        with suppress(EOFError, ConnectionError):
            supervisor.serve()
    finally:
        supervisor.retire()
    os._exit(0)  # unloading the libraries would only keep the command waiting


class _Supervisor:
    def __init__(self, command: Connection) -> None:
        self._command, self._clock, self._ledger = command, Clock(), Ledger()
        self._fork: Fork | None = None

    def serve(self) -> None:
        while True:
            job, watched = self._command.recv()
            row = self._run(job, watched)
            self._command.send(("row", row | {"machine": provenance.machine()}))
            if worker.needs_own_worker(job):
                self.retire()

    def retire(self) -> None:
        if self._fork:
            fork, self._fork = self._fork, None
            fork.kill()

    def _run(self, job: Job, watched: bool) -> Row:
        if self._fork and (worker.needs_own_worker(job) or self._is_worn(self._fork)):
            self.retire()
        if not self._fork:
            with suppress(Exception):  # the worker meets the same fault, and makes a row of it
                worker.preload(job)
            self._fork = Fork(self._command, self._clock, self._ledger)
        self._clock.start_job(job)
        self._ledger.clear()
        self._fork.tail = b""
        with suppress(ConnectionError):  # a worker that is dead already is found below
            self._fork.connection.send((job, watched))
        row = self._watch(self._fork, job, watched)
        if row["status"] in ("error", "crashed", "time_limit", MISSING):
            self.retire()
        return row

    def _is_worn(self, fork: Fork) -> bool:
        grown = fork.memory() - psutil.Process().memory_info().rss
        return grown > _GROWTH_BYTES or fork.exit_code is not None

    def _watch(self, fork: Fork, job: Job, watched: bool) -> Row:
        memory_limit = job.options.memory_bytes()
        channels: list[Connection | int] = [self._command, fork.connection, fork.output]
        built: dict[str, Any] = {}  # the cells that describe the problem
        measured, fault = None, None
        while True:
            # After a fault, only what the worker has sent already is read.
            ready = wait(channels, 0 if fault else _POLL_SECONDS)
            if self._command in ready:
                raise EOFError
            if fork.output in ready:
                printed = fork.read_output()
                if printed is None:
                    channels.remove(fork.output)
                elif watched:
                    self._command.send(("printed", printed.decode(errors="replace")))
            if fork.connection in ready:
                try:
                    kind, content = fork.connection.recv()
                except (EOFError, OSError):
                    channels.remove(fork.connection)
                    continue
                if kind == "row":
                    return content
                if kind == "built":
                    built = content
                elif kind == "measured":
                    measured = content
                else:
                    self._command.send((kind, content))
            elif fault:
                self.retire()
                return measured or job.row(**built, **self._ledger.cut_short(*fault))
            if not fault and (fault := self._fault(fork, memory_limit)):
                fork.stop()

    def _fault(self, fork: Fork, memory_limit: float) -> tuple[str, str] | None:
        """The status and message of a job that must end now."""
        stage = self._clock.stage
        if (code := fork.exit_code) is not None:
            said = f"; its last output: {words}" if (words := fork.last_words) else ""
            return "crashed", f"while {stage.text}, the worker {describe_exit(code)}{said}"
        if self._clock.seconds_left < -_GRACE_SECONDS:
            return "time_limit", self._clock.overtime_message(stage)
        if fork.memory() > memory_limit:
            limit = f"{memory_limit / 2**20:.0f}M"
            return "crashed", f"passed the memory limit of {limit} while {stage.text}"
        return None
