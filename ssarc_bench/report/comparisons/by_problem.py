"""Comparisons with one line for each test problem."""

from collections.abc import Mapping, Sequence

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.comparisons.comparison import Comparison, Footnote, Layout, Line, Runs
from ssarc_bench.report.grid import Grid, parameter_notes
from ssarc_bench.report.results import MEASURED, Series
from ssarc_bench.report.table import Cell, Column
from ssarc_bench.report.text import listed

# Some tables misprint these sizes, and have footnotes that say so.
_TRUE_SIZES = {"BT10": (2, 2), "BT12": (5, 3), "DECONVNE": (63, 40), "RECIPE": (3, 3)}


class ByProblem(Comparison):
    def instances(self, line: Line) -> list[ProblemSpec]:
        return [ProblemSpec.from_row(line["problem"], line.get("params", ""))]

    def describe(self, line: Line) -> str:
        return line["problem"]

    def summarise(self, name: str, runs: Runs) -> list[Series]:
        return [Series(name, MEASURED, [result for (result,) in runs])]

    def layout(self, runs: Mapping[str, Runs], marks: Sequence[tuple[str, ...]]) -> Layout:
        published, measured = self.published(), self.measured(runs)
        grid = Grid([*published, *measured])
        names = [line["problem"] for line in self.lines]
        stub = [grid.names(map(Cell, names, names, marks))]
        if self._has_sizes:
            stub += grid.sizes([{"n": int(line["n"]), "p": int(line["p"])} for line in self.lines])
        body = []
        for method, series in zip(self.printed, published, strict=True):
            body += grid.figures(series, method.labels, self.decimals)
        for series in measured:
            body += grid.figures(series, self.labels, self.decimals)
        details = [Column("params", grid.unsummed(spec.params_text for spec in self.specs))]
        for series in measured:
            details.append(grid.texts(series, "status", (r.status for r in series.results)))
            for key in ("verdict", "restarts"):
                details.append(grid.texts(series, key, (r.values.get(key) for r in series.results)))
        notes = [*grid.notes, *parameter_notes(self.specs)]
        return Layout(stub, body, grid.sum_rows, details, notes)

    def found_footnotes(self, runs: Mapping[str, Runs]) -> list[Footnote]:
        """Another edition of CUTEst may give a problem another size."""
        others: dict[str, str] = {}
        for series in self.measured(runs) if self._has_sizes else ():
            for line, result in zip(self.lines, series.results, strict=True):
                name, size = line["problem"], (result.values.get("n"), result.values.get("p"))
                expected = _TRUE_SIZES.get(name, (int(line["n"]), int(line["p"])))
                if None not in size and size != expected:
                    others[name] = f"{name} {size}"
        text = f"The size (n, p) is shown as printed. Measured: {listed(others.values())}."
        return [Footnote(text, lambda line: line["problem"] in others)] if others else []

    @property
    def _has_sizes(self) -> bool:
        return "n" in self.lines[0]
