"""Tables as aligned text. A table too wide for the terminal is split, never cut."""

import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console

from ssarc_bench.report.table import Cell, Column, Table, groups
from ssarc_bench.report.text import printable

Line = tuple[str, str]  # text and its rich style


class Gaps(NamedTuple):
    column: int
    group: int


# Between columns, and between groups of them. A block is set tight only if it would not fit.
_ROOMY, _TIGHT = Gaps(2, 3), Gaps(1, 2)


def print_table(table: Table) -> None:
    console = Console()
    encoding = console.encoding
    for text, style in lines(table, console.width if sys.stdout.isatty() else None):
        # Unlike print, out neither wraps nor reads markup.
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        console.out(text, style=style, highlight=False)


def lines(table: Table, width: int | None) -> Iterator[Line]:
    """With no width, as for a file or a pipe: one block, and no sentence broken."""

    def fits(columns: list[Column], gaps: Gaps = _TIGHT) -> bool:
        return width is None or _block_width(columns, gaps) <= width

    table = table.fitted(fits)
    yield from _paragraph(table.title, width, "bold")
    yield from _paragraph(table.caption, width)
    for block in table.split_by_metric(fits) or table.split(fits):
        yield "", ""
        yield from _block(block, table.sum_rows, _ROOMY if fits(block, _ROOMY) else _TIGHT)
    notes = [
        paragraph
        for note in table.notes
        for paragraph in (str(note), *(f"  {line}" for line in note.advice.splitlines()))
    ]
    for paragraphs in (table.summary, notes):
        if paragraphs:
            yield "", ""
        for paragraph in paragraphs:
            yield from _paragraph(paragraph, width, indent="  ")


def _block(columns: list[Column], sum_rows: frozenset[int], gaps: Gaps) -> Iterator[Line]:
    layout = [(group, _widths(group, gaps)) for group in groups(columns)]
    rule = ("-" * _block_width(columns, gaps), "dim")
    gap, group_gap = " " * gaps.column, " " * gaps.group

    def across_groups(texts: Sequence[str]) -> str:
        spans = (_span(widths, gaps) for _, widths in layout)
        return group_gap.join(map(_centred, texts, spans)).rstrip()

    def across_columns(texts: Sequence[str]) -> str:
        remaining = iter(texts)
        return group_gap.join(
            gap.join(map(_aligned, group, widths, remaining)) for group, widths in layout
        ).rstrip()

    yield rule
    for heading in zip(*(_headings(group) for group, _ in layout), strict=True):
        if any(heading):
            yield across_groups(heading), "bold"
    underlines = ["-" * _span(widths, gaps) if group[0].group else "" for group, widths in layout]
    yield across_groups(underlines), "dim"
    yield across_columns(list(map(_label, columns))), "bold"
    yield rule
    for index, row in enumerate(zip(*map(_texts, columns), strict=True)):
        text = across_columns(row)
        if index in sum_rows:
            if index - 1 not in sum_rows:
                yield rule
            yield text, "bold"
            if index + 1 not in sum_rows:
                yield rule
        else:
            yield text, ""


def _widths(group: list[Column], gaps: Gaps) -> list[int]:
    widths = [max(map(cell_len, [_label(column), *_texts(column)])) for column in group]
    spare = max(0, max(map(cell_len, _headings(group))) - _span(widths, gaps))
    share, rest = divmod(spare, len(widths))
    return [width + share + (i < rest) for i, width in enumerate(widths)]


def _span(widths: Sequence[int], gaps: Gaps) -> int:
    return sum(widths) + gaps.column * (len(widths) - 1)


def _block_width(columns: list[Column], gaps: Gaps) -> int:
    spans = [_span(_widths(group, gaps), gaps) for group in groups(columns)]
    return sum(spans) + gaps.group * (len(spans) - 1)


def _headings(group: list[Column]) -> tuple[str, str]:
    origin = group[0].origin
    return printable(group[0].group), f"({origin})" if origin else ""


def _texts(column: Column) -> list[str]:
    """Marks get room of their own, so that the digits of a column stay in line."""
    room = _room_for_marks(column)
    return [printable(cell.text) + _marks(cell).ljust(room) for cell in column.cells]


def _label(column: Column) -> str:
    return column.label + " " * _room_for_marks(column)


def _room_for_marks(column: Column) -> int:
    return 0 if column.is_text else max(map(len, map(_marks, column.cells)), default=0)


def _marks(cell: Cell) -> str:
    return f" [{','.join(cell.marks)}]" if cell.marks else ""


def _aligned(column: Column, width: int, text: str) -> str:
    padding = " " * (width - cell_len(text))
    return text + padding if column.is_text else padding + text


def _centred(text: str, width: int) -> str:
    return text.center(width + len(text) - cell_len(text))


def _paragraph(text: str, width: int | None, style: str = "", indent: str = "") -> Iterator[Line]:
    # Breaking at hyphens would cut 1e-8 in two.
    wrapped = textwrap.wrap(
        printable(text),
        width or sys.maxsize,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
    return ((line, style) for line in wrapped)
