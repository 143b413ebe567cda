"""The sentences that say where the rows of a table are not like for like."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from ssarc_bench.comparing import OVERRULED, REPORTED_VIOLATION
from ssarc_bench.problems.spec import INTERPRETED
from ssarc_bench.report.cases import Record, is_reported, measured_only, spec_of
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.text import listed, short_number, some

FIXED_WORDS = {"hold": "held", "release": "released"}
DERIVATIVE_WORDS = {0: "no derivatives", 1: "first derivatives only", 2: "all derivatives"}
_DIFFERENCES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "tol": ("The tolerances differ, so the costs are not like for like", short_number),
    "fixed": (
        "Fixed variables are treated differently, so those rows stand apart",
        FIXED_WORDS.__getitem__,
    ),
    "max_iter": ("The iteration limits differ", str),
    "max_evals": ("The limits on evaluations differ", str),
    "derivatives": ("The solvers were given different derivatives", DERIVATIVE_WORDS.__getitem__),
    "time_limit": ("The time limits differ", "{:g} s".format),
    "memory_limit": ("The memory limits differ", lambda size: f"{size / 2**30:.3g}G"),
    "machine": ("The machines differ, so CPU times cannot be compared", str),
    "harness": ("Different versions of ssarc-bench counted and checked the rows", str),
}


def caveats(shown: Experiment) -> list[str]:
    return [
        *_reported(shown),
        *_senses(shown),
        *_relaxations(shown.rows),
        *_untimed(shown.rows),
        *_namesakes(shown),
        *_differences(shown),
    ]


def _senses(shown: Experiment) -> Iterator[str]:
    if not any(row["sense"] == "max" or is_reported(row) for row in shown.rows):
        return
    placed = list(zip(shown.places, shown.rows, strict=True))
    maximising = {place: row for place, row in placed if row["sense"] == "max"}
    reported = [(place, row) for place, row in placed if is_reported(row) and row["f"]]
    if names := some(str(spec_of(row)) for row in maximising.values()):
        yield f"The objective is maximised in {names}, and f is its negative."
    if any(place in maximising for place, _ in reported):
        yield "A reported f there is taken to be the objective, and is negated too."
    doubtful = (
        case["problem"]
        for place, row in reported
        if not (case := shown.cases[place])["sense"]
        and case["source"] == "user"
        and row["f"] * (case["f"] or 0.0) < 0
    )
    if names := some(doubtful):
        yield (
            f"The reported f has the other sign on {names}, whose run did not record whether it "
            "maximises. If it does, the values cannot be compared."
        )


def _untimed(rows: Sequence[Record]) -> Iterator[str]:
    if names := some(str(spec_of(row)) for row in rows if row.get("evaluation") == INTERPRETED):
        yield f"No CPU time is shown or compared for {names}, which S2MPJ evaluated in Python."


def _relaxations(rows: Sequence[Record]) -> Iterator[str]:
    if names := listed(str(spec_of(row)) for row in rows if row["relaxed"]):
        yield f"Integer variables are relaxed to continuous ones in {names}."


def _reported(shown: Experiment) -> Iterator[str]:
    if not any(map(is_reported, shown.rows)):
        return
    placed = zip(shown.rows, shown.places, strict=True)
    pairs = [(row, shown.cases[place]) for row, place in placed if is_reported(row)]
    yield (
        f"The results of {listed(row['solver'] for row, _ in pairs)} are reported and not checked: "
        "the test for a solution, the way of counting and the machine may all differ."
    )
    unsized = (case for row, case in pairs if not row["params"] and row["n"] is None)
    if names := some([str(spec_of(case)) for case in unsized if case["params"]]):
        yield f"They give no size, and are matched by name alone, for {names}."
    overruled = (row for row, _ in pairs if row["message"].startswith(OVERRULED))
    if names := some(f"{row['solver']} on {spec_of(row)}" for row in overruled):
        yield (
            "A reported solve counts as a failure if its own violation or Res is above both its "
            f"tolerance and {short_number(REPORTED_VIOLATION)}: {names}."
        )


def _namesakes(shown: Experiment) -> Iterator[str]:
    told = []
    for places in shown.namesakes:
        problems = [[shown.rows[place] for place in found] for found in places]
        sizes = [f", with n = {found[0]['n']}," if found[0]["n"] else "" for found in problems]
        sizes = sizes if len(set(sizes)) > 1 else [""] * len(sizes)
        sides = (
            f"variant {number}{size} for {listed(row['solver'] for row in found)}"
            for number, (size, found) in enumerate(zip(sizes, problems, strict=True), 1)
        )
        told.append(f"{spec_of(problems[0][0])} ({'; '.join(sides)})")
    if told:
        yield f"One name stands for different problems, whose rows stand apart: {some(told)}."


def _differences(shown: Experiment) -> Iterator[str]:
    keys = ("solver", "source", "libraries", *_DIFFERENCES)
    distinct = dict.fromkeys(map(itemgetter(*keys), shown.rows))
    setups = [dict(zip(keys, cells, strict=True)) for cells in distinct]
    for key, (sentence, show) in _DIFFERENCES.items():
        if told := _told([(_condition(row, key), row["solver"]) for row in setups], show):
            yield f"{sentence}: {told}."
    libraries: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
    for text, solver in dict.fromkeys((row["libraries"], row["solver"]) for row in setups):
        for name, _, version in (word.partition("=") for word in text.split()):
            libraries[name].append((f"{name} {version}", solver))
    if differing := list(filter(None, map(_told, libraries.values()))):
        yield f"The libraries differ: {'; '.join(differing)}."
    rows = measured_only(shown.rows)

    def unrecorded(key: str) -> str:
        solvers = [row["solver"] for row in rows if not row[key]]
        return listed(solvers) if len(shown.provenances) > 1 or len(solvers) < len(rows) else ""

    if names := unrecorded("machine"):
        yield f"No machine is recorded for {names}, so CPU times may not compare."
    if any(row["status"] == "time_limit" for row in rows) and (names := unrecorded("time_limit")):
        yield f"No time limit is recorded for {names}, so the limits may differ."


def _condition(row: Record, key: str) -> Any:
    """An empty cell is unknown, except that a measured row with no `max_evals` had no limit."""
    is_unlimited = key == "max_evals" and row[key] is None and not is_reported(row)
    return "none" if is_unlimited else row[key]


def _told(pairs: Iterable[tuple[Any, str]], show: Callable[[Any], str] = str) -> str:
    """Each recorded value with its solvers, or "" if they agree."""
    solvers: defaultdict[Any, list[str]] = defaultdict(list)
    for value, solver in pairs:
        if value not in (None, ""):
            solvers[value].append(solver)
    parts = [f"{show(value)} for {listed(names)}" for value, names in solvers.items()]
    return "; ".join(parts) if len(parts) > 1 else ""
