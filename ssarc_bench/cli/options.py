"""Arguments and options that several commands share, and the checks on their values."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from ssarc_bench.bench.planning.setups import read_options
from ssarc_bench.cli.command import SOLVERS
from ssarc_bench.errors import InputError, Mistakes
from ssarc_bench.problems.spec import Fixed, Source

RESULTS_DIR = Path("results")
SOLVER_HELP = (
    f"{SOLVERS}, or your own as file.py:function. Options go in brackets and a label in front, "
    "as in 'SR1=ssarc[hessian=sr1,memory=5]'."
)
MIN_MEMORY = 128 * 2**20  # Python and its libraries take most of this

_EXAMPLES = {"tol": "1e-8", "time_limit": "60", "scale": "0.1"}
_RANGES = {
    "max_iter": range(10**9 + 1),  # the peers count in 32 bits
    "max_evals": range(1, 10**9 + 1),
    "derivatives": range(3),
    "repeat": range(1, 10**4 + 1),
    "starts": range(10**5 + 1),
    "start": range(10**5 + 1),
    "seed": range(2**32),
    "jobs": range(1, 1024 + 1),
}


def flag(usage: str, meaning: str, default: str | bool = False) -> Any:
    """`usage` is the flag and the name of its value, as in "--tol TOL"."""
    name, _, value = usage.partition(" ")
    return typer.Option(
        name, metavar=value or None, help=meaning, show_default=default, case_sensitive=False
    )


ResultsDirOption = Annotated[
    Path, typer.Option("--results-dir", metavar="DIR", help="The folder of stored runs.")
]

# These default to None, so that `run --resume` can tell what was given.
SourceOption = Annotated[
    Source | None,
    flag("--source", "Where problems come from; auto tries cutest, builtin, s2mpj.", "auto"),
]
FixedOption = Annotated[
    Fixed | None,
    flag(
        "--fixed",
        "Whether fixed variables keep their values or may move.",
        "as the list says, else hold",
    ),
]
TolOption = Annotated[float | None, flag("--tol TOL", "Solved means Res ≤ TOL.", "1e-8")]
MaxIterOption = Annotated[int | None, flag("--max-iter N", "The iteration limit.", "1000")]
TimeLimitOption = Annotated[
    float | None, flag("--time-limit S", "Seconds of wall time for a solve.", "600")
]
MemoryLimitOption = Annotated[
    str | None,
    flag(
        "--memory-limit SIZE",
        "Resident memory for a solve, as in 500M or 4G.",
        "8G, or 80% of a smaller machine",
    ),
]
SolverOptionsOption = Annotated[
    list[str] | None,
    flag(
        "--option KEY=VALUE",
        "An option for every ssarc solver and your own, but no peer. Repeat it for several.",
    ),
]
MaxEvalsOption = Annotated[int | None, flag("--max-evals N", "The limit on evaluations of f.")]
DerivativesOption = Annotated[
    int | None,
    flag(
        "--derivatives 0|1|2",
        "The highest order that any solver may use. At 0, gradients are forward differences, "
        "which count as evaluations.",
        "2",
    ),
]
SeedOption = Annotated[int | None, flag("--seed N", "The seed of the perturbed starts.", "0")]
ScaleOption = Annotated[
    float | None,
    flag("--scale S", "A perturbed start is x0 + S·max(1, |x0|)·z, with z standard normal.", "0.1"),
]


def checked(**values: Any) -> dict[str, Any]:
    """Those that the command line sets, checked and converted, under their names in a run."""
    given = {key: value for key, value in values.items() if value is not None}
    mistakes = Mistakes()
    for key, value in given.items():
        with mistakes:
            given[key] = _checked(key, value)
    mistakes.raise_any()
    return given


def _checked(key: str, value: Any) -> Any:
    name = "--" + key.replace("_", "-")
    if key in _EXAMPLES and not 0 < value < math.inf:
        raise InputError(
            f"{name} must be a finite number above 0, as in {name} {_EXAMPLES[key]}, not {value:g}."
        )
    if key in _RANGES and value not in (allowed := _RANGES[key]):
        raise InputError(f"{name} must be from {allowed[0]} to {allowed[-1]:,}, not {value}.")
    if key == "solver_options":
        return read_options(value, "--option")
    return _bytes(value) if key == "memory_limit" else value


def _bytes(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}\.?\d*|\.\d+) ?([KMGT])(?:I?B)?", text.strip().upper())
    if not found:
        raise InputError(f"--memory-limit takes a size and unit, as in 500M or 4G, not {text!r}.")
    size = int(float(found[1]) * 1024 ** ("KMGT".index(found[2]) + 1))
    if size < MIN_MEMORY:
        raise InputError(
            f"--memory-limit must be at least {MIN_MEMORY >> 20}M, as it covers Python itself."
        )
    return size
