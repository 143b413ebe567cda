"""An experiment as a list of jobs: problems × starts × solvers with their options."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ssarc_bench.bench.planning.job import Job, RunOptions
from ssarc_bench.bench.planning.setups import Setup, parse, sweep
from ssarc_bench.bench.solvers import registry
from ssarc_bench.bench.solvers.peers import own
from ssarc_bench.errors import InputError, Mistakes
from ssarc_bench.problems import sources
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.problems.words import nearest_hint

MAX_JOBS = 1_000_000
_GROUPS = {"all": registry.SOLVER_NAMES, "peers": registry.PEER_NAMES}

Say = Callable[[str], None]  # takes a note for the user
Problems = Sequence[tuple[ProblemSpec, str]]  # each with its resolved source


def planned_jobs(
    words: Sequence[str],
    list_path: str | None,
    texts: Sequence[str | Setup],
    given: Mapping[str, Any],
    say: Say,
) -> list[Job]:
    """The jobs of a command: its problems, its values of --solver, and its other options."""
    options = RunOptions(**given)
    if not options.starts and given.keys() & {"seed", "scale"}:
        raise InputError("--seed and --scale are for perturbed starts: add --starts K.")
    mistakes, setups = Mistakes(), []
    with mistakes:
        selection = sources.select(words, list_path, options.source, given.get("fixed"))
    with mistakes:
        setups = chosen_setups(texts, options.solver_options, say)
    with mistakes:
        _check_solvers(setups, options)
    mistakes.raise_any()
    jobs = _jobs(selection.problems, setups, replace(options, fixed=selection.fixed))
    for note in selection.notes:
        say(note)
    return jobs


def new_jobs(
    problems: Problems, setups: Sequence[Setup], options: RunOptions, say: Say
) -> list[Job]:
    """Every solver and option is checked first."""
    _check_solvers(setups, options)
    return _jobs(problems, setups, options)


def _check_solvers(setups: Sequence[Setup], options: RunOptions) -> None:
    mistakes = Mistakes()
    for setup in setups:
        with mistakes:
            registry.get_solver(setup.method, setup.function)
            _check(setup, options)
    mistakes.raise_any()
    _refuse_idle_options(setups, options.solver_options)


def _refuse_idle_options(setups: Sequence[Setup], shared: Mapping[str, str]) -> None:
    """Each --option must be for some solver. `ssarc` has refused those that it does not know."""
    takers = [setup for setup in setups if setup.method not in registry.PEER_NAMES]
    if not takers or any(setup.method in registry.SOLVER_NAMES for setup in takers):
        return
    declared = [own.option_names(setup.method, setup.function) for setup in takers]
    if not all(declared):  # one of them may read any from its settings
        return
    known = list(dict.fromkeys(name for names in declared for name in names))
    for key in (key for key in shared if key not in known):
        hint = nearest_hint(key, known) or f"; they have {', '.join(known)}"
        message = f"No solver of this run has the option {key}{hint}"
        raise InputError(message if message.endswith("?") else f"{message}.")


def _jobs(problems: Problems, setups: Sequence[Setup], options: RunOptions) -> list[Job]:
    starts = range(1, options.starts + 1) if options.starts else [0]
    if (count := len(problems) * len(starts) * len(setups)) > MAX_JOBS:
        raise InputError(f"This run has {count:,} rows, and may have {MAX_JOBS:,}. Split it.")
    versions = [registry.get_solver(setup.method, setup.function).version for setup in setups]
    marks = [(sources.digest(*problem), sources.identity(*problem)) for problem in problems]
    return [
        Job(spec, source, digest, identity, setup, version, options, start)
        for (spec, source), (digest, identity) in zip(problems, marks, strict=True)
        for start in starts
        for setup, version in zip(setups, versions, strict=True)
    ]


def chosen_setups(texts: Sequence[str | Setup], shared: Mapping[str, str], say: Say) -> list[Setup]:
    """Each once, with all that it gets: `shared` is for all but the peers, and its own prevail."""
    by_name: dict[str, Setup] = {}
    parsed = [parse(text) if isinstance(text, str) else text for text in texts]
    for setup in (member for given in parsed for member in _members(given, say)):
        if setup.method not in registry.PEER_NAMES:
            setup = replace(setup, options={**shared, **setup.options})
        name = setup.name.casefold()
        if name in registry.SOLVER_NAMES and name != setup.method.casefold():
            raise InputError(f"The label {setup.name} names another solver than {setup.method}.")
        if by_name.setdefault(name, setup) != setup:
            raise InputError(
                f"Two solvers are called {setup.name}. Give each a label of its own, "
                "as in --solver 'SR1=ssarc[hessian=sr1]'."
            )
    setups = list(by_name.values())
    if texts and not setups:
        raise InputError("None of these solvers is installed.")
    if shared and all(setup.method in registry.PEER_NAMES for setup in setups):
        peers = [setup.method for setup in setups]
        raise InputError(
            f"--option is for the ssarc solvers and your own, not for {', '.join(peers)}. "
            f"A peer takes its options in brackets: --solver '{peers[0]}[KEY=VALUE]'."
        )
    return setups


def _members(setup: Setup, say: Say) -> Iterator[Setup]:
    if setup.method not in _GROUPS:
        yield from sweep(setup)
        return
    if setup.name != setup.method:
        raise InputError(
            f"--solver {setup.method} is several solvers, and takes no label or option."
        )
    installed = registry.installed()
    for name in _GROUPS[setup.method]:
        if name in installed:
            yield Setup(name, name)
        else:
            say(f"Leaving out {name}, which does not load; `ssarc-bench doctor` says why.")


def _check(setup: Setup, run: RunOptions) -> None:
    options, shared = setup.options, run.solver_options
    if setup.method not in registry.SOLVER_NAMES:  # --option may be meant for ssarc alone
        options = {key: text for key, text in options.items() if shared.get(key) != text}
    try:
        registry.check_options(setup.method, options, setup.function, run.derivatives)
    except InputError as error:
        if setup.name == setup.method or isinstance(error, registry.NotInstalled):
            raise
        raise InputError(f"--solver {setup.name}: {error}") from None
