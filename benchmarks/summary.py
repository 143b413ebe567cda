"""Summarise a stored run of several solvers: problems solved, evaluations, minima reached."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import command, figures
from ssarc_bench.bench.store import open_run
from ssarc_bench.errors import InputError

# Objectives closer than this, relative to max(1, |f|), are the same minimum.
SAME_MINIMUM = 1e-6


def main(arguments: Sequence[str]) -> str:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", help="a name, a folder or an exported CSV (the latest)")
    parser.add_argument("--results-dir", type=Path, default=Path("results"), help="(results)")
    parser.add_argument("--solver", default=command.OURS, help="the one set against the others")
    options = parser.parse_args(arguments)
    run, ours = open_run(options.run, options.results_dir), options.solver
    rows = run.rows.assign(case=(run.rows.problem + " " + run.rows.params).str.strip())
    if ours not in set(rows.solver):
        present = ", ".join(rows.solver.unique()) or "none"
        raise InputError(f"{run.name} has no rows of {ours}; give --solver one of: {present}.")
    conditions = set(zip(rows.tol, rows.fixed, strict=True))
    if rows.duplicated(["case", "solver"]).any() or len(conditions) > 1:
        raise InputError(f"{run.name} mixes rows of several runs; give one run.")
    parts = [f"# Summary of {run.name}", "Tolerance {:g}, fixed {}.".format(*conditions.pop())]
    if run.provenance.get("complete") is False:
        parts += ["This run is incomplete."]
    parts += [
        f"Each solver over the rows it solves. {figures.COUNTS_NOTE}",
        figures.solved_table(rows, figures.COUNTS),
    ]
    for count in figures.COUNTS:
        parts += [f"## {count} where both solve", figures.pairwise_table(rows, ours, count)]
    parts += [
        "## Not solved",
        figures.unsolved_table(rows),
        f"## Where {ours} ends at a higher objective",
        _other_minima(rows, ours, sign=1),
        f"## Where {ours} ends at a lower objective",
        _other_minima(rows, ours, sign=-1),
    ]
    return "\n\n".join(parts)


def _other_minima(rows: pd.DataFrame, ours: str, sign: int) -> str:
    lines = []
    for other in figures.others(rows, ours):
        mine, theirs = (part.f for part in figures.both_solve(rows, ours, other))
        apart = sign * (mine - theirs) > SAME_MINIMUM * np.maximum(mine.abs(), theirs.abs()).clip(1)
        lines += [
            [case, f"{mine[case]:.8g}", other, f"{theirs[case]:.8g}"] for case in mine.index[apart]
        ]
    return figures.markdown(["Problem", f"f, {ours}", "Other solver", "f, other"], sorted(lines))


if __name__ == "__main__":
    command.run(main)
