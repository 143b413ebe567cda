"""The options of a run, and one solver's job on one problem under them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ssarc_bench.bench.rows import Row, empty_row, options_text, plain_message
from ssarc_bench.problems.spec import Fixed, ProblemSpec, Source


@dataclass(frozen=True)
class RunOptions:
    """Whatever can change a row. They are stored with the run, under these names."""

    tol: float = 1e-8
    max_iter: int = 1000
    fixed: Fixed = "hold"
    source: Source = "auto"
    solver_options: Mapping[str, str] = field(default_factory=dict)
    time_limit: float = 600.0
    memory_limit: int | None = None  # bytes; None leaves it to the machine that does the job


@dataclass(frozen=True)
class Job:
    spec: ProblemSpec
    source: str  # resolved: never "auto"
    solver: str
    solver_version: str
    options: RunOptions

    def row(self, **cells: Any) -> Row:
        """The job's row with these cells, and the others empty."""
        from ssarc_bench.bench.solvers import PEER_NAMES

        row: Row = empty_row() | {
            "problem": self.spec.name,
            "params": self.spec.params_text,
            "solver": self.solver,
            "method": self.solver,
            "options": options_text(self.options.solver_options) * (self.solver not in PEER_NAMES),
            "start": 0,
            "source": self.source,
            "fixed": self.options.fixed,
            "tol": self.options.tol,
        }
        for column in row.keys() & cells.keys():
            value = cells[column]
            row[column] = None if isinstance(value, float) and math.isnan(value) else value
        row["message"] = plain_message(row["message"] or "")
        return row
