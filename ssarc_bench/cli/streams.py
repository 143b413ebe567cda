"""Lines for a person to read: whole in a log, and broken between words on a terminal."""

import os
import re
import shutil
import sys
import textwrap
from contextlib import suppress
from typing import TextIO

_GLUE = "\0"  # stands for a space at which no line may break


def say(text: str) -> None:
    """On standard error, which is never worth ending a run over."""
    try:
        print(fitted(text, sys.stderr), file=sys.stderr, flush=True)
    except OSError:  # a closed pipe, or a log on a full disk
        discard(sys.stderr)


def show(text: str, indent: int = 0) -> None:
    """On standard output. `indent` is for the part of a line that does not fit."""
    print(fitted(text, sys.stdout, indent), flush=True)


def fitted(text: str, stream: TextIO, indent: int = 0) -> str:
    # Names come from files that others wrote, and must not steer the terminal.
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    return wrapped(text, shutil.get_terminal_size().columns, indent) if stream.isatty() else text


def wrapped(text: str, width: int, indent: int = 0) -> str:
    """A `command` stays on one line, so that it can be copied."""
    lines = []
    for line in text.split("\n"):
        glued = re.sub(r"`[^`]*`", lambda found: found[0].replace(" ", _GLUE), line)
        # An indented line is one of a list, and its rest must not pass for the next one.
        hanging = " " * (indent or 2 * (len(line) - len(line.lstrip())))
        lines += textwrap.wrap(
            glued, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
        ) or [""]
    return "\n".join(lines).replace(_GLUE, " ")


def discard(stream: TextIO) -> None:
    """Send a broken stream to the null device, or Python would complain of it again on exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
