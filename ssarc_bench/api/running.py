"""`run` and `load_problem`."""

import io
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stderr
from pathlib import Path
from typing import Any, get_args

from ssarc_bench.api import arguments
from ssarc_bench.api.arguments import PathText, Several
from ssarc_bench.api.solvers import Solvers, setups_of
from ssarc_bench.bench.isolation import require_fork
from ssarc_bench.bench.planning.plan import planned_jobs
from ssarc_bench.bench.solvers.sent import is_users
from ssarc_bench.bench.storing.journal import Journal
from ssarc_bench.bench.storing.store import load
from ssarc_bench.cli.execute import execute, runner
from ssarc_bench.cli.options import RESULTS_DIR, checked
from ssarc_bench.cli.streams import say
from ssarc_bench.errors import InputError
from ssarc_bench.problems import sources
from ssarc_bench.problems.lists import split_words
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.problems.spec import Fixed, Source
from ssarc_bench.problems.words import is_own_problem


def run(
    problems: Several[PathText] = None,
    solvers: Solvers = "ssarc",
    *,
    list_file: PathText | None = None,
    options: Mapping[str, Any] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_evals: int | None = None,
    derivatives: int | None = None,
    source: Source | None = None,
    fixed: Fixed | None = None,
    time_limit: float | None = None,
    memory_limit: str | None = None,
    repeat: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    scale: float | None = None,
    save_solutions: bool = False,
    results_dir: PathText = RESULTS_DIR,
    jobs: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> Any:
    """Solve the problems as `ssarc-bench run` does, and return the data frame that `load` gives.

    `problems` are names with their parameters, such as "HS6" and "DTOC5 N=50", and perhaps one
    list, such as "hs.txt". Each of the `solvers` is a name as --solver takes it, or a function of
    (problem, settings); a dict gives them labels. The keywords are the command's flags, with their
    defaults. The run is stored in `results_dir`. Bad input raises ValueError before any solve.
    """
    given = checked(
        tol=arguments.number("tol", tol),
        max_iter=arguments.whole("max_iter", max_iter),
        max_evals=arguments.whole("max_evals", max_evals),
        derivatives=arguments.whole("derivatives", derivatives),
        source=arguments.one_of("source", source, get_args(Source)),
        fixed=arguments.one_of("fixed", fixed, get_args(Fixed)),
        solver_options=_option_words(options),
        time_limit=arguments.number("time_limit", time_limit),
        memory_limit=None if memory_limit is None else str(memory_limit),
        repeat=arguments.whole("repeat", repeat),
        starts=arguments.whole("starts", starts),
        seed=arguments.whole("seed", seed),
        scale=arguments.number("scale", scale),
        save_solutions=bool(save_solutions) or None,
    )
    at_once = checked(jobs=arguments.whole("jobs", jobs)).get("jobs")
    words, list_path = _words_and_list(problems, list_file)
    setups = setups_of(solvers)
    require_fork()
    with _files_read_afresh(), redirect_stderr(io.StringIO()) if quiet else nullcontext():
        planned = planned_jobs(words, list_path, setups, given, say)
        with (
            runner(at_once, scheduler) as run_jobs,
            Journal.create(Path(results_dir), planned, command="ssarc_bench.run") as journal,
        ):
            say(f"Storing the run in {journal.folder}.")
            folder = execute(journal, planned, run_jobs)
    return load(folder.path.resolve())


def load_problem(
    name: PathText, /, *, source: Source = "auto", fixed: Fixed = "hold", **parameters: Any
) -> Problem:
    """The problem as a solver gets it, in this process and with no calls counted.

    Its parameters follow its name, as in "DTOC5 N=50", or are keywords. Raises ValueError if there
    is no such problem, or if it is not one for a continuous solver.
    """
    arguments.one_of("source", source, get_args(Source))
    arguments.one_of("fixed", fixed, get_args(Fixed))
    words = [*_words(arguments.texts("name", name)), *(_option_words(parameters) or [])]
    with _files_read_afresh():
        selection = sources.select(words, None, source, fixed)
        if len(selection.problems) > 1:
            raise InputError(f"{name!r} names several problems. Load one at a time.")
        spec, origin = selection.problems[0]
        try:
            return sources.load(spec, origin, fixed)
        except UnsupportedProblem as reason:
            raise InputError(f"{spec} is not supported: {reason}.") from None


def _option_words(options: Mapping[str, Any] | None) -> list[str] | None:
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f'options takes a dict, such as {{"hessian": "sr1"}}, not {options!r}.')
    return [f"{key}={value}" for key, value in options.items()] if options else None


def _words_and_list(
    problems: Several[PathText], list_file: PathText | None
) -> tuple[list[str], str | None]:
    names = arguments.texts("problems", problems)
    among_names = [name for name in names if name.lower().endswith(".txt") and "=" not in name]
    lists = [*among_names, *arguments.texts("list_file", list_file)]
    if len(lists) > 1:
        raise InputError(f"A run takes one list, and is given {len(lists)}. Join them in one file.")
    return _words([name for name in names if name not in lists]), next(iter(lists), None)


def _words(names: list[str]) -> list[str]:
    """Each is read as a line of a list, unless all of it is the name of a file."""
    return [
        word for name in names for word in ([name] if is_own_problem(name) else split_words(name))
    ]


@contextmanager
def _files_read_afresh() -> Iterator[None]:
    """Forget each file that is loaded as `file.py:name`, as it may be edited before the next call.

    Unlike those that an import statement loads, their modules have no `__spec__`.
    """
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in sys.modules.keys() - before:
            if getattr(sys.modules[name], "__spec__", None) is None and is_users(sys.modules[name]):
                del sys.modules[name]
