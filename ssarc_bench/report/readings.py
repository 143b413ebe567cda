"""Rows read again from their histories: at a looser tolerance, or with success by f."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ssarc_bench.comparing import is_higher
from ssarc_bench.errors import InputError
from ssarc_bench.history import History, at_tolerance, cells_of, is_same_minimum
from ssarc_bench.report import captions
from ssarc_bench.report.cases import Record, is_reported, spec_of
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.results import BY_F, HISTORY
from ssarc_bench.report.success import ByF, ByRes, SuccessTest
from ssarc_bench.report.text import counted, listed, printable, short_number, some

# Solvers that use no derivatives seldom meet their constraints more closely than this.
USUAL_MAX_VIOLATION = 1e-6


def read_by(shown: Experiment, test: SuccessTest) -> Experiment:
    return _by_res(shown, test) if isinstance(test, ByRes) else _by_f(shown, test)


def require_histories(shown: Experiment, rows: Sequence[Record], purpose: str) -> None:
    """Refuse the rows that should have a history and have none. `purpose` is what needs it.

    In a run that kept histories, a row lacks one only if its solver never began.
    """
    keeping = {row["run_id"] for row in shown.rows if row.get(HISTORY)}
    lacking = [
        row
        for row in rows
        if not row.get(HISTORY)
        and row["status"] != "unsupported"
        and not (row["N_f"] is None and row["run_id"] in keeping and not is_reported(row))
    ]
    if not lacking:
        return
    solvers = some(row["solver"] for row in lacking)
    mend = (
        "Reported results have none: leave them out with --solver."
        if all(map(is_reported, lacking))
        else "A CSV file has none, nor has a run stored before format 4. Name the run's folder, or "
        "make the run again."
    )
    fault = f"there is none for {counted(len(lacking), 'row')} of {solvers}"
    raise InputError(printable(f"{purpose} needs the history of each solve, and {fault}. {mend}"))


def violation_bound(shown: Experiment, given: float | None) -> float:
    """By default, never less than a solver that meets its run's tolerance may leave."""
    tolerances = (row["tol"] or 0.0 for row in shown.rows)
    return max(USUAL_MAX_VIOLATION, *tolerances, 0.0) if given is None else given


def best_values(shown: Experiment, max_violation: float) -> dict[int, float]:
    """By case, f_best: the least f that any solver found within the bound. Infinite if none."""
    best: defaultdict[int, float] = defaultdict(lambda: math.inf)
    for case, row in zip(shown.places, shown.rows, strict=True):
        f = feasible_values(row[HISTORY], max_violation) if row.get(HISTORY) else [math.inf]
        best[case] = min(best[case], float(np.min(f, initial=math.inf)))
    return dict(best)


def feasible_values(history: History, max_violation: float) -> np.ndarray:
    """The f of each entry, or infinity where it is not finite or the violation is too large."""
    f = history.column("f")
    return np.where(np.isfinite(f) & (history.column("violation") <= max_violation), f, math.inf)


def inexact_notes(rows: Sequence[Record]) -> Iterator[str]:
    if inexact := [row for row in rows if row.get(HISTORY) and not row[HISTORY].exact]:
        names = some(f"{row['solver']} on {spec_of(row)}" for row in inexact)
        yield (
            f"The history of {names} is thinned out or only bounds Res, so a cost read from it "
            "may be a little too high."
        )


def _by_res(shown: Experiment, test: ByRes) -> Experiment:
    flag = f"--tol {short_number(test.tol)}"
    others = [row for row in shown.rows if row["tol"] != test.tol]
    measured = [row for row in others if not is_reported(row)]
    if (loosest := max((row["tol"] for row in measured), default=0.0)) > test.tol:
        solvers = some(row["solver"] for row in measured if row["tol"] == loosest)
        raise InputError(
            printable(
                f"{flag} is tighter than the {short_number(loosest)} at which {solvers} stopped, "
                f"and a history shows only looser ones. Make a new run with {flag}."
            )
        )
    require_histories(shown, measured, flag)
    if reported := some(row["solver"] for row in others if is_reported(row)):
        raise InputError(
            printable(
                f"The results of {reported} are reported, and cannot be read at {flag}. If that is "
                "their tolerance, say so in a column `tol`; if not, leave them out with --solver."
            )
        )
    rows = [
        at_tolerance(row, test.tol) if row.get(HISTORY) else row | {"tol": test.tol}
        for row in shown.rows
    ]
    notes = list(inexact_notes(others))
    if others:
        made = listed(short_number(row["tol"]) for row in others)
        source = (
            f"The rows are read from the histories of solves at {made}; a solver whose steps "
            "depend on its tolerance may differ in a run of its own."
        )
        notes.insert(0, source)
    return replace(shown, rows=rows, test=test, test_notes=notes)


