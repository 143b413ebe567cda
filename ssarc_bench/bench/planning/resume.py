"""The jobs that an interrupted run has left. The rows of one run must be alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from ssarc_bench.bench.planning.job import Job, RunOptions
from ssarc_bench.bench.planning.plan import Problems, chosen_setups
from ssarc_bench.bench.planning.setups import Setup
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.bench.storing import provenance, store
from ssarc_bench.bench.storing.journal import is_running
from ssarc_bench.bench.storing.rows import FINGERPRINT, Row, key_of, options_text, spec_of
from ssarc_bench.bench.storing.store import RunFolder
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.fingerprint import Fingerprint, are_alike
from ssarc_bench.problems.spec import ProblemSpec, Source

_NAMED = 3  # problems in a message


def run_to_resume(
    words: Sequence[str],
    list_path: str | None,
    solvers: Sequence[str],
    given: Mapping[str, Any],
    results_dir: Path,
) -> RunFolder:
    """The run that the first word names, or else the latest that was interrupted.

    Whatever the command gives must be as it was; what it leaves out is taken from the run.
    """
    if named := words and store.find_folder(words[0], results_dir):
        run, words = store.read_folder(named), words[1:]
    elif words and store.looks_like_run(words[0]):
        raise InputError(f"There is no run {words[0]} to resume. `ssarc-bench runs` lists them.")
    else:
        run = _latest_interrupted(results_dir)
    stored, changes = run.header["options"], []
    if words or list_path is not None:
        source = given.get("source", stored["source"])
        selection = sources.select(words, list_path, source, given.get("fixed"))
        changes += _problem_changes(run, selection.problems)
        if selection.fixed != "hold":  # the list says so; "hold" may be only the default
            given = {**given, "fixed": selection.fixed}
    changes += [
        f"{_flag(key)} was {_shown(key, stored[key])}, and is now {_shown(key, value)}"
        for key, value in given.items()
        if value != stored[key]
    ]
    _refuse(run, changes + _solver_changes(run, solvers))
    return run


def remaining_jobs(run: RunFolder) -> list[Job]:
    """Refused if a solver, a library or a problem is not what it was."""
    done = {key_of(row) for row in run.rows}
    left = [entry for entry in run.plan if key_of(entry) not in done]
    if not left:
        return []
    for name in (name for name, setup in run.header["setups"].items() if setup.get("sent")):
        raise InputError(
            f"Cannot resume {run.path.name}: {name} was a function given from Python, which the "
            "run does not keep. Call ssarc_bench.run again."
        )
    _refuse(run, _version_changes(run))
    _refuse(run, _edits(run))
    return _jobs(run, left)


def refuse_other_data(run: RunFolder, run_jobs: Callable[[list[Job]], Iterable[Row]]) -> None:
    """Build each problem that has a fingerprint again: no digest covers the data that it reads."""
    before = fingerprints(run.rows)
    firsts = {spec_of(entry): entry for entry in reversed(run.plan) if spec_of(entry) in before}
    jobs = [replace(job, only_builds=True) for job in _jobs(run, list(firsts.values()))]
    changed = [str(spec_of(row)) for row in run_jobs(jobs) if has_other_data(row, before)]
    if changed:
        _refuse(
            run, [f"the values of {_some(sorted(changed))} have changed, perhaps with a data file"]
        )


def fingerprints(rows: Iterable[Row]) -> dict[ProblemSpec, Fingerprint]:
    return {spec_of(row): row[FINGERPRINT] for row in rows if FINGERPRINT in row}


def has_other_data(row: Row, before: Mapping[ProblemSpec, Fingerprint]) -> bool:
    return not are_alike(row.get(FINGERPRINT, ()), before.get(spec_of(row), ()))


def _jobs(run: RunFolder, entries: list[Row]) -> list[Job]:
    stored, setups = run.header["options"], _setups(run)
    options = RunOptions(**{option.name: stored[option.name] for option in fields(RunOptions)})
    identity = cache(sources.identity)
    return [
        Job(
            spec=spec_of(entry),
            source=entry["source"],
            digest=entry["digest"],
            identity=identity(spec_of(entry), entry["source"]),
            setup=setups[entry["solver"]],
            solver_version=run.header["solvers"][entry["solver"]],
            options=options,
            start=entry["start"],
        )
        for entry in entries
    ]


def _latest_interrupted(results_dir: Path) -> RunFolder:
    folders = store.run_folders(results_dir, comparisons=False)
    if not folders:
        raise InputError(f"There is no run in {results_dir} to resume. Leave out --resume.")
    for folder in folders:
        if not is_running(folder) and not (run := store.read_folder(folder)).complete:
            return run
    return store.read_folder(folders[0])


def _setups(run: RunFolder) -> dict[str, Setup]:
    stored = run.header["setups"]
    return {name: Setup(name, own["method"], own["options"]) for name, own in stored.items()}


def _solver_changes(run: RunFolder, texts: Sequence[str]) -> list[str]:
    if not texts:
        return []
    before = _setups(run)
    now = chosen_setups(texts, run.header["options"]["solver_options"], lambda note: None)
    if {setup.name: setup for setup in now} == before:
        return []
    was, becomes = (", ".join(map(str, setups)) for setups in (before.values(), now))
    return [f"--solver was {was}, and is now {becomes}"]


def _problem_changes(run: RunFolder, problems: Problems) -> list[str]:
    planned = {spec_of(entry).identity: spec_of(entry) for entry in run.plan}
    asked = {spec.identity: spec for spec, _ in problems}
    return [
        f"the command {verb} {_some(odd)}"
        for these, others, verb in ((planned, asked, "drops"), (asked, planned, "adds"))
        if (odd := [str(spec) for identity, spec in these.items() if identity not in others])
    ]


def _version_changes(run: RunFolder) -> list[str]:
    solvers = {name: get_solver(setup.method).version for name, setup in _setups(run).items()}
    return [
        f"the version of {name} was {run.header[part].get(name)}, and is now {version}"
        for part, now in (("versions", provenance.versions()), ("solvers", solvers))
        for name, version in now.items()
        if version != run.header[part].get(name)
    ]


def _edits(run: RunFolder) -> list[str]:
    """Finished problems count too: their rows would no longer describe their files."""
    edited = []
    flags: dict[str, Source] = dict(
        builtin="builtin", cutest="cutest", s2mpj="s2mpj", user="builtin"
    )
    for source, flag in flags.items():
        own = {spec_of(entry): entry["digest"] for entry in run.plan if entry["source"] == source}
        if own:  # each must still be within reach
            sources.resolve(list(own), flag)
        edited += [
            spec.name
            for spec, digest in own.items()
            if digest not in ("", sources.digest(spec, source))
        ]
    return [f"the source of {_some([*dict.fromkeys(edited)])} has been edited"] if edited else []


def _refuse(run: RunFolder, changes: list[str]) -> None:
    mend = "Undo that, or leave out --resume to start a new run."
    if len(changes) == 1:
        raise InputError(f"Cannot resume {run.path.name}: {changes[0]}. {mend}")
    if changes:
        raise InputError("\n  ".join([f"Cannot resume {run.path.name}:", *changes]) + f"\n{mend}")


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _flag(key: str) -> str:
    return "--option" if key == "solver_options" else "--" + key.replace("_", "-")


def _shown(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "given" if value else "not given"
    if value is None or value == {} or (key, value) == ("starts", 0):
        return "not given"
    if key == "solver_options":
        return options_text(value)
    return f"{value / 2**20:g}M" if key == "memory_limit" else str(value)
