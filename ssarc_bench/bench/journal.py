"""Writing a run: each row is on the disk before the next is taken."""

import fcntl
import itertools
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ssarc_bench.bench import provenance
from ssarc_bench.bench.job import Job
from ssarc_bench.bench.rows import Row
from ssarc_bench.bench.store import COMPARISON, read_folder
from ssarc_bench.bench.store_format import HEADER, PLAN, PLAN_KEYS, ROWS, header_bytes, line_bytes
from ssarc_bench.errors import InputError


class Journal:
    """The one writer of a run's folder. Its lock on the plan ends with the process."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with ExitStack() as stack, _writing(folder):
            if not _lock_to_write(stack.enter_context((folder / PLAN).open("r+b")).fileno()):
                raise InputError(f"Run {folder.name} is still going. Wait for it, or stop it.")
            # Read under the lock, and written again to drop a torn last line.
            self.found = read_folder(folder)
            _write_whole(folder / ROWS, line_bytes(self.found.rows))
            self._rows = stack.enter_context((folder / ROWS).open("ab", buffering=0))
            self._files = stack.pop_all()

    @classmethod
    def create(cls, results_dir: Path, jobs: Sequence[Job], *, comparison: bool = False) -> Self:
        started = datetime.now(UTC)
        header = {
            "command": provenance.command(),
            "started": started.isoformat(timespec="seconds"),
            "options": asdict(jobs[0].options),
            "solvers": {job.solver: job.solver_version for job in jobs},
            "versions": provenance.versions(),
            "machine": provenance.machine(),
        }
        plan = ({key: row[key] for key in PLAN_KEYS} for row in map(Job.row, jobs))
        with _writing(results_dir):
            folder = _new_folder(results_dir, f"{started:%Y%m%d-%H%M%S}", COMPARISON * comparison)
            try:
                _write_whole(folder / PLAN, line_bytes(plan))
                _write_whole(folder / ROWS, b"")
                _write_whole(folder / HEADER, header_bytes(header))  # last: it makes a run
                _sync(results_dir)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
        return cls(folder)

    def append(self, row: Row) -> None:
        if row.get("machine") == self.found.header["machine"]:
            row = {key: value for key, value in row.items() if key != "machine"}
        data = line_bytes([row])
        with _writing(self.folder):
            while data:
                data = data[self._rows.write(data) :]
            os.fsync(self._rows.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()


def is_running(folder: Path) -> bool:
    with suppress(OSError), (folder / PLAN).open("rb") as plan:
        return not _lock(plan.fileno(), fcntl.LOCK_SH)
    return False


def _lock_to_write(descriptor: int) -> bool:
    """Patient, as another command's `is_running` holds the lock for an instant."""
    for _ in range(20):
        if _lock(descriptor, fcntl.LOCK_EX):
            return True
        time.sleep(0.05)
    return False


def _lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # some cluster file systems have no locks
        pass
    return True


def _new_folder(results_dir: Path, stamp: str, ending: str) -> Path:
    results_dir.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        folder = results_dir / (f"{stamp}-{number}{ending}" if number > 1 else stamp + ending)
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _write_whole(path: Path, data: bytes) -> None:
    draft = path.with_suffix(".tmp")
    try:
        draft.write_bytes(data)
        _sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # not every file system syncs folders
            raise
    finally:
        os.close(descriptor)


@contextmanager
def _writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot store the run in {place}: {cause}. Mend that, or give another --results-dir."
        ) from None
