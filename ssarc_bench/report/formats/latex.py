"""Tables as LaTeX fragments, to paste or to \\input: longtable with booktabs rules."""

import unicodedata
from collections.abc import Iterable, Iterator

from ssarc_bench.report.table import Cell, Column, Table, groups, rows_of
from ssarc_bench.report.text import printable, typeset

# The width of a digit of Computer Modern, in points, at each size that a table may take.
_DIGIT_WIDTHS = {9: 4.63, 8: 4.26, 7: 3.99, 6: 3.67}
_NARROWEST_TEXT = 345  # points: the article class at 10pt
_COLUMN_GAP = 1.3  # digits; \tabcolsep below is half of it

# What solvers' messages and our own notes are likely to hold.
_MATHS = {
    **{"α": "alpha", "β": "beta", "γ": "gamma", "ε": "varepsilon", "λ": "lambda", "μ": "mu"},
    **{"ρ": "rho", "σ": "sigma", "τ": "tau", "Δ": "Delta", "∇": "nabla", "∞": "infty"},
    **{"±": "pm", "×": "times", "≤": "leq", "≥": "geq", "‖": "|"},
}
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"$\\{name}$" for character, name in _MATHS.items()},
    # Braces keep these from becoming an argument of the \\ before them, or a ligature.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "…": r"\dots{}",
    "−": "$-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u0327": "c",
}


def to_latex(table: Table) -> str:
    smallest_digit = min(_DIGIT_WIDTHS.values())
    blocks = table.split(lambda columns: _width(columns) * smallest_digit <= _NARROWEST_TEXT)
    lines = [
        r"% Needs \usepackage{longtable,booktabs}. Paste this into a document, or \input it.",
        r"\begingroup",
        r"\setlength{\LTcapwidth}{\linewidth}",
        *_font_size(max(map(_width, blocks))),
        rf"\settowidth{{\tabcolsep}}{{0}}\setlength{{\tabcolsep}}{{{_COLUMN_GAP / 2}\tabcolsep}}",
    ]
    caption = _prose(f"{table.title}. {table.caption}")
    first = rf"\caption[{{{_prose(table.title)}}}]{{{caption}}}\label{{tab:{table.name}}}\\"
    for index, block in enumerate(blocks):
        if index:  # each longtable takes a number, but these blocks are one table
            lines.append(r"\addtocounter{table}{-1}")
        lines += _longtable(block, table.sum_rows, _continued(block) if index else first)
    lines.append(r"\footnotesize\raggedright")
    lines += [_prose(line) + r"\par" for line in table.summary]
    lines.append(r"\smallskip")
    lines += [_marks([note.mark]) + _prose(note.text) + r"\par" for note in table.notes]
    return "\n".join([*lines, r"\endgroup", ""])


def _font_size(width: float) -> Iterator[str]:
    """TeX itself takes the largest size at which the table fits the document's text."""
    for index, (size, digit) in enumerate(sorted(_DIGIT_WIDTHS.items())):
        font = rf"\fontsize{{{size}}}{{{size + 2}}}\selectfont"
        yield rf"\ifdim\linewidth>{width * digit:.0f}pt {font}\fi" if index else font


def _longtable(columns: list[Column], sum_rows: frozenset[int], caption: str) -> Iterator[str]:
    alignment = "".join("l" if column.is_text else "r" for column in columns)
    header = list(_header(columns))
    yield rf"\begin{{longtable}}{{@{{}}{alignment}@{{}}}}"
    yield from (caption, *header, r"\endfirsthead")
    yield from (_continued(columns), *header, r"\endhead")
    yield from (r"\bottomrule", r"\endfoot")
    for index, row in enumerate(rows_of(columns)):
        if sum_rows & {index, index - 1}:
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
                rf"\multicolumn{{{len(span)}}}{{c}}{{{_prose(heading)}}}"
                for span, heading in zip(spans, headings, strict=True)
            )
    start = 1
    for span in spans:
        if span[0].group:
            yield rf"\cmidrule(l){{{start}-{start + len(span) - 1}}}"
        start += len(span)
    yield _row(
        f"${column.label}$" if column.label in ("n", "p", "t") else _prose(column.label)
        for column in columns
    )
    yield r"\midrule"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell) -> str:
    return _prose(cell.text) + _marks(cell.marks)


def _marks(marks: Iterable[str]) -> str:
    text = ",".join(marks)
    return rf"\textsuperscript{{{text}}}" if text else ""


def _width(columns: list[Column]) -> float:
    """An upper estimate, in digits."""
    total = -_COLUMN_GAP
    for span in groups(columns):
        cells = sum(_column_width(column) + _COLUMN_GAP for column in span)
        headings = (span[0].group, f"({span[0].origin})")
        total += max(cells, max(map(_text_width, headings)) + _COLUMN_GAP)
    return total


def _column_width(column: Column) -> float:
    cells = (_text_width(cell.text + ",".join(cell.marks)) for cell in column.cells)
    return max(_text_width(column.label), *cells)


def _text_width(text: str) -> float:
    narrow = sum(character in " .,-()_ijlft" for character in text)
    wide = sum(character.isupper() or character in "+±=mw" for character in text)
    return len(text) - 0.33 * narrow + 0.5 * wide


def _prose(text: str) -> str:
    return typeset(printable(text), _escape, _symbol)


def _symbol(symbol: str) -> str:
    if symbol == "SSARC_qK":
        return r"$\mathrm{SSARC_qK}$"
    return f"$N_{{{symbol[2:]}}}$" if symbol.startswith("N_") else f"$\\{symbol}$"


def _escape(text: str) -> str:
    return "".join(map(_character, text)).replace("--", "-{}-").replace("--", "-{}-")


def _character(character: str) -> str:
    """Only ASCII comes out, so any engine and any font encoding can set it."""
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
