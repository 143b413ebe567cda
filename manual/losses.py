"""Where our solver does badly. These lists are generated so that none can be forgotten."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from manual.runs import Run, Runs
from manual.text import number, some, table
from ssarc_bench.comparing import geometric_mean
from ssarc_bench.problems.lists import shipped_lists
from ssarc_bench.report import stats, text
from ssarc_bench.report.text import counted

_FIT = re.compile(r"^(\w+).*# ([\d.e+-]+), (\d+)$", re.MULTILINE)  # the least |c|, and the calls
_SIX_DIGITS = 1e-6
_MOST_SLOWER = 3


def losses(runs: Runs, *names: str) -> str:
    lines = []
    for run in map(runs.__getitem__, names):
        found = [(kind, rows) for kind, rows in _losses(run) if rows] or [("None", [])]
        for index, (kind, rows) in enumerate(found):
            lines.append(["" if index else run.title, kind, some(rows) if rows else ""])
    return table(["Problems", "Loss", "Rows"], lines, text_columns=3)


def fits(runs: Runs) -> str:
    """Against the figures that fits.txt gives beside each problem."""
    listed = shipped_lists()["fits.txt"].read_text(encoding="utf-8")
    known = {name: (float(norm), int(calls)) for name, norm, calls in _FIT.findall(listed)}
    rows = runs["fits"].shown.rows
    astray = [row["problem"] for row in rows if row["status"] not in ("solved", "infeasible")]
    pairs = [(row, *known[row["problem"]]) for row in rows if row["problem"] in known]
    above = [
        row["problem"]
        for row, norm, _ in pairs
        if row["Res"] is None or row["Res"] > max(norm * (1 + _SIX_DIGITS), row["tol"])
    ]
    ratios = [row["N_c"] / calls for row, _, calls in pairs if row["N_c"]]
    lines = [
        ["Ends `solved` or `infeasible`", f"{len(rows) - len(astray)} of {len(rows)}"],
        ["Ends otherwise", some(astray)],
        ["‖c‖ above MINPACK's, to six digits", some(above)],
        ["Restarted", counted(sum(bool(row["restarts"]) for row in rows), "row")],
        ["Mean calls of c, over MINPACK's", number(geometric_mean(ratios))],
    ]
    return table(["`ssarc` on `fits.txt`", "Result"], lines, text_columns=2)


def _losses(run: Run) -> Iterator[tuple[str, list[str]]]:
    results = dict(enumerate(run.shown.series[0].results))
    failed = {case for case, result in results.items() if not result.solved}
    by_others = run.ending("solved", *run.others)
    for kind, unsolved in (
        ("Solved only by others", by_others),
        ("Solved by none", failed - by_others),
    ):
        cases = sorted(failed & unsolved)
        yield kind, [f"{run.names[case]} (`{results[case].status}`)" for case in cases]
    if run.is_timed:
        ratios = stats.ratios(run.paired("CPU", *run.others))
        slower = sorted(ratios[ratios > 1].items(), key=lambda item: -item[1])
        worst = [f"{run.names[case]} ({number(ratio)})" for case, ratio in slower]
        yield "Slower", [text.some(worst, _MOST_SLOWER)] if worst else []
    solved = {case: result for case, result in results.items() if result.solved}
    yield "Worse minimum", _named(run, (case for case, result in solved.items() if result.higher))
    for verdict in ("saddle", "degenerate", "undetermined"):
        cases = [case for case, result in solved.items() if result.values["verdict"] == verdict]
        yield verdict.capitalize(), _named(run, cases)
    yield "Restarted", _named(run, (case for case in solved if solved[case].values["restarts"]))


def _named(run: Run, cases: Iterable[int]) -> list[str]:
    """A problem is named once, however many of its starts are among the cases."""
    counts = Counter(run.names[case] for case in sorted(cases))
    if not run.header["options"]["starts"]:
        return list(counts)
    return [f"{name} ({counted(count, 'start')})" for name, count in counts.most_common()]
