"""How a model is declared: its name, parameters, size and size limit."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ssarc_bench.problems.builtin.forms import Explicit, Form, Formulas, Point
from ssarc_bench.problems.limits import kind_of
from ssarc_bench.problems.spec import Kind

MAX_VARIABLES = 10_000_000
_SIDES = {"=": (0, 0), ">": (0, math.inf), "<": (-math.inf, 0)}

Writer = TypeVar("Writer", bound=Callable[[Point], Formulas])
Builder = TypeVar("Builder", bound=Callable[..., Form])


@dataclass(frozen=True)
class Integer:
    default: int
    least: int
    most: int = MAX_VARIABLES

    def parse(self, text: str) -> int | None:
        """Return the value, or None if it is not allowed. `1e6` and `10.0` are whole numbers."""
        value = _finite_number(text)
        allowed = value is not None and value.is_integer() and self.least <= value <= self.most
        return int(value) if value is not None and allowed else None

    def __str__(self) -> str:
        return f"a whole number from {self.least} to {self.most}"


@dataclass(frozen=True)
class Real:
    default: float
    least: float = -math.inf
    most: float = math.inf

    def parse(self, text: str) -> float | None:
        """Return the value, or None if it is not allowed."""
        value = _finite_number(text)
        return value if value is not None and self.least <= value <= self.most else None

    def __str__(self) -> str:
        if self.most < math.inf:
            return f"a number from {self.least:g} to {self.most:g}"
        return f"a number, at least {self.least:g}" if self.least > -math.inf else "a number"


def _finite_number(text: str) -> float | None:
    # Stricter than float(), which reads "1_0" and "nan"; D is Fortran's exponent, as in SIF files.
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", text, re.ASCII | re.IGNORECASE):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Entry:
    """The functions take every parameter by keyword. `size`, (n, p), and `kind` are cheap."""

    build: Callable[..., Form]
    size: Callable[..., tuple[int, int]]
    parameters: Mapping[str, Integer | Real]
    kind: Callable[..., Kind]
    max_variables: int = MAX_VARIABLES


def _kind_by_building(build: Callable[..., Form]) -> Callable[..., Kind]:
    return lambda **arguments: kind_of(build(**arguments).frame(hold=True).limits)


class Family:
    """Decorators that collect a file's models. A model's name is its function's, in capitals."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}

    def small(
        self,
        start: Sequence[float],
        *,
        name: str = "",
        fixed: ArrayLike = (),
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        rows: Sequence[str | tuple[float, float]] = "=",
    ) -> Callable[[Writer], Writer]:
        """Declare a problem without parameters. Fixed variables are fixed where they start.

        `rows` has for each constraint, or for all, one of "=><" against 0, or its two sides.
        """
        sides = np.transpose([_SIDES[row] if isinstance(row, str) else row for row in rows])

        def declare(formulas: Writer) -> Writer:
            def build() -> Explicit:
                point = np.array(start, dtype=float)
                return Explicit(
                    start=point,
                    p=len(formulas(list(point))[1]),
                    fixed=fixed,
                    fixed_at=point[np.asarray(fixed, dtype=np.intp)],
                    bounds=(lower, upper),
                    sides=(sides[0], sides[1]),
                    formulas=formulas,
                )

            entry = Entry(build, lambda: (len(start), build().p), {}, _kind_by_building(build))
            self.entries[name or formulas.__name__.upper()] = entry
            return formulas

        return declare

    def sized(
        self,
        size: Callable[..., tuple[int, int]],
        *,
        name: str = "",
        kind: Kind | None = "equations",
        max_variables: int = MAX_VARIABLES,
        **parameters: Integer | Real,
    ) -> Callable[[Builder], Builder]:
        """Declare a function from parameters to a form. With `kind` None, building tells it."""

        def declare(build: Builder) -> Builder:
            find_kind = (lambda **_: kind) if kind else _kind_by_building(build)
            entry = Entry(build, size, parameters, find_kind, max_variables)
            self.entries[name or build.__name__.upper()] = entry
            return build

        return declare
