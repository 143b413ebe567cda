"""Finding the header of a table in a text file, and the character that separates its cells."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

SEPARATORS = ",;\t|"
_MAX_LINES = 50  # titles may stand above the header
_MAX_CHARACTERS = 10_000  # of a line; the rest is not searched


class Header(NamedTuple):
    start: int  # the index of its line
    separator: str
    headings: list[str]  # split at every separator, with no regard to quotes


def find_header(
    lines: Sequence[str], score: Callable[[Header], float], separators: str = SEPARATORS
) -> Header | None:
    """Return the first line and separator with the highest score, or None if none is above 0."""
    candidates = (
        Header(start, separator, line[:_MAX_CHARACTERS].split(separator))
        for start, line in enumerate(lines[:_MAX_LINES])
        for separator in separators
    )
    best = max(candidates, key=score, default=None)
    return best if best and score(best) > 0 else None
