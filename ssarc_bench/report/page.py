"""The report: one HTML page about some runs, with its figures, styles and script inside it."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ssarc_bench.collector import collector_paused
from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import KINDS
from ssarc_bench.report import captions
from ssarc_bench.report.cases import Record, is_reported
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.figure import profile_drawing
from ssarc_bench.report.formats.html import render
from ssarc_bench.report.profile import Chart, View, comparison_chart, run_chart
from ssarc_bench.report.results import BY_F, COUNTS, MISSING, OWN
from ssarc_bench.report.run_table import case_names, run_table
from ssarc_bench.report.success import ByF
from ssarc_bench.report.summary import run_summary
from ssarc_bench.report.table import Note

_NUMBER_FORMATS = {
    **dict.fromkeys(("n", "p", *COUNTS, "start", "seed", "repeats", "restarts"), "d"),
    **dict.fromkeys(("N_after", "relaxed"), "d"),
    **dict.fromkeys(("CPU", "CPU_min", "CPU_max", "CPU_eval"), ".6f"),
    **{"tol": "g", "scale": "g", "Res": ".4e", "violation": ".4e", "f": ".6e"},
    **{"f_tol": "g", "f_best": ".6e"},
}
# The caption and the notes state these, and the failures have the messages.
_STATED = (
    *("message", "method", "options", "resolved", "digest", "max_iter", "time_limit"),
    *("memory_limit", "repeat", "version", "harness", "libraries", "machine", "run_id"),
    *("derivatives", "max_evals", "max_violation", "f0", "violation0"),
)
_STATED_IF_SHARED = ("source", "kind", "fixed", "tol", "seed", "scale", "repeats", "sense")
_ALWAYS = ("problem", "solver", "status")
_TELLING_AT_ZERO = ("p", "N_it", "N_f", "N_c", "N_g", "N_j", "N_h", "Res", "f", "CPU")
_COLUMNS_ACROSS = 14  # of the summary, before it is split


@collector_paused()
def report_page(*readings: Experiment) -> str:
    """Of some rows, or of the same rows under each of several tests of success."""
    shown = readings[0]
    rows = [dict.fromkeys(BY_F) | row for reading in readings for row in _marked_rows(reading)]
    shared = (key for key in _STATED_IF_SHARED if len({r.get(key) for r in rows} - {None, ""}) <= 1)
    hidden = {*_STATED, *shared}
    columns = [
        column
        for column in dict.fromkeys(column for reading in readings for column in reading.columns)
        if column in _ALWAYS or (column not in hidden and _is_telling(column, rows))
    ]
    return render(
        "report.html",
        name=shown.name,
        sections=list(map(_section, readings)),
        fits=lambda block: len(block) <= _COLUMNS_ACROSS,
        columns=columns,
        number_formats=_NUMBER_FORMATS | {c: "g" for c in columns if c.startswith(OWN)},
        rows=rows,
        provenances={name: list(_flattened(found)) for name, found in shown.provenances.items()},
    )


def _section(shown: Experiment) -> dict[str, Any]:
    """The parts of the page that depend on what counts as solved."""
    apart = [r for r, c in zip(shown.rows, shown.places, strict=True) if shown.different_minima[c]]
    charts = _charts(shown)
    return {
        "test": f", {shown.test.name}" if shown.test else "",
        "summary": run_summary(shown),
        "minima": replace(run_table(Experiment(apart, {}), ["f"]), summary=()) if apart else None,
        "figures": [(_image(c), c.caption) for c in charts if isinstance(c, Chart)],
        "undrawn": [why for why in charts if isinstance(why, str)],
        "failures": [
            r for r in _marked_rows(shown) if r["status"] not in ("solved", "unsupported")
        ],
        "refusals": _refusals(shown),
    }


def _marked_rows(shown: Experiment) -> list[Record]:
    return [
        r | {"solver": f"{r['solver']} (reported)"} if is_reported(r) else r for r in shown.rows
    ]


def _is_telling(column: str, rows: Sequence[Record]) -> bool:
    blank = (None,) if column in _TELLING_AT_ZERO else (None, "", 0)
    return any(row[column] not in blank for row in rows)


def _refusals(shown: Experiment) -> list[Note]:
    """They are no failures, and can be many, so a sentence for each solver sums them up."""
    refused = [
        replace(s, results=[r if r.status == "unsupported" else MISSING for r in s.results])
        for s in shown.series
    ]
    return captions.failure_notes(case_names(shown, in_full=False), refused)


def _charts(shown: Experiment) -> Sequence[Chart | str]:
    """The solvers against each other, and against each published table that their rows cover."""
    solvers = [series.name for series in shown.series]
    charts = []
    is_by_f = isinstance(shown.test, ByF)  # which no published table is
    for comparison in () if is_by_f else COMPARISONS.values():
        rows = comparison.matching(shown.rows)
        whole = [
            name
            for name in solvers
            if not comparison.lacking([row for row in rows if row["solver"] == name])
        ]
        if whole:
            compared = Compared(comparison, whole, replace(shown, rows=rows).of_solvers(whole))
            with suppress(InputError):  # no row is supported by all
                charts.append(comparison_chart(compared, comparison.profiled, View()))
    if len(solvers) == 1 and charts:
        return charts
    parts = [shown]
    kinds = [kind for kind in KINDS if any(row["kind"] == kind for row in shown.rows)]
    if len(kinds) > 1 and any(row["status"] == "unsupported" for row in shown.rows):
        # Else a solver for one kind would confine the others to that kind.
        parts = [shown.of_kinds([kind]) for kind in kinds]
    return [*map(_own_chart, parts), *charts]


def _own_chart(shown: Experiment) -> Chart | str:
    """Of the usual metrics, those that give enough curves to compare; or why there is none."""
    view = View(data=len(shown.series) == 1 or isinstance(shown.test, ByF))
    metrics, fault = [], "No cost is given by two solvers."
    usual = ("N_f", "CPU") if view.data else ("N_f", "N_g", "N_it", "CPU")
    for metric in dict.fromkeys([*usual, *shown.usual(usual)]):
        try:
            chart = run_chart(shown, [metric], view)
        except InputError as error:
            fault = str(error)
            continue
        metrics += [metric] * (chart.profiles[metric].shape[1] >= min(2, len(chart.series)))
    return run_chart(shown, metrics, view) if metrics else " ".join([*shown.omissions, fault])


def _image(chart: Chart) -> str:
    svg = profile_drawing(chart).content(".svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}: ")
        else:
            yield prefix + key, captions.spelled_out(str(value))
