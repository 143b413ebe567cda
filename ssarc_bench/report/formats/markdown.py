"""Tables as GitHub-flavoured Markdown, which has one header row."""

import re
from collections.abc import Iterable

from ssarc_bench.report.table import Cell, Table, rows_of
from ssarc_bench.report.text import printable

# Markup; an underscore unless it is inside a word (N_f); and what would become a link by itself.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def to_markdown(table: Table) -> str:
    columns = table.columns
    lines = [
        f"**{_escape(table.heading)}** {_escape(table.caption)}".rstrip(),
        "",
        _row(_escape(column.title) for column in columns),
        _row(":--" if column.is_text else "--:" for column in columns),
    ]
    for index, row in enumerate(rows_of(columns)):
        bold = [cell.best or (index in table.sum_rows and not i) for i, cell in enumerate(row)]
        lines.append(_row(map(_cell, row, bold)))
    for paragraph in (*table.summary, *table.notes_with_bold):
        lines += ["", _paragraph(str(paragraph))]
    return "\n".join(lines) + "\n"


def _row(texts: Iterable[str]) -> str:
    return f"| {' | '.join(texts)} |"


def _cell(cell: Cell, bold: bool) -> str:
    text = f"**{_escape(cell.text)}**" if bold and cell.text else _escape(cell.text)
    return text + (f" \\[{_escape(','.join(cell.marks))}\\]" if cell.marks else "")


def _paragraph(text: str) -> str:
    """A solver's name may open a sentence, and must not open a heading or a list."""
    return re.sub(r"^(\d+(?=[.)])|(?=[#+-]))", r"\1\\", _escape(text).lstrip())


def _escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", printable(text))
