"""Solve small problems from seeded perturbed starts, the same for every solver."""

import argparse
from collections.abc import Sequence

import pandas as pd

from benchmarks import command, figures
from benchmarks.sweep import sweep
from benchmarks.worker import Start, Task
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.errors import InputError

SMALL_LIST = "small.txt"


def add_start_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--starts", type=command.positive(int), default=10, help="a problem (10)")
    parser.add_argument("--seed", type=int, default=0, help="(0)")
    parser.add_argument(
        "--scale",
        type=command.positive(float),
        default=0.1,
        help="a start is x0 + SCALE·max(1, |x0|)·standard normal (0.1)",
    )


def chosen_starts(options: argparse.Namespace) -> list[Start]:
    if options.seed < 0:
        raise InputError("--seed must be 0 or more.")
    return [Start(number, options.seed, options.scale) for number in range(1, options.starts + 1)]


def main(arguments: Sequence[str]) -> str:
    parser = command.solving_parser(__doc__, "auto", time_limit=20)
    parser.add_argument("--list", default=SMALL_LIST, help=f"({SMALL_LIST})")
    command.add_solver_option(parser)
    add_start_options(parser)
    options = parser.parse_args(arguments)
    solvers = list(command.chosen_solvers(options.solver))
    selection = command.chosen_problems(options.list, options)
    tasks = {name: Task(name, Settings(tol=options.tol), options.time_limit) for name in solvers}
    rows = sweep(selection, tasks, chosen_starts(options))
    return "\n\n".join(
        [
            "# Perturbed starts",
            f"{options.list} ({command.describe(selection)}), {options.starts} starts a problem, "
            f"seed {options.seed}, scale {options.scale:g}, tolerance {options.tol:g}, "
            f"time limit {options.time_limit:g} s. {figures.COUNTS_NOTE}",
            figures.solved_table(rows, ["N_f"]),
            "## N_f where both solve",
            figures.pairwise_table(rows, solvers[0], "N_f"),
            "## Endings",
            _tally(rows, "status", solvers),
            "## Starts not solved",
            _tally(rows[rows.status != "solved"], "problem", solvers),
        ]
    )


def _tally(rows: pd.DataFrame, column: str, solvers: Sequence[str]) -> str:
    counts = pd.crosstab(rows[column], rows.solver).reindex(columns=solvers, fill_value=0)
    return figures.markdown([column.capitalize(), *solvers], counts.itertuples())


if __name__ == "__main__":
    command.run(main)
