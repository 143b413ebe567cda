"""A result row: its columns, their values, and a data frame of them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from ssarc_bench.problems.spec import ProblemSpec

COUNTS = ("N_it", "N_f", "N_c", "N_g", "N_j", "N_h")
COLUMNS = (
    *("problem", "params", "n", "p", "solver", "source", "fixed", "tol", "status"),
    *COUNTS,
    *("Res", "f", "CPU", "message"),
)
INTEGERS = ("n", "p", *COUNTS)
REALS = ("tol", "Res", "f", "CPU")
# A solver's own reasons for stopping at a point that is not solved.
REASONS = ("max_iter", "stalled", "infeasible", "unbounded", "unsupported", "error")
CHOICES = {
    "status": ("solved", *REASONS, "time_limit", "crashed"),
    "source": ("builtin", "cutest", "user"),
    "fixed": ("hold", "release"),
}

MAX_MESSAGE = 1000

Row: TypeAlias = dict[str, Any]  # by column; a number that is not known is None


def spec_of(row: Mapping[str, Any]) -> ProblemSpec:
    return ProblemSpec.from_row(row["problem"], row["params"])


def key_of(row: Mapping[str, Any]) -> tuple[object, str]:
    """Equal for rows of one solver on one problem, however its parameters are written."""
    return spec_of(row).identity, row["solver"]


def plain_message(text: str) -> str:
    """Foreign code can put anything in a message, half characters and terminal codes included."""
    line = " ".join(text.split())[:MAX_MESSAGE]
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def check_row(row: Row) -> None:
    """Raise a ValueError for a row, read from a file, that no run can have written."""
    for column in COLUMNS:
        if column not in row:
            raise ValueError(f"{column} is missing")
        value = row[column]
        if column in CHOICES:
            fits, wanted = value in CHOICES[column], "one of " + ", ".join(CHOICES[column])
        elif column in INTEGERS:
            fits = value is None or (type(value) is int and 0 <= value < 2**63)
            wanted = "a whole number from 0"
        elif column == "tol":
            fits, wanted = type(value) is float and 0 < value < math.inf, "a number above 0"
        elif column in REALS:
            fits = value is None or (type(value) is float and (column == "f" or value >= 0))
            wanted = "a number" if column == "f" else "a number from 0"
        else:
            fits = isinstance(value, str) and (value != "" or column in ("params", "message"))
            wanted = "text"
        if not fits:
            shown = "empty" if value in (None, "") else repr(value)
            raise ValueError(f"{column} is {shown}, but must be {wanted}")
    if row["status"] == "solved":
        for column in ("n", "p", *COUNTS[1:], "Res", "f", "CPU"):
            if row[column] is None:
                raise ValueError(f"the status is solved, but {column} is empty")
            if not math.isfinite(row[column]):
                raise ValueError(f"the status is solved, but {column} is {row[column]}")
        if row["Res"] > row["tol"]:
            raise ValueError(f"the status is solved, but Res {row['Res']:g} is above tol")


def frame(rows: Iterable[Row]) -> Any:
    """A pandas.DataFrame with exactly the columns of a row."""
    import pandas as pd  # slow, and workers need none

    types = dict.fromkeys(INTEGERS, "Int64") | dict.fromkeys(REALS, "float64")
    listed = list(rows)
    return pd.DataFrame(
        {
            column: pd.Series([row[column] for row in listed], dtype=types.get(column, object))
            for column in COLUMNS
        }
    )


def unframe(rows: Any) -> list[Row]:
    """The inverse of `frame`."""
    return list(rows.astype(object).where(rows.notna(), None).to_dict("records"))
