"""Writing a file whole or not at all."""

import os
import secrets
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, data: bytes) -> None:
    """Replace the file in one step. A full disk or a power cut leaves an earlier one as it was."""
    draft = path.with_name(f".ssarc-bench-{secrets.token_hex(4)}.tmp")
    try:
        draft.write_bytes(data)
        _sync(draft)
        draft.replace(path)
    finally:
        if draft.exists():
            draft.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Put the folder's list of names on the disk, where the file system can do that."""
    with suppress(OSError):
        _sync(folder)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
