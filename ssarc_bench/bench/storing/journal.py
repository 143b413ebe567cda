"""Writing a run: each row is on the disk before the next is taken."""

import itertools
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ssarc_bench.bench.planning.job import Job
from ssarc_bench.bench.planning.setups import Setup
from ssarc_bench.bench.storing import provenance
from ssarc_bench.bench.storing.rows import Row, key_of
from ssarc_bench.bench.storing.store import COMPARISON, read_folder
from ssarc_bench.bench.storing.store_format import (
    HEADER,
    PLAN,
    ROWS,
    header_bytes,
    line_bytes,
    solution_bytes,
    solution_path,
)
from ssarc_bench.errors import InputError
from ssarc_bench.files import sync_folder, write_whole


class Journal:
    """The one writer of a run's folder. Its lock on the plan ends with the process."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with ExitStack() as stack, _writing(folder):
            if not _lock_to_write(stack.enter_context((folder / PLAN).open("r+b")).fileno()):
                raise InputError(f"Run {folder.name} is still going. Wait for it, or stop it.")
            # Read under the lock, and written again to drop a torn last line.
            self.found = read_folder(folder)
            self._places = {key_of(entry): place for place, entry in enumerate(self.found.plan)}
            write_whole(folder / ROWS, line_bytes(self.found.rows))
            self._rows = stack.enter_context((folder / ROWS).open("ab", buffering=0))
            self._files = stack.pop_all()

    @classmethod
    def create(
        cls,
        results_dir: Path,
        jobs: Sequence[Job],
        *,
        outs: Sequence[Path] = (),
        comparison: bool = False,
        command: str | None = None,
    ) -> Self:
        started = datetime.now(UTC)
        setups = {job.setup.name: job.setup for job in jobs}
        header: dict[str, object] = {
            "id": f"run-{secrets.token_hex(4)}",
            "command": command or provenance.command(),
            "started": started.isoformat(timespec="seconds"),
            "options": asdict(jobs[0].options),
            "solvers": {job.setup.name: job.solver_version for job in jobs},
            "setups": {name: _setup_entry(setup) for name, setup in setups.items()},
            "versions": provenance.versions(),
            "machine": provenance.machine(),
        }
        plan = map(_plan_entry, jobs)
        with _writing(results_dir):
            folder = _new_folder(results_dir, f"{started:%Y%m%d-%H%M%S}", COMPARISON * comparison)
            try:
                header["out"] = [_seen_from(folder, out) for out in outs]
                write_whole(folder / PLAN, line_bytes(plan))
                write_whole(folder / ROWS, b"")
                write_whole(folder / HEADER, header_bytes(header))  # last: it makes a run
                sync_folder(results_dir)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
        return cls(folder)

    def append(self, row: Row) -> None:
        row = dict(row)
        if row.get("machine") == self.found.header["machine"]:
            del row["machine"]
        with _writing(self.folder):
            if solution := row.pop("solution", None):  # first, as the row says that the job is done
                path = solution_path(self.folder, self._places[key_of(row)])
                path.parent.mkdir(exist_ok=True)
                write_whole(path, solution_bytes(solution))
            data = line_bytes([row])
            while data:
                data = data[self._rows.write(data) :]
            os.fsync(self._rows.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()


def is_running(folder: Path) -> bool:
    with suppress(OSError), (folder / PLAN).open("rb") as plan:
        return not _lock(plan.fileno(), shared=True)
    return False


def _lock_to_write(descriptor: int) -> bool:
    """Patient, as another command's `is_running` holds the lock for an instant."""
    for _ in range(20):
        if _lock(descriptor, shared=False):
            return True
        time.sleep(0.05)
    return False


def _lock(descriptor: int, *, shared: bool) -> bool:
    try:
        import fcntl

        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (OSError, ImportError):  # some cluster file systems have no such locks, nor has Windows
        pass
    return True


def _setup_entry(setup: Setup) -> dict[str, object]:
    entry: dict[str, object] = {"method": setup.method, "options": dict(setup.options)}
    return entry | {"sent": True} if setup.function else entry


def _plan_entry(job: Job) -> Row:
    row = job.row()
    keys = ("problem", "params", "source", "solver", "start")
    return {key: row[key] for key in keys} | {"digest": job.digest}


def _seen_from(folder: Path, out: Path) -> str:
    """Relative, so that it moves with the project, and free of the user's name."""
    folder, out, home = folder.resolve(), out.absolute(), Path(os.path.expanduser("~"))  # noqa: PTH111
    out = out.parent.resolve() / out.name
    if out.is_relative_to(home) and not folder.is_relative_to(home):
        return str("~" / out.relative_to(home))
    return os.path.relpath(out, folder)


def _new_folder(results_dir: Path, stamp: str, ending: str) -> Path:
    results_dir.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        folder = results_dir / (f"{stamp}-{number}{ending}" if number > 1 else stamp + ending)
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def _writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot store the run in {place}: {cause}. Mend that, or give another --results-dir."
        ) from None
