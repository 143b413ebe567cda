"""The values of the flags that `run` and `solve` share, checked and converted."""

import math
import re
from typing import Any

from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import Fixed, Source

MAX_ITERATIONS = 10**9  # the peers count in 32 bits
MIN_MEMORY = 128 * 2**20  # Python and its libraries take most of this


def given_options(
    *,
    tol: float | None,
    max_iter: int | None,
    fixed: Fixed | None,
    source: Source | None,
    solver_options: list[str] | None,
    time_limit: float | None,
    memory_limit: str | None,
) -> dict[str, Any]:
    """The fields of `RunOptions` that the command line sets."""
    if tol is not None and not 0 < tol < math.inf:
        raise InputError(f"--tol must be a finite number above 0, as in --tol 1e-8, not {tol:g}.")
    if max_iter is not None and not 0 <= max_iter <= MAX_ITERATIONS:
        raise InputError(f"--max-iter must be from 0 to {MAX_ITERATIONS:,}, not {max_iter}.")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(
            f"--time-limit must be a finite number of seconds above 0, not {time_limit:g}."
        )
    values = {
        "tol": tol,
        "max_iter": max_iter,
        "fixed": fixed,
        "source": source,
        "solver_options": _pairs(solver_options) if solver_options else None,
        "time_limit": time_limit,
        "memory_limit": None if memory_limit is None else _bytes(memory_limit),
    }
    return {key: value for key, value in values.items() if value is not None}


def _pairs(words: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        key, _, value = (part.strip() for part in word.partition("="))
        if not (re.fullmatch(r"[A-Za-z_][\w.-]*", key) and value):
            raise InputError(f"--option takes KEY=VALUE, not {word!r}.")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"--option gives {key} twice, as {pairs[key]} and {value}: keep one.")
    return pairs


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
