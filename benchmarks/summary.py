"""The results in a folder, as Markdown for the terminal and for the manual."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from manual.text import number, table
from ssarc_bench.comparing import geometric_mean

_VERDICTS = ("right", "false success", "failed")


def sweep(folder: Path) -> str:
    """A lead is over the cases that both solvers get right."""

    def lines() -> Iterator[list[object]]:
        for name, rows in pd.read_csv(folder / "sweep.csv").groupby("set", sort=False):
            right = rows[rows["verdict"] == "right"].set_index("case")
            ours = right[right["solver"] == "ssarc"]
            for solver, own in rows.groupby("solver", sort=False):
                theirs = right[right["solver"] == solver]
                ratios = ((theirs[cost] / ours[cost]).dropna() for cost in ("calls", "CPU"))
                leads = [number(geometric_mean(ratio)) for ratio in ratios]
                counts = [(own["verdict"] == verdict).sum() for verdict in _VERDICTS]
                is_ours = solver == "ssarc"
                yield [name if is_ours else "", solver, *counts, *(["", ""] if is_ours else leads)]

    header = ["Problems", "Solver", "Right", "False success", "Failed"]
    return table([*header, "Lead in calls", "Lead in CPU"], lines(), text_columns=2)


def workloads(folder: Path) -> str:
    def lines() -> Iterator[list[object]]:
        for name, rows in pd.read_csv(folder / "workloads.csv").groupby("workload", sort=False):
            ours, peer = (row for _, row in rows.iterrows())
            yield [
                f"`{name}`",
                peer["solver"],
                *(f"{side['cost']:.7g}" for side in (ours, peer)),
                *(f"{side['calls']:,}" for side in (ours, peer)),
                *(number(side["CPU"]) for side in (ours, peer)),
            ]

    pairs = [f"{figure}{whose}" for figure in ("Cost", "Calls", "CPU") for whose in ("", ", peer")]
    return table(["Workload", "Peer", *pairs], lines(), text_columns=2)


def setting(folder: Path) -> str:
    facts = json.loads((folder / "setting.json").read_text(encoding="utf-8"))
    return "Measured with `ssarc` {ssarc} and SciPy {scipy}, on one core of {cpu}.".format(**facts)


def false_successes(folder: Path) -> list[str]:
    rows = pd.read_csv(folder / "sweep.csv")
    wrong = rows[(rows["solver"] == "ssarc") & (rows["verdict"] == "false success")]
    return [f"{row.problem} ({row.disguise}, {row.derivatives})" for row in wrong.itertuples()]
