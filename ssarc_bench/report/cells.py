"""Results as table cells, with the paper's marks and its way of writing sums."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from ssarc_bench.report.results import Result
from ssarc_bench.report.table import Cell, Column, Note

RES_DECIMALS = 4  # as in most of the paper's tables

_MARKS = {
    "F": "a failure",
    "I": "an infeasible stationary point",
    "M": "no result",
    "?": "solved, but the figure was not reported",
}


def result_cell(result: Result, metric: str, res_decimals: int = RES_DECIMALS) -> Cell:
    """A failure's counts give way to its mark. Its Res stays, as in the paper."""
    value = result.values.get(metric)
    if metric in result.printed:
        text = result.printed[metric]
        return Cell.of(text) if text in _MARKS else Cell(text, value)
    if metric == "Res":
        return Cell() if value is None else Cell(f"{value:.{res_decimals}e}", value)
    if result.missing:
        return Cell.of("M")
    if result.failed:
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


def summed_cells(
    results: Iterable[Result], metric: str, res_decimals: int = RES_DECIMALS
) -> list[Cell]:
    cells = [result_cell(result, metric, res_decimals) for result in results]
    return [*cells, sum_cell(cells, metric)]


def explain_marks(columns: Sequence[Column]) -> list[Note]:
    """A key to the marks that these columns use, if any."""
    used = {cell.text for column in columns for cell in column.cells}
    meanings = [f"{mark}: {meaning}" for mark, meaning in _MARKS.items() if mark in used]
    if not meanings:
        return []
    sums = "A sum such as 378+2F leaves out two failures, so it is less than what was spent."
    return [Note(f"{'; '.join(meanings)}. {sums}")]


def _number_cell(value: float, metric: str) -> Cell:
    if metric == "CPU":
        return Cell(f"{value:.6f}", value)
    return Cell.of(int(value) if value == int(value) else value)  # a median may end in .5
