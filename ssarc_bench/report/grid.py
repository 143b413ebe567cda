"""Results as cells, with their marks and sums, and a grid of them: cases down, solvers across."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report import stats
from ssarc_bench.report.cases import Record
from ssarc_bench.report.results import CHECKS, OWN, Result, Series, is_cost, tidy
from ssarc_bench.report.table import Cell, Column, Note
from ssarc_bench.report.text import all_but, counted

Decimals = Mapping[str, int]
DECIMALS: Decimals = {"CPU": 6, "Res": 4}  # as in most of the paper's tables

DIFFERENT_MINIMA = "*"
# These stand in place of a figure.
_LETTERS = {
    "F": "a failure",
    "I": "an infeasible stationary point",
    "U": "a problem that the solver does not support",
    "M": "no result",
    "?": "solved, but the figure was not reported",
}
_STATUS_LETTERS = {"infeasible": "I", "unsupported": "U", "missing": "M"}
_SUM_WITH_LETTERS = re.compile(r"[\d.+]*\d[FI].*")
# These stand beside one.
_VERDICT_MARKS = {"saddle": "S", "degenerate": "D", "undetermined": "N"}
_MARKS = (
    Note("Not solved: this f is where the solver stopped, and need not be feasible.", "F"),
    Note("An infeasible stationary point: this f is no minimum.", "I"),
    Note(
        "The solvers end at different minima, and reaching another minimum cheaply is no win.",
        DIFFERENT_MINIMA,
        advice="--metric f shows the minima, and --same-minimum leaves these rows out.",
    ),
    Note("Ended at a higher f than another solver.", "H"),
    Note("Ended at a saddle point or a maximum, not at a minimum.", "S"),
    Note("Ended at a degenerate point, where a small Res does not show a minimum.", "D"),
    Note("Whether the point is a minimum was not determined.", "N"),
    Note(
        "Needed a restart, perhaps from a random point, so not a plain solve from the start.", "R"
    ),
)


class Grid:
    """Sums over different rows cannot be compared, so a second sum covers the same rows for all."""

    def __init__(self, all_series: Sequence[Series], *, summed: bool = True) -> None:
        solved = stats.solved(tidy(all_series))
        common, covered = stats.common_ground(solved)
        is_partial = summed and len(covered) > 1 and len(common) < len(solved)
        self._common = list(common) if is_partial else []
        self._who = all_but(series.label for series in all_series if series.label not in covered)
        self._sums = ["Sum", "Common"] if self._common else ["Sum"] * summed
        self.sum_rows = frozenset(range(len(solved), len(solved) + len(self._sums)))

    @property
    def notes(self) -> list[Note]:
        text = (
            f"Common: the sum over the {counted(len(self._common), 'row')} that {self._who} solve."
        )
        return [Note(text)] if self._common else []

    def names(self, names: Iterable[Cell]) -> Column:
        return Column("Problem", [*names, *map(Cell.of, self._sums)], key="problem", is_text=True)

    def sizes(self, cases: Sequence[Record]) -> list[Column]:
        return [
            Column(size, self.unsummed(case[size] for case in cases), "Dimension", key=size)
            for size in ("n", "p")
        ]

    def figures(self, series: Series, labels: Sequence[str], decimals: Decimals) -> list[Column]:
        """A column for each label. "N_f,N_c" labels one figure printed for both."""
        columns = []
        for label in labels:
            metric = label.split(",")[0]
            cells = summed_cells(series.results, metric, decimals, marked=label == labels[0])
            if self._common:
                cells.append(_sum_cell([cells[i] for i in self._common], metric, decimals))
            columns.append(
                Column(label, cells if self._sums else cells[:-1], series.name, series.origin)
            )
        return columns

    def texts(self, series: Series, label: str, values: Iterable[int | str | None]) -> Column:
        return Column(label, self.unsummed(values), series.name, series.origin, is_text=True)

    def unsummed(self, values: Iterable[int | str | None]) -> list[Cell]:
        return [*map(Cell.of, values), *[Cell()] * len(self._sums)]


def summed_cells(
    results: Sequence[Result], metric: str, decimals: Decimals, *, marked: bool
) -> list[Cell]:
    """A cell for each result, and one for their sum. One column of a solver carries its marks."""
    cells = _result_cells(results, metric, decimals)
    if marked:
        for place, result in enumerate(results):
            if marks := _marks(result):
                cells[place] = cells[place]._replace(marks=(*cells[place].marks, *marks))
    total = _sum_cell(cells, metric, decimals)
    for place, result in enumerate(results):
        if result.closest and is_cost(metric) and (value := result.values.get(metric)) is not None:
            text = f"({number_cell(value, metric, decimals).text})"
            cells[place] = cells[place]._replace(text=text, value=text)
    return [*cells, total]


def legend(columns: Sequence[Column], body: Sequence[Column]) -> list[Note]:
    """A key to the marks that appear in these columns, and to the letters in the body."""
    marks = {mark for column in columns for cell in column.cells for mark in cell.marks}
    texts = {cell.text for column in body for cell in column.cells}
    notes = [note for note in _MARKS if note.mark in marks]
    sums = "".join(text for text in texts if _SUM_WITH_LETTERS.fullmatch(text))
    if used := [letter for letter in _LETTERS if letter in texts or letter in sums]:
        meanings = "; ".join(f"{letter}: {_LETTERS[letter]}" for letter in used)
        notes.append(Note(f"{meanings}. A sum such as 378+2{used[0]} leaves out two such rows."))
    return notes


def violation_notes(names: Sequence[str], all_series: Sequence[Series]) -> list[Note]:
    least = {
        name: f"{name} {result.violation:.6g}"
        for series in all_series
        for name, result in zip(names, series.results, strict=True)
        if result.closest
    }
    text = "A cost in brackets reached no solution but the least violation, and is in no sum"
    return [Note(f"{text}: {'; '.join(least.values())}.")] if least else []


def parameter_notes(specs: Iterable[ProblemSpec]) -> list[Note]:
    named = dict.fromkeys(str(spec) for spec in dict.fromkeys(specs) if spec.params)
    return [Note(f"Parameters: {'; '.join(named)}.")] if named else []


def _result_cells(results: Sequence[Result], metric: str, decimals: Decimals) -> list[Cell]:
    if metric == "violation":
        values = [result.violation for result in results]
    else:
        values = [result.values.get(metric) for result in results]
    number = _number_maker(metric, decimals)
    return [
        # Nearly every cell is a figure of a solve.
        number(value)
        if value is not None and result.solved and not result.printed
        else _result_cell(result, value, metric, number)
        for result, value in zip(results, values, strict=True)
    ]


def _result_cell(
    result: Result, value: float | None, metric: str, number: Callable[[float], Cell]
) -> Cell:
    """A failure's counts give way to its letter. Its Res stays, as in the paper, and its f."""
    if metric in result.printed:
        text = result.printed[metric]
        return Cell.of(text) if text in _LETTERS else Cell(text, value)
    if metric in CHECKS:
        return Cell() if value is None or result.status in stats.NOT_TRIED else number(value)
    if not result.solved:
        letter = _STATUS_LETTERS.get(result.status, "F")
        if metric == "f" and value is not None and result.status not in stats.NOT_TRIED:
            return number(value)._replace(marks=(letter,))
        return Cell.of(letter)
    return Cell.of("?") if value is None else number(value)


