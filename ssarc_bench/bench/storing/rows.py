"""A result row: its columns, their values, and a data frame of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any, TypeAlias

from ssarc_bench.problems.spec import INTERPRETED, ProblemSpec

_FIRST_COUNTS = ("N_it", "N_f", "N_c", "N_g", "N_j", "N_h")
COUNTS = (*_FIRST_COUNTS, "N_hv")
FORMAT_1_COLUMNS = (
    *("problem", "params", "n", "p", "solver", "source", "fixed", "tol", "status"),
    *_FIRST_COUNTS,
    *("Res", "f", "CPU", "message"),
)
SINCE_FORMAT_2 = (
    *("options", "method", "start", "seed", "scale"),
    *("repeats", "CPU_min", "CPU_max", "restarts", "verdict"),
)
SINCE_FORMAT_3 = ("kind", "resolved", "digest", "N_hv", "N_out", "violation", "CPU_eval")
SINCE_FORMAT_4 = ("sense", "relaxed", "f0", "violation0", "N_after")
OF_S2MPJ = ("edition", "evaluation")  # blank for the other sources, whose rows need not have them
COLUMNS = FORMAT_1_COLUMNS + SINCE_FORMAT_2 + SINCE_FORMAT_3 + SINCE_FORMAT_4 + OF_S2MPJ
# A folder has these once, in its header. A data frame has them in each row, so that they travel.
FORMAT_2_ORIGIN = ("max_iter", "version", "machine", "run_id")
FORMAT_3_ORIGIN = ("time_limit", "memory_limit", "repeat", "harness", "libraries")
FORMAT_4_ORIGIN = ("derivatives", "max_evals")
ORIGIN = FORMAT_2_ORIGIN + FORMAT_3_ORIGIN + FORMAT_4_ORIGIN
RUN_OPTIONS = ("max_iter", "time_limit", "memory_limit", "repeat", *FORMAT_4_ORIGIN)  # in ORIGIN
# What every run did until format 4, and so did not record.
FORMAT_3_OPTIONS = {"derivatives": 2, "max_evals": None}
HISTORY = "history"  # the key of a row's `History`. Rows need not have it, and no CSV does.
# Two more keys that only a run's folder has: the options that a user's solver never looked at, and
# the fingerprint of a user's problem.
UNREAD, FINGERPRINT = "unread", "fingerprint"
OWN = "own_"  # starts the column of a figure that a user's solver gave. Rows need not have it.
INTEGERS = (
    *("n", "p", *COUNTS, "N_out", "start", "seed", "repeats", "restarts"),
    *("max_iter", "memory_limit", "repeat", "relaxed", "N_after", "derivatives", "max_evals"),
)
REALS = (
    *("tol", "Res", "f", "CPU", "scale", "CPU_min", "CPU_max"),
    *("violation", "CPU_eval", "time_limit", "f0", "violation0"),
)
# A solver's own reasons for stopping at a point that is not solved.
REASONS = ("max_iter", "stalled", "infeasible", "unbounded", "unsupported", "error")
CHOICES = {
    "status": ("solved", *REASONS, "max_evals", "time_limit", "crashed"),
    "source": ("builtin", "cutest", "s2mpj", "user"),
    "evaluation": (INTERPRETED, ""),
    "fixed": ("hold", "release"),
    "verdict": ("minimum", "saddle", "degenerate", "undetermined", ""),
    "kind": ("unconstrained", "bounds", "equations", "inequalities", ""),
    "sense": ("min", "max", ""),
}

MISSING = "missing"  # the status of a job that could not be done. It is never stored.
REPORTED = "reported"  # the source of a row from another tool, which only a CSV can hold
MAX_MESSAGE = 1000
# In format 1 these never got the run's solver options, and always ran with the ones here.
FORMAT_1_PEERS = {"ipopt": {}, "uno": {"preset": "filtersqp"}, "trust-constr": {}, "slsqp": {}}

Row: TypeAlias = dict[str, Any]  # by column; a number that is not known is None


def spec_of(row: Mapping[str, Any]) -> ProblemSpec:
    return _spec(row["problem"], row["params"])


_spec = cache(ProblemSpec.from_row)  # a problem has a row for each solver and start


@cache
def _identity(problem: str, params: str) -> object:
    return _spec(problem, params).identity


def key_of(row: Mapping[str, Any]) -> tuple[object, str, int]:
    """Equal for one solver, problem and start, however the parameters are written."""
    return _identity(row["problem"], row["params"]), row["solver"], row["start"]


def identity_key(row: Mapping[str, Any]) -> tuple[object, str, int]:
    """As `key_of`, and equal too if one row spells out a default. Older rows do not record that."""
    return _identity(row["problem"], row["resolved"] or row["params"]), row["solver"], row["start"]


def case_of(row: Mapping[str, Any]) -> str:
    """The problem and its start, in words."""
    return f"{spec_of(row)} from start {row['start']}" if row["start"] else str(spec_of(row))


def options_text(options: Mapping[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in options.items())


def options_of(text: str) -> dict[str, str]:
    pairs = (word.partition("=") for word in re.split(r" (?=[\w.-]+=)", text) if word)
    return {key: value for key, _, value in pairs}


def empty_row(columns: Sequence[str] = COLUMNS) -> Row:
    return _empty_row(tuple(columns)).copy()


@cache
def _empty_row(columns: tuple[str, ...]) -> Row:
    return {column: None if column in INTEGERS + REALS else "" for column in columns}


def from_format_1(row: Row, run_options: Mapping[str, str]) -> Row:
    """The row with the later columns. `run_options` is the --option of its run."""
    solver = str(row.get("solver"))
    known = {
        "options": options_text(FORMAT_1_PEERS.get(solver, run_options)),
        "method": solver,
        "start": 0,
        "repeats": None if row.get("CPU") is None else 1,
    }
    return row | empty_row(SINCE_FORMAT_2) | known


def from_format_2(row: Row) -> Row:
    """The row with the later columns. Until format 3, only equations were ever solved."""
    was_taken = row.get("p") is not None and row.get("status") != "unsupported"
    kind = ("equations" if row["p"] else "unconstrained") if was_taken else ""
    return row | empty_row(SINCE_FORMAT_3) | {"kind": kind}


def own_columns(names: Iterable[str]) -> list[str]:
    return [name for name in names if name.startswith(OWN)]


def own_columns_of(rows: Iterable[Row]) -> list[str]:
    """Those that any of the rows has, in the order of the alphabet."""
    return sorted(own_columns(set().union(*rows)))


def plain_message(text: str) -> str:
    """Foreign code can put anything in a message, half characters and terminal codes included."""
    line = " ".join(text.split())[:MAX_MESSAGE]
    if line.isprintable():
        return line
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def by_column(rows: Sequence[Row], defaults: Row) -> dict[str, Any]:
    """An array of objects for each column of `defaults`, which also fills any gap in a row."""
    import numpy as np  # the command starts without it

    pick = itemgetter(*defaults)

    def cells_of(row: Row) -> tuple[Any, ...]:
        try:
            return pick(row)
        except KeyError:
            return pick(defaults | row)

    cells = np.fromiter(chain.from_iterable(map(cells_of, rows)), object, len(rows) * len(defaults))
    return dict(zip(defaults, cells.reshape(len(rows), len(defaults)).T, strict=True))


def frame(rows: Iterable[Row], *, given: Mapping[str, Sequence[Any]] | None = None) -> Any:
    """A pandas.DataFrame with the columns of a row and of its origin, then any own figures, and
    last the histories if there are any. `given` has whole columns, which replace the rows' own."""
    import numpy as np
    import pandas as pd  # slow, and workers need none

    listed = list(rows)
    given = given or {}
    defaults = empty_row([column for column in COLUMNS + ORIGIN if column not in given])
    columns: dict[str, Any] = {**by_column(listed, defaults), **given}
    own = own_columns_of(listed)
    histories = [HISTORY] if any(row.get(HISTORY) for row in listed) else []
    for column in (*own, *histories):
        columns[column] = [row.get(column) for row in listed]

    def typed(column: str) -> Any:
        cells = columns[column]
        if column in INTEGERS:
            return _integers(cells)
        if column in REALS or column in own:
            return np.array(cells, float)
        return pd.Series(cells, dtype=object, copy=True)

    order = (*COLUMNS, *ORIGIN, *own, *histories)
    return pd.DataFrame({column: typed(column) for column in order}, copy=False)


def _integers(cells: Sequence[int | None]) -> Any:
    """As pandas' Int64, which it is slow to make of Python's own numbers."""
    import numpy as np
    import pandas as pd

    values = np.array(cells, object)
    is_unknown = pd.isna(values)
    values[is_unknown] = 0
    return pd.arrays.IntegerArray(values.astype(np.int64), is_unknown)
