"""How a problem is named."""

from dataclasses import dataclass
from typing import Literal

Fixed = Literal["hold", "release"]
Source = Literal["auto", "cutest", "builtin"]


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

    def __str__(self) -> str:
        return f"{self.name} {self.params_text}".rstrip()

    @classmethod
    def from_row(cls, problem: str, params: str) -> "ProblemSpec":
        """Rebuild a spec from the `problem` and `params` cells of a result row."""
        pairs = (word.partition("=") for word in params.split())
        return cls(problem, tuple((key, value) for key, _, value in pairs))


def _number_or_text(value: str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value
