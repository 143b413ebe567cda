"""How a problem is named."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from ssarc_bench.errors import InputError

Fixed = Literal["hold", "release"]
Source = Literal["auto", "cutest", "builtin", "s2mpj"]
Kind = Literal["unconstrained", "bounds", "equations", "inequalities"]
KINDS: tuple[Kind, ...] = get_args(Kind)
ORIGINAL = "ORIGINAL"  # HS65's parameter: 1 gives the problem as Hock and Schittkowski state it
# The `evaluation` of a row that ran on S2MPJ's own Python, whose time would swamp any solver's.
INTERPRETED = "interpreted"


@dataclass(frozen=True)
class ProblemSpec:
    """A name and its parameters, as (key, value) texts in the order given."""

    name: str
    params: tuple[tuple[str, str], ...] = ()

    @property
    def params_text(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.params)

    @property
    def identity(self) -> tuple[str, frozenset[tuple[str, float | str]]]:
        """Equal for `N=10 C=1.0` and `C=1 N=10`."""
        return self.name, frozenset((key, _number_or_text(value)) for key, value in self.params)

    @property
    def is_papers_hs65(self) -> bool:
        """The paper takes HS65's one inequality as an equation, and drops its bounds."""
        return self.name == "HS65" and not _number_or_text(dict(self.params).get(ORIGINAL, "0"))

    def __str__(self) -> str:
        return f"{self.name} {self.params_text}".rstrip()

    @classmethod
    def from_row(cls, problem: str, params: str) -> "ProblemSpec":
        """Rebuild a spec from the `problem` and `params` cells of a result row."""
        pairs = (word.partition("=") for word in params.split())
        return cls(problem, tuple((key, value) for key, _, value in pairs))


def checked_kinds(words: Iterable[str]) -> set[str]:
    kinds = {word.lower() for word in words}
    for word in sorted(kinds.difference(KINDS)):
        raise InputError(f"There is no kind {word!r}; choose from {', '.join(KINDS)}.")
    return kinds


def _number_or_text(value: str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value
