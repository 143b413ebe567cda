"""The `solve` command."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssarc_bench.bench.storing.rows import COLUMNS, COUNTS, MISSING, Row, case_of, own_columns
from ssarc_bench.cli import options
from ssarc_bench.cli.streams import discard, say, show
from ssarc_bench.errors import InputError, several

if TYPE_CHECKING:
    from ssarc_bench.bench.planning.job import Job

_DIGITS = {
    "tol": "g",
    "Res": ".4e",
    "f": ".12g",
    "CPU": ".4f",
    "violation": ".4e",
    "CPU_eval": ".4f",
    "f0": ".12g",
    "violation0": ".4e",
}
# A stored row has its newer columns last. Here they stand beside their kin.
_FIRST_SHOWN = (
    *("problem", "params", "resolved", "n", "p", "kind", "source", "edition", "digest"),
    "fixed",
    *("solver", "method", "options", "tol", "status", "verdict", "message", *COUNTS, "N_out"),
    *("N_after", "Res", "violation", "f", "sense", "CPU", "CPU_eval"),
)
_SOLUTION_FORMATS = (".json", ".npz")


def solve(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="PROBLEM",
            help="Its name, followed by its KEY=VALUE parameters.",
            show_default=False,
        ),
    ],
    solver: Annotated[str, options.flag("--solver SOLVER", options.SOLVER_HELP, "ssarc")] = "ssarc",
    solver_options: options.SolverOptionsOption = None,
    tol: options.TolOption = None,
    source: options.SourceOption = None,
    fixed: options.FixedOption = None,
    max_iter: options.MaxIterOption = None,
    max_evals: options.MaxEvalsOption = None,
    derivatives: options.DerivativesOption = None,
    time_limit: options.TimeLimitOption = None,
    memory_limit: options.MemoryLimitOption = None,
    start: Annotated[
        int,
        options.flag("--start I", "Solve from perturbed start I, as `run --starts` numbers them."),
    ] = 0,
    seed: options.SeedOption = None,
    scale: options.ScaleOption = None,
    outs: Annotated[
        list[Path] | None,
        options.flag(
            "--out FILE",
            "Write a line for each trial step to .csv, or plot the convergence in .png, .pdf or "
            ".svg. Repeat it for several.",
        ),
    ] = None,
    solutions: Annotated[
        list[Path] | None,
        options.flag("--solution FILE", "Write x and the multipliers to .json or .npz."),
    ] = None,
) -> None:
    """Solve one problem, with its iteration log. No run is stored."""
    given = options.checked(
        tol=tol,
        max_iter=max_iter,
        fixed=fixed,
        source=source,
        solver_options=solver_options,
        max_evals=max_evals,
        derivatives=derivatives,
        time_limit=time_limit,
        memory_limit=memory_limit,
        seed=seed,
        scale=scale,
        save_solutions=bool(solutions),
    )
    options.checked(start=start)
    if not start and (seed is not None or scale is not None):
        raise InputError("--seed and --scale are for a perturbed start: add --start I.")
    from ssarc_bench.bench.isolation import require_fork
    from ssarc_bench.bench.isolation.pool import run_locally

    require_fork()
    job = replace(_one_job(words, solver, given | {"starts": int(start > 0)}), start=start)
    outs, solutions = outs or [], solutions or []
    _check_files(job, outs, solutions)
    steps: list[dict[str, Any]] = []
    takers: dict[str, Callable[[Any], None]] = {
        "log": partial(_log, must_finish=bool(outs or solutions)),
        "step": steps.append,
        "printed": lambda text: print(text, end="", file=sys.stderr),
    }
    (row,) = run_locally([job], watcher=lambda kind, content: takers[kind](content))
    if row["status"] == MISSING:
        raise InputError(f"There is no result: {row['message'].rstrip('.')}.")
    try:
        faults = _write_solution(row, solutions) + _write_trace(row, steps, outs)
    finally:
        _print_row(row)
    if faults:
        raise several(faults)


def _log(line: str, must_finish: bool) -> None:
    try:
        print(line, flush=True)
    except BrokenPipeError:  # as under `head`, which is no reason to lose the files
        if not must_finish:
            raise
        discard(sys.stdout)


def _one_job(words: list[str], solver: str, given: dict[str, Any]) -> "Job":
    from ssarc_bench.bench.measuring.measure import users_traceback
    from ssarc_bench.bench.planning.plan import planned_jobs

    try:
        jobs = planned_jobs(words, None, [solver], given, say)
    except InputError as error:
        if any(":" in word for word in (solver, *words)):  # a user's file may fail as it loads
            print(users_traceback(error), end="", file=sys.stderr)
        raise
    if len(jobs) > 1:
        raise InputError("`solve` takes one problem and one solver. Use `run` for several.")
    return jobs[0]


def _check_files(job: "Job", outs: list[Path], solutions: list[Path]) -> None:
    from ssarc_bench.bench.solvers.registry import PEER_NAMES
    from ssarc_bench.bench.storing.store import refuse_overwriting
    from ssarc_bench.report.files import check_target

    for path in solutions:
        if path.suffix.lower() not in _SOLUTION_FORMATS:
            raise InputError(
                f"--solution takes its format from the extension: end {path} in .json or .npz."
            )
        check_target(path, _SOLUTION_FORMATS)
        refuse_overwriting(path)
    for path in outs:
        from ssarc_bench.report.convergence import EXTENSIONS

        check_target(path, EXTENSIONS)
    if outs and job.setup.method in PEER_NAMES:
        raise InputError(
            f"{job.setup.method} gives no trace of its steps, so --out has nothing to write. The "
            "ssarc solvers give one, and so can your own. --solution saves any solver's point."
        )


def _write_solution(row: Row, paths: list[Path]) -> list[str]:
    from ssarc_bench.bench.storing.store_format import solution_bytes
    from ssarc_bench.report.files import write_file
    from ssarc_bench.report.formats.data import json_text

    if paths and "solution" not in row:
        return [f"The solve ended as {row['status']} with no point, so --solution is not written."]
    for path in paths:
        if path.suffix.lower() == ".npz":
            write_file(path, solution_bytes(row["solution"]))
        else:
            vectors = {name: vector.tolist() for name, vector in row["solution"].items()}
            write_file(
                path, json_text({key: row[key] for key in (*COLUMNS, *own_columns(row))} | vectors)
            )
        say(f"Wrote {path}.")
    return []


def _write_trace(row: Row, steps: list[dict[str, Any]], paths: list[Path]) -> list[str]:
    if paths and not steps:
        advice = " Your own solver gives one by calling settings.trace with a dict for each step."
        return [
            f"{row['solver']} gave no trace of its steps, so --out is not written."
            + advice * (":" in row["method"])
        ]
    for path in paths:
        from ssarc_bench.report.convergence import write_trace

        write_trace(steps, f"{row['solver']} on {case_of(row)}", row["tol"], path)
        say(f"Wrote {path}.")
    return []


def _print_row(row: Row) -> None:
    usual = {
        "method": row["solver"],
        "start": 0,
        "repeats": 1,
        "restarts": 0,
        "N_hv": 0,
        "N_out": 0,
        "N_after": 0,
        "sense": "min",
        "relaxed": 0,
        "resolved": row["params"],
    }
    print()
    for column in dict.fromkeys((*_FIRST_SHOWN, *COLUMNS, *own_columns(row))):
        if row[column] not in (None, "", usual.get(column)):
            show(f"{column:10} {row[column]:{_DIGITS.get(column, '')}}", indent=11)
    if row["restarts"]:
        say("The solver restarted, so this is not a solve from the given start alone.")
