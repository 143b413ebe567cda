"""The `ssarc-bench` command: its subcommands, and how each way of ending becomes an exit status."""

import errno
import io
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from ssarc_bench import __version__
from ssarc_bench.cli.check import check
from ssarc_bench.cli.command import BAD_INPUT, Command, Group
from ssarc_bench.cli.convergence import convergence
from ssarc_bench.cli.doctor import doctor
from ssarc_bench.cli.problems import problems
from ssarc_bench.cli.profile import profile
from ssarc_bench.cli.report import report
from ssarc_bench.cli.run import run
from ssarc_bench.cli.runs import runs
from ssarc_bench.cli.solve import solve
from ssarc_bench.cli.streams import discard, say
from ssarc_bench.cli.table import table
from ssarc_bench.errors import InputError

BY_SIGNAL = 128  # plus its number, as in the shell
_SIGPIPE = 13  # Windows has no name for it

app = typer.Typer(
    cls=Group,
    help="Benchmark SSARC_qK and other solvers on nonlinear optimisation problems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help is quicker, and leaves square brackets alone
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ssarc-bench {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    """Left to Typer these would all be 1, which is kept for a regression."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            try:
                command(**arguments)
            except SystemExit as ending:  # how Rich answers a closed pipe
                cause = ending.__context__
                raise (cause if isinstance(cause, BrokenPipeError) else ending) from None
            finally:
                sys.stdout.flush()
        except InputError as error:
            say(f"Error: {error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            raise typer.Exit(BY_SIGNAL + signal.SIGINT) from None
        except BrokenPipeError:
            discard(sys.stdout)
            raise typer.Exit(BY_SIGNAL + _SIGPIPE) from None
        except OSError as error:  # such as standard output on a full disk
            discard(sys.stdout)
            mend = " Free some space, or send the output elsewhere." * (error.errno == errno.ENOSPC)
            say(f"Error: {error}.{mend}")
            raise typer.Exit(BAD_INPUT) from None

    return guarded


for _command in (run, table, profile, convergence, report, check, solve, problems, runs, doctor):
    app.command(cls=Command)(_with_exit_status(_command))


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(BY_SIGNAL + number))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a locale may lack the letters of mathematics
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="ssarc-bench")
