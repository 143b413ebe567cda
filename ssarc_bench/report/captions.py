"""The sentences round a table or figure: what was measured, who won, and what failed."""

import math
from collections.abc import Sequence

from ssarc_bench.report.results import Provenance, Record, Series, display_name
from ssarc_bench.report.table import Note
from ssarc_bench.report.text import counted, listed

INCOMPLETE = "This run is incomplete: it was interrupted or is still going."

_FIXED = {"hold": "held", "release": "released"}
_SOURCES = {"builtin": "built-in models", "cutest": "CUTEst problems", "user": "user's problems"}
_USUAL_MAX_ITER = 1000
# For these the status alone does not say what went wrong.
_NEEDS_MESSAGE = ("error", "crashed", "unsupported")


def conditions(rows: Sequence[Record], provenances: Sequence[Provenance]) -> str:
    """How these rows were measured: all that a reader needs to compare like with like."""
    if not rows:
        return "It has no rows."
    parts = [
        "tolerance " + listed(f"{row['tol']:g}" for row in rows),
        "fixed variables " + listed(_FIXED[row["fixed"]] for row in rows),
        listed(_SOURCES.get(row["source"], str(row["source"])) for row in rows),
    ]
    for provenance in provenances:
        whose = f" for {listed(provenance.get('solvers', {}))}" if len(provenances) > 1 else ""
        parts += [setting + whose for setting in special_settings(provenance)]
    solvers = dict.fromkeys(row["solver"] for row in rows)
    versions = "; ".join(_version(solver, provenances) for solver in solvers)
    return f"Measured with {', '.join(dict.fromkeys(parts))}. {versions}."


def special_settings(provenance: Provenance) -> list[str]:
    limit = provenance.get("options", {}).get("max_iter", _USUAL_MAX_ITER)
    settings = [] if limit == _USUAL_MAX_ITER else [f"at most {counted(limit, 'iteration')}"]
    if options := solver_options(provenance):
        settings.append(f"solver options {options}")
    return settings


def solver_options(provenance: Provenance) -> str:
    options = provenance.get("options", {}).get("solver_options") or {}
    return " ".join(f"{key}={value}" for key, value in options.items())


def is_incomplete(provenance: Provenance) -> bool:
    return not provenance.get("complete", True)


def solved_line(all_series: Sequence[Series]) -> str:
    shares = (
        f"{series.label} {sum(result.solved for result in series.results)} of {len(series.results)}"
        for series in all_series
    )
    return f"Solved: {'; '.join(shares)}."


def score(ours: Series, other: Series, metric: str) -> tuple[int, int, int]:
    """Wins, ties and losses. NaN compares false, so a pair with no figure is none of them."""
    pairs = list(zip(ours.costs(metric), other.costs(metric), strict=True))
    return (
        sum(a < b for a, b in pairs),
        sum(a == b for a, b in pairs),
        sum(a > b for a, b in pairs),
    )


def score_lines(ours: Sequence[Series], others: Sequence[Series], metric: str) -> list[str]:
    lines = []
    for series in ours:
        for other in others:
            wins, ties, losses = score(series, other, metric)
            left_out = len(series.results) - wins - ties - losses
            lines.append(
                f"{series.label} against {other.label} on {metric}: {counted(wins, 'win')}, "
                f"{counted(ties, 'tie')}, {counted(losses, 'loss', 'losses')}"
                + (f"; {left_out} not compared, for want of a figure." if left_out else ".")
            )
    rule = f"The smaller {metric} wins; a failure loses to any solve, and two failures tie."
    return [*lines, rule] if lines else []


def common_sum_lines(all_series: Sequence[Series], metric: str) -> list[str]:
    """Sums over different rows cannot be compared, so give them over the same rows too."""
    costs = list(zip(*(series.costs(metric) for series in all_series), strict=True))
    common = [row for row in costs if all(map(math.isfinite, row))]
    if len(all_series) < 2 or len(common) in (0, len(costs)):
        return []
    sums = (
        f"{series.label} {sum(column)}"
        for series, column in zip(all_series, zip(*common, strict=True), strict=True)
    )
    rows = counted(len(common), "row")
    return [f"Sum of {metric} over the {rows} that all solve: {'; '.join(sums)}."]


def failure_notes(
    names: Sequence[str], all_series: Sequence[Series], *, every_message: bool = False
) -> list[Note]:
    """Why each mark is there: a note for each solver and reason, naming its problems."""
    reasons: dict[tuple[str, str], list[str]] = {}
    for series in all_series:
        for name, result in zip(names, series.results, strict=True):
            if not (result.solved or result.missing):
                message = result.values.get("message")
                explain = message and (every_message or result.status in _NEEDS_MESSAGE)
                reason = f"{result.status} ({message})" if explain else result.status
                reasons.setdefault((series.label, reason), []).append(name)
    return [
        Note(f"Not solved by {label}: {listed(problems)}: {reason}.")
        for (label, reason), problems in reasons.items()
    ]


def _version(solver: str, provenances: Sequence[Provenance]) -> str:
    versions = (provenance.get("solvers", {}).get(solver) for provenance in provenances)
    known = listed(version for version in versions if version)
    name = display_name(solver)
    if name != solver:
        name += f" ({solver})"
    return f"{name} version {known or 'not recorded'}"
