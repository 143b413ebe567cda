"""Built problems, kept between runs and shared safely between processes.

Each is built in a folder of its own, under a lock, and moved into place in one step.
"""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import platformdirs
from filelock import FileLock

from ssarc_bench.errors import NoResult

CACHE_VARIABLE = "SSARC_BENCH_CACHE"
_MARK = "complete.json"  # the size of each file, written last

Build = Callable[[Path], None]  # writes an entry's files into the empty folder that it is given


def root() -> Path:
    folder = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("ssarc-bench")
    return Path(folder).expanduser().absolute()


def entry_of(name: str, key: str, folder: Path) -> Path:
    """Where a build belongs. `key` is to change with everything that it is made from."""
    label = re.sub(r"[^\w+-]", "_", Path(name).stem)[:40]  # a user's file can have any name
    return folder / f"{label}-{key}"


def ensure(name: str, entry: Path, files: Sequence[str], build: Build) -> None:
    """Build the entry now, unless it holds these files, whole."""
    if _is_complete(entry, files):
        return
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{entry}.lock"):
            if not _is_complete(entry, files):
                _replace(entry, files, build)
    except OSError as error:
        raise NoResult(
            f"cannot build {name} in {entry.parent}: {error.strerror}; make room "
            f"there, or set {CACHE_VARIABLE} to another folder"
        ) from None


def _is_complete(entry: Path, files: Sequence[str]) -> bool:
    try:
        return bool(json.loads((entry / _MARK).read_bytes()) == _sizes(entry, files))
    except (OSError, ValueError):
        return False


def _sizes(folder: Path, files: Sequence[str]) -> dict[str, int]:
    return {name: (folder / name).stat().st_size for name in files}


def _replace(entry: Path, files: Sequence[str], build: Build) -> None:
    for remains in (entry, *entry.parent.glob(f"{entry.name}.building-*")):
        shutil.rmtree(remains, ignore_errors=True)
    # A new folder each time: the compiler of a killed build may still be writing to the last one.
    with tempfile.TemporaryDirectory(
        prefix=f"{entry.name}.building-", dir=entry.parent, ignore_cleanup_errors=True
    ) as temporary:
        folder = Path(temporary)
        build(folder)
        finished = folder / "finished"
        finished.mkdir()
        for file in files:
            with (folder / file).rename(finished / file).open("rb") as stream:
                os.fsync(stream.fileno())
        (finished / _MARK).write_text(json.dumps(_sizes(finished, files)))
        finished.rename(entry)
