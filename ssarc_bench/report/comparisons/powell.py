"""Powell's problem: one printed line stands for both signs of t, and each rho has its sum."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.comparisons.comparison import (
    Comparison,
    Footnote,
    Layout,
    Line,
    Runs,
    read_published,
)
from ssarc_bench.report.grid import summed_cells
from ssarc_bench.report.results import MEASURED, Result, Series
from ssarc_bench.report.table import Cell, Column

LARGEST_RHO = "1000"


class Powell(Comparison):
    @cached_property
    def lines(self) -> list[Line]:
        """Where both methods fail at the largest rho, the paper says so only in its text."""
        lines = read_published(self.key)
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

    def describe(self, line: Line) -> str:
        return f"rho = {line['rho']}"

    def summarise(self, name: str, runs: Runs) -> list[Series]:
        return [Series(name, MEASURED, [max(signs, key=_badness) for signs in runs])]

    def layout(self, runs: Mapping[str, Runs], marks: Sequence[tuple[str, ...]]) -> Layout:
        rho: list[Cell] = []
        t: list[Cell] = []
        sum_rows = set()
        for block in self._blocks():
            value = self.lines[block[0]]["rho"]
            for i in block:
                shown = value if i == block[0] or marks[i] else ""
                rho.append(Cell(shown, int(value), marks[i]))
                t.append(Cell("±" + self.lines[i]["t"], float(self.lines[i]["t"])))
            rho.append(Cell("", int(value)))
            t.append(Cell.of("Sum"))
            sum_rows.add(len(t) - 1)
        body = [
            Column(label, self._cells(series.results, label), series.name, series.origin)
            for series in (*self.published(), *self.measured(runs))
            for label in self.labels
        ]
        return Layout([Column("rho", rho), Column("t", t)], body, frozenset(sum_rows))

    def found_footnotes(self, runs: Mapping[str, Runs]) -> list[Footnote]:
        """The problem is symmetric in t, so the signs seldom differ."""
        differing = [
            line
            for results in runs.values()
            for line, (plus, minus) in zip(self.lines, results, strict=True)
            if _counts(plus) != _counts(minus)
        ]
        text = "The two signs of t give different measured counts."
        return [Footnote(text, lambda line: line in differing)] if differing else []

    def _blocks(self) -> list[list[int]]:
        indices = range(len(self.lines))
        return [list(block) for _, block in groupby(indices, lambda i: self.lines[i]["rho"])]

    def _cells(self, results: Sequence[Result], metric: str) -> list[Cell]:
        blocks = ([results[i] for i in block] for block in self._blocks())
        marked = metric == self.labels[0]
        return [
            cell
            for block in blocks
            for cell in summed_cells(block, metric, self.decimals, marked=marked)
        ]


def _counts(result: Result) -> tuple[bool, float, float]:
    if result.missing:
        return True, 0, 0
    steps = result.cost("N_it")
    return False, result.cost("N_f"), 0 if math.isnan(steps) else steps


def _badness(result: Result) -> tuple[object, ...]:
    return *_counts(result), result.values.get("Res") or 0.0
