"""Writing a result file, with a clear error if it cannot be written."""

import os
from collections.abc import Collection
from pathlib import Path

from ssarc_bench.errors import InputError
from ssarc_bench.files import write_whole
from ssarc_bench.report.text import listed


def check_target(path: Path, extensions: Collection[str]) -> None:
    """Refuse a file that could not be written, before any work is spent on its contents."""
    if path.suffix.lower() not in extensions:
        choice = listed(extensions, "or")
        raise InputError(f"--out takes its format from the extension: end {path} in {choice}.")
    try:
        fault = _fault(path.resolve())
    except (OSError, RuntimeError) as error:  # a name too long, a loop of links
        fault = str(error)
    if fault:
        raise InputError(f"Cannot write {path}: {fault}. Mend that, or give another --out.")


def write_file(path: Path, content: str | bytes) -> None:
    """A full disk leaves an earlier file of that name as it was."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        write_whole(path.resolve(), data)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Mend that, or give another --out."
        ) from error


def _fault(target: Path) -> str:
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}"
    if target.exists() and not target.is_file():
        return "it is a folder" if target.is_dir() else "it is not a regular file"
    if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
        return "permission denied"
    return ""
