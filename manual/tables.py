"""Tables and single figures of measured runs. Every statistic is that of `ssarc_bench.report`."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from manual.runs import Run, Runs
from manual.text import number, table
from ssarc_bench.comparing import geometric_mean
from ssarc_bench.errors import InputError
from ssarc_bench.report import stats
from ssarc_bench.report.results import Result
from ssarc_bench.report.summary import run_summary
from ssarc_bench.report.table import rows_of
from ssarc_bench.report.text import listed

_UNTUNED = {"unseen-large", "unseen-general"}
_IPOPTS = ("ipopt", "ipopt[mu_strategy=adaptive]")
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "casadi": "CasADi"}


def solved(runs: Runs, name: str, solver: str) -> str:
    return _share(runs[name], solver)


def mean(runs: Runs, name: str, solver: str) -> str:
    """Of N_f, over the rows that the solver solves."""
    pairs = stats.paired(runs[name].frame, "N_f", solver, [solver])
    return number(geometric_mean(pairs["ours"]))


def lead(runs: Runs, name: str, metric: str, *others: str) -> str:
    """Over the cheapest of these solvers on each row, or of all the run's peers."""
    return number(runs[name].lead(metric, *(others or runs[name].peers)))


def processor(runs: Runs) -> str:
    return listed(header["machine"]["cpu"] for header in runs.headers.values())


def headline(runs: Runs, *names: str) -> str:
    header = ["Problems", "Tuned on", "Time limit", "`ssarc` solves", "Some peer solves"]
    header += ["Lead over IPOPT", "Lead over the fastest peer", "A peer is faster on"]
    lines = []
    for name in names:
        run = runs[name]
        pairs = run.paired("CPU", *run.peers)
        absent = listed(f"`{peer}`" for peer in run.absent_peers)
        lines.append(
            [
                run.title,
                "no" if name in _UNTUNED else "yes",
                run.time_limit,
                _share(run, run.ours),
                len(run.ending("solved", *run.peers)),
                number(run.lead("CPU", "ipopt")),
                f"**{number(run.lead('CPU', *run.peers))}**" + f" without {absent}" * bool(absent),
                f"{(pairs['ours'] > pairs['theirs']).sum()} of {len(pairs)}",
            ]
        )
    return table(header, lines, text_columns=2)


def general(runs: Runs, *names: str) -> str:
    """Against IPOPT with its default rule for the barrier, and with its adaptive one."""
    header = ["Problems; limit", "`ssarc` solves", "IPOPT", "IPOPT, adaptive", "Lead in N_f"]
    header += ["Lead in CPU over the faster", "Higher f", "Lower f"]
    lines = [
        [
            f"{run.title}; {run.time_limit}",
            _share(run, run.ours),
            *(len(run.ending("solved", ipopt)) for ipopt in _IPOPTS),
            number(run.lead("N_f", "ipopt")),
            number(run.lead("CPU", *_IPOPTS) if run.is_timed else math.nan),
            *run.higher_and_lower("ipopt"),
        ]
        for run in map(runs.__getitem__, names)
    ]
    return table(header, lines)


def evaluations(runs: Runs, *names: str) -> str:
    """The share of a solve's time that its evaluations take, and the lead if they took it all."""
    header = ["Problems", "`ssarc`, median row", "`ssarc`, all rows", "IPOPT, median row"]
    header += ["IPOPT, all rows", "Lead over IPOPT", "Its limit"]
    lines = []
    for run in map(runs.__getitem__, names):
        if not run.is_timed or run.header["format_version"] < 3:
            raise InputError(f"The run {run.shown.name} did not time its evaluations alone.")
        ours, theirs = (_solve_times(run, solver) for solver in (run.ours, "ipopt"))
        shares = [
            f"{share:.0%}" if math.isfinite(share) else "–"
            for found in (ours, theirs)
            for share in (
                (found["CPU_eval"] / found["CPU"]).median(),
                found["CPU_eval"].sum() / (found["CPU"].sum() or math.nan),
            )
        ]
        limits = stats.ratios(pd.DataFrame({"ours": theirs["CPU"], "theirs": ours["CPU_eval"]}))
        leads = run.lead("CPU", "ipopt"), geometric_mean(limits)
        lines.append([run.title, *shares, *map(number, leads)])
    return table(header, lines)


def times(runs: Runs, *names: str) -> str:
    return _against(runs, names, ["N_f", "CPU"])


def counts(runs: Runs, *names: str) -> str:
    return _against(runs, names, ["N_f", "N_g"])


