"""The size and kind of each problem of a collection, at its default parameters.

Finding one out takes a decoding, so it is done once for a file's text. `sizes.txt` has the answers
for the files that were at hand when it was written, and the cache has those for others.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ssarc_bench.problems.cache import root

TABLE = Path(__file__).with_name("sizes.txt")
HAS_INTEGERS = "has integer variables"


class Summary(NamedTuple):
    n: int  # 0 if the file cannot be decoded
    p: int
    kind: str
    obstacle: str = ""  # why the problem cannot be solved


def key_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def recall(key: str) -> Summary | None:
    if key in shipped():
        return shipped()[key][1]
    with suppress(OSError, ValueError, TypeError):  # not there yet, or cut short
        return Summary(*json.loads(_stored(key).read_bytes()))
    return None


def find_out(key: str, summarise: Callable[[], Summary]) -> Summary:
    summary = summarise()
    if summary.n:  # a failure may be mended by another decoder
        with suppress(OSError):  # then it is found out again next time
            _stored(key).parent.mkdir(parents=True, exist_ok=True)
            _stored(key).write_text(json.dumps(summary))
    return summary


def _stored(key: str) -> Path:
    return root() / "surveys" / f"{key}.json"


@cache
def shipped() -> dict[str, tuple[str, Summary]]:
    """By key, a problem's name and its summary."""
    lines = (line for line in TABLE.read_text().splitlines() if not line.startswith("#"))
    return {
        key: (name, Summary(int(n), int(p), kind, " ".join(obstacle)))
        for name, key, n, p, kind, *obstacle in map(str.split, lines)
    }


def extend_table(found: dict[str, tuple[str, Summary]]) -> None:
    """Add these to `sizes.txt`."""
    heading = "# Written by s2mpj/census.py: name, hash of the file, n, p, kind, obstacle."
    lines = (
        " ".join(map(str, (name, key, *summary))).rstrip()
        for key, (name, summary) in (shipped() | found).items()
        if summary.n
    )
    TABLE.write_text("\n".join([heading, *sorted(lines), ""]))
