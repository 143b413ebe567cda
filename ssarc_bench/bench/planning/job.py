"""The options of a run, and one solver's job on one problem from one start under them."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import psutil

from ssarc_bench.bench.planning.setups import Setup
from ssarc_bench.bench.storing.rows import (
    FINGERPRINT,
    HISTORY,
    UNREAD,
    Row,
    empty_row,
    options_text,
    own_columns,
    plain_message,
)
from ssarc_bench.problems.identity import Identity
from ssarc_bench.problems.spec import Fixed, ProblemSpec, Source
from ssarc_bench.solver.model import Limits, Vector

DEFAULT_MEMORY_LIMIT = 8 * 2**30


@dataclass(frozen=True)
class RunOptions:
    """Whatever can change a row. They are stored with the run, under these names."""

    tol: float = 1e-8
    max_iter: int = 1000
    fixed: Fixed = "hold"
    source: Source = "auto"
    solver_options: Mapping[str, str] = field(default_factory=dict)  # for every solver but a peer
    time_limit: float = 600.0
    memory_limit: int | None = None  # bytes; None leaves it to the machine that does the job
    repeat: int = 1
    starts: int = 0  # perturbed ones, in place of the problem's own
    seed: int = 0
    scale: float = 0.1
    save_solutions: bool = False
    derivatives: int = 2  # the highest order that a solver may ask for
    max_evals: int | None = None  # of f

    def memory_bytes(self) -> float:
        """The memory limit on this machine."""
        return self.memory_limit or min(DEFAULT_MEMORY_LIMIT, 0.8 * psutil.virtual_memory().total)


@dataclass(frozen=True)
class Job:
    spec: ProblemSpec
    source: str  # resolved: never "auto"
    digest: str  # of the problem's files; empty for a built-in model
    identity: Identity
    setup: Setup
    solver_version: str
    options: RunOptions
    start: int = 0  # 0 is the problem's own
    is_repeat: bool = False  # then only its time and its counts are wanted
    only_builds: bool = False  # then only the fingerprint of its problem is

    def starting_point(self, x0: Vector, limits: Limits) -> Vector:
        """x0 + scale·max(1, |x0|)·z, with a standard normal z that is the same for every solver.

        It is mirrored at the bounds: cutting it off would put half of the starts on them.
        """
        if not self.start:
            return x0
        seeds = [self.options.seed, self.start, zlib.crc32(str(self.spec).encode())]
        noise = np.random.default_rng(seeds).standard_normal(len(x0))
        lower, upper = limits.x_lower, limits.x_upper
        x0 = np.clip(x0, lower, upper)
        x = x0 + self.options.scale * np.maximum(1, np.abs(x0)) * noise
        past = np.maximum(lower - x, x - upper).clip(min=0) % (2 * (upper - lower))
        inward = np.minimum(past, 2 * (upper - lower) - past)
        x = np.where(x < lower, lower + inward, np.where(x > upper, upper - inward, x))
        return np.clip(x, lower, upper)

    def row(self, **cells: Any) -> Row:
        """The job's row with these cells, and the others empty."""
        row: Row = empty_row() | {
            "problem": self.spec.name,
            "params": self.spec.params_text,
            "resolved": self.identity.params,
            "digest": self.identity.digest,
            "edition": self.identity.edition,
            "solver": self.setup.name,
            "method": self.setup.method,
            "options": options_text(self.setup.options),
            "source": self.source,
            "fixed": self.options.fixed,
            "tol": self.options.tol,
            "start": self.start,
        }
        if self.start:
            row |= {"seed": self.options.seed, "scale": self.options.scale}
        for column in (*(row.keys() & cells.keys()), *own_columns(cells)):
            value = cells[column]
            row[column] = None if isinstance(value, float) and math.isnan(value) else value
        row |= {
            key: cells[key] for key in (HISTORY, UNREAD, FINGERPRINT) if cells.get(key) is not None
        }
        row["message"] = plain_message(row["message"] or "")
        return row
