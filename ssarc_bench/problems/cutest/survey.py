"""The size and kind of a SIF problem, from the decoder's summary: far cheaper than compiling.

The classification would not do: it does not tell bounds from fixed variables.
"""

import re
import tempfile
from pathlib import Path

from ssarc_bench.problems.cutest import cache, sif
from ssarc_bench.problems.limits import kind_with
from ssarc_bench.problems.survey import HAS_INTEGERS, Summary

_INTEGER_MARK = re.compile(r" .*'(INTEGER|ZERO-ONE)'")


def summarise(file: Path) -> Summary:
    text = sif.read(file)
    with tempfile.TemporaryDirectory() as temporary:
        result = cache.decode(text, Path(temporary))
    counts = re.findall(r"There (?:is|are) +(\d+) (.*)", result.stdout)

    def count(kind: str) -> int:
        return sum(int(number) for number, what in counts if kind in what)

    if result.returncode or not count("variable"):
        return Summary(0, 0, "", "cannot be decoded by SIFDecode")
    has_integers = any(map(_INTEGER_MARK.match, sif.data_lines(text)))
    return Summary(
        count("variable"),
        count("constraint"),
        kind_with(count("constraint"), count("bounded") > 0, count("inequality") > 0),
        HAS_INTEGERS if has_integers else "",
    )
