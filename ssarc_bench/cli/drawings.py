"""What the commands that draw do alike."""

from collections.abc import Sequence
from pathlib import Path

from ssarc_bench.cli.shown_rows import Choice
from ssarc_bench.cli.streams import say, show
from ssarc_bench.report.drawing import EXTENSIONS, Drawing
from ssarc_bench.report.files import check_target
from ssarc_bench.report.text import printable


def checked_targets(outs: Sequence[Path], choice: Choice) -> list[Path]:
    for target in outs:
        check_target(target, EXTENSIONS)
        choice.refuse_overwriting(target)
    return list(dict.fromkeys(outs))


def write_drawing(drawing: Drawing, targets: Sequence[Path]) -> None:
    """The caption goes to standard output."""
    for target in targets:
        drawing.save(target)
        say(f"Wrote {target}")
    show(printable(drawing.caption))
