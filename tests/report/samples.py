"""Result rows made up for the tests of tables and figures."""

from functools import cache

from ssarc_bench.bench.storing import rows as stored
from ssarc_bench.history import History
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import Compared, comparison_table
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.table import rows_of

PROVENANCE = {
    "format_version": 1,
    "command": "ssarc-bench run HS6",
    "options": {"tol": 1e-8, "max_iter": 1000, "fixed": "hold", "time_limit": 60.0},
    "complete": True,
}


def row(problem="HS6", solver="ssarc", status="solved", cost=5, **changes):
    """A row in which every count is `cost`."""
    return {
        **stored.empty_row(stored.COLUMNS + stored.ORIGIN),
        **{"problem": problem, "params": "", "n": 2, "p": 1, "solver": solver, "method": solver},
        **{"source": "builtin", "fixed": "hold", "tol": 1e-8, "status": status, "start": 0},
        **dict.fromkeys(stored.COUNTS, cost),
        **{"Res": 1.25e-9, "f": -0.5, "CPU": 0.25, "repeats": 1},
        **{"max_iter": 1000, "time_limit": 60.0, "derivatives": 2, "kind": "equations"},
        **{"version": "1.2", "machine": "Z80 [1]", "run_id": ""},
        **changes,
    }


def traced(problem, solver, points, status="solved", exact=True, **fixed):
    """A row with a history. A point is (cost, f, violation, Res); `fixed` holds for all."""
    entries = [
        {"N_f": cost, "N_g": cost, "CPU": cost / 8, "f": float(f), "violation": float(missed)}
        | {"Res": res if res is None else float(res), **fixed}
        for cost, f, missed, res in points
    ]
    start = {"f0": entries[0]["f"], "violation0": entries[0]["violation"]}
    history = History.of(entries, exact)
    return row(problem, solver, status, **entries[-1], **start, history=history)


def frame(*rows):
    return stored.frame(rows)


def shown(*rows, provenance=PROVENANCE, name="run"):
    return Experiment.of(frame(*rows), provenance, name)


def notes(table):
    return [note.text for note in table.notes]


def texts(table):
    """What a reader sees, row by row."""
    return [[cell.text for cell in cells] for cells in rows_of(table.columns)]


def column(table, title):
    (found,) = (column for column in table.columns if column.title == title)
    return [cell.text for cell in found.cells]


@cache
def plain_table(key, solvers=("ssarc",)):
    return comparison_table(compared(key, solvers))


def compared(key, solvers=("ssarc",), changes=lambda spec: {}):
    """A comparison in which every measured count is 5, but for what `changes` returns."""
    comparison = COMPARISONS[key]
    like = {"tol": comparison.tol, "fixed": "release", "n": None, "p": None}
    rows = [
        row(spec.name, solver, **{**like, "params": spec.params_text, **changes(spec)})
        for spec in comparison.specs
        for solver in solvers
    ]
    return Compared(comparison, solvers, Experiment(rows, {"run": PROVENANCE}))
