"""The size and kind of a SIF problem, from the decoder's summary: far cheaper than compiling.

The classification would not do: it does not tell bounds from fixed variables.
"""

import json
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ssarc_bench.problems.cutest import cache, installation, sif
from ssarc_bench.problems.limits import kind_with

_INTEGER_MARK = re.compile(r" .*'(INTEGER|ZERO-ONE)'")


class Summary(NamedTuple):
    n: int
    p: int
    kind: str
    obstacle: str  # why the problem cannot be solved, or ""


def summarise(name: str, text: str) -> Summary:
    folder = installation.cache_folder() / "surveys"
    folder.mkdir(parents=True, exist_ok=True)
    stored = folder / f"{name}-{cache.key(text)}.json"
    with suppress(OSError, ValueError):  # not there yet, or cut short
        return Summary(*json.loads(stored.read_bytes()))
    with tempfile.TemporaryDirectory() as temporary:
        result = cache.decode(text, Path(temporary))
    counts = re.findall(r"There (?:is|are) +(\d+) (.*)", result.stdout)

    def count(kind: str) -> int:
        return sum(int(number) for number, what in counts if kind in what)

    if result.returncode or not count("variable"):
        return Summary(0, 0, "", "cannot be decoded by SIFDecode")
    has_integers = any(map(_INTEGER_MARK.match, sif.data_lines(text)))
    summary = Summary(
        count("variable"),
        count("constraint"),
        kind_with(count("constraint"), count("bounded") > 0, count("inequality") > 0),
        "has integer variables" if has_integers else "",
    )
    stored.write_text(json.dumps(summary))
    return summary
