"""The sentences round a table or figure: how its rows were measured, and what failed."""

import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from ssarc_bench.report.cases import Record, measured_only, spec_of
from ssarc_bench.report.caveats import DERIVATIVE_WORDS, FIXED_WORDS, caveats
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.results import Result, Series
from ssarc_bench.report.success import SuccessTest
from ssarc_bench.report.table import Note
from ssarc_bench.report.text import counted, listed, short_number, some

USUAL_MAX_ITER = 1000

_SOURCES = {
    "builtin": "built-in models",
    "cutest": "CUTEst",
    "s2mpj": "S2MPJ",
    "user": "the user's own models",
}
# For these the status alone does not say what went wrong.
_NEEDS_MESSAGE = ("error", "crashed", "unsupported", "time_limit", "solved")
_ENDINGS = {
    "failed": "Not solved by {solver}",
    "unsupported": "Not supported by {solver}",
    "solved": "Solved by {solver}, but not alike in every repeat",
}
# The one other message that a solve may have begins so.
_WENT_ON = "this is its best point that passed"
_PASSED_ON_THE_WAY = "Solved by {solver} on its way, though it returned no point that passes"
# The release in which `ssarc` chose its steps by a radius.
_TRUST_REGION_RELEASE = "0.1.0+898b2724"
_RADII_ON = re.compile(r"(?:^| )radii=(?:true|on|yes|1)(?: |$)", re.IGNORECASE)


def caption(shown: Experiment) -> str:
    return " ".join(sentences(shown))


def sentences(shown: Experiment) -> list[str]:
    """All that a reader needs to compare like with like."""
    measured = measured_only(shown.rows)
    made = [*_conditions(measured), *shown.test_notes, *_setups(measured)] if measured else []
    made += [] if shown.rows else ["It has no rows."]
    return [*_incomplete(shown), *made, *_charging(measured), *shown.omissions, *caveats(shown)]


def joined(parts: Sequence[tuple[SuccessTest | None, Sequence[str]]]) -> str:
    """One caption from the sentences for each test: first those that hold for all of them."""
    shared = [text for text in parts[0][1] if all(text in texts for _, texts in parts)]
    tests = [test for test, _ in parts if test]
    told = [*shared, stating(*tests)] if len(tests) > 1 else [*shared]
    for test, texts in parts:
        if test and (own := [text for text in texts if text not in (*shared, stating(test))]):
            told.append(f"At {test.name}: {' '.join(own)}")
    return " ".join(told)


def stating(*tests: SuccessTest) -> str:
    return f"The results are at {listed(test.name for test in tests)}."


def extent(cases: Sequence[Record]) -> str:
    problems = counted(len({spec_of(case).identity for case in cases}), "problem")
    if any(case["start"] for case in cases):
        return f"{counted(len(cases), 'start')} of {problems}"
    return counted(len(cases), "problem")


def warnings(shown: Experiment) -> list[str]:
    """The sentences of the caption that someone who exports only numbers must still be told."""
    return [*_incomplete(shown), *shown.test_notes, *caveats(shown)]


def making(shown: Experiment, metrics: Sequence[str]) -> str:
    """The solvers' versions, and how their times were taken."""
    if not (measured := measured_only(shown.rows)):
        return "CPU is in seconds, as reported." if "CPU" in metrics and shown.rows else ""
    pairs = _distinct(measured, "solver", "version")
    by_solver: defaultdict[str, list[str]] = defaultdict(list)
    for solver, version in pairs:
        by_solver[solver].append(spelled_out(version) or "not recorded")
    versions = (f"{solver} {listed(found)}" for solver, found in by_solver.items())
    is_known = any(version for _, version in pairs)
    told = [f"Versions: {'; '.join(versions) if is_known else 'not recorded'}."]
    if "CPU" in metrics:
        # The id in brackets is only there to tell machines apart.
        machines = _distinct(measured, "machine")
        names = (machine.rsplit(" [", 1)[0] or "an unrecorded machine" for machine in machines)
        told += [f"CPU is in seconds, measured on {listed(names)}.", *_repeats(measured)]
    return " ".join(told)


def spelled_out(version: str) -> str:
    """Older runs say only "settings 2" for the revision of our adapter to a peer."""
    return re.sub(r", settings (?=\d+$)", ", adapter revision ", version)


def method_notes(rows: Sequence[Record], *, beside_published: bool) -> list[str]:
    """What each of our solvers is, wherever its name could pass for something else."""
    notes = []
    for solver, row in _first_rows(measured_only(rows)).items():
        old = row["method"] == "ssarc" and row["version"] in (_TRUST_REGION_RELEASE, "")
        if (kind := departure(row)) and (beside_published or old):
            notes.append(f"{solver} is not the published SSARC_qK: it {kind}.")
    if notes and beside_published:
        notes.append("--solver ssarc-paper is the printed algorithm.")
    return notes


def departure(row: Record) -> str:
    """How this row's solver differs from the printed algorithm, if it is one of ours."""
    method = row["method"]
    if method not in ("ssarc", "ssarc-tr"):
        changed = method in ("ssarc-paper", "ssarc-lagrangian") and row["options"]
        return "has other options, which may add safeguards" if changed else ""
    if method == "ssarc-tr" or _RADII_ON.search(row["options"]):
        return "is a trust-region method, and adds safeguards"
    if row["version"] == _TRUST_REGION_RELEASE and "radii=" not in row["options"]:
        return f"adds safeguards, and in version {row['version']} was a trust-region method"
    if not row["version"]:
        return (
            "adds safeguards, and was a trust-region method if its unrecorded version is "
            + _TRUST_REGION_RELEASE
        )
    return "adds safeguards"


