"""What a run records about its making. It leaves out user, host and folder: runs get published."""

import hashlib
import os
import platform
import re
import shlex
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from ssarc_bench import __version__
from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import installation

_PACKAGE = Path(__file__).parents[2]
_LIBRARIES = ("numpy", "scipy", "casadi", "qdldl", "feral-solver", "pycutest", "optiprofiler")
# The code that decides a row, besides a solver's own. A user's problem passes through scipy_api.
_HARNESS = (
    *("bench/planning", "bench/isolation", "bench/solvers", "bench/measuring"),
    *("bench/protocol.py", "problems", "scipy_api", "solver/model.py"),
)
_ABSOLUTE_PATH = re.compile(r"(?:^|(?<==))/.*/(?=[^/])")
_ADDRESS = re.compile(r"(--scheduler[= ])\S+")


def command() -> str:
    """The command line, with each absolute path cut to its last part and no scheduler address."""
    words = [_ABSOLUTE_PATH.sub(".../", word) for word in sys.argv[1:]]
    return _ADDRESS.sub(r"\1ADDRESS", shlex.join(["ssarc-bench", *words]))


@cache
def versions() -> dict[str, str]:
    """Rows are continued or reused only while these stay the same."""
    found = {**own_versions(), "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    with suppress(InputError, OSError):  # they state no version
        tools = installation.library().read_bytes() + installation.decoder().read_bytes()
        found["cutest"] = hashlib.sha256(tools).hexdigest()[:8]
    return found


@cache
def own_versions() -> dict[str, str]:
    return {
        "ssarc-bench": __version__,
        "built-in models": _digest("problems/builtin"),
        "harness": _digest(*_HARNESS),
    }


def _digest(*parts: str) -> str:
    digest = hashlib.sha256()
    for part in parts:
        for path in sorted(_PACKAGE.glob(part if part.endswith(".py") else f"{part}/**/*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


def as_cells(recorded: dict[str, str]) -> dict[str, str]:
    """A run's versions, as its rows carry them."""
    ours = [recorded.get("ssarc-bench"), recorded.get("harness")]
    theirs = [f"{name}={version}" for name, version in libraries(recorded).items() if version]
    return {"harness": "+".join(filter(None, ours)), "libraries": " ".join(theirs)}


def libraries(recorded: dict[str, str]) -> dict[str, str | None]:
    """Of a run's versions, those of the code that does the arithmetic for us."""
    return {name: recorded.get(name) for name in ("python", *_LIBRARIES, "cutest")}


@cache
def machine() -> dict[str, str]:
    """`id` is a digest that tells machines apart, and changes with what may change rounding."""
    facts = {
        "cpu": _cpu_fact("model name") or platform.processor() or platform.machine(),
        "cores": str(os.cpu_count()),
        "memory": f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        "system": f"{platform.system()} {platform.machine()}",
    }
    identity = repr((platform.node(), facts, _cpu_fact("flags"), platform.libc_ver())).encode()
    return facts | {"id": hashlib.sha256(identity).hexdigest()[:8]}


def _cpu_fact(name: str) -> str:
    with suppress(OSError):
        if found := re.search(rf"^{name}\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return found[1]
    return ""
