"""Compiled problems, kept between runs and shared safely between processes.

pycutest's own cache has no lock, trusts any folder that exists and ignores what a build was made
from. So each build gets an empty pycutest cache, in a process of its own, and the result is moved
here in one step.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import installation, sif

_MARK = "complete.json"  # the size of each file, written last
_DATA = "OUTSDIF.d"
_EXTENSION = "_pycutestitf" + sysconfig.get_config_var("EXT_SUFFIX")
# The new cache goes first on the path, ahead of any of the user's own in PYTHONPATH.
_BUILD = """
import os, sys
sys.path.insert(0, os.environ["PYCUTEST_CACHE"])
import pycutest
try:
    pycutest.import_problem("PROBLEM")
except Exception as error:
    sys.exit(str(error))
"""


def key(text: str) -> str:
    """Changes with the SIF text, which holds the parameters, and with each tool of the build."""
    tools = (installation.library(), installation.decoder(), installation.fortran_compiler())
    stamps = [(tool.stat().st_size, int(tool.stat().st_mtime)) for tool in tools]
    made_from = [text, stamps, version("pycutest"), version("numpy"), _EXTENSION]
    return hashlib.sha256(json.dumps(made_from).encode()).hexdigest()[:24]


def compiled(name: str, text: str, folder: Path) -> Path:
    """The extension module for a SIF text; built now unless the cache in `folder` has it."""
    entry = folder / f"{name}-{key(text)}"
    if not _is_complete(entry):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(f"{entry}.lock"):
                if not _is_complete(entry):
                    _build(name, text, entry)
        except OSError as error:
            raise InputError(
                f"cannot build {name} in {folder}: {error.strerror}; make room "
                f"there, or set {installation.CACHE_VARIABLE} to another folder"
            ) from None
    return entry / _EXTENSION


def run_tool(command: list[str], text: str, folder: Path) -> subprocess.CompletedProcess[str]:
    """Run a command in `folder`, on `text` as PROBLEM.SIF, and capture all that it prints."""
    (folder / "PROBLEM.SIF").write_text(text, sif.ENCODING)
    private = dict.fromkeys(("MASTSIF", "PYCUTEST_CACHE", "TMPDIR"), str(folder))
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
    return {name: (folder / name).stat().st_size for name in (_EXTENSION, _DATA)}


def _build(name: str, text: str, entry: Path) -> None:
    for remains in (entry, *entry.parent.glob(f"{entry.name}.building-*")):
        shutil.rmtree(remains, ignore_errors=True)
    # A new folder each time: the compiler of a killed build may still be writing to the last one.
    with tempfile.TemporaryDirectory(
        prefix=f"{entry.name}.building-", dir=entry.parent, ignore_cleanup_errors=True
    ) as temporary:
        folder = Path(temporary)
        result = run_tool([sys.executable, "-c", _BUILD], text, folder)
        built = folder / "pycutest_cache_holder" / "PROBLEM"
        # A Fortran STOP ends the process with status 0.
        if result.returncode or not (built / _EXTENSION).is_file():
            log = entry.with_name(f"{entry.name}.log")
            log.write_text(result.stdout, "utf-8")
            raise InputError(f"cannot build {name}: {_cause(result)} (the full log is {log})")
        finished = folder / "finished"
        finished.mkdir()
        for file in (_EXTENSION, _DATA):
            with (built / file).rename(finished / file).open("rb") as stream:
                os.fsync(stream.fileno())
        (finished / _MARK).write_text(json.dumps(_sizes(finished)))
        finished.rename(entry)


def _cause(result: subprocess.CompletedProcess[str]) -> str:
    lines = [" ".join(line.split()) for line in result.stdout.splitlines() if line.strip()]
    complaints = [line for line in lines if line.startswith("**") or "error" in line.lower()]
    return (complaints[:1] or lines[-1:] or [f"the build ended with {result.returncode}"])[0][:200]
