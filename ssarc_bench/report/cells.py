"""Results as table cells, with the paper's marks and its way of writing sums."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from ssarc_bench.report.results import Result, Series
from ssarc_bench.report.table import Cell, Column, Note

_MARKS = {
    "F": "a failure",
    "I": "an infeasible stationary point",
    "M": "no result",
    "?": "solved, but the figure was not reported",
}


def result_cell(result: Result, metric: str) -> Cell:
    """A failure's counts give way to its mark. Its Res stays, as in the paper."""
    value = result.values.get(metric)
    if metric in result.printed:
        text = result.printed[metric]
        return Cell.of(text) if text in _MARKS else Cell(text, value)
    if metric == "Res":
        return Cell() if value is None else Cell(f"{value:.4e}", value)
    if result.missing:
        return Cell.of("M")
    if not result.solved:
        return Cell.of("I" if result.status == "infeasible" else "F")
    return Cell.of("?") if value is None else _number_cell(value, metric)


def sum_cell(cells: Sequence[Cell], metric: str) -> Cell:
    """The sum of the figures, then how many cells hold a mark instead: 378+2F."""
    if metric == "Res":
        return Cell()
    figures = [cell.value for cell in cells if isinstance(cell.value, int | float)]
    marks = Counter(cell.text for cell in cells if cell.text in _MARKS)
    total = _number_cell(math.fsum(figures), metric)
    if not marks:
        return total
    terms = [f"{marks[mark]}{mark}" for mark in _MARKS if mark in marks]
    return Cell.of("+".join([total.text, *terms] if figures else terms))


def summed_cells(results: Sequence[Result], metric: str) -> list[Cell]:
    cells = [result_cell(result, metric) for result in results]
    return [*cells, sum_cell(cells, metric)]


def series_columns(series: Series, labels: Iterable[str]) -> list[Column]:
    """A column with a sum for each label. "N_f,N_c" labels one figure printed for both."""
    return [
        Column(label, summed_cells(series.results, label.split(",")[0]), series.name, series.origin)
        for label in labels
    ]


def status_column(series: Series) -> Column:
    cells = [Cell.of(result.status) for result in series.results]
    return Column("status", [*cells, Cell()], series.name, series.origin, is_text=True)


def explain_marks(columns: Iterable[Column]) -> list[Note]:
    """A key to the marks that these columns use, if any."""
    used = {part for column in columns for cell in column.cells for part in cell.text.split("/")}
    meanings = [f"{mark}: {meaning}" for mark, meaning in _MARKS.items() if mark in used]
    if not meanings:
        return []
    return [
        Note(
            f"{'; '.join(meanings)}. A sum adds only the figures above it and then counts the "
            "marks: +2F means that two failures are left out."
        )
    ]


def _number_cell(value: float, metric: str) -> Cell:
    if metric == "CPU":
        return Cell(f"{value:.4f}", value)
    return Cell.of(int(value) if value == int(value) else value)  # a median may end in .5
