"""The sentences round a table or figure: how its rows were measured, and what failed."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ssarc_bench.report.results import Provenance, Record, Series
from ssarc_bench.report.table import Note
from ssarc_bench.report.text import counted, listed, short_number

INCOMPLETE = "This run is incomplete: it was interrupted or is still going."

_FIXED = {"hold": "held", "release": "released"}
_SOURCES = {"builtin": "built-in models", "cutest": "CUTEst", "user": "the user's own models"}
_USUAL_MAX_ITER = 1000
# For these the status alone does not say what went wrong.
_NEEDS_MESSAGE = ("error", "crashed", "unsupported", "time_limit")


def conditions(rows: Sequence[Record], provenances: Sequence[Provenance]) -> str:
    """How these rows were measured: all that a reader needs to compare like with like."""
    if not rows:
        return "It has no rows."
    settings = [
        "tolerance " + listed(short_number(row["tol"]) for row in rows),
        "fixed variables " + listed(_FIXED[row["fixed"]] for row in rows),
    ]
    for provenance in provenances:
        whose = f" for {listed(provenance.get('solvers', {}))}" if len(provenances) > 1 else ""
        settings += [setting + whose for setting in special_settings(provenance)]
    sources = listed(_SOURCES[row["source"]] for row in rows)
    return f"Measured on {sources}, with {', '.join(dict.fromkeys(settings))}."


def run_caption(rows: Sequence[Record], provenance: Provenance) -> str:
    caption = conditions(rows, [provenance])
    return f"{INCOMPLETE} {caption}" if is_incomplete(provenance) else caption


def versions(rows: Sequence[Record], provenances: Sequence[Provenance]) -> str:
    found = []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        known = (provenance.get("solvers", {}).get(solver) for provenance in provenances)
        found.append(f"{solver} {listed(filter(None, known)) or 'not recorded'}")
    return f"Versions: {'; '.join(found) or 'none'}."


def timing(provenances: Sequence[Provenance]) -> str:
    processors = (provenance.get("machine", {}).get("cpu") for provenance in provenances)
    machine = listed(filter(None, processors)) or "a machine that is not recorded"
    return f"CPU is in seconds, measured on {machine}."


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


def failure_notes(
    names: Sequence[str], all_series: Sequence[Series], *, every_message: bool = False
) -> list[Note]:
    """Why each mark is there: a note for each solver and reason, naming its problems."""
    failures: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for series in all_series:
        for name, result in zip(names, series.results, strict=True):
            if result.failed:
                explain = every_message or result.status in _NEEDS_MESSAGE
                message = result.values.get("message") if explain else ""
                failures[series.name, result.status, message or ""][name] += 1
    notes = []
    for (solver, status, message), counts in failures.items():
        problems = listed(name if n == 1 else f"{name} ({n} runs)" for name, n in counts.items())
        notes.append(Note(f"Not solved by {solver} ({status}): {problems}. {message}".rstrip()))
    return notes
