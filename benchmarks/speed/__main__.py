"""Time ssarc beside the peers in one run: same source, one thread each, repeated."""

import argparse
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import command
from benchmarks.speed import tables
from benchmarks.speed.timing import REPEAT_SECONDS, time_in_turns
from benchmarks.worker import Record, Task, Worker
from ssarc_bench.bench import provenance
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.errors import InputError
from ssarc_bench.problems.sources import Selection

LISTS = ("equality.txt", "large.txt")
# The slow peers would take hours without these limits, which --uncapped lifts.
LARGEST_N = {"slsqp": 100, "uno": 100, "trust-constr": 11_000}
SLOW_PEER_SECONDS = 5.0
COLUMNS = [
    *("list", "case", "problem", "source", "fixed", "n", "solver", "status", "repeats"),
    *("N_it", "N_f", "N_c", "N_g", "N_j", "N_h", "Res", "f", "CPU", "CPU_min", "CPU_max"),
    *("evaluation_seconds", "build", "check", "peak_MB", "added_MB", "message"),
]


def main(arguments: Sequence[str]) -> str:
    options = _parser().parse_args(arguments)
    versions = command.chosen_solvers(options.solver)
    selections = {path: command.chosen_problems(path, options) for path in options.list or LISTS}
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {options.out}: {error.strerror}.") from None
    records: list[Record] = []
    try:
        for path, selection in selections.items():
            for record in _time_list(selection, list(versions), options):
                records.append({"list": path, **record})
    finally:  # an interrupted run keeps its rows
        rows, ours = pd.DataFrame(records, columns=COLUMNS), next(iter(versions))
        if records:
            rows.to_csv(options.out / "speed.csv", index=False)
    if not records:
        raise InputError("No problem is left to time; see --min-n, --max-n and --uncapped.")
    summary = "\n\n".join(
        ["# Speed", *_conditions(versions, options), *tables.summaries(rows, ours)]
    )
    text = "\n\n".join([summary, "![CPU against n](speed.png)", *tables.details(rows, ours)])
    (options.out / "speed.md").write_text(text + "\n", encoding="utf-8")
    from benchmarks.speed.plot import save_plot  # only now: workers' memory would include it

    save_plot(rows, options.out / "speed.png")
    command.say(f"Wrote speed.csv, speed.md and speed.png in {options.out}.")
    return summary


def _parser() -> argparse.ArgumentParser:
    parser = command.solving_parser(__doc__, "builtin", time_limit=120)
    parser.add_argument("--list", action="append", help=f"repeat for several ({', '.join(LISTS)})")
    command.add_solver_option(parser)
    parser.add_argument("--repeats", type=command.positive(int), default=7, help="at most (7)")
    parser.add_argument("--min-n", type=int, default=0, help="leave out smaller problems")
    parser.add_argument("--max-n", type=int, default=math.inf, help="leave out larger problems")
    parser.add_argument(
        "--uncapped",
        action="store_true",
        help="run slow peers at every size, with the full time limit",
    )
    parser.add_argument("--out", type=Path, default=Path("results/speed"), help="(results/speed)")
    return parser


def _time_list(
    selection: Selection, solvers: Sequence[str], options: argparse.Namespace
) -> Iterator[Record]:
    for index, (spec, source) in enumerate(selection.problems, 1):
        new_worker = partial(Worker, spec, source, selection.fixed)
        with new_worker() as worker:
            n = worker.size()
        if n is not None and not options.min_n <= n <= options.max_n:
            continue
        records = time_in_turns(new_worker, _tasks(solvers, n or 0, options), options.repeats)
        brief = ", ".join(f"{name} {_brief(record)}" for name, record in records.items())
        command.say(f"[{index}/{len(selection.problems)}] {spec}: {brief}")
        shared = {"case": str(spec), "problem": spec.name, "source": source, "n": n}
        for name, record in records.items():
            yield {**shared, "fixed": selection.fixed, "solver": name, **record}


def _tasks(solvers: Sequence[str], n: int, options: argparse.Namespace) -> dict[str, Task]:
    tasks, settings = {}, Settings(tol=options.tol)
    for name in solvers:
        if options.uncapped or name not in LARGEST_N:
            tasks[name] = Task(name, settings, options.time_limit)
        elif n <= LARGEST_N[name]:
            tasks[name] = Task(name, settings, min(options.time_limit, SLOW_PEER_SECONDS))
    return tasks


def _brief(record: Record) -> str:
    return f"{record['CPU']:.3g} s" if record["status"] == "solved" else record["status"]


def _conditions(versions: dict[str, str], options: argparse.Namespace) -> Iterator[str]:
    yield "Solvers: " + "; ".join(f"{name} {version}" for name, version in versions.items()) + "."
    yield "Machine: {cpu}, {cores} cores, {memory}, {system}.".format(**provenance.machine())
    yield "Versions: " + ", ".join(map(" ".join, provenance.versions().items())) + "."
    yield (
        f"Source {options.source}, tolerance {options.tol:g}, one thread, time limit "
        f"{options.time_limit:g} s. CPU is the median of up to {options.repeats} solves, taken in "
        f"turns; repeats stop after {REPEAT_SECONDS:g} s. Sums and ratios are over solved rows. "
        "Peak memory is the whole process's, with the model and the check of Res; added memory "
        "is the peak less the process's size before it built the model."
    )
    limits = [f"{name} up to n = {n:,}" for name, n in LARGEST_N.items() if name in versions]
    if limits and not options.uncapped:
        yield (
            f"The slow peers have at most {SLOW_PEER_SECONDS:g} s a solve, and run only on smaller "
            f"problems (`--uncapped` lifts both limits): {', '.join(limits)}."
        )


if __name__ == "__main__":
    command.run(main)
