"""Powell's problem: one printed line stands for both signs of t, and each rho has its sum."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.cells import summed_cells
from ssarc_bench.report.comparisons.comparison import (
    Comparison,
    Layout,
    Line,
    Runs,
    read_published,
)
from ssarc_bench.report.results import MEASURED, Result, Series
from ssarc_bench.report.table import Cell, Column

LARGEST_RHO = "1000"


class Powell(Comparison):
    @cached_property
    def lines(self) -> list[Line]:
        """Where both methods fail at the largest rho, the paper says so only in its text."""
        lines = read_published(self.file)
        if lines[-1]["rho"] == LARGEST_RHO:
            return lines
        failed = {column: "" if column.endswith("Res") else "F" for column in lines[0]}
        starts = dict.fromkeys(line["t"] for line in lines)
        return [*lines, *({**failed, "rho": LARGEST_RHO, "t": t} for t in starts)]

    def instances(self, line: Line) -> list[ProblemSpec]:
        return [
            ProblemSpec("POWELL-MARATOS", (("RHO", line["rho"]), ("T", f"{t:g}")))
            for t in (float(line["t"]), -float(line["t"]))
        ]

    def summarise(self, name: str, runs: Runs) -> list[Series]:
        return [Series(name, MEASURED, [max(signs, key=_badness) for signs in runs])]

    def layout(self, runs: Mapping[str, Runs], marks: Sequence[tuple[str, ...]]) -> Layout:
        rho: list[Cell] = []
        t: list[Cell] = []
        sum_rows = set()
        for block in self._blocks():
            value = self.lines[block[0]]["rho"]
            rho += [Cell(value, int(value), marks[block[0]]), *[Cell("", int(value))] * len(block)]
            t += [*(Cell.of("±" + self.lines[i]["t"]) for i in block), Cell.of("Sum")]
            sum_rows.add(len(t) - 1)
        body = [
            Column(label, self._cells(series.results, label), series.name, series.origin)
            for series in self.published()
            for label in self.labels
        ]
        for name, results in runs.items():
            for label in self.labels:
                plus, minus = (self._cells(sign, label) for sign in zip(*results, strict=True))
                cells = [_both_signs(a, b, label) for a, b in zip(plus, minus, strict=True)]
                body.append(Column(label, cells, name, MEASURED))
        return Layout([Column("rho", rho), Column("t", t)], body, [], frozenset(sum_rows))

    def _blocks(self) -> list[list[int]]:
        indices = range(len(self.lines))
        return [list(block) for _, block in groupby(indices, lambda i: self.lines[i]["rho"])]

    def _cells(self, results: Sequence[Result], metric: str) -> list[Cell]:
        blocks = ([results[i] for i in block] for block in self._blocks())
        return [cell for block in blocks for cell in summed_cells(block, metric)]


def _both_signs(plus: Cell, minus: Cell, metric: str) -> Cell:
    if plus == minus:
        return plus
    if metric == "Res":
        return max(plus, minus, key=lambda cell: float(cell.text or math.inf))
    return Cell.of(f"{plus.text}/{minus.text}")


def _badness(result: Result) -> tuple[bool, float, float]:
    return result.missing, result.cost("N_f"), result.cost("N_it")