def sizes(runs: Runs, name: str) -> str:
    """A line for each row of a run of two solvers."""
    run = runs[name]
    ours, theirs = run.shown.series
    leads = 1 / stats.ratios(run.paired("CPU", theirs.name))
    lines = [
        [
            case["problem"],
            f"{max(case['n'], case['p']):,}" if case["n"] else case["params"],
            _seconds(ours.results[index], run),
            _seconds(theirs.results[index], run),
            number(leads[index]) if index in leads else "",
        ]
        for index, case in enumerate(run.shown.cases)
    ]
    return table(["Problem", "max(n, p)", f"`{ours.name}`", f"`{theirs.name}`", "Lead"], lines)


def ablation(runs: Runs, *names: str) -> str:
    chosen = [runs[name] for name in names]
    settings = dict.fromkeys(other for run in chosen for other in run.others)
    lines = [
        [f"`{solver.removeprefix('ssarc[').removesuffix(']')}`"]
        + [_change(run, solver) if solver in run.others else "" for run in chosen]
        for solver in settings
    ]
    first = ["Nothing off: solved", *(_share(run, run.ours) for run in chosen)]
    return table(["Setting", *(run.title for run in chosen)], [first, *lines])


def summary(runs: Runs, name: str, metric: str) -> str:
    """The main columns of what `table --summary --metric METRIC` prints."""
    keys = ("solver", "solved", "saddle", f"{metric} mean", f"{metric} wins", f"{metric} ratio")
    columns = [c for c in run_summary(runs[name].shown, [metric]).columns if c.key in keys]
    lines = (
        [number(cell.value) if isinstance(cell.value, float) else cell.text for cell in line]
        for line in rows_of(columns)
    )
    return table([column.label for column in columns], lines)


def setting(runs: Runs) -> str:
    headers = runs.headers.values()
    machines = ("{cpu}, {cores} cores, {memory}, {system}".format(**h["machine"]) for h in headers)
    libraries = (
        f"{name} {header['versions'][key]}"
        for key, name in _LIBRARIES.items()
        for header in headers
    )
    solvers = (
        f"`{method}` {header['solvers'][method].split(',')[0]}"
        for method in ("ssarc", "ipopt", "uno", "pounce")
        for header in headers
        if method in header["solvers"]
    )
    lines = [
        ["Machine", listed(machines)],
        ["Libraries", listed(libraries)],
        ["Solvers", listed(solvers)],
        ["Digest of the runs", f"`{runs.digest()}`"],
    ]
    return table(["Measured with", ""], lines, text_columns=2)


def _against(runs: Runs, names: Iterable[str], metrics: list[str]) -> str:
    def lines(run: Run) -> Iterator[list[object]]:
        for solver in (run.ours, *run.others):
            is_ours = solver == run.ours
            yield [
                f"{run.title}; {run.time_limit}" if is_ours else "",
                f"`{solver}`",
                _share(run, solver) if is_ours else len(run.ending("solved", solver)),
                len(run.ending("time_limit", solver)) or "",
                "" if is_ours else len(run.paired("N_f", solver)),
                *("" if is_ours else number(run.lead(metric, solver)) for metric in metrics),
            ]

    header = ["Problems; limit", "Solver", "Solved", "Out of time", "Both solve"]
    header += [f"Lead in {metric}" for metric in metrics]
    return table(header, (line for name in names for line in lines(runs[name])), text_columns=2)


def _solve_times(run: Run, solver: str) -> pd.DataFrame:
    """By case, of the rows that it solves."""
    solves = {
        case: result.values
        for series in run.shown.series
        for case, result in enumerate(series.results)
        if series.name == solver and result.solved
    }
    return pd.DataFrame(solves.values(), list(solves), ["CPU", "CPU_eval"], float)


def _share(run: Run, solver: str) -> str:
    return f"{len(run.ending('solved', solver))} of {len(run.names)}"


def _seconds(result: Result, run: Run) -> str:
    if result.solved:
        return number(result.values["CPU"])
    return f"over {run.time_limit}" if result.status == "time_limit" else f"`{result.status}`"


def _change(run: Run, solver: str) -> str:
    before, after = run.ending("solved", run.ours), run.ending("solved", solver)
    ours, theirs = run.higher_and_lower(solver)
    changes = {"lost": before - after, "gained": after - before}
    found = {word: len(cases) for word, cases in changes.items()}
    found |= {"worse": theirs, "better": ours}
    words = [f"{count} {word}" for word, count in found.items() if count]
    return ", ".join([number(run.lead("N_f", solver)), *words])
