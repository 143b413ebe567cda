"""A result row: its columns, their values, and a data frame of them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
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
_SIGNED = ("f", "f0")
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
_MAY_BE_BLANK = ("params", "message", "options", "resolved", "digest", "edition")
# In format 1 these never got the run's solver options, and always ran with the ones here.
FORMAT_1_PEERS = {"ipopt": {}, "uno": {"preset": "filtersqp"}, "trust-constr": {}, "slsqp": {}}

Row: TypeAlias = dict[str, Any]  # by column; a number that is not known is None


def spec_of(row: Mapping[str, Any]) -> ProblemSpec:
    return ProblemSpec.from_row(row["problem"], row["params"])


def key_of(row: Mapping[str, Any]) -> tuple[object, str, int]:
    """Equal for one solver, problem and start, however the parameters are written."""
    return spec_of(row).identity, row["solver"], row["start"]


def identity_key(row: Mapping[str, Any]) -> tuple[object, str, int]:
    """As `key_of`, and equal too if one row spells out a default. Older rows do not record that."""
    return key_of({**row, "params": row["resolved"] or row["params"]})


def case_of(row: Mapping[str, Any]) -> str:
    """The problem and its start, in words."""
    return f"{spec_of(row)} from start {row['start']}" if row["start"] else str(spec_of(row))


def options_text(options: Mapping[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in options.items())


def options_of(text: str) -> dict[str, str]:
    pairs = (word.partition("=") for word in re.split(r" (?=[\w.-]+=)", text) if word)
    return {key: value for key, _, value in pairs}


def empty_row(columns: Sequence[str] = COLUMNS) -> Row:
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


def from_format_3(row: Row) -> Row:
    """The row with the later columns, none of which can be told from the others."""
    return row | empty_row(SINCE_FORMAT_4)


def own_columns(names: Iterable[str]) -> list[str]:
    return [name for name in names if name.startswith(OWN)]


def plain_message(text: str) -> str:
    """Foreign code can put anything in a message, half characters and terminal codes included."""
    line = " ".join(text.split())[:MAX_MESSAGE]
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def check_row(row: Row, may_be_reported: bool = False) -> None:
    """Raise a ValueError for a row, read from a file, that no run can have written."""
    if may_be_reported and row.get("source") == REPORTED:  # it need have no figure or condition
        status = "stalled" if row["status"] in ("solved", "failed") else row["status"]
        conditions = {"tol": row["tol"] or 1.0, "fixed": row["fixed"] or "hold"}
        return check_row(row | conditions | {"source": "user", "status": status})
    for column in COLUMNS:
        if column not in row:
            raise ValueError(f"{column} is missing")
        value = row[column]
        if column in CHOICES:
            fits, wanted = value in CHOICES[column], "one of " + ", ".join(CHOICES[column])
            wanted = wanted.removesuffix(", ")
        elif column in INTEGERS:
            fits = (type(value) is int and 0 <= value < 2**63) or (
                value is None and column != "start"
            )
            wanted = "a whole number from 0"
        elif column == "tol":
            fits, wanted = type(value) is float and 0 < value < math.inf, "a number above 0"
        elif column in REALS:
            fits = value is None or (type(value) is float and (column in _SIGNED or value >= 0))
            wanted = "a number" if column in _SIGNED else "a number from 0"
        else:
            fits = isinstance(value, str) and (value != "" or column in _MAY_BE_BLANK)
            wanted = "text"
        if not fits:
            shown = "empty" if value in (None, "") else repr(value)
            raise ValueError(f"{column} is {shown}, but must be {wanted}")
    for column in own_columns(row):
        if not (row[column] is None or type(row[column]) is float):
            raise ValueError(f"{column} is {row[column]!r}, but must be a number")
    if any((row[column] is None) == bool(row["start"]) for column in ("seed", "scale")):
        raise ValueError("seed and scale must be given if start is above 0, and only then")
    if row["status"] == "solved":
        for column in ("n", "p", *_FIRST_COUNTS[1:], "Res", "f", "CPU"):
            if row[column] is None:
                raise ValueError(f"the status is solved, but {column} is empty")
            if not math.isfinite(row[column]):
                raise ValueError(f"the status is solved, but {column} is {row[column]}")
        if row["Res"] > row["tol"]:
            raise ValueError(f"the status is solved, but Res {row['Res']:g} is above tol")


def frame(rows: Iterable[Row]) -> Any:
    """A pandas.DataFrame with the columns of a row and of its origin, then any own figures, and
    last the histories if there are any."""
    import pandas as pd  # slow, and workers need none

    listed = [empty_row(ORIGIN) | row for row in rows]
    own = tuple(sorted(own_columns({column for row in listed for column in row})))
    histories = (HISTORY,) if any(row.get(HISTORY) for row in listed) else ()
    types = dict.fromkeys(INTEGERS, "Int64") | dict.fromkeys(REALS + own, "float64")
    return pd.DataFrame(
        {
            column: pd.Series([row.get(column) for row in listed], dtype=types.get(column, object))
            for column in COLUMNS + ORIGIN + own + histories
        }
    )


def unframe(rows: Any) -> list[Row]:
    """The inverse of `frame`."""
    return list(rows.astype(object).where(rows.notna(), None).to_dict("records"))
