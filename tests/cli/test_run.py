"""`run`, `solve` and `runs` when nothing crashes."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from ssarc_bench.bench.results_csv import read_csv
from tests.bench.stored import edit, store
from tests.cli.commands import PATIENCE, in_empty_folder, invoke, started, stored  # noqa: F401

RESULTS = Path("results")
ECHO = """
def solve(problem, settings):
    print("printed")
    if settings.log:
        settings.log("logged")
    return {"x": problem.x0, "message": f"{dict(settings.options)} {settings.max_iter}"}
"""


def test_a_list_is_run_stored_shown_and_exported():
    Path("list.txt").write_text("fixed: release\nhs28\nDTOC5 N=10\n")
    result = invoke("run --list list.txt --tol 1e-6 --out results/rows.csv")
    run = stored()
    assert [(row["n"], row["fixed"], row["tol"]) for row in run.rows] == [
        (3, "release", 1e-6),
        (19, "release", 1e-6),
    ]
    assert read_csv(RESULTS / "rows.csv") == list(map(run.with_origin, run.rows))
    assert result.stdout == invoke("table").stdout
    assert "[1/2] HS28, ssarc: solved" in result.stderr
    assert "\r" not in result.stderr and "\x1b" not in result.stderr


def test_options_reach_the_solver_and_are_recorded():
    Path("echo.py").write_text(ECHO)
    invoke("run HS6 --solver echo.py:solve --option a=1 --option b=c=d --max-iter 7")
    run = stored()
    assert run.rows[0]["message"].startswith("{'a': '1', 'b': 'c=d'} 7")
    assert run.header["options"]["solver_options"] == {"a": "1", "b": "c=d"}
    assert "a=1 b=c=d" in invoke("runs").stdout


def test_solve_prints_the_log_and_the_row_and_stores_nothing():
    Path("echo.py").write_text(ECHO)
    result = invoke("solve DTOC5 N=10 --solver echo.py:solve")
    log, row = result.stdout.split("\n\n")
    cells = dict(line.split(maxsplit=1) for line in row.splitlines())
    assert (log, cells["n"], cells["status"]) == ("logged", "19", "stalled")
    assert not RESULTS.exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run", "Name a problem"),
        ("run HS6 MARATO", "Did you mean MARATOS"),
        ("run DTOC5 NOSUCH=3", "NOSUCH"),
        ("run --list none.txt", "none.txt"),
        ("run HS6 --tol 0", "as in --tol 1e-8"),
        ("run HS6 --tol nan", "as in --tol 1e-8"),
        ("run HS6 --tol 1,0e-8", "--tol"),
        ("run HS6 --max-iter -1", "--max-iter must be"),
        ("run HS6 --time-limit 0", "--time-limit must be"),
        ("run HS6 --memory-limit 500", "size and unit"),
        ("run HS6 --memory-limit 1M", "at least"),
        ("run HS6 --jobs 0", "--jobs"),
        ("run HS6 --solver ipop", "Did you mean ipopt"),
        ("run HS6 --source cutest", "MASTSIF"),
        ("run HS6 --option x", "KEY=VALUE"),
        ("run HS6 --option x=1 --option x=2", "twice"),
        ("run HS6 --option nonesuch=1", "nonesuch"),
        ("run HS6 --option x=1 --solver slsqp", "not for slsqp"),
        ("run HS6 --out a.xlsx", ".csv"),
        ("run --list list.csv --out list.csv", "overwrite the list"),
        ("run HS6 --results-dir list.csv", "not a folder"),
        ("run HS6 --scheduler ''", "address is empty"),
        ("run --resume", "no run"),
        ("run --resume 20200101-000000", "no run 20200101-000000"),
        ("solve HS6 HS7", "one problem"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(line, words):
    Path("list.csv").write_text("HS6\n")
    result = invoke(line, status=2)
    assert words in result.stderr and result.stdout == ""
    assert not RESULTS.exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tol 1e-5", "--tol was 1e-08, and is now 1e-05"),
        ("--fixed release", "--fixed was hold"),
        ("--max-iter 5", "--max-iter was 1000"),
        ("--memory-limit 1G", "--memory-limit was not given, and is now 1024M"),
        ("--option a=1", "--option was not given, and is now a=1"),
        ("--solver ipopt", "--solver was ssarc"),
        ("HS6 HS8", "drops HS7; the command adds HS8"),
    ],
)
def test_resume_refuses_changed_options(flags, words):
    store(RESULTS, {"HS6": {}, "HS7": None})
    assert words in invoke(f"run --resume {flags}", status=2).stderr
    assert len(stored().rows) == 1


@pytest.mark.parametrize("part", ["ssarc", "built-in models", "numpy"])
def test_resume_refuses_changed_code(part):
    folder = store(RESULTS, {"HS6": {}, "HS7": None})
    edit(folder / "run.json", f'"{part}": "', f'"{part}": "older ')
    assert f"version of {part} was older" in invoke("run --resume", status=2).stderr


def test_resuming_a_complete_run_prints_it():
    store(RESULTS, {"HS6": {}})
    result = invoke("run HS6 --tol 1e-8 --resume")
    assert "nothing to resume" in result.stderr and "HS6" in result.stdout


def test_runs_marks_the_latest_and_survives_a_damaged_one():
    assert "no runs" in invoke("runs").stderr
    (store(RESULTS, {"HS6": {}}) / "plan.jsonl").write_text("")
    store(RESULTS, {"HS6": {}, "HS7": None})
    store(RESULTS, {"HS6": {}}, comparison=True)
    lines = [line.split()[1:] for line in invoke("runs").stdout.splitlines()[1:]]
    assert sorted(line[:3] for line in lines) == [
        ["*", "incomplete", "1/2"],
        ["complete", "1/1", "1"],
        ["unreadable"],
    ]


def test_a_terminal_gets_a_bar_and_a_closed_pipe_loses_nothing():
    screen, terminal = pty.openpty()
    shown = b""
    with started(
        "run HS28 --out a.csv", stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(terminal)
        run.stdout.close()
        with suppress(OSError):  # how Linux says that the terminal has closed
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        assert run.wait(PATIENCE) == 141
    assert b"0/1" in shown and b"[1/1]" not in shown and b"Traceback" not in shown
    assert [row["problem"] for row in read_csv(Path("a.csv"))] == ["HS28"]


def test_help_loads_no_heavy_library():
    code = "import sys, ssarc_bench.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "scipy", "pandas", "casadi", "matplotlib", "rich"} & {*loaded}
