"""CUTEst's classification of a problem, such as QOR2-AN-V-V, and selection by it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ssarc_bench.errors import InputError

# The letters of each part of the code.
OBJECTIVES = dict(none="N", constant="C", linear="L", quadratic="Q", squares="S", other="O")
CONSTRAINTS = dict(
    none="U", fixed="X", bounds="B", network="N", linear="L", quadratic="Q", other="O"
)
ORIGINS = dict(academic="A", modelling="M", real="R")

_CODE = r"[NCLQSO][UXBNLQO][RI][012]-[AMR][YN]-(?:V|\d+)-(?:V|\d+)"
_PATTERN = re.compile(r"[A-Z0-9*?!\[\]-]+")


@dataclass(frozen=True)
class Wanted:
    """A code must pass every filter that is given, by any one of that filter's values."""

    patterns: Sequence[str] = ()  # for the start of the code, with `*`, `?` and `[...]`
    objectives: Sequence[str] = ()
    constraints: Sequence[str] = ()
    origins: Sequence[str] = ()

    def __post_init__(self) -> None:
        for pattern in self.patterns:
            if not _PATTERN.fullmatch(pattern.upper()):
                raise InputError(
                    f"{pattern!r} is not a classification. Give the start of one, as in QLR2, "
                    "or a pattern, as in '[QS]?R2-R'."
                )
        for _, letters, words in self._parts():
            for word in (word for word in words if word.lower() not in letters):
                raise InputError(f"There is no kind {word!r}; choose from {', '.join(letters)}.")

    def _parts(self) -> list[tuple[int, dict[str, str], Sequence[str]]]:
        """Each part's place in the code, its letters, and the words asked for."""
        return [
            (0, OBJECTIVES, self.objectives),
            (1, CONSTRAINTS, self.constraints),
            (5, ORIGINS, self.origins),
        ]

    def __bool__(self) -> bool:
        return any((self.patterns, self.objectives, self.constraints, self.origins))

    def accepts(self, code: str) -> bool:
        """A problem with no classification passes only where nothing is asked."""
        if not code:
            return not self
        for place, letters, words in self._parts():
            if words and code[place] not in (letters[word.lower()] for word in words):
                return False
        # A size is matched whole, so that -2 does not take -20.
        return not self.patterns or any(
            fnmatchcase(f"{code}-", pattern.upper() + ("-*" if _ends_in_size(pattern) else "*"))
            for pattern in self.patterns
        )


def _ends_in_size(pattern: str) -> bool:
    return re.search(r"-\d+$", pattern) is not None


def of_sif(text: str) -> str:
    """The code on the file's classification line, or "" if that is absent or malformed."""
    found = re.search(rf"^\* +classification +({_CODE})", text, re.MULTILINE | re.IGNORECASE)
    return found[1].upper() if found else ""


def of_s2mpj(text: str) -> str:
    """Likewise. S2MPJ puts first a letter for the collection and one for the variables."""
    found = re.search(rf'classification = "\w-\w({_CODE})', text)
    return found[1] if found else ""