def failure_notes(names: Sequence[str], all_series: Sequence[Series]) -> list[Note]:
    """A note for each solver and status, naming its problems.

    A message may tell the user what to do, so only the terminal shows it.
    """
    problems: defaultdict[str, Counter[str]] = defaultdict(Counter)
    messages: defaultdict[str, dict[str, list[str]]] = defaultdict(dict)
    for series in all_series:
        for name, result in zip(names, series.results, strict=True):
            message = result.values.get("message")
            if result.missing or (result.solved and not message):
                continue
            what = _ENDINGS.get(result.status, "Not solved by {solver} ({status})")
            if result.solved and str(message).startswith(_WENT_ON):
                what = _PASSED_ON_THE_WAY
            what = what.format(solver=series.in_prose, status=result.status)
            problems[what][name] += 1
            if message and (len(all_series) == 1 or result.status in _NEEDS_MESSAGE):
                messages[what].setdefault(message, []).append(name)
    notes = []
    for what, counts in problems.items():
        named = listed(name if n == 1 else f"{name} ({n} runs)" for name, n in counts.items())
        advice = (
            text if set(where) == set(counts) else f"{some(where)}: {text}"
            for text, where in messages[what].items()
        )
        notes.append(Note(f"{what}: {named}.", advice="\n".join(advice)))
    return notes


def _incomplete(shown: Experiment) -> Iterator[str]:
    for name, provenance in shown.provenances.items():
        if not provenance.get("complete", True):
            run = "This run" if len(shown.provenances) == 1 else f"Run {name}"
            yield f"{run} is incomplete: it was interrupted or is still going."


def _conditions(rows: Sequence[Record]) -> Iterator[str]:
    settings = [
        "tolerance " + listed(map(short_number, _distinct(rows, "tol"))),
        "fixed variables " + listed(FIXED_WORDS[row["fixed"]] for row in rows),
    ]
    limits = {row["max_iter"] for row in rows} - {None}
    if len(limits) == 1 and limits != {USUAL_MAX_ITER}:
        settings.append(f"at most {counted(limits.pop(), 'iteration')}")
    budgets = {row["max_evals"] for row in rows}
    if len(budgets) == 1 and (budget := budgets.pop()) is not None:
        settings.append(f"at most {counted(budget, 'evaluation')} of f")
    orders = {row["derivatives"] for row in rows}
    if orders in ({0}, {1}):
        settings.append(DERIVATIVE_WORDS[orders.pop()])
    reached = (row["time_limit"] for row in rows if row["status"] == "time_limit")
    if seconds := listed((f"{limit:g}" for limit in reached if limit), "or"):
        settings.append(f"at most {seconds} s a solve")
    sources = listed(_SOURCES[row["source"]] for row in rows)
    yield f"Measured on {sources}, with {', '.join(settings)}."
    if perturbed := [row for row in rows if row["start"]]:
        pairs = _distinct(perturbed, "seed", "scale")
        draws = listed(f"seed {seed}, scale {scale:g}" for seed, scale in pairs)
        count = counted(len({row["start"] for row in perturbed}), "perturbed start")
        own = " Start 0 is the problem's own." if len(perturbed) < len(rows) else ""
        yield f"A problem has a row for each of {count} ({draws}), the same for every solver.{own}"


def _setups(rows: Sequence[Record]) -> Iterator[str]:
    """The method and the options of each solver whose name does not spell them out."""
    for solver, row in _first_rows(rows).items():
        method, options = row["method"], row["options"]
        name = solver if "@" in method + options else solver.partition("@")[0]
        stem = name.partition("[")[0]
        # A file with no column `method` gives the label in its place, and a script's function has
        # no other name than its own.
        if method in (stem.lower(), f"__main__:{stem}"):
            method = stem
        if name == method and options:
            yield f"{solver} ran with {options}."
        elif name not in (method, f"{method}[{options.replace(' ', ',')}]"):
            yield f"{solver} is {method}{' with ' + options if options else ''}."


def _charging(rows: Sequence[Record]) -> Iterator[str]:
    if solvers := listed(row["solver"] for row in rows if row["N_after"]):
        yield f"The calls that {solvers} made after the first point that passed are not counted."


def _repeats(rows: Sequence[Record]) -> Iterator[str]:
    repeated = (Result.from_record(row) for row in rows if row["CPU_min"] is not None)
    spreads = [result.spread for result in repeated if result.spread is not None]
    if spreads:
        counts = sorted({row["repeats"] for row in rows if row["status"] == "solved"} - {None})
        number = f"up to {counts[-1]}" if len(counts) > 1 else listed(map(str, counts))
        yield (
            f"It is the median of {number} solves. Their spread, the range over the median, is "
            f"typically {statistics.median(spreads):.0%} and at most {max(spreads):.0%}."
        )


def _distinct(rows: Sequence[Record], *columns: str) -> list[Any]:
    """The values in a column, or the tuples of those in several, in the order of the rows."""
    return list(dict.fromkeys(map(itemgetter(*columns), rows)))


def _first_rows(rows: Sequence[Record]) -> dict[str, Record]:
    """Of each solver."""
    found: dict[str, Record] = {}
    for row in rows:
        found.setdefault(row["solver"], row)
    return found
