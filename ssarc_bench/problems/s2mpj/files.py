"""S2MPJ's files, as the package `optiprofiler` installs them: their names and what they declare.

The package itself is never imported, as that would load matplotlib and pandas.
"""

import importlib.util
import re
from functools import cache
from importlib import metadata
from pathlib import Path

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest.sif import Parameter
from ssarc_bench.problems.identity import digest_of

PACKAGE = "optiprofiler"
IMPORT_LINE = "from s2mpjlib import *"  # starts each problem that S2MPJ's library can run
_PARAMETER = re.compile(r"if nargin<\d+:\s+v_\['(.+?)'\] = (int|float)\((.+?)\);")


def folder() -> Path:
    package = importlib.util.find_spec(PACKAGE)
    if package and package.origin:
        found = Path(package.origin).parent / "problem_libs" / "s2mpj" / "src"
        if (found / "s2mpjlib.py").is_file():
            return found
    raise InputError(
        f"S2MPJ's problems come with the package {PACKAGE}, which is missing or lacks them; "
        "install ssarc-bench again with pip"
    )


@cache
def installed() -> dict[str, Path]:
    """By CUTEst's name. S2MPJ writes `n` before a digit, and `m`, `p` for `-`, `+`."""
    signs = str.maketrans("mp", "-+")
    files = sorted((folder() / "python_problems").glob("*.py"))
    return {file.stem.removeprefix("n").translate(signs): file for file in files if _runs(file)}


def _runs(file: Path) -> bool:
    """A few files are empty, or are left from a predecessor of S2MPJ."""
    with file.open("rb") as stream:
        return stream.readline().startswith(IMPORT_LINE.encode())


def text_of(name: str) -> str:
    if name not in installed():
        raise InputError(f"S2MPJ has no problem {name}")
    return installed()[name].read_text("utf-8")


def library_text() -> str:
    return (folder() / "s2mpjlib.py").read_text("utf-8")


def parameters(text: str) -> dict[str, Parameter]:
    """By CUTEst's upper-case name, in the order in which S2MPJ takes them."""
    return {
        name.upper(): Parameter(name, kind == "int", default.upper())
        for name, kind, default in _PARAMETER.findall(text)
    }


def digest(text: str) -> str:
    """Of the definition, without its comments."""
    lines = (line.strip() for line in text.split("\n"))
    return digest_of(line for line in lines if line and not line.startswith("#"))


def edition(text: str) -> str:
    """The date of the translator that wrote the file, and the version of the package."""
    translated = re.search(r"Translated to Python by S2MPJ version (.+)", text)
    date = f" {translated[1].strip()}" if translated else ""
    return f"S2MPJ{date} in {PACKAGE} {version()}"


@cache
def version() -> str:
    return metadata.version(PACKAGE)
