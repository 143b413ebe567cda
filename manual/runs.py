"""The committed runs: each a CSV export, beside the header of the run that wrote it.

A CSV file has no histories, so a run whose figures need them has its whole folder here too.
"""

import hashlib
import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ssarc_bench.bench.protocol import FEATURES
from ssarc_bench.bench.solvers.peers import PEERS
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.bench.storing.store import open_run
from ssarc_bench.comparing import geometric_mean
from ssarc_bench.errors import InputError
from ssarc_bench.problems.lists import distinct_specs, read_draft, shipped_lists
from ssarc_bench.report import stats
from ssarc_bench.report.cases import spec_of
from ssarc_bench.report.experiment import Experiment
from ssarc_bench.report.results import HISTORY, tidy
from ssarc_bench.report.run_table import case_names

# What each run is called in a table.
TITLES = {
    "equality-small": "The paper's, n ≤ 100",
    "equality-large": "The paper's, n > 100",
    "practice-large": "`practice-large.txt`",
    "unseen-large": "`unseen-large.txt`",
    "unseen-general": "`unseen-general.txt`",
    "large": "`large.txt`",
    "bounded": "`bounded.txt`",
    "hs": "`hs.txt`",
    "small": "`small.txt`",
    "practice-general": "`practice-general.txt`",
    "practice-general-large": "`practice-general-large.txt`",
    "practice-bounds": "`practice-bounds.txt`",
    "practice-unconstrained": "`practice-unconstrained.txt`",
    "presets": "`equality.txt`",
    "practice": "`practice.txt`",
    "starts": "Perturbed starts",
    "quasi-newton": "No Hessians",
    "ablation-small": "`small.txt`",
    "ablation-practice": "`practice.txt`",
    "ablation-unconstrained": "`practice-unconstrained.txt`",
}

# What a peer must handle to be sure of taking a problem of each kind.
_NEEDS = {
    "unconstrained": (),
    "bounds": ("bounds",),
    "equations": ("equations",),
    "inequalities": FEATURES,
}


@dataclass(frozen=True)
class Run:
    """The first solver is ours, and the others are set against it."""

    shown: Experiment
    header: dict[str, Any]

    @cached_property
    def frame(self) -> pd.DataFrame:
        return tidy(self.shown.series)

    @cached_property
    def names(self) -> list[str]:
        return case_names(self.shown, in_full=False)

    @property
    def title(self) -> str:
        return TITLES[self.shown.name] + ("" if self.is_of_its_list else " (not today's list)")

    @cached_property
    def is_of_its_list(self) -> bool:
        """A list may have changed since the run, or a local file may have taken its place."""
        words = shlex.split(self.header["command"])
        if not (path := shipped_lists().get(words[words.index("--list") + 1])):
            return True
        listed = {spec.identity for spec in distinct_specs(read_draft(str(path)).entries)}
        return listed == {spec_of(case).identity for case in self.shown.cases}

    @property
    def ours(self) -> str:
        return self.shown.series[0].name

    @property
    def others(self) -> list[str]:
        return [series.name for series in self.shown.series[1:]]

    @property
    def peers(self) -> list[str]:
        return [name for name in self.others if self.header["setups"][name]["method"] in PEERS]

    @property
    def absent_peers(self) -> list[str]:
        """Those that could take some row, and were not run. Only format 3 records the kinds."""
        if self.header["format_version"] < 3:
            return []
        present = {setup["method"] for setup in self.header["setups"].values()}
        needs = [{*_NEEDS[case["kind"]]} for case in self.shown.cases if case["kind"]]
        return [
            name
            for name, peer in PEERS.items()
            if name not in present and any(need <= {*peer.handles} for need in needs)
        ]

    @property
    def is_timed(self) -> bool:
        """Solves that share the machine are not."""
        return "--jobs" not in self.header["command"]

    @property
    def time_limit(self) -> str:
        return f"{self.header['options']['time_limit']:g} s"

    def ending(self, status: str, *solvers: str) -> set[int]:
        """The cases that any of these solvers ends so."""
        rows = self.frame[self.frame["solver"].isin(solvers)]
        return set(rows["case"][rows["status"] == status])

    def paired(self, metric: str, *others: str) -> pd.DataFrame:
        if absent := [other for other in others if other not in self.others]:
            raise InputError(f"The run {self.shown.name} needs --solver '{absent[0]}'.")
        return stats.paired(self.frame, metric, self.ours, others)

    def higher_and_lower(self, other: str) -> tuple[int, int]:
        """How often ours ends at a higher f than the other does, and at a lower one."""
        counts = stats.higher(self.frame[self.frame["solver"].isin([self.ours, other])]).sum()
        return int(counts[self.ours]), int(counts[other])

    def lead(self, metric: str, *others: str) -> float:
        """How many times our cost the cheapest of the others takes, where both solve."""
        return 1 / geometric_mean(stats.ratios(self.paired(metric, *others)))


class Runs:
    """Opens a run when it is first asked for."""

    def __init__(self, root: Path) -> None:
        self.root, self.folder = root, root / "results" / "manual"
        self._opened: dict[str, Run] = {}

    def __getitem__(self, name: str) -> Run:
        if name not in self._opened:
            self._opened[name] = self._open(name)
        return self._opened[name]

    @cached_property
    def headers(self) -> dict[str, dict[str, Any]]:
        files = sorted(self.folder.glob("*.json"))
        return {file.stem: json.loads(file.read_text(encoding="utf-8")) for file in files}

    def digest(self) -> str:
        """Of every file, so that a number which no table shows cannot change unseen either."""
        kinds = (".csv", ".json", ".jsonl")
        files = sorted(file for file in self.folder.rglob("*") if file.suffix in kinds)
        return digest(text for f in files for text in (f.name, f.read_text(encoding="utf-8")))

    def of_another_version(self) -> list[str]:
        current = get_solver("ssarc").version
        return [
            name
            for name, header in self.headers.items()
            if header["solvers"].get("ssarc", current) != current
        ]

    def _open(self, name: str) -> Run:
        path, mend = self.folder / f"{name}.csv", f"Run `make results-{name}`."
        if name not in self.headers or not path.exists():
            raise InputError(f"results/manual lacks {name}.csv or {name}.json. {mend}")
        rows, header = open_run(str(path), self.folder).rows, self.headers[name]
        if set(rows["run_id"]) != {header["id"]}:
            raise InputError(f"{name}.csv and {name}.json are from different runs. {mend}")
        if (self.folder / name).is_dir():
            whole = open_run(str(self.folder / name), self.folder).rows
            if not whole["run_id"].equals(rows["run_id"]):
                raise InputError(f"{name}.csv and the folder {name} are of different runs. {mend}")
            rows[HISTORY] = whole[HISTORY]
        return Run(Experiment.of(rows, header | {"complete": True}, name), header)


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]
