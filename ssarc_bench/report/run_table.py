"""A run, laid out like the paper's first table; several solvers stand side by side."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

from ssarc_bench.report import captions, scores, stats
from ssarc_bench.report.cases import Record, mixes_tolerances, spec_of
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.grid import (
    DECIMALS,
    DIFFERENT_MINIMA,
    Grid,
    legend,
    number_cell,
    parameter_notes,
    violation_notes,
)
from ssarc_bench.report.results import Series, is_cost, tidy
from ssarc_bench.report.table import Cell, Column, Note, Table
from ssarc_bench.report.text import listed, short_number

FIRST_TABLE_COLUMNS = ("N_it", "CPU", "Res", "N_f", "N_g")
_SIDE_BY_SIDE = {"CPU": 4, "Res": 1}  # so that two solvers fit across a page


def run_table(shown: Experiment, metrics: Sequence[str] = ()) -> Table:
    cases, solvers = shown.cases, shown.series
    scored = metrics or shown.usual(["N_f"])
    labels = metrics or list(dict.fromkeys([*FIRST_TABLE_COLUMNS, *scored]))
    decimals = _SIDE_BY_SIDE if len(solvers) > 1 and not metrics else DECIMALS
    grid = Grid(solvers, summed=any(map(is_cost, labels)))
    figures = _with_best([grid.figures(series, labels, decimals) for series in solvers], shown)
    if not metrics:  # of a reported solver, only what it reports
        figures = [
            [c for c in columns if not series.origin or series.gives(c.label) or c.label in scored]
            for series, columns in zip(solvers, figures, strict=True)
        ]
    names = case_names(shown, in_full=False)

    marks = [(DIFFERENT_MINIMA,) * apart for apart in shown.different_minima]
    starts = Column("Start", grid.unsummed(case["start"] for case in cases), key="start")
    described = [*([starts] if any(case["start"] for case in cases) else []), *grid.sizes(cases)]
    short_stub = [grid.names(map(Cell, names, names, marks)), *described]

    body = [column for columns in figures for column in columns]
    notes = [
        *legend([*short_stub, *body], body),
        *violation_notes(names, solvers),
        *grid.notes,
        *captions.failure_notes(names, solvers),
        *map(Note, captions.method_notes(shown.rows, beside_published=False)),
        *map(Note, filter(None, [captions.making(shown, labels)])),
    ]
    own = shown.own_figures
    if own and (not metrics or set(own) & set(metrics)):
        advice = f"--metric shows and scores {listed(own, 'or')}."
        notes.append(
            Note("A solver gave its own_ figures itself: they are not checked.", "", advice)
        )
    narrower = Table(
        title="Numerical results",
        caption=captions.caption(shown),
        stub=short_stub,
        body=body,
        sum_rows=grid.sum_rows,
        summary=[
            *scores.solved_lines(solvers),
            *scores.minima_lines(solvers),
            *scores.score_lines(solvers[:1], solvers[1:], scored),
        ],
        notes=[*notes, *parameter_notes(map(spec_of, cases))],
    )
    body = [
        column
        for series, columns in zip(solvers, figures, strict=True)
        for column in (
            *_with_spread(columns, series, grid),
            *_own_columns(series, [] if metrics or series.origin else own, grid),
        )
    ]
    if len(solvers) == 1:
        body.append(grid.texts(solvers[0], "status", (r.status for r in solvers[0].results)))
    full_names = case_names(shown, in_full=True)
    stub = [grid.names(map(Cell, full_names, full_names, marks)), *described]
    return replace(narrower, stub=stub, body=body, notes=notes, narrower=narrower)


def case_names(shown: Experiment, *, in_full: bool, with_starts: bool = False) -> list[str]:
    """With every parameter, or only with those that tell problems of one name apart."""
    cases = shown.cases
    variants: defaultdict[str, list[set[tuple[str, str]]]] = defaultdict(list)
    for spec in set(map(spec_of, cases)):
        variants[spec.name].append(set(spec.params))
    shared = {name: set.intersection(*found) for name, found in variants.items()}
    mixed = {
        key for key in ("fixed", "seed", "scale") if len({c[key] for c in cases} - {None, ""}) > 1
    }
    if mixes_tolerances(shown.rows):
        mixed.add("tol")

    variant = {
        shown.places[place]: number
        for problems in shown.namesakes
        for number, places in enumerate(problems, 1)
        for place in places
    }

    def words(place: int, case: Record) -> Iterator[str]:
        yield case["problem"]
        for pair in spec_of(case).params:
            if in_full or pair not in shared[case["problem"]]:
                yield "=".join(pair)
        for key in sorted(mixed):
            if case[key] not in (None, ""):
                yield f"({key} {case[key] if key == 'fixed' else short_number(case[key])})"
        if place in variant:
            yield f"(variant {variant[place]})"

    names = [" ".join(words(place, case)) for place, case in enumerate(cases)]
    return [
        f"{name}, start {case['start']}" if with_starts and case["start"] else name
        for name, case in zip(names, cases, strict=True)
    ]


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
        elif is_cost(label) and (label != "CPU" or len({r["machine"] for r in shown.rows}) == 1):
            best = stats.winners(rows, label).reindex(
                columns=rows["solver"].unique(), fill_value=False
            )
        else:
            continue
        # Figures that print alike are set alike, and where all do, none stands out.
        bold: list[list[int]] = [[] for _ in figures]
        lines = list(zip(*([cell.text for cell in c[place].cells] for c in figures), strict=True))
        for case, flags in zip(best.index.tolist(), best.to_numpy().tolist(), strict=True):
            if len(set(lines[case])) > 1:
                winning = set(compress(lines[case], flags))
                for cases, text in zip(bold, lines[case], strict=True):
                    if text in winning:
                        cases.append(case)
        for columns, series, cases in zip(marked, shown.series, bold, strict=True):
            cells = list(columns[place].cells)
            for case in cases:
                if series.results[case].solved:
                    cells[case] = cells[case]._replace(best=True)
            columns[place] = replace(columns[place], cells=cells)
    return marked


def _own_columns(series: Series, labels: Sequence[str], grid: Grid) -> Iterator[Column]:
    for label in filter(series.gives, labels):
        values = (result.values.get(label) for result in series.results)
        cells = [Cell() if v is None else number_cell(v, label, DECIMALS) for v in values]
        yield Column(label, [*cells, *grid.unsummed([])], series.name)


def _with_spread(columns: Sequence[Column], series: Series, grid: Grid) -> Iterator[Column]:
    spreads = [result.spread for result in series.results]
    for column in columns:
        yield column
        if column.label == "CPU" and any(spread is not None for spread in spreads):
            texts = (None if spread is None else f"{spread:.0%}" for spread in spreads)
            yield Column("spread", grid.unsummed(texts), series.name, series.origin)
