"""Comparisons with one line for each test problem."""

from collections.abc import Mapping, Sequence

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.cells import series_columns, status_column
from ssarc_bench.report.comparisons.comparison import Comparison, Footnote, Layout, Line, Runs
from ssarc_bench.report.results import MEASURED, Series
from ssarc_bench.report.run_table import problem_stub
from ssarc_bench.report.table import Cell, Column
from ssarc_bench.report.text import listed


class ByProblem(Comparison):
    def instances(self, line: Line) -> list[ProblemSpec]:
        return [ProblemSpec.from_row(line["problem"], line.get("params", ""))]

    def summarise(self, name: str, runs: Runs) -> list[Series]:
        return [Series(name, MEASURED, [result for (result,) in runs])]

    def layout(self, runs: Mapping[str, Runs], marks: Sequence[tuple[str, ...]]) -> Layout:
        names = [
            Cell(line["problem"], line["problem"], line_marks)
            for line, line_marks in zip(self.lines, marks, strict=True)
        ]
        sizes = [_printed_size(line) for line in self.lines]
        stub = problem_stub(names, sizes)
        body = []
        for method, series in zip(self.printed, self.published(), strict=True):
            body += series_columns(series, method.labels)
        measured = self.measured(runs)
        for series in measured:
            body += series_columns(series, self.labels)
        params = Column("params", [*(Cell.of(spec.params_text) for spec in self.specs), Cell()])
        return Layout(
            stub=stub if "n" in self.lines[0] else stub[:1],
            body=body,
            details=[params, *map(status_column, measured)],
            sum_rows=frozenset({len(self.lines)}),
        )

    def found_footnotes(self, runs: Mapping[str, Runs]) -> list[Footnote]:
        """Name every problem whose size, as run, is not the printed one."""
        others: dict[str, list[str]] = {}
        for series in self.measured(runs):
            for line, result in zip(self.lines, series.results, strict=True):
                size = (result.values.get("n"), result.values.get("p"))
                if "n" in line and None not in size and size != tuple(_printed_size(line).values()):
                    others.setdefault(line["problem"], []).append(f"{line['problem']} {size}")
        if not others:
            return []
        sizes = listed(size for sizes in others.values() for size in sizes)
        text = f"The size (n, p) is shown as printed. Measured: {sizes}."
        return [Footnote(text, lambda line: line["problem"] in others)]


def _printed_size(line: Line) -> dict[str, int | None]:
    return {size: int(line[size]) if size in line else None for size in ("n", "p")}
