"""The command line, as the tests of `table`, `profile` and `report` call it."""

import subprocess
import sys

from typer.testing import CliRunner

from ssarc_bench.cli.main import app


def invoke(arguments):
    """In this process, which saves starting Python."""
    return CliRunner().invoke(app, arguments.split(), catch_exceptions=False)


def run_in(folder, arguments):
    command = [sys.executable, "-c", "from ssarc_bench.cli.main import main; main()"]
    done = subprocess.run(
        [*command, *arguments.split()], cwd=folder, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done


def last_line(text, first_word):
    """The words of the last line that starts so."""
    return [words for words in map(str.split, text.splitlines()) if words[:1] == [first_word]][-1]
