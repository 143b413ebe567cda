"""`table`, `profile` and `convergence`, of the data frames that `run` and `load` give."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from ssarc_bench.api import arguments
from ssarc_bench.api.arguments import PathText, Several
from ssarc_bench.bench.storing import rows as stored
from ssarc_bench.bench.storing.row_faults import row_faults
from ssarc_bench.cli.shown_rows import Choice
from ssarc_bench.errors import InputError
from ssarc_bench.frames import records
from ssarc_bench.history import History
from ssarc_bench.report.drawing import Drawing
from ssarc_bench.report.experiment import Experiment, merge
from ssarc_bench.report.figure import profile_drawing
from ssarc_bench.report.output import Tables, check_naming, run_tables
from ssarc_bench.report.profile import View, run_charts
from ssarc_bench.report.progress import progress_of
from ssarc_bench.report.progress_figure import progress_drawing
from ssarc_bench.report.success import SuccessTest, success_tests
from ssarc_bench.report.text import some

Rows: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]  # a mapping gives each run its label

_WHERE_FROM = "Give a data frame from ssarc_bench.run or ssarc_bench.load"


def table(
    rows: Rows,
    metric: Several[str] = None,
    *,
    summary: bool = False,
    shift: float | None = None,
    tol: Several[float] = None,
    f_tol: Several[float] = None,
    max_violation: float | None = None,
    same_minimum: bool = False,
    solvers: Several[str] = None,
    problems: Several[PathText] = None,
    caption: str | None = None,
    label: str | None = None,
) -> Tables:
    """What `ssarc-bench table` shows. Print it, or call its `save` or `to_frame`."""
    check_naming(arguments.text("caption", caption), arguments.text("label", label))
    tests = _tests(tol, f_tol, max_violation)
    readings = _readings(rows, solvers, problems, tests=tests, same_minimum=same_minimum)
    metrics, shift = arguments.texts("metric", metric), arguments.number("shift", shift)
    return run_tables(readings, metrics, summary, shift).named(caption, label)


def profile(
    rows: Rows,
    metric: Several[str] = None,
    *,
    data: bool = False,
    linear: bool = False,
    max_ratio: float | None = None,
    max_budget: float | None = None,
    tol: Several[float] = None,
    f_tol: Several[float] = None,
    max_violation: float | None = None,
    same_minimum: bool = False,
    solvers: Several[str] = None,
    problems: Several[PathText] = None,
) -> Drawing:
    """What `ssarc-bench profile` draws. Call its `save`, `figure` or `to_frame`."""
    ends = {"max_ratio": max_ratio, "max_budget": max_budget}
    name, other = reversed(ends) if data else ends
    if ends[other] is not None:
        raise InputError(f"{other} is for the other kind of profile. Give {name}.")
    view = View(data, linear, arguments.number(name, ends[name]))
    tests = _tests(tol, f_tol, max_violation)
    readings = _readings(rows, solvers, problems, tests=tests, same_minimum=same_minimum)
    return profile_drawing(*run_charts(readings, arguments.texts("metric", metric), view))


def convergence(
    rows: Rows,
    metric: Several[str] = None,
    *,
    against: str | None = None,
    linear: bool = False,
    max_violation: float | None = None,
    solvers: Several[str] = None,
    problems: Several[PathText] = None,
    start: int | None = None,
) -> Drawing:
    """What `ssarc-bench convergence` draws. Call its `save`, `figure` or `to_frame`."""
    (shown,) = _readings(rows, solvers, problems, start=arguments.whole("start", start))
    progress = progress_of(
        shown,
        arguments.texts("metric", metric),
        arguments.text("against", against),
        arguments.number("max_violation", max_violation),
    )
    return progress_drawing(progress, linear)


def _tests(
    tol: Several[float], f_tol: Several[float], max_violation: float | None
) -> list[SuccessTest]:
    tols, f_tols = arguments.numbers("tol", tol), arguments.numbers("f_tol", f_tol)
    return success_tests(tols, f_tols, arguments.number("max_violation", max_violation))


def _readings(
    rows: Rows, solvers: Several[str], problems: Several[PathText], **choices: Any
) -> list[Experiment]:
    choice = Choice(
        solvers=arguments.texts("solvers", solvers),
        problems=arguments.texts("problems", problems),
        **choices,
    )
    labelled = rows.items() if isinstance(rows, Mapping) else [("", rows)]
    runs = [run for label, frame in labelled for run in _runs(frame, str(label))]
    if not any(run.rows for run in runs):
        raise InputError("There are no rows to show: the data frame is empty.")
    return choice.readings_of(merge(runs))


def _runs(frame: Any, label: str) -> list[Experiment]:
    """A frame may have been joined from several runs, whose solvers must not be mixed up."""
    by_id: dict[str, list[stored.Row]] = {}
    for row in _checked_rows(frame):
        by_id.setdefault(row["run_id"], []).append(row)
    if len(by_id) == 1:
        return [Experiment.of(stored.frame(*by_id.values()), frame.attrs, label or "the run")]
    return [
        Experiment.of(stored.frame(rows), {}, f"{label} {run_id}".strip())
        for run_id, rows in by_id.items()
    ]


def _checked_rows(frame: Any) -> list[stored.Row]:
    """Without the columns that are none of a row's, such as saved solutions."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{_WHERE_FROM}, or a dict of them, not a {type(frame).__name__}.")
    if missing := [c for c in stored.COLUMNS + stored.ORIGIN if c not in frame.columns]:
        raise InputError(
            f"The data frame lacks {some(missing)}. {_WHERE_FROM}, with all its columns."
        )
    own = stored.own_columns(map(str, frame.columns))
    kept = frame.filter([*stored.COLUMNS, *stored.ORIGIN, *own, stored.HISTORY])
    rows = records(kept)
    faults = row_faults(rows, may_be_reported=True)
    for place, row in enumerate(rows):
        if not isinstance(row.get(stored.HISTORY), History | None):
            faults.setdefault(place, "its history is none of ours")
    if faults:
        place = min(faults)
        index = frame.index.tolist()[place]
        raise InputError(f"In row {index} of the data frame, {faults[place]}. {_WHERE_FROM}.")
    return rows
