"""Measured figures beside the paper's."""

from collections.abc import Sequence

from manual.runs import Runs
from manual.text import number, some, table
from ssarc_bench.comparing import geometric_mean
from ssarc_bench.report import stats
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import Compared
from ssarc_bench.report.results import Series, tidy
from ssarc_bench.report.text import short_number

_RUN_OF = {
    "paper": "presets",
    "chen2020-maratos": "powell",
    "chen2020-maratos-lagrangian": "powell",
}


def comparisons(runs: Runs, *keys: str) -> str:
    lines = []
    for key in keys:
        ours, theirs, *rival = _series(runs, key, "ssarc")
        rows = tidy([ours, theirs, *rival])
        common = stats.costs(rows, "N_f")[stats.solved(rows).all(axis=1)]
        means = [number(geometric_mean(common[series])) for series in common]
        score = stats.score(rows, "N_f", ours.label, theirs.label)
        lines.append(
            [
                f"`{key}`",
                short_number(COMPARISONS[key].tol),
                f"{len(common)} of {len(ours.results)}",
                means[2] if rival else "",
                *means[1::-1],
                f"{score.won}/{score.tied}/{score.lost}",
            ]
        )
    header = ["Key", "Tolerance", "All solve", "Rival, published", "SSARC_qK, published"]
    return table([*header, "`ssarc`, measured", "Won/tied/lost"], lines)


def mean(runs: Runs) -> str:
    """Of the N_f in the paper's first table."""
    (printed,) = COMPARISONS["paper"].published()
    return number(geometric_mean(result.cost("N_f") for result in printed.results))


def printed_algorithm(runs: Runs) -> str:
    ours, theirs = _series(runs, "paper", "ssarc-paper")
    names = [line["problem"] for line in COMPARISONS["paper"].lines]
    rows = tidy([ours, theirs])
    steps, calls = (stats.paired(rows, m, ours.label, [theirs.label]) for m in ("N_it", "N_f"))
    gaps = steps["ours"] - steps["theirs"]
    widest = sorted(gaps.index, key=lambda case: -abs(gaps[case]))[:4]
    failed = [name for name, result in zip(names, ours.results, strict=True) if not result.solved]
    lines = [
        ["Solved", f"{len(steps)} of {len(names)}"],
        ["Not solved", some(failed)],
        ["Mean N_f", "{}, against {} published".format(*map(_mean, calls.to_numpy().T))],
        ["N_it is the published one", f"on {(gaps == 0).sum()} rows"],
        ["It is higher; lower", f"on {(gaps > 0).sum()}; on {(gaps < 0).sum()}"],
        ["Largest gaps in N_it", some([f"{names[case]} ({gaps[case]:+.0f})" for case in widest])],
    ]
    return table(["`ssarc-paper`", "Result"], lines, text_columns=2)


def powell(runs: Runs) -> str:
    lines = []
    for key, solver in (
        ("chen2020-maratos", "ssarc-paper"),
        ("chen2020-maratos-lagrangian", "ssarc-lagrangian"),
        ("chen2020-maratos-lagrangian", "ssarc"),
    ):
        ours, theirs, _ = _series(runs, key, solver)
        lines.append([f"`{solver}`", *_worst(ours), *(_worst(theirs) if solver != "ssarc" else ())])
    header = ["Solver", "Solved", "Largest N_f", "Solved, published", "Largest N_f, published"]
    return table(header, ([*line, "", ""][: len(header)] for line in lines))


def _series(runs: Runs, key: str, solver: str) -> list[Series]:
    """The measured solver, the published SSARC_qK, and then any published rival."""
    compared = Compared(COMPARISONS[key], [solver], runs[_RUN_OF.get(key, key)].shown)
    printed = sorted(COMPARISONS[key].published(), key=lambda s: not s.name.startswith("SSARC"))
    return [compared.measured[0], *printed]


def _mean(values: Sequence[float]) -> str:
    return number(geometric_mean(values))


def _worst(series: Series) -> list[object]:
    calls = [result.cost("N_f") for result in series.results if result.solved]
    return [f"{len(calls)} of {len(series.results)}", max(calls, default="")]