def _by_f(shown: Experiment, test: ByF) -> Experiment:
    """The test of Moré and Wild, SIAM J. Optim. 20 (2009), 172-191: f ≤ f_L + τ·(f(x0) − f_L).

    They have no constraints. Here only points within a bound on the violation count, and the
    difference is taken without its sign, as an infeasible start may lie below every feasible f.
    """
    require_histories(shown, shown.rows, "--f-tol")
    shown = _with_finite_starts(shown)
    bound = violation_bound(shown, test.max_violation)
    best = best_values(shown, bound)
    rows = [
        _row_by_f(row, test.tol, bound, best[case])
        for row, case in zip(shown.rows, shown.places, strict=True)
    ]
    solvers = [series.name for series in shown.series]
    finder = "any of these solvers" if len(solvers) > 1 else f"{listed(solvers)} itself"
    limit = short_number(bound)
    notes = [
        "Success is by f, after Moré and Wild (2009): at the f tolerance t, a row is solved at its "
        f"first point with f ≤ f_best + t |f(x0) − f_best| and a violation of at most {limit}.",
        f"The value f_best is the least f that {finder} found within that violation.",
        captions.stating(test),
        *_level_notes(shown, best, bound),
        *_undercut_notes(shown, rows, bound),
        *inexact_notes(shown.rows),
    ]
    return replace(shown, rows=rows, columns=[*shown.columns, *BY_F], test=test, test_notes=notes)


def _with_finite_starts(shown: Experiment) -> Experiment:
    """Without an f(x0), the test has no scale."""
    undefined = {
        case
        for row, case in zip(shown.rows, shown.places, strict=True)
        if row.get(HISTORY) and (row["f0"] is None or not math.isfinite(row["f0"]))
    }
    remark = f"Left out: {counted(len(undefined), 'row')} where f is not finite at the start."
    return shown.keeping(lambda case: case not in undefined, remark) if undefined else shown


def _row_by_f(row: Record, tol: float, bound: float, f_best: float) -> Record:
    """The verdict is dropped, as it is of another point, and so is the history."""
    test = dict(zip(BY_F, (tol, bound, f_best if f_best < math.inf else None), strict=True))
    row = row | test | {"verdict": ""}
    if (history := row.pop(HISTORY, None)) is None:
        return row
    f = feasible_values(history, bound)
    passes = (f < math.inf) & (f <= f_best + tol * _scale(row, f_best, bound))
    if passes.any():
        unknown = dict.fromkeys(("CPU_min", "CPU_max", "CPU_eval", "N_after"))
        cells = cells_of(history.values[passes.argmax()])
        return row | cells | unknown | {"status": "solved", "message": ""}
    if row["status"] != "solved":
        return row
    cause = "a lower f was found" if (f < math.inf).any() else "the violation is too large"
    return row | {"status": "failed", "message": f"Res met the tolerance, but {cause}"}


def _scale(row: Record, f_best: float, bound: float) -> float:
    """|f(x0) − f_best|, which a solver is to reduce by the factor τ."""
    return max(1.0, abs(f_best)) if _starts_level(row, f_best, bound) else abs(row["f0"] - f_best)


def _starts_level(row: Record, f_best: float, bound: float) -> bool:
    """Whether an infeasible start has the best f by chance, as HS22's does. With a scale of 0,
    rounding would decide who solves the row."""
    is_infeasible = (row["violation0"] or 0.0) > bound
    return is_infeasible and f_best < math.inf and bool(is_same_minimum(row["f0"], f_best, bound))


def _level_notes(shown: Experiment, best: dict[int, float], bound: float) -> Iterator[str]:
    level = (
        str(spec_of(row))
        for row, case in zip(shown.rows, shown.places, strict=True)
        if row.get(HISTORY) and _starts_level(row, best[case], bound)
    )
    if names := some(level):
        yield (
            "Where an infeasible start has f_best already, max(1, |f_best|) replaces their "
            f"difference: {names}."
        )


def _undercut_notes(shown: Experiment, read: Sequence[Record], bound: float) -> Iterator[str]:
    """A point may gain about its multipliers times its violation, which a tight test shows."""
    undercut = [
        f"{row['solver']} on {spec_of(row)}"
        for row, by_f in zip(shown.rows, read, strict=True)
        if row["status"] == "solved" != by_f["status"]
        and (row["p"] or row["kind"] == "bounds")
        and by_f["f_best"] is not None
        and row["violation"] <= bound
        and not is_higher(row["f"], by_f["f_best"], bound)
    ]
    if undercut:
        yield (
            f"In {counted(len(undercut), 'failure')}, Res met the tolerance, and f exceeds f_best "
            f"by no more than that violation could explain: {some(undercut)}."
        )
