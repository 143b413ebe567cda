"""What CUTEst needs on this machine, found by pycutest's search."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cache import CACHE_VARIABLE, root

INSTRUCTIONS = "https://jfowkes.github.io/pycutest/"


@dataclass(frozen=True)
class Finding:
    part: str
    usable: bool
    detail: str  # where the part is, or how to mend it


def examine() -> list[Finding]:
    parts: dict[str, Callable[[], Path]] = {
        "CUTEst": library,
        "SIFDecode": decoder,
        "MASTSIF": sif_folder,
        "gfortran": fortran_compiler,
        "cache": _usable_cache,
    }
    if obstacle := _system_obstacle():  # pycutest cannot even look for the other parts
        return [obstacle]
    findings = []
    for part, locate in parts.items():
        try:
            findings.append(Finding(part, True, str(locate())))
        except InputError as error:
            findings.append(Finding(part, False, str(error)))
    return findings


def _system_obstacle() -> Finding | None:
    if sys.platform not in ("linux", "darwin"):
        return Finding("system", False, "pycutest needs Linux or macOS; on Windows, use WSL")
    try:
        _system_paths()
    except InputError as error:
        return Finding("package", False, str(error))
    except (OSError, subprocess.CalledProcessError):  # on a Mac it starts with `brew --prefix`
        return Finding(
            "Homebrew",
            False,
            "on a Mac pycutest needs a working `brew` on PATH, wherever CUTEst is; see "
            "https://brew.sh, and then run `brew install gcc`",
        )
    return None


def faults() -> list[Finding]:
    return [finding for finding in examine() if not finding.usable]


def require(collection: bool = True) -> None:
    """Raise an InputError that lists everything to mend, unless CUTEst can work."""
    if found := [fault for fault in faults() if collection or fault.part != "MASTSIF"]:
        lines = "".join(f"\n  {fault.part}: {fault.detail}" for fault in found)
        raise InputError(
            f"CUTEst is not usable here.{lines}\n"
            f"See {INSTRUCTIONS} for how to install it{', or use --source builtin' * collection}."
        )


def library() -> Path:
    return _ask_pycutest("get_cutest_path", _mend("CUTEST", "lib/libcutest_double.a"))


def decoder() -> Path:
    mend = _mend("SIFDECODE", "bin/sifdecoder")
    path = _ask_pycutest("get_sifdecoder_path", mend)
    if not os.access(path, os.X_OK):
        raise InputError(f"{path} may not be run; make it executable")
    return path


def sif_folder() -> Path:
    folder = _ask_pycutest("get_mastsif_path", _mend("MASTSIF", "the SIF files"))
    if not any(folder.glob("*.[Ss][Ii][Ff]")):
        raise InputError(f"{folder} holds no SIF file; set MASTSIF to the folder that does")
    return folder


def fortran_compiler() -> Path:
    found = shutil.which("gfortran")
    if not found:
        mend = "run `brew install gcc`" if sys.platform == "darwin" else "install gfortran"
        raise InputError(f"not on PATH; {mend}")
    return Path(found).resolve()


def cache_folder() -> Path:
    return root() / "cutest"


def build_environment() -> dict[str, str]:
    """The environment for tools that run in another folder, perhaps under cron."""
    environment = {"PATH": os.defpath, **os.environ}
    for variable in ("CUTEST", "SIFDECODE", "ARCHDEFS", "MASTSIF"):
        if variable in environment:
            environment[variable] = str(Path(environment[variable]).absolute())
    return environment


def _usable_cache() -> Path:
    folder = cache_folder()
    # Tried in the nearest folder that exists: a machine without CUTEst is to get no cache.
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror}); set {CACHE_VARIABLE} to another folder"
        ) from None
    return folder


def _mend(variable: str, contents: str) -> str:
    tried = f" in {os.environ[variable]}" if os.environ.get(variable) else ""
    return f"not found{tried}; set {variable} to the folder that holds {contents}"


def _ask_pycutest(function: str, mend: str) -> Path:
    try:
        return Path(getattr(_system_paths(), function)()).absolute()
    except (ImportError, RuntimeError, OSError, ValueError):
        raise InputError(mend) from None


@cache
def _system_paths() -> ModuleType:
    """pycutest's own search, loaded alone: `import pycutest` raises at the first missing part."""
    package = importlib.util.find_spec("pycutest")
    if package is None or package.origin is None:
        raise InputError("pycutest is not installed; run `pip install pycutest`")
    path = Path(package.origin).with_name("system_paths.py")
    spec = importlib.util.spec_from_file_location("_pycutest_paths", path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
