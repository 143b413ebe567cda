"""What is known of each of S2MPJ's problems from setting it beside CUTEst's; see `census.py`."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

TABLE = Path(__file__).with_name("twins.txt")
SAME, UNCOMPARED = "same", "uncompared"
# Alike to about five digits only. Fortran takes a constant such as 0.1 in single precision.
DIGITS = "digits"


class Twin(NamedTuple):
    verdict: str = UNCOMPARED  # or SAME, DIGITS, or the first quantity that differs
    digest: str = ""  # of the SIF file that it was compared with
    # S2MPJ drops the marks of integer variables. CUTEst heeds those in quotes, and no others.
    integers: int = 0
    relaxed: int = 0

    @property
    def differs(self) -> bool:
        return self.verdict not in (SAME, DIGITS, UNCOMPARED)


def twin_of(name: str, digest: str) -> Twin:
    """For the file of S2MPJ with this digest. Nothing is known of another edition of it."""
    return _twins().get((name, digest), Twin())


@cache
def _twins() -> dict[tuple[str, str], Twin]:
    rows = (line.split() for line in TABLE.read_text().splitlines() if not line.startswith("#"))
    return {
        (name, own): Twin(verdict, digest, int(integers), int(relaxed))
        for name, own, verdict, digest, integers, relaxed in rows
    }
