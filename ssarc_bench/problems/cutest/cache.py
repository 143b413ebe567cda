"""Decoding and compiling a SIF text, into the cache of built problems."""

import errno
import hashlib
import json
import os
import platform
import subprocess
from functools import partial
from pathlib import Path

from ssarc_bench.errors import InputError, NoResult
from ssarc_bench.problems import cache
from ssarc_bench.problems.cutest import installation, sif
from ssarc_bench.problems.cutest.interface import DATA, FORTRAN, LIBRARY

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
    entry = cache.entry_of(name, key(text), folder)
    log = entry.with_name(f"{entry.name}.log")
    cache.ensure(name, entry, (LIBRARY, DATA), partial(_build, name, text, log))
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


def _build(name: str, text: str, log: Path, folder: Path) -> None:
    result = decode(text, folder)
    # A Fortran STOP ends the decoder with status 0.
    if not result.returncode and (folder / "ELFUN.f").is_file():
        result = _compile(folder)
    _require_room(folder, result)
    if result.returncode < 0:
        raise NoResult(f"cannot build {name}: the build was killed, perhaps for want of memory")
    if result.returncode or not (folder / LIBRARY).is_file():
        log.write_text(result.stdout, "utf-8")
        raise InputError(f"cannot build {name}: {_cause(result)} (the full log is {log})")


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
