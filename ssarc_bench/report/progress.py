"""The curves of a convergence plot: each solver's history on a problem, against a cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.history import CALLS, History
from ssarc_bench.report import captions
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.readings import best_values, require_histories, violation_bound
from ssarc_bench.report.results import HISTORY, Series, find_metrics
from ssarc_bench.report.run_table import case_names
from ssarc_bench.report.success import check_max_violation
from ssarc_bench.report.table import Value
from ssarc_bench.report.text import counted, listed, short_number, some

QUANTITIES = ("Res", "violation", "f")
COSTS = (*CALLS, "CPU")
MAX_PANELS = 24
COORDINATES = ("problem", "metric", "solver", "against", "cost", "value", "violation")


@dataclass(frozen=True)
class Curve:
    costs: np.ndarray
    values: np.ndarray  # of f, its excess over f_best, which an infeasible point may make negative
    violations: np.ndarray


@dataclass(frozen=True)
class Panel:
    problem: str
    quantity: str
    curves: dict[str, Curve]  # by solver
    tolerances: frozenset[float]  # those of its rows


@dataclass(frozen=True)
class Progress:
    panels: Sequence[Panel]  # for each problem in turn, one for each quantity
    quantities: Sequence[str]
    cost: str
    series: Sequence[Series]
    max_violation: float
    caption: str


def progress_of(
    shown: Experiment, names: Sequence[str], cost_name: str | None, max_violation: float | None
) -> Progress:
    """`names` are those of the quantities. What is not named is chosen so that all solvers show."""
    check_max_violation(max_violation)
    require_histories(shown, shown.rows, "A convergence plot")
    histories = [row[HISTORY] for row in shown.rows if row.get(HISTORY)]
    if not histories:
        raise InputError("There is nothing to plot: no solver began on any of these problems.")
    quantities = find_metrics(names, QUANTITIES) or _usual_quantities(shown)
    cost = find_metrics([cost_name], COSTS)[0] if cost_name else _usual_cost(shown)
    if (count := len(shown.cases) * len(quantities)) > MAX_PANELS:
        raise InputError(
            f"That would be {count} panels, and a picture may have {MAX_PANELS}. Choose some "
            f"problems, as with --problem {shown.cases[0]['problem']}, or a start with --start."
        )
    bound = violation_bound(shown, max_violation)
    best = best_values(shown, bound)
    panels = [
        _panel(shown, case, problem, quantity, cost, best[case])
        for case, problem in enumerate(case_names(shown, in_full=False, with_starts=True))
        for quantity in quantities
    ]
    if not any(panel.curves for panel in panels):
        raise InputError(
            f"No solver has a curve of {listed(quantities, 'or')} against {cost}. "
            "Choose another --metric or --against."
        )
    caption = " ".join(_sentences(shown, panels, cost, bound))
    return Progress(panels, quantities, cost, shown.series, bound, caption)


def coordinates(progress: Progress) -> list[dict[str, Value]]:
    """A line for each point of each curve."""
    return [
        dict(
            zip(
                COORDINATES,
                (panel.problem, panel.quantity, solver, progress.cost, *point),
                strict=True,
            )
        )
        for panel in progress.panels
        for solver, curve in panel.curves.items()
        for point in np.column_stack([curve.costs, curve.values, curve.violations]).tolist()
    ]


def _histories(series: Series) -> list[History]:
    return [result.values[HISTORY] for result in series.results if result.values.get(HISTORY)]


def _usual_quantities(shown: Experiment) -> list[str]:
    """Res, unless some solver asks for no derivatives, so that only its last point has one."""
    begun = [found for found in map(_histories, shown.series) if found]
    if all(any(np.isfinite(h.column("Res")[:-1]).any() for h in found) for found in begun):
        return ["Res"]
    return ["f", "violation"] if any(row["p"] for row in shown.rows) else ["f"]


def _usual_cost(shown: Experiment) -> str:
    """The first kind of call that every solver makes."""
    begun = [found for found in map(_histories, shown.series) if found]
    for cost in ("N_f", "N_g", "N_c"):
        if all(any(history.column(cost)[-1] > 0 for history in found) for found in begun):
            return cost
    return "CPU"


def _panel(
    shown: Experiment, case: int, problem: str, quantity: str, cost: str, f_best: float
) -> Panel:
    """A solver that never makes the calls which are counted has no curve, as they cost it none."""
    curves, tolerances = {}, set()
    for series in shown.series:
        row = series.results[case].values
        if not (history := row.get(HISTORY)):
            continue
        if cost == "CPU" and series.results[case].is_untimed:
            continue
        costs = history.column(cost)
        values = history.column(quantity) - (f_best if quantity == "f" else 0.0)
        is_known = np.isfinite(costs) & np.isfinite(values)
        if (costs[is_known] > 0).any():
            violations = history.column("violation")
            curves[series.label] = Curve(costs[is_known], values[is_known], violations[is_known])
        tolerances.add(row["tol"])
    return Panel(problem, quantity, curves, frozenset(tolerances))


def _sentences(
    shown: Experiment, panels: Sequence[Panel], cost: str, bound: float
) -> Iterator[str]:
    quantities = [panel.quantity for panel in panels]
    words = {"Res": "Res", "violation": "the violation", "f": "|f − f_best|"}
    yield (
        f"Convergence of {listed(map(words.__getitem__, quantities))} against {cost}, on "
        f"{captions.extent(shown.cases)}."
    )
    yield (
        "A curve joins the points at which the solver improved on all earlier ones, in f and "
        "either Res or the violation, and ends with a large marker."
    )
    if "f" in quantities:
        yield (
            "Here f_best is the least f that any of these solvers found with a violation of at "
            f"most {short_number(bound)}, and a curve is pale where its violation is larger."
        )
    if "Res" in quantities:
        yield "Res is known only where the solver asked for first derivatives, and at its end."
    for quantity in dict.fromkeys(quantities):
        for series in shown.series:
            absent = [p for p in panels if p.quantity == quantity and series.label not in p.curves]
            if absent:
                where = some(panel.problem for panel in absent)
                yield f"{series.name} has no curve of {quantity} against {cost} on {where}."
    if inexact := sum(not h.exact for series in shown.series for h in _histories(series)):
        yield f"In {counted(inexact, 'solve')}, points are thinned out or Res is only bounded."
    yield from captions.sentences(shown)
    yield from filter(None, [captions.making(shown, [cost])])
