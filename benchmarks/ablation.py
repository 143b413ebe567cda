"""Run ssarc with each safeguard turned off in turn, to show what each one pays."""

from collections.abc import Sequence

import pandas as pd

from benchmarks import command, figures
from benchmarks.starts import SMALL_LIST, add_start_options, chosen_starts
from benchmarks.sweep import sweep
from benchmarks.worker import Task
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.ssarc import check_options
from ssarc_bench.problems.cutest import installation
from ssarc_bench.solver.options import SAFEGUARDS

ALL_ON = "none"
MAX_NAMED = 6
MARKED = ("error", "crashed", "time_limit")


def main(arguments: Sequence[str]) -> str:
    parser = command.solving_parser(__doc__, "auto", time_limit=30)
    parser.add_argument(
        "--list",
        action="append",
        help="repeat for several (equality.txt, and practice.txt if CUTEst is usable)",
    )
    parser.add_argument(
        "--perturb",
        metavar="LIST",
        help=f"a list to solve from perturbed starts ({SMALL_LIST}, unless --list is given)",
    )
    parser.add_argument(
        "--safeguard", action="append", choices=SAFEGUARDS, help="repeat for several (all)"
    )
    add_start_options(parser)
    options = parser.parse_args(arguments)
    parts = ["# Ablation", f"Tolerance {options.tol:g}. {figures.COUNTS_NOTE}"]
    parts += [
        "N_f and CPU are over the rows solved both with the safeguard and without it, "
        "and are given as off / on."
    ]
    lists, perturb = options.list or [], options.perturb
    if not lists and not perturb:
        lists, perturb = ["equality.txt", "practice.txt"], SMALL_LIST
        if options.source == "builtin" or installation.faults():
            parts += [f"{lists.pop()} is left out: it needs CUTEst."]
    plans: list[tuple[str, str, Sequence]] = [(path, path, [None]) for path in lists]
    if perturb:
        title = f"{perturb}, {options.starts} starts, seed {options.seed}, scale {options.scale:g}"
        plans.append((title, perturb, chosen_starts(options)))
    selections = [command.chosen_problems(path, options) for _, path, _ in plans]
    tasks = _tasks(options.safeguard or list(SAFEGUARDS), options.tol, options.time_limit)
    for (title, _, starts), selection in zip(plans, selections, strict=True):
        rows = sweep(selection, tasks, starts)
        parts += [f"## {title} ({command.describe(selection)})", _table(rows)]
    return "\n\n".join(parts)


def _tasks(safeguards: Sequence[str], tol: float, time_limit: float) -> dict[str, Task]:
    tasks = {ALL_ON: Task(command.OURS, Settings(tol=tol), time_limit)}
    for name in safeguards:
        check_options(off := {name: SAFEGUARDS[name]})
        tasks[f"`{name}={off[name]}`"] = Task(
            command.OURS, Settings(tol=tol, options=off), time_limit
        )
    return tasks


def _table(rows: pd.DataFrame) -> str:
    header = ["Turned off", f"Solved of {rows.case.nunique()}", "Total N_f", "Geometric mean N_f"]
    lines, solved_with_all = [], figures.solved_by(rows, ALL_ON)
    for label in rows.solver.unique():
        solved, (off, on) = figures.solved_by(rows, label), figures.both_solve(rows, label, ALL_ON)
        own = rows[rows.solver == label].set_index("case")
        lines.append(
            [
                label,
                len(solved),
                f"{off.N_f.sum():.0f} / {on.N_f.sum():.0f}",
                f"{figures.mean_count(off.N_f):.2f} / {figures.mean_count(on.N_f):.2f}",
                f"{off.CPU.sum():.2f} / {on.CPU.sum():.2f}",
                _names(own.loc[solved_with_all.index.drop(on.index)]),
                _names(solved.drop(off.index)),
            ]
        )
    return figures.markdown([*header, "CPU, s", "Lost", "Gained"], lines)


def _names(rows: pd.DataFrame) -> str:
    """A fault or a time limit is marked, so that it is not taken for a safeguard's merit."""
    marks = (" (" + rows.status + ")").where(rows.status.isin(MARKED), "")
    counts = (rows.problem + marks).value_counts()
    names = [f"{name} ×{count}" if count > 1 else str(name) for name, count in counts.items()]
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more


if __name__ == "__main__":
    command.run(main)
