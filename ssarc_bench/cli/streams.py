"""Standard error, for lines that are never worth ending a run over."""

import os
import sys
from contextlib import suppress
from typing import TextIO


def say(line: str) -> None:
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:  # a closed pipe, or a log on a full disk
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send a broken stream to the null device, or Python would complain of it again on exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
