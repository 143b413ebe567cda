"""What holds for every command: its flags, its help, and a system without fork."""

import re
import subprocess
import sys

import pytest
import typer.main

from ssarc_bench.bench.solvers.registry import SOLVER_NAMES
from ssarc_bench.cli.main import app
from ssarc_bench.cli.streams import wrapped
from tests.bench.stored import DATA
from tests.cli.commands import in_empty_folder, invoke  # noqa: F401

COMMANDS = typer.main.get_command(app).commands
SINGLE = [
    (name, flag.opts[0])
    for name, command in COMMANDS.items()
    for flag in command.params
    if flag.param_type_name == "option" and not (flag.multiple or flag.is_flag)
]
AS_ON_WINDOWS = """
import os, signal, sys
import psutil  # its Linux half needs what is taken away below
sys.modules["fcntl"] = sys.modules["resource"] = None
del os.fork, signal.SIGKILL, signal.SIGPIPE
import ssarc_bench
from ssarc_bench.cli.main import app
heavy = {"numpy", "scipy", "pandas", "casadi", "matplotlib", "rich"}
assert not heavy & {*sys.modules}, "starting must be quick"
run = sys.argv[1]
assert len(ssarc_bench.load(run)) == 5
assert ssarc_bench.minimize(lambda x: x @ x, [1.0], jac=lambda x: 2 * x).success
lines = [["table", run], ["runs", "--results-dir", os.path.dirname(run)], ["run", "HS6"]]
lines += [["solve", "HS6"], ["table", "--compare", "li2002"]]
print([app(line, standalone_mode=False) for line in lines])
"""


def test_no_flag_silently_keeps_the_last_of_two_values():
    assert ("run", "--tol") in SINGLE and ("check", "--against") in SINGLE
    for name, flag in SINGLE:
        is_refused = flag == "--tol"
        said = invoke(f"{name} {flag} 1 {flag}=2 --help", status=2 * is_refused).stderr
        assert f"{flag} takes one value, but is given 1 and 2" in said
        assert ("The last, 2, is used" in " ".join(said.split())) != is_refused
    assert "one value" not in invoke("runs --results-dir a --results-dir a").stderr


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_is_plain_and_fits_80_columns(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = invoke(f"{name} --help").stdout.partition("\n")[2]
    assert not re.search(r"<\w+.*>|\[default|\[required|x[<>]=|\{|\w-\n|\w\.\.\.\n", text)
    assert max(map(len, text.splitlines())) <= 80
    if name in ("run", "solve"):
        assert ", ".join(SOLVER_NAMES) in " ".join(text.split())


def test_lines_break_neither_a_word_nor_a_command():
    text = "Try trust-constr, or `ssarc-bench run --resume` now."
    assert wrapped(text, 14) == "Try\ntrust-constr,\nor\n`ssarc-bench run --resume`\nnow."


def test_without_fork_solves_point_to_wsl_and_the_rest_works():
    command = [sys.executable, "-c", AS_ON_WINDOWS, str(DATA / "run-format-1")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.endswith("[None, None, 2, 2, 2]\n"), done.stderr
    assert done.stderr.count("inside WSL") == 3 and "Traceback" not in done.stderr
