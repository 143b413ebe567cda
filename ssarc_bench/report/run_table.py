"""A run, laid out like the paper's first table; several solvers stand side by side."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ssarc_bench.report import captions, scores, stats
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.grid import DECIMALS, DIFFERENT_MINIMA, Grid, legend, parameter_notes
from ssarc_bench.report.results import METRICS, Record, Series, mixes_tolerances, spec_of, tidy
from ssarc_bench.report.table import Cell, Column, Note, Table
from ssarc_bench.report.text import short_number

FIRST_TABLE_COLUMNS = ("N_it", "CPU", "Res", "N_f", "N_g")
_SIDE_BY_SIDE = {"CPU": 4, "Res": 1}  # so that two solvers fit across a page


def run_table(shown: Experiment, metrics: Sequence[str] = ()) -> Table:
    cases, solvers = shown.cases, shown.series
    labels = metrics or FIRST_TABLE_COLUMNS
    decimals = _SIDE_BY_SIDE if len(solvers) > 1 and not metrics else DECIMALS
    grid = Grid(solvers, summed=any(label in METRICS for label in labels))
    figures = _with_best([grid.figures(series, labels, decimals) for series in solvers], shown)
    names = case_names(shown, in_full=False)

    def stub(names: Sequence[str]) -> list[Column]:
        marks = [(DIFFERENT_MINIMA,) * apart for apart in shown.different_minima]
        starts = Column("Start", grid.unsummed(case["start"] for case in cases), key="start")
        return [
            grid.names(map(Cell, names, names, marks)),
            *([starts] if any(case["start"] for case in cases) else []),
            *grid.sizes(cases),
        ]

    body = [column for columns in figures for column in columns]
    notes = [
        *legend([*stub(names), *body], body),
        *grid.notes,
        *captions.failure_notes(names, solvers),
        *map(Note, captions.method_notes(shown.rows, beside_published=False)),
        *([Note(captions.making(shown, labels))] if solvers else []),
    ]
    narrower = Table(
        title="Numerical results",
        caption=captions.caption(shown),
        stub=stub(names),
        body=body,
        sum_rows=grid.sum_rows,
        summary=[
            *scores.solved_lines(solvers),
            *scores.minima_lines(solvers),
            *scores.score_lines(solvers[:1], solvers[1:], metrics or ["N_f"]),
        ],
        notes=[*notes, *parameter_notes(map(spec_of, cases))],
    )
    body = [
        column
        for series, columns in zip(solvers, figures, strict=True)
        for column in _with_spread(columns, series, grid)
    ]
    if len(solvers) == 1:
        body.append(grid.texts(solvers[0], "status", (r.status for r in solvers[0].results)))
    full_names = case_names(shown, in_full=True)
    return replace(narrower, stub=stub(full_names), body=body, notes=notes, narrower=narrower)


def case_names(shown: Experiment, *, in_full: bool) -> list[str]:
    """With every parameter, or only with those that tell problems of one name apart."""
    cases = shown.cases
    variants: defaultdict[str, list[set[tuple[str, str]]]] = defaultdict(list)
    for case in cases:
        variants[case["problem"]].append(set(spec_of(case).params))
    shared = {name: set.intersection(*found) for name, found in variants.items()}
    mixed = {key for key in ("fixed", "seed", "scale") if len({c[key] for c in cases} - {None}) > 1}
    if mixes_tolerances(shown.rows):
        mixed.add("tol")

    def words(case: Record) -> Iterator[str]:
        yield case["problem"]
        for pair in spec_of(case).params:
            if in_full or pair not in shared[case["problem"]]:
                yield "=".join(pair)
        for key in sorted(mixed):
            if case[key] is not None:
                yield f"({key} {case[key] if key == 'fixed' else short_number(case[key])})"

    return [" ".join(words(case)) for case in cases]


def _with_best(figures: list[list[Column]], shown: Experiment) -> list[list[Column]]:
    """Each solver's columns, with the winners of each row marked as the best."""
    if len(figures) < 2:
        return figures
    rows = tidy(shown.series)
    marked = [list(columns) for columns in figures]
    for place, label in enumerate(column.label for column in figures[0]):
        if label == "f":  # only where it makes a difference
            best = (stats.costs(rows, "f") < float("inf")) & ~stats.higher(rows)
            best = best[stats.different_minima(rows)]
        elif label in METRICS and (label != "CPU" or len({r["machine"] for r in shown.rows}) == 1):
            best = stats.winners(rows, label)
        else:
            continue
        # Figures that print alike are set alike, and where all do, none stands out.
        texts = {
            (case, figures[solver][place].cells[case].text)
            for case, flags in zip(best.index, best.to_numpy(), strict=True)
            for solver in flags.nonzero()[0]
            if len({columns[place].cells[case].text for columns in figures}) > 1
        }
        for columns in marked:
            cells = [
                replace(cell, best=(case, cell.text) in texts)
                for case, cell in enumerate(columns[place].cells)
            ]
            columns[place] = replace(columns[place], cells=cells)
    return marked


def _with_spread(columns: Sequence[Column], series: Series, grid: Grid) -> Iterator[Column]:
    spreads = [result.spread for result in series.results]
    for column in columns:
        yield column
        if column.label == "CPU" and any(spread is not None for spread in spreads):
            texts = (None if spread is None else f"{spread:.0%}" for spread in spreads)
            yield Column("spread", grid.unsummed(texts), series.name)
