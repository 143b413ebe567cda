"""A run, laid out like the paper's first table; several solvers stand side by side."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ssarc_bench.report import captions
from ssarc_bench.report.cells import explain_marks, series_columns, status_column
from ssarc_bench.report.results import Provenance, Record, line_up, records
from ssarc_bench.report.table import Cell, Column, Table

FIRST_TABLE_COLUMNS = ("N_it", "CPU", "Res", "N_f", "N_g")


def run_table(rows: pd.DataFrame, provenance: Provenance) -> Table:
    problems, solvers = line_up(rows)
    names = problem_names(problems)
    body = [column for series in solvers for column in series_columns(series, FIRST_TABLE_COLUMNS)]
    alone = len(solvers) == 1
    if alone:
        body.append(status_column(solvers[0]))
    return Table(
        name="run",
        title="Numerical results",
        caption=f"{run_caption(rows, provenance)} CPU is in seconds.",
        stub=problem_stub([Cell.of(name) for name in names], problems),
        body=body,
        sum_rows=frozenset({len(problems)}),
        summary=[
            *([captions.solved_line(solvers)] if solvers else []),
            *captions.common_sum_lines(solvers, "N_f"),
            *captions.score_lines(solvers[:1], solvers[1:], "N_f"),
        ],
        notes=[*explain_marks(body), *captions.failure_notes(names, solvers, every_message=alone)],
    )


def run_caption(rows: pd.DataFrame, provenance: Provenance) -> str:
    caption = captions.conditions(records(rows), [provenance])
    return f"{captions.INCOMPLETE} {caption}" if captions.is_incomplete(provenance) else caption


def problem_stub(names: Sequence[Cell], problems: Sequence[Record]) -> list[Column]:
    """The paper's first three columns, down to the sum row."""
    sizes = [
        Column(
            size, [*(Cell.of(problem[size]) for problem in problems), Cell()], "Dimension", key=size
        )
        for size in ("n", "p")
    ]
    return [Column("Problem", [*names, Cell.of("Sum")], key="problem", is_text=True), *sizes]


def problem_names(problems: Sequence[Record]) -> list[str]:
    """The bare name, as in the paper, and then whatever tells rows of the same name apart."""
    names = Counter(problem["problem"] for problem in problems)
    mixed = [key for key in ("tol", "fixed") if len({problem[key] for problem in problems}) > 1]
    return [
        problem["problem"]
        + (f" {problem['params']}" if problem["params"] and names[problem["problem"]] > 1 else "")
        + "".join(f" ({key} {problem[key]})" for key in mixed)
        for problem in problems
    ]
