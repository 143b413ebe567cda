"""Numbers, lists and tables as Markdown."""

import math
from collections.abc import Iterable, Sequence

from ssarc_bench.report import text


def number(value: float) -> str:
    """Rounded twice, so that a processor's last digit cannot decide a tie such as 1.125."""
    return text.significant(float(f"{value:.9g}")) if math.isfinite(value) else "–"


def some(words: Sequence[str]) -> str:
    return text.some(words) or "none"


def table(header: Sequence[str], lines: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    rule = "|---" * text_columns + "|--:" * (len(header) - text_columns) + "|"
    return "\n".join([_line(header), rule, *map(_line, lines)])


def _line(cells: Sequence[object]) -> str:
    return "|" + "".join(f" {cell} |" if cell != "" else " |" for cell in cells)
