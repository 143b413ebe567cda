"""Tables as LaTeX fragments, to paste or to \\input: longtable with booktabs rules."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ssarc_bench.report.formats.latex_text import prose
from ssarc_bench.report.table import Cell, Column, Table, groups, rows_of

# A type size, the width of its digits in Computer Modern (both in points), and the gap between
# columns in digits. From the tightest to the roomiest.
_TIGHTEST, _EASY = (6, 3.67, 0.9), (7, 3.99, 1.3)
_STYLES = (_TIGHTEST, (6, 3.67, 1.4), _EASY, (8, 4.26, 1.5), (9, 4.63, 1.7), (9, 4.63, 2.6))
_LETTER_WIDTHS = {  # in digits; ± stands before a power of ten, which is wider than its text
    **dict.fromkeys(".,ijl", 0.58),
    **dict.fromkeys(" -()_ftI", 0.75),
    **dict.fromkeys("+=mw", 1.55),
    **{"e": 0.89, "M": 1.8, "W": 2, "±": 2.5},
}
_NARROWEST_TEXT = 345  # points: the article class at 10pt


def to_latex(table: Table) -> str:
    if not _fits(table.columns, _EASY):
        table = _fold_sums(table)
    blocks = table.split(lambda columns: _fits(columns, _TIGHTEST))
    lines = [
        r"% Needs \usepackage{longtable,booktabs}. Paste this into a document, or \input it.",
        r"\begingroup",
        r"\LTcapwidth=\linewidth \LTchunksize=200",
        r"\let\plaintablename\tablename\renewcommand{\tablename}{\small\plaintablename}",
        r"% The largest type and column spacing that fit the width of the text:",
        *_style(blocks),
    ]
    caption = prose(f"{table.title}. {table.caption}")
    first = rf"\caption[{{{prose(table.title)}}}]{{{caption}}}\label{{tab:{table.name}}}\\"
    for index, block in enumerate(blocks):
        if index:  # each longtable takes a number, but these blocks are one table
            lines.append(r"\addtocounter{table}{-1}")
        lines += _longtable(block, table.sum_rows, _continued(block) if index else first)
    lines.append(r"\footnotesize\raggedright\leftskip=1em \parindent=-1em")
    lines += [prose(line) + r"\par" for line in table.summary]
    lines.append(r"\smallskip")
    lines += [_marks([note.mark]) + prose(note.text) + r"\par" for note in table.notes]
    return "\n".join([*lines, r"\endgroup", ""])


def _fits(columns: list[Column], style: tuple[int, float, float]) -> bool:
    _, digit, gap = style
    return _width(columns, gap) * digit <= _NARROWEST_TEXT


def _fold_sums(table: Table) -> Table:
    """378+2F is often the widest cell of its column, so the +2F goes on a line below."""
    lines: list[tuple[Cell, ...]] = []
    sum_rows = set()
    for index, row in enumerate(rows_of(table.columns)):
        if index not in table.sum_rows:
            lines.append(row)
            continue
        parts = [cell.text.partition("+") for cell in row]
        for texts in ([part[0] for part in parts], [part[1] + part[2] for part in parts]):
            if any(texts):
                sum_rows.add(len(lines))
                lines.append(tuple(map(Cell, texts)))
    folded = [
        replace(column, cells=cells)
        for column, cells in zip(table.columns, zip(*lines, strict=True), strict=True)
    ]
    stub, body = folded[: len(table.stub)], folded[len(table.stub) :]
    return replace(table, stub=stub, body=body, sum_rows=frozenset(sum_rows))


def _style(blocks: list[list[Column]]) -> Iterator[str]:
    """TeX makes the choice, as only it knows the document."""
    for index, (size, digit, gap) in enumerate(_STYLES):
        width = max(_width(block, gap) for block in blocks) * digit
        style = rf"\fontsize{{{size}}}{{{size + 2}}}\selectfont\tabcolsep={gap * digit / 2:.2f}pt"
        yield rf"\ifdim\linewidth>{width:.0f}pt {style}\fi" if index else style


def _longtable(columns: list[Column], sum_rows: frozenset[int], caption: str) -> Iterator[str]:
    alignment = "".join("l" if column.is_text else "r" for column in columns)
    header = list(_header(columns))
    yield rf"\begin{{longtable}}{{@{{}}{alignment}@{{}}}}"
    widest = (max(column.cells, key=_cell_width) for column in columns)
    yield (
        " & ".join(map(_cell, widest)) + r" \kill % not printed: aligns the header on the first run"
    )
    yield from (caption, *header, r"\endfirsthead")
    yield from (_continued(columns), *header, r"\endhead")
    yield from (r"\bottomrule", r"\endfoot")
    for index, row in enumerate(rows_of(columns)):
        if (index in sum_rows) != (index - 1 in sum_rows):
            yield r"\midrule"
        yield _row(map(_cell, row))
    yield r"\end{longtable}"


def _continued(columns: list[Column]) -> str:
    return rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\tablename~\thetable{{}} continued}}\\"


def _header(columns: list[Column]) -> Iterator[str]:
    spans = groups(columns)
    yield r"\toprule"
    for headings in (
        [span[0].group for span in spans],
        [f"({span[0].origin})" if span[0].origin else "" for span in spans],
    ):
        if any(headings):
            yield _row(
                rf"\multicolumn{{{len(span)}}}{{c}}{{{prose(heading)}}}"
                for span, heading in zip(spans, headings, strict=True)
            )
    start = 1
    for span in spans:
        if span[0].group:
            yield rf"\cmidrule(l){{{start}-{start + len(span) - 1}}}"
        start += len(span)
    yield _row(
        f"${column.label}$" if column.label in ("n", "p", "t") else prose(column.label)
        for column in columns
    )
    yield r"\midrule"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell) -> str:
    return prose(cell.text) + _marks(cell.marks)


def _marks(marks: Iterable[str]) -> str:
    text = ",".join(marks)
    return rf"\textsuperscript{{{text}}}" if text else ""


def _width(columns: list[Column], gap: float) -> float:
    """An estimate, in digits."""
    total = -gap
    for span in groups(columns):
        cells = sum(_column_width(column) + gap for column in span)
        headings = (span[0].group, f"({span[0].origin})")
        total += max(cells, max(map(_text_width, headings)) + gap)
    return total


def _column_width(column: Column) -> float:
    return max(_text_width(column.label), *map(_cell_width, column.cells))


def _cell_width(cell: Cell) -> float:
    return _text_width(cell.text) + 0.8 * len(",".join(cell.marks))


def _text_width(text: str) -> float:
    return sum(_LETTER_WIDTHS.get(letter, 1.45 if letter.isupper() else 1) for letter in text)
