"""What the benchmarks' command lines share."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from typing import get_args

from ssarc_bench.bench.solvers import PEER_NAMES, get_solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.sources import Selection, select
from ssarc_bench.problems.spec import Fixed, Source

OURS = "ssarc"


def solving_parser(about: str | None, source: Source, time_limit: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--source", choices=get_args(Source), default=source, help=f"({source})")
    parser.add_argument("--fixed", choices=get_args(Fixed), help="(as each list says)")
    parser.add_argument("--tol", type=positive(float), default=1e-8, help="on Res (1e-8)")
    parser.add_argument(
        "--time-limit",
        type=positive(float),
        default=time_limit,
        help=f"seconds for one solve ({time_limit:g})",
    )
    return parser


def add_solver_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        action="append",
        help=f"repeat for several; the first is compared with the others ({OURS} and every peer)",
    )


def chosen_solvers(names: Sequence[str] | None) -> dict[str, str]:
    """Each solver's version by its name. Loads them, so that no child process has to."""
    return {name: get_solver(name).version for name in names or (OURS, *PEER_NAMES)}


def chosen_problems(list_path: str, options: argparse.Namespace) -> Selection:
    selection = select((), list_path, options.source, options.fixed)
    for note in selection.notes:
        say(note)
    return selection


def describe(selection: Selection) -> str:
    sources = " and ".join(sorted({source for _, source in selection.problems}))
    return f"source {sources}, fixed {selection.fixed}"


def positive(kind: type) -> Callable[[str], float]:
    def positive_number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a finite number above 0")
        return kind(text)

    return positive_number


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def run(main: Callable[[Sequence[str]], str]) -> None:
    """Print the Markdown that `main` returns; exit as `ssarc-bench` does."""
    try:
        print(main(sys.argv[1:]))
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
