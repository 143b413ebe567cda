"""The summary table: a line for each solver. The first is the reference for the others."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ssarc_bench.comparing import geometric_mean
from ssarc_bench.report import captions, scores, stats
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.results import COUNTS, Series, tidy
from ssarc_bench.report.run_table import case_names
from ssarc_bench.report.table import Cell, Column, Note, Table
from ssarc_bench.report.text import all_but, counted, listed, significant

SUMMARISED = ("N_f", "CPU")
# About the least cost that can be told from none: one call, or a millisecond.
_COUNT_SHIFT, _CPU_SHIFT = 1.0, 0.001
_LONGEST_IN_HEADING = 16  # letters of a solver's name
_COUNTED_FROM = {"Higher f": "f", "Restarted": "restarts", "Outside": "N_out"}
_COUNTED_FROM |= dict.fromkeys(("Saddle", "Degenerate", "Undetermined"), "verdict")
# The outcomes of `stats.Score` that are neither won, tied nor lost: a heading, and its meaning.
_UNSCORED = {
    "different_minima": ("Apart", "these two end at different minima"),
    "both_failed": ("Neither", "both fail"),
    "not_compared": ("Unknown", "one of the two did not try, or has no figure"),
}

Part = Iterator[Column | Note]


def run_summary(
    shown: Experiment, metrics: Sequence[str] = (), shift: float | None = None
) -> Table:
    metrics = metrics or shown.usual(SUMMARISED)
    names = case_names(shown, in_full=False, with_starts=True)
    notes = [
        *captions.method_notes(shown.rows, beside_published=False),
        *filter(None, [captions.making(shown, metrics)]),
    ]
    table = summary_table(shown.series, names, metrics, shift)
    caption = f"{captions.extent(shown.cases).capitalize()}. {captions.caption(shown)}"
    return replace(table, caption=caption, notes=[*table.notes, *map(Note, notes)])


def summary_table(
    all_series: Sequence[Series], names: Sequence[str], metrics: Sequence[str], shift: float | None
) -> Table:
    """`names` are those of the cases. The caller adds the caption."""
    rows, solvers = tidy(all_series), [series.label for series in all_series]
    parts = [*_tallies(all_series), *_costs(rows, metrics, shift)]
    details: list[Column] = []
    if len(solvers) > 1:
        parts += _against_first(rows, solvers, metrics)
        parts += _against_fastest(rows, solvers, names) if "CPU" in metrics else ()
        details += _totals(rows, solvers, metrics)
    machines = {r.values.get("machine") for s in all_series for r in s.results if not r.missing}
    body = [part for part in parts if isinstance(part, Column)]
    if len(machines) > 1:  # no time is the best
        body = [_plain(column) if column.group.startswith("CPU") else column for column in body]
    return Table(
        title="Summary",
        caption="",
        stub=[Column("Solver", list(map(Cell.of, solvers)), key="solver", is_text=True)],
        body=body,
        details=details,
        summary=[
            *(
                f"{line} Such rows are in the means and the ratios."
                for line in scores.minima_lines(all_series)
            ),
            *scores.zero_lines(rows, metrics),
            *scores.violation_lines(all_series[:1], all_series[1:], metrics),
        ],
        notes=[part for part in parts if isinstance(part, Note)],
    )


def _plain(column: Column) -> Column:
    return replace(column, cells=[cell._replace(best=False) for cell in column.cells])


def _tallies(all_series: Sequence[Series]) -> Part:
    tallies = list(map(scores.tally, all_series))
    all_tried_alike = len({tally["Tried"] for tally in tallies}) == 1
    for group, labels in (
        ("Rows", ("Unsupported", "Missing", "Tried", "Least violation", "Solved")),
        ("Of these", ("Higher f", *scores.CAVEATS)),
    ):
        for label in labels:
            counts = [
                tally[label] if _is_known(series, label) else None
                for series, tally in zip(all_series, tallies, strict=True)
            ]
            if any(counts) or label in ("Tried", "Solved"):
                cells = _cells(counts, best=max if label == "Solved" and all_tried_alike else None)
                yield Column(label, cells, group, key=label.lower().replace(" ", "_"))


def _is_known(series: Series, label: str) -> bool:
    """Nobody looked for saddles among reported rows, for one, so a count of 0 would flatter."""
    if (column := _COUNTED_FROM.get(label)) is None:
        return True
    found = [result.values.get(column) for result in series.results if result.solved]
    return not found or any(value not in (None, "") for value in found)


def _costs(rows: pd.DataFrame, metrics: Sequence[str], shift: float | None) -> Part:
    """A solver that would leave the others no row in common is left blank."""
    solvers = rows["solver"].unique()
    shifts = {m: _COUNT_SHIFT if m in COUNTS else _CPU_SHIFT for m in metrics}
    shifts = shifts if shift is None else dict.fromkeys(metrics, shift)
    averaged, contested = {}, {}
    for metric in metrics:
        cost = stats.fair_costs(rows, metric)
        common, covered = stats.common_ground(np.isfinite(cost))
        who = all_but(solver for solver in solvers if covered and solver not in covered)
        averaged[metric] = f"the {counted(len(common), 'row')} that {who} solve"
        means = [
            geometric_mean(cost[solver][common], shifts[metric]) if solver in covered else None
            for solver in solvers
        ]
        yield Column("Mean", _cells(means, best=min), metric, key=f"{metric} mean")
        if len(means) > 1:
            winners = stats.winners(rows, metric)
            contested[metric] = f"the {counted(len(winners), 'row')}"
            wins = [
                int(winners[s].sum()) if s in winners and len(winners) else None for s in solvers
            ]
            yield Column("Wins", _cells(wins, max), metric, key=f"{metric} wins")
    over = f"geometric mean over {_by_metric(averaged)}"
    by = listed(f"{value:g} for {metric}" for metric, value in shifts.items())
    yield Note(
        f"Mean: the {over}." if shift == 0 else f"Mean: the shifted {over}, with a shift of {by}."
    )
    if contested:
        yield Note(
            f"Wins: the least cost, alone or shared, on {_by_metric(contested)} that all tried, "
            "that some solver solves, and on which all solves end at one minimum."
        )


def _by_metric(texts: Mapping[str, str]) -> str:
    if len(set(texts.values())) == 1:
        return listed(texts.values())
    return listed(f"{text} (for {metric})" for metric, text in texts.items())


def _against_first(rows: pd.DataFrame, solvers: Sequence[str], metrics: Sequence[str]) -> Part:
    """The ratio has its own count of rows, and the outcomes of each solver add up to all rows."""
    first, *others = solvers
    unscored = {}
    for metric in metrics:
        group = f"{metric} against {first if len(first) <= _LONGEST_IN_HEADING else 'the first'}"
        ratios = [stats.ratios(stats.paired(rows, metric, other, [first])) for other in others]
        means, counts = [None, *map(geometric_mean, ratios)], [None, *map(len, ratios)]
        yield Column("Ratio", _cells(means), group, key=f"{metric} ratio")
        yield Column("Over", _cells(counts), group, key=f"{metric} ratio rows")
        found = [stats.score(rows, metric, other, first) for other in others]
        for outcome in ("won", "tied", "lost", *_UNSCORED):
            counts = [None, *(getattr(score, outcome) for score in found)]
            if outcome in _UNSCORED and not any(counts):
                continue
            label, meaning = _UNSCORED.get(outcome, (outcome.title(), ""))
            unscored[label] = meaning
            yield Column(label, _cells(counts), group, key=f"{metric} {outcome.replace('_', ' ')}")
    yield Note(
        f"Ratio: the geometric mean of a solver's cost over that of {first}; below 1 is cheaper. "
        "Over: the number of rows behind it, which both solve at a cost above 0."
    )
    meanings = (f" {label}: {meaning}." for label, meaning in unscored.items() if meaning)
    yield Note(
        f"{listed(unscored)} add up to all {counted(rows['case'].nunique(), 'row')}, for each "
        f"solver against {first}. A failure loses to any solve.{''.join(meanings)}"
    )


def _against_fastest(rows: pd.DataFrame, solvers: Sequence[str], names: Sequence[str]) -> Part:
    group, key = "CPU over the fastest other", "CPU over fastest"
    ratios = [
        stats.ratios(stats.paired(rows, "CPU", solver, (s for s in solvers if s != solver)))
        for solver in solvers
    ]
    worst = [Cell.of(names[found.idxmax()] if len(found) else None) for found in ratios]
    yield Column("Ratio", _cells(map(geometric_mean, ratios), min), group, key=f"{key} mean")
    yield Column("Over", _cells(map(len, ratios)), group, key=f"{key} rows")
    yield Column("Worst", _cells(float(r.max()) for r in ratios), group, key=f"{key} worst")
    yield Column("On", worst, group, key=f"{key} worst row", is_text=True)
    yield Note("The fastest other solver is chosen anew on each row, among those that solve it.")


def _totals(rows: pd.DataFrame, solvers: Sequence[str], metrics: Sequence[str]) -> Iterator[Column]:
    """For programs: each solver's sum and the first solver's, on the rows that both solve."""
    solved = stats.solved(rows)
    both = [int((solved[solvers[0]] & solved[other]).sum()) for other in solvers[1:]]
    yield Column("both solve", _cells([None, *both]))
    for metric in metrics:
        pairs = [stats.paired(rows, metric, solver, solvers[:1]) for solver in solvers]
        for side, whose in (("ours", ""), ("theirs", " of first")):
            yield Column(f"{metric} sum{whose}", _cells(float(p[side].sum()) for p in pairs))


def _cells(
    values: Iterable[float | None], best: Callable[[list[float]], float] | None = None
) -> list[Cell]:
    cells = [
        Cell()
        if value is None or math.isnan(value)
        else Cell(str(value) if isinstance(value, int) else significant(value), value)
        for value in values
    ]
    shown = [float(cell.text) for cell in cells if cell.text]
    if best is None or len(set(shown)) < 2:
        return cells
    return [
        cell._replace(best=bool(cell.text) and float(cell.text) == best(shown)) for cell in cells
    ]
