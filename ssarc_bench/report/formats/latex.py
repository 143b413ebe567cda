"""Tables as LaTeX fragments, to paste or to \\input: a float if short, else a longtable."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ssarc_bench.report.formats.latex_text import own_words, prose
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
_EM = 0.55  # a digit's width in ems
_BOLD = 1.15  # times as wide
_NARROWEST_TEXT = 345  # points: the article class at 10pt
# Rather than be split, a table may reach this far, a centimetre into each of that class's margins.
_WIDEST_TABLE = 402
_LONGEST_FLOAT = 30  # lines, headings included; a longer table breaks across pages
_HEADING_LINES = 3


def to_latex(table: Table) -> str:
    table = table.fitted(lambda columns: _points(columns, _EASY) <= _NARROWEST_TEXT)
    if table.sum_rows and _points(table.columns, _EASY) > _NARROWEST_TEXT:
        table = _fold_sums(table)
    # A few lines read as well in blocks, one under another, as in the smallest type.
    is_summary = not table.sum_rows and len(table.stub[0].cells) <= _LONGEST_FLOAT // 2
    style, room = (_EASY, _NARROWEST_TEXT) if is_summary else (_TIGHTEST, _WIDEST_TABLE)
    blocks = table.split(lambda columns: _points(columns, style) <= room)
    title = (own_words if table.own_title else prose)(table.heading)
    text = f"{title} {prose(table.caption)}".rstrip()
    caption = rf"\caption[{{{title}}}]{{{text}}}\label{{{table.label}}}"
    floats = len(blocks) * (len(table.stub[0].cells) + _HEADING_LINES) <= _LONGEST_FLOAT
    lines = (_float if floats else _long)(table, blocks, caption)
    return "\n".join([*lines, ""])


def _float(table: Table, blocks: list[list[Column]], caption: str) -> Iterator[str]:
    yield r"% Needs \usepackage{booktabs}. Paste this into a document, or \input it."
    yield from (r"\begin{table*}[tp]", caption, r"\medskip")
    yield from _style(blocks)
    for block in blocks:
        environment, arguments = "tabular", f"{{{_alignment(block)}}}"
        if len(blocks) > 1 and _points(block, _TIGHTEST) <= _NARROWEST_TEXT:  # edges in line
            spread = _alignment(block).replace("@{}", r"@{\extracolsep{\fill}}", 1)
            environment, arguments = "tabular*", rf"{{\linewidth}}{{{spread}}}"
        yield rf"\centerline{{\begin{{{environment}}}{arguments}"
        yield from (*_header(block), *_body(block, table.sum_rows), r"\bottomrule")
        yield rf"\end{{{environment}}}}}\medskip"
    yield from _notes(table)
    yield r"\end{table*}"


def _long(table: Table, blocks: list[list[Column]], caption: str) -> Iterator[str]:
    yield r"% Needs \usepackage{longtable,booktabs}. Paste this into a document, or \input it."
    yield r"\begingroup"
    yield r"\LTcapwidth=\linewidth \LTchunksize=200"
    yield r"\LTleft=0pt plus 1fill minus 1fill \LTright=\LTleft"
    yield r"\let\plaintablename\tablename\renewcommand{\tablename}{\small\plaintablename}"
    yield from _style(blocks)
    for index, block in enumerate(blocks):
        if index:  # each longtable takes a number, but these blocks are one table
            yield r"\addtocounter{table}{-1}"
        yield from _longtable(
            block, table.sum_rows, _continued(block) if index else caption + r"\\"
        )
    yield from _notes(table)
    yield r"\endgroup"


def _notes(table: Table) -> Iterator[str]:
    yield r"\footnotesize\raggedright\leftskip=1em \parindent=-1em"
    yield from (prose(line) + r"\par" for line in table.summary)
    yield r"\smallskip"
    yield from (_marks([note.mark]) + prose(note.text) + r"\par" for note in table.notes_with_bold)


def _points(columns: list[Column], style: tuple[int, float, float]) -> float:
    _, digit, gap = style
    return _width(columns, gap) * digit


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
    yield "% The largest type and column spacing that fit the width of the text:"
    for index, (size, digit, gap) in enumerate(_STYLES):
        width = max(_width(block, gap) for block in blocks) * digit
        style = rf"\fontsize{{{size}}}{{{size + 2}}}\selectfont\tabcolsep={gap * digit / 2:.2f}pt"
        yield rf"\ifdim\linewidth>{width:.0f}pt {style}\fi" if index else style


def _longtable(columns: list[Column], sum_rows: frozenset[int], caption: str) -> Iterator[str]:
    header = list(_header(columns))
    yield rf"\begin{{longtable}}{{{_alignment(columns)}}}"
    widest = (max(column.cells, key=_cell_width, default=Cell()) for column in columns)
    yield (
        " & ".join(map(_cell, widest)) + r" \kill % not printed: aligns the header on the first run"
    )
    yield from (caption, *header, r"\endfirsthead")
    yield from (_continued(columns), *header, r"\endhead")
    yield from (r"\bottomrule", r"\endfoot")
    yield from _body(columns, sum_rows)
    yield r"\end{longtable}"


def _alignment(columns: list[Column]) -> str:
    """The marks of a cell hang to its right, in room that is kept for them after the column."""
    specifiers = []
    for column in columns:
        room = _EM * _marks_width(column)
        gap = "" if column is columns[-1] else r"\hspace{2\tabcolsep}"
        after = rf"@{{\hspace{{{room:.1f}em}}{gap}}}" if room else ""
        specifiers.append(("l" if column.is_text else "r") + after)
    return "@{}" + "".join(specifiers) + ("" if specifiers[-1].endswith("}") else "@{}")


def _body(columns: list[Column], sum_rows: frozenset[int]) -> Iterator[str]:
    for index, row in enumerate(rows_of(columns)):
        if (index in sum_rows) != (index - 1 in sum_rows):
            yield r"\midrule"
        yield _row(map(_cell, row))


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
    yield _row(label for span in spans for label in _labels(span))
    yield r"\midrule"


def _labels(span: list[Column]) -> Iterator[str]:
    """They share out the room that a wide heading needs; TeX would give it all to the last."""
    spare = (_width(span, _EASY[2]) - _cells_width(span, _EASY[2])) / len(span)
    for column in span:
        label = f"${column.label}$" if column.label in ("n", "p", "t", "f") else prose(column.label)
        if spare > 0.5 and len(span) > 1 and not column.is_text:
            label = rf"\makebox[{_EM * (_column_width(column) + spare):.1f}em][r]{{{label}}}"
        yield label


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell) -> str:
    text = rf"\textbf{{{prose(cell.text)}}}" if cell.best else prose(cell.text)
    return text + (rf"\rlap{{{_marks(cell.marks)}}}" if cell.marks else "")


def _marks(marks: Iterable[str]) -> str:
    text = ",".join(marks)
    return rf"\textsuperscript{{{text}}}" if text else ""


def _width(columns: list[Column], gap: float) -> float:
    """An estimate, in digits."""
    widths = (
        max(_cells_width(span, gap), *map(_text_width, (span[0].group, f"({span[0].origin})")))
        for span in groups(columns)
    )
    return sum(width + gap for width in widths) - gap


def _cells_width(span: list[Column], gap: float) -> float:
    return sum(_column_width(column) + gap for column in span) - gap


def _column_width(column: Column) -> float:
    return max([_text_width(column.label), *map(_cell_width, column.cells)]) + _marks_width(column)


def _cell_width(cell: Cell) -> float:
    return _text_width(cell.text) * (_BOLD if cell.best else 1)


def _marks_width(column: Column) -> float:
    return max((0.9 * _text_width(",".join(cell.marks)) for cell in column.cells), default=0)


def _text_width(text: str) -> float:
    return sum(_LETTER_WIDTHS.get(letter, 1.45 if letter.isupper() else 1) for letter in text)