def _marks(result: Result) -> tuple[str, ...]:
    found = (
        "H" if result.higher else "",
        _VERDICT_MARKS.get(result.values.get("verdict", ""), ""),
        "R" if result.values.get("restarts") else "",
    )
    return tuple(filter(None, found))


def _sum_cell(cells: Sequence[Cell], metric: str, decimals: Decimals) -> Cell:
    """The sum of the figures, then how many cells hold a letter instead: 378+2F."""
    if not is_cost(metric):
        return Cell()
    figures = [cell.value for cell in cells if isinstance(cell.value, (int, float))]
    letters = Counter(cell.text for cell in cells if cell.text in _LETTERS)
    total = number_cell(math.fsum(figures), metric, decimals)
    if not letters:
        return total
    terms = [f"{letters[letter]}{letter}" for letter in _LETTERS if letter in letters]
    return Cell.of("+".join([total.text, *terms] if figures else terms))


def number_cell(value: float, metric: str, decimals: Decimals) -> Cell:
    return _number_maker(metric, decimals)(value)


def _number_maker(metric: str, decimals: Decimals) -> Callable[[float], Cell]:
    if metric == "CPU":
        style = f".{decimals['CPU']}f"
    elif metric in CHECKS:
        style = f".{decimals['Res']}e"
    elif metric == "f":  # enough digits to show any two minima that count as different
        style = ".7e"
    else:
        return _own_cell if metric.startswith(OWN) else _count_cell
    return lambda value: Cell(format(value, style), value)


def _own_cell(value: float) -> Cell:
    is_whole = abs(value) < 1e15 and value == int(value)
    return _count_cell(value) if is_whole else Cell(f"{value:.6g}", value)


@lru_cache(maxsize=10_000, typed=True)
def _count_cell(value: float) -> Cell:
    """Most counts are small, so the same cells recur."""
    return Cell.of(int(value) if value == int(value) else value)  # a median may end in .5
