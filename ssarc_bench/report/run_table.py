"""A run, laid out like the paper's first table; several solvers stand side by side."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ssarc_bench.report import captions, scores
from ssarc_bench.report.cells import explain_marks
from ssarc_bench.report.grid import Grid
from ssarc_bench.report.results import Provenance, Record, line_up, records
from ssarc_bench.report.table import Cell, Note, Table
from ssarc_bench.report.text import short_number

FIRST_TABLE_COLUMNS = ("N_it", "CPU", "Res", "N_f", "N_g")


def run_table(rows: pd.DataFrame, provenance: Provenance, metrics: Sequence[str] = ()) -> Table:
    labels = metrics or FIRST_TABLE_COLUMNS
    every_row = records(rows)
    problems, solvers = line_up(every_row)
    names = _problem_names(problems)
    grid = Grid(solvers)
    body = [column for series in solvers for column in grid.figures(series, labels)]
    alone = len(solvers) == 1
    if alone:
        body.append(grid.statuses(solvers[0]))
    making = captions.versions(every_row, [provenance])
    if "CPU" in labels:
        making += f" {captions.timing([provenance])}"
    return Table(
        name="run",
        title="Numerical results",
        caption=captions.run_caption(every_row, provenance),
        stub=[grid.names(map(Cell.of, names)), *grid.sizes(problems)],
        body=body,
        sum_rows=grid.sum_rows,
        summary=[
            *([scores.solved_line(solvers)] if solvers else []),
            *scores.score_lines(solvers[:1], solvers[1:]),
        ],
        notes=[
            *explain_marks(body),
            *grid.notes,
            *captions.failure_notes(names, solvers, every_message=alone),
            *([Note(making)] if solvers else []),
        ],
    )


def _problem_names(problems: Sequence[Record]) -> list[str]:
    """The bare name, as in the paper, and then whatever tells rows of the same name apart."""
    uses = Counter(problem["problem"] for problem in problems)
    mixed = {key for key in ("tol", "fixed") if len({problem[key] for problem in problems}) > 1}
    names = []
    for problem in problems:
        words = [problem["problem"]]
        if problem["params"] and uses[problem["problem"]] > 1:
            words.append(problem["params"])
        if "tol" in mixed:
            words.append(f"(tol {short_number(problem['tol'])})")
        if "fixed" in mixed:
            words.append(f"(fixed {problem['fixed']})")
        names.append(" ".join(words))
    return names
