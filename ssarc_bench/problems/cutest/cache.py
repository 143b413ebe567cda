"""Compiled problems, kept between runs and shared safely between processes.

Each is built in a folder of its own, under a lock, and moved into place in one step.
"""

import errno
import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock

from ssarc_bench.errors import InputError, NoResult
from ssarc_bench.problems.cutest import installation, sif
from ssarc_bench.problems.cutest.interface import DATA, FORTRAN, LIBRARY

_MARK = "complete.json"  # the size of each file, written last
_LEAST_ROOM = 2**16  # bytes that must still fit after a build
_FLAGS = ("-shared", "-fPIC", "-O2")
# A missing routine is to fail the build and not the load, as it does by default on a Mac.
_RESOLVED = ["-Wl,-z,defs"] if platform.system() == "Linux" else []


def key(text: str) -> str:
    """Changes with the SIF text, which holds the parameters, and with each tool of the build."""
    tools = (installation.library(), installation.decoder(), installation.fortran_compiler())
    stamps = [(tool.stat().st_size, int(tool.stat().st_mtime)) for tool in tools]
    made_from = [text, stamps, _FLAGS, FORTRAN, platform.machine()]
    return hashlib.sha256(json.dumps(made_from).encode()).hexdigest()[:24]


def compiled(name: str, text: str, folder: Path) -> Path:
    """The folder with the library and data of a SIF text, built now unless `folder` has it."""
    label = re.sub(r"[^\w+-]", "_", Path(name).stem)[:40]  # a user's file can have any name
    entry = folder / f"{label}-{key(text)}"
    if not _is_complete(entry):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(f"{entry}.lock"):
                if not _is_complete(entry):
                    _build(name, text, entry)
        except OSError as error:
            raise NoResult(
                f"cannot build {name} in {folder}: {error.strerror}; make room "
                f"there, or set {installation.CACHE_VARIABLE} to another folder"
            ) from None
    return entry


def decode(text: str, folder: Path) -> subprocess.CompletedProcess[str]:
    """Have SIFDecode write its Fortran and its data into `folder`."""
    (folder / "PROBLEM.SIF").write_text(text, sif.ENCODING)
    return _run([str(installation.decoder()), "PROBLEM.SIF"], folder)


def _compile(folder: Path) -> subprocess.CompletedProcess[str]:
    (folder / "interface.f90").write_text(FORTRAN)
    sources = sorted(file.name for file in folder.glob("*.f"))
    command = ["gfortran", *_FLAGS, *sources, "interface.f90", str(installation.library())]
    return _run([*command, *_RESOLVED, "-o", LIBRARY], folder)


def _run(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    private = dict.fromkeys(("MASTSIF", "TMPDIR"), str(folder))
    return subprocess.run(
        command,
        cwd=folder,
        env=installation.build_environment() | private,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def _is_complete(entry: Path) -> bool:
    try:
        return bool(json.loads((entry / _MARK).read_bytes()) == _sizes(entry))
    except (OSError, ValueError):
        return False


def _sizes(folder: Path) -> dict[str, int]:
    return {name: (folder / name).stat().st_size for name in (LIBRARY, DATA)}


def _build(name: str, text: str, entry: Path) -> None:
    for remains in (entry, *entry.parent.glob(f"{entry.name}.building-*")):
        shutil.rmtree(remains, ignore_errors=True)
    # A new folder each time: the compiler of a killed build may still be writing to the last one.
    with tempfile.TemporaryDirectory(
        prefix=f"{entry.name}.building-", dir=entry.parent, ignore_cleanup_errors=True
    ) as temporary:
        folder = Path(temporary)
        result = decode(text, folder)
        # A Fortran STOP ends the decoder with status 0.
        if not result.returncode and (folder / "ELFUN.f").is_file():
            result = _compile(folder)
        _require_room(folder, result)
        if result.returncode < 0:
            raise NoResult(f"cannot build {name}: the build was killed, perhaps for want of memory")
        if result.returncode or not (folder / LIBRARY).is_file():
            log = entry.with_name(f"{entry.name}.log")
            log.write_text(result.stdout, "utf-8")
            raise InputError(f"cannot build {name}: {_cause(result)} (the full log is {log})")
        finished = folder / "finished"
        finished.mkdir()
        for file in (LIBRARY, DATA):
            with (folder / file).rename(finished / file).open("rb") as stream:
                os.fsync(stream.fileno())
        (finished / _MARK).write_text(json.dumps(_sizes(finished)))
        finished.rename(entry)


def _require_room(folder: Path, result: subprocess.CompletedProcess[str]) -> None:
    """On a full disk the tools may fail with any complaint, or leave a file cut short with none."""
    for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        if os.strerror(code) in result.stdout:
            raise OSError(code, os.strerror(code))
    with (folder / "room").open("wb") as stream:
        stream.write(bytes(_LEAST_ROOM))
        stream.flush()
        os.fsync(stream.fileno())


def _cause(result: subprocess.CompletedProcess[str]) -> str:
    lines = [" ".join(line.split()) for line in result.stdout.splitlines() if line.strip()]
    complaints = [line for line in lines if line.startswith("**") or "error" in line.lower()]
    return (complaints[:1] or lines[-1:] or [f"the build ended with {result.returncode}"])[0][:200]
