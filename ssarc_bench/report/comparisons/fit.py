"""The parameter estimation problem: the best and the median of seeded noise draws."""

import math
import statistics
from collections.abc import Mapping, Sequence

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.comparisons.comparison import Comparison, Layout, Line, Runs
from ssarc_bench.report.grid import summed_cells
from ssarc_bench.report.results import MEASURED, METRICS, MISSING, Result, Series
from ssarc_bench.report.table import Cell, Column

DRAWS = 50


class Fit(Comparison):
    def instances(self, line: Line) -> list[ProblemSpec]:
        size = (("OBSERVATIONS", line["observations"]), ("SIGMA", line["sigma"]))
        return [ProblemSpec("LI2002-FIT", (*size, ("SEED", str(seed)))) for seed in range(DRAWS)]

    def describe(self, line: Line) -> str:
        return f"{line['observations']} observations at sigma = {line['sigma']}"

    def summarise(self, name: str, runs: Runs) -> list[Series]:
        return [
            Series(f"{name}, best", MEASURED, [_best(draws) for draws in runs]),
            Series(f"{name}, median", MEASURED, [_median(draws) for draws in runs]),
        ]

    def layout(self, runs: Mapping[str, Runs], marks: Sequence[tuple[str, ...]]) -> Layout:
        """As in the paper: a block of rows for each method, a group of columns for each sigma."""
        all_series = [*self.published(), *self.measured(runs)]
        sizes = list(dict.fromkeys(int(line["observations"]) for line in self.lines))
        names = [
            Cell("" if row else series.label, series.label)
            for series in all_series
            for row in range(len(sizes) + 1)
        ]
        observations = [*map(Cell.of, sizes), Cell.of("Sum")] * len(all_series)
        body = []
        for sigma in dict.fromkeys(line["sigma"] for line in self.lines):
            indices = [i for i, line in enumerate(self.lines) if line["sigma"] == sigma]
            for label in self.labels:
                blocks = ([series.results[i] for i in indices] for series in all_series)
                marked = label == self.labels[0]
                cells = [
                    cell
                    for block in blocks
                    for cell in summed_cells(block, label, self.decimals, marked=marked)
                ]
                body.append(Column(label, cells, f"sigma = {sigma}"))
        return Layout(
            stub=[Column("Algorithm", names, is_text=True), Column("Observations", observations)],
            body=body,
            sum_rows=frozenset(range(len(sizes), len(names), len(sizes) + 1)),
        )


def _best(draws: Sequence[Result]) -> Result:
    if any(draw.missing for draw in draws):
        return MISSING
    best = min(draws, key=lambda draw: (draw.cost("N_f"), draw.cost("N_g")))
    # Another solver's best draw is another problem, so their f must not be compared.
    return Result(best.status, {**best.values, "f": None})


def _median(draws: Sequence[Result]) -> Result:
    """A failed draw costs infinitely much, so the median fails if half of the draws do."""
    if any(draw.missing for draw in draws):
        return MISSING
    if 2 * sum(draw.solved for draw in draws) <= len(draws):
        refused = all(draw.status == "unsupported" for draw in draws)
        return Result("unsupported" if refused else "unsolved")
    costs = {metric: [draw.cost(metric) for draw in draws] for metric in METRICS}
    known = {metric: costs[metric] for metric in costs if not any(map(math.isnan, costs[metric]))}
    return Result("solved", {metric: statistics.median(known[metric]) for metric in known})
