"""A line for each problem and a group of columns for each solver, with the sums below."""

from collections.abc import Iterable, Sequence

from ssarc_bench.report.cells import RES_DECIMALS, sum_cell, summed_cells
from ssarc_bench.report.results import Record, Series, solved_by_all
from ssarc_bench.report.table import Cell, Column, Note
from ssarc_bench.report.text import counted


class Grid:
    """Sums over different rows cannot be compared, so a second sum covers the same rows for all."""

    def __init__(self, all_series: Sequence[Series]) -> None:
        height = len(all_series[0].results) if all_series else 0
        common = solved_by_all(all_series)
        self._common = common if len(all_series) > 1 and len(common) < height else []
        self._sums = ["Sum", "Common"] if self._common else ["Sum"]
        self.sum_rows = frozenset(range(height, height + len(self._sums)))

    @property
    def notes(self) -> list[Note]:
        text = f"Common: the sum over the {counted(len(self._common), 'row')} that all solve."
        return [Note(text)] if self._common else []

    def names(self, names: Iterable[Cell]) -> Column:
        return Column("Problem", [*names, *map(Cell.of, self._sums)], key="problem", is_text=True)

    def sizes(self, problems: Sequence[Record]) -> list[Column]:
        return [
            Column(
                size, self.unsummed(problem[size] for problem in problems), "Dimension", key=size
            )
            for size in ("n", "p")
        ]

    def figures(
        self, series: Series, labels: Iterable[str], res_decimals: int = RES_DECIMALS
    ) -> list[Column]:
        """A column for each label. "N_f,N_c" labels one figure printed for both."""
        columns = []
        for label in labels:
            metric = label.split(",")[0]
            cells = summed_cells(series.results, metric, res_decimals)
            if self._common:
                cells.append(sum_cell([cells[i] for i in self._common], metric))
            columns.append(Column(label, cells, series.name, series.origin))
        return columns

    def statuses(self, series: Series) -> Column:
        cells = self.unsummed(result.status for result in series.results)
        return Column("status", cells, series.name, series.origin, is_text=True, optional=True)

    def unsummed(self, values: Iterable[int | str | None]) -> list[Cell]:
        return [*map(Cell.of, values), *[Cell()] * len(self._sums)]
