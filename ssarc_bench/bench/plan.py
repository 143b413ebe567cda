"""The jobs of a new run, and those that an interrupted run has left."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from ssarc_bench.bench import provenance
from ssarc_bench.bench.job import Job, RunOptions
from ssarc_bench.bench.journal import is_running
from ssarc_bench.bench.rows import key_of, spec_of
from ssarc_bench.bench.solvers import PEER_NAMES, get_solver
from ssarc_bench.bench.ssarc import PRESET_NAMES, check_options
from ssarc_bench.bench.store import RunFolder, read_folder, run_folders
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.spec import ProblemSpec


def new_jobs(
    problems: Sequence[tuple[ProblemSpec, str]], solvers: Sequence[str], options: RunOptions
) -> list[Job]:
    """Each solver on each problem, after checking the solvers and their options."""
    versions = {name: get_solver(name).version for name in solvers}
    if options.solver_options and all(name in PEER_NAMES for name in versions):
        raise InputError(
            f"--option is for the ssarc solvers and your own, not for {', '.join(versions)}. "
            "Leave it out, or add --solver ssarc."
        )
    if any(name in PRESET_NAMES for name in versions):
        check_options(options.solver_options)
    return [
        Job(spec, source, name, version, options)
        for spec, source in problems
        for name, version in versions.items()
    ]


def run_to_resume(results_dir: Path) -> RunFolder:
    """The latest run that was interrupted; failing that, the latest."""
    folders = run_folders(results_dir, comparisons=False)
    if not folders:
        raise InputError(f"There is no run in {results_dir} to resume. Leave out --resume.")
    for folder in folders:
        if not is_running(folder) and not (run := read_folder(folder)).complete:
            return run
    return read_folder(folders[0])


def stored_options(run: RunFolder) -> RunOptions:
    stored = run.header["options"]
    return RunOptions(**{option.name: stored[option.name] for option in fields(RunOptions)})


def refuse_changes(
    run: RunFolder,
    given: Mapping[str, Any],
    solvers: Sequence[str],
    problems: Sequence[tuple[ProblemSpec, str]],
) -> None:
    """Whatever the command gives must be as it was; what it leaves out is taken from the run."""
    stored = run.header["options"]
    changes = [
        f"{_flag(key)} was {_shown(key, stored[key])}, and is now {_shown(key, value)}"
        for key, value in given.items()
        if value != stored[key]
    ]
    if solvers and {*solvers} != {*run.header["solvers"]}:
        before = ", ".join(run.header["solvers"])
        changes.append(f"--solver was {before}, and is now {', '.join(solvers)}")
    planned = {spec_of(entry).identity: spec_of(entry) for entry in run.plan}
    asked = {spec.identity: spec for spec, _ in problems} or planned
    for these, others, verb in ((planned, asked, "drops"), (asked, planned, "adds")):
        if odd := [str(spec) for identity, spec in these.items() if identity not in others]:
            more = f" and {len(odd) - 3} more" if len(odd) > 3 else ""
            changes.append(f"the command {verb} {', '.join(odd[:3])}{more}")
    _refuse(run, changes)


def remaining_jobs(run: RunFolder) -> list[Job]:
    """Refused if the code has changed, as the rows of one run must be alike."""
    done = {key_of(row) for row in run.rows}
    left = [entry for entry in run.plan if key_of(entry) not in done]
    if not left:
        return []
    solvers = run.header["solvers"]
    before = run.header["versions"] | solvers
    now = provenance.versions() | {name: get_solver(name).version for name in solvers}
    changes = [
        f"the version of {name} was {before.get(name)}, and is now {version}"
        for name, version in now.items()
        if version != before.get(name)
    ]
    _refuse(run, changes)
    for source in ("builtin", "cutest", "user"):  # that each is still within reach
        if specs := list(dict.fromkeys(spec_of(job) for job in left if job["source"] == source)):
            sources.resolve(specs, "cutest" if source == "cutest" else "builtin")
    options = stored_options(run)
    return [
        Job(spec_of(entry), entry["source"], entry["solver"], solvers[entry["solver"]], options)
        for entry in left
    ]


def _refuse(run: RunFolder, changes: list[str]) -> None:
    if changes:
        raise InputError(
            f"Cannot resume {run.path.name}: {'; '.join(changes)}. "
            "Undo that, or leave out --resume to start a new run."
        )


def _flag(key: str) -> str:
    return "--option" if key == "solver_options" else "--" + key.replace("_", "-")


def _shown(key: str, value: Any) -> str:
    if value is None or value == {}:
        return "not given"
    if key == "solver_options":
        return " ".join(f"{name}={text}" for name, text in value.items())
    return f"{value / 2**20:g}M" if key == "memory_limit" else str(value)
