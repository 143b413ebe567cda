"""Small things that every format does to text."""

import math
import re
from collections.abc import Callable, Iterable

# The symbols of our own headings and notes, which LaTeX and HTML set as mathematics.
_SYMBOL = re.compile(
    r"(?<![\w:./=-])(N_(?:it|hv|out|[fcgjh])|SSARC_qK|rho|sigma|1e-[1-9]\d?)(?![\w/=]|[:.]\w)"
)
_MOST_LISTED = 8


def printable(text: str) -> str:
    """One line, with control characters spelled out so that no terminal or viewer obeys them."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode()
        for character in re.sub(r"\s", " ", text)
    )


def typeset(text: str, escape: Callable[[str], str], symbol: Callable[[str], str]) -> str:
    """Pass each symbol in `text` through `symbol`, and all else through `escape`."""
    parts = _SYMBOL.split(text)
    return "".join(symbol(part) if i % 2 else escape(part) for i, part in enumerate(parts))


def short_number(value: float) -> str:
    """As people type it: 1e-8, not 1e-08, and 1e-4, not 0.0001."""
    is_small_and_round = 0 < value < 0.01 and float(f"{value:.0e}") == value
    return (f"{value:.0e}" if is_small_and_round else repr(value)).replace("e-0", "e-")


def significant(value: float) -> str:
    """Three digits, or more if it is whole by then; never a power of ten."""
    rounded = float(f"{value:.3g}")
    return f"{value:.{max(0, 2 - math.floor(math.log10(rounded))) if rounded else 0}f}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    """The distinct words in their order: "a, b and c"."""
    *first, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def all_but(left_out: Iterable[str]) -> str:
    names = listed(left_out)
    return f"all but {names}" if names else "all"


def some(words: Iterable[str], most: int = _MOST_LISTED) -> str:
    """The first few of the distinct words, and how many others there are."""
    distinct = list(dict.fromkeys(words))
    if len(distinct) > most + 1:
        distinct[most:] = [f"{len(distinct) - most} more"]
    return listed(distinct)


def slug(text: str) -> str:
    """Safe in a file name and in a LaTeX label."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:80] or "run"
