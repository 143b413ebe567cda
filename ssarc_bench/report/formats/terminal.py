"""Tables as aligned text. A table too wide for the terminal is split, never cut."""

import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from operator import add
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment, Segments

from ssarc_bench.report.table import Column, Table, groups
from ssarc_bench.report.text import printable

Line = tuple[str, str]  # text and its rich style


class Gaps(NamedTuple):
    column: int
    group: int


class _Typeset(NamedTuple):
    """A column as it is printed, before it is aligned."""

    label: str
    texts: list[str]
    width: int


_Typesetter = Callable[[Column], _Typeset]

# Between columns, and between groups of them. A block is set tight only if it would not fit.
_ROOMY, _TIGHT = Gaps(2, 3), Gaps(1, 2)


def print_table(table: Table) -> None:
    console = Console()
    encoding = console.encoding
    # Segments are neither wrapped nor read as markup.
    segments = []
    for text, style in lines(table, console.width if sys.stdout.isatty() else None):
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        segments += [Segment(text, console.get_style(style) if style else None), Segment.line()]
    console.print(Segments(segments), crop=False)


def lines(table: Table, width: int | None) -> Iterator[Line]:
    """With no width, as for a file or a pipe: one block, and no sentence broken."""

    known: dict[int, _Typeset] = {}  # a column is measured for each layout that is tried

    def typeset(column: Column) -> _Typeset:
        if id(column) not in known:
            known[id(column)] = _typeset(column)
        return known[id(column)]

    def fits(columns: list[Column], gaps: Gaps = _TIGHT) -> bool:
        return width is None or _block_width(columns, gaps, typeset) <= width

    table = table.fitted(fits)
    yield from _paragraph(table.title, width, "bold")
    yield from _paragraph(table.caption, width)
    for block in table.split_by_metric(fits) or table.split(fits):
        yield "", ""
        gaps = _ROOMY if fits(block, _ROOMY) else _TIGHT
        yield from _block(block, table.sum_rows, gaps, typeset)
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


def _block(
    columns: list[Column], sum_rows: frozenset[int], gaps: Gaps, typeset: _Typesetter
) -> Iterator[Line]:
    layout = [(group, _widths(group, gaps, typeset)) for group in groups(columns)]
    rule = ("-" * _block_width(columns, gaps, typeset), "dim")
    gap, group_gap = " " * gaps.column, " " * gaps.group

    def across_groups(texts: Sequence[str]) -> str:
        spans = (_span(widths, gaps) for _, widths in layout)
        return group_gap.join(map(_centred, texts, spans)).rstrip()

    def lines_of(group: list[Column], widths: list[int]) -> Iterator[str]:
        aligned = map(_aligned, group, map(typeset, group), widths)
        return map(gap.join, zip(*aligned, strict=True))

    parts = zip(*(lines_of(group, widths) for group, widths in layout), strict=True)
    labels, *rows = (group_gap.join(texts).rstrip() for texts in parts)

    yield rule
    for heading in zip(*(_headings(group) for group, _ in layout), strict=True):
        if any(heading):
            yield across_groups(heading), "bold"
    underlines = ["-" * _span(widths, gaps) if group[0].group else "" for group, widths in layout]
    yield across_groups(underlines), "dim"
    yield labels, "bold"
    yield rule
    for index, text in enumerate(rows):
        if index in sum_rows:
            if index - 1 not in sum_rows:
                yield rule
            yield text, "bold"
            if index + 1 not in sum_rows:
                yield rule
        else:
            yield text, ""


def _widths(group: list[Column], gaps: Gaps, typeset: _Typesetter) -> list[int]:
    widths = [typeset(column).width for column in group]
    spare = max(0, max(map(cell_len, _headings(group))) - _span(widths, gaps))
    share, rest = divmod(spare, len(widths))
    return [width + share + (i < rest) for i, width in enumerate(widths)]


def _span(widths: Sequence[int], gaps: Gaps) -> int:
    return sum(widths) + gaps.column * (len(widths) - 1)


def _block_width(columns: list[Column], gaps: Gaps, typeset: _Typesetter) -> int:
    spans = [_span(_widths(group, gaps, typeset), gaps) for group in groups(columns)]
    return sum(spans) + gaps.group * (len(spans) - 1)


def _headings(group: list[Column]) -> tuple[str, str]:
    origin = group[0].origin
    return printable(group[0].group), f"({origin})" if origin else ""


def _typeset(column: Column) -> _Typeset:
    """Marks get room of their own, so that the digits of a column stay in line."""
    marks = {found: _marks(found) for found in {cell.marks for cell in column.cells}}
    room = 0 if column.is_text else max(map(len, marks.values()), default=0)
    endings = {found: text.ljust(room) for found, text in marks.items()}
    label = column.label + " " * room
    texts = [printable(cell.text) + endings[cell.marks] for cell in column.cells]
    return _Typeset(label, texts, max(_lengths([label, *texts])))


def _marks(marks: tuple[str, ...]) -> str:
    return f" [{','.join(marks)}]" if marks else ""


def _lengths(texts: list[str]) -> Iterator[int]:
    """On the screen, where a letter of some scripts takes two places."""
    return map(len if all(map(str.isascii, texts)) else cell_len, texts)


def _aligned(column: Column, typeset: _Typeset, width: int) -> list[str]:
    """The label, and then the cells."""
    texts = [typeset.label, *typeset.texts]
    paddings = [" " * (width - length) for length in _lengths(texts)]
    return list(map(add, texts, paddings) if column.is_text else map(add, paddings, texts))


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
