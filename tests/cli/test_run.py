"""`run` and `runs` when nothing crashes, and bad input to `run` and `solve`."""

import os
import pty
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import ssarc_bench
from ssarc_bench.bench.planning.plan import planned_jobs
from ssarc_bench.bench.storing.journal import Journal
from ssarc_bench.bench.storing.results_csv import read_csv
from tests.bench.stored import DATA, SOLVED, edit, jobs_for, store
from tests.cli.commands import PATIENCE, in_empty_folder, invoke, started, stored, without_times  # noqa: F401

RESULTS = Path("results")
ECHO = """
def solve(problem, settings):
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
    assert all(row.pop("history") for row in run.rows)  # which a CSV lacks
    assert read_csv(RESULTS / "rows.csv") == list(map(run.with_origin, run.rows))
    assert result.stdout == invoke("table").stdout
    assert "[1/2] HS28, ssarc: solved" in result.stderr
    assert "\r" not in result.stderr and "\x1b" not in result.stderr


def test_each_solver_gets_its_own_options_and_its_rows_say_which():
    Path("echo.py").write_text(ECHO)
    solvers = ["echo.py:solve", "'B=echo.py:solve[a=2,c=1,2]'", "slsqp", "'ipopt[mu_init=0.5]'"]
    shared = "--option a=1 --option b=c=d --max-iter 7 --out a.csv --out a.json"
    invoke(f"run HS6 --solver {' --solver '.join(solvers)} {shared}")
    rows = read_csv(Path("a.csv"))
    assert [(row["solver"], row["method"], row["options"]) for row in rows] == [
        ("echo.py:solve", "echo.py:solve", "a=1 b=c=d"),
        ("B", "echo.py:solve", "a=2 b=c=d c=1,2"),
        ("slsqp", "slsqp", ""),
        ("ipopt[mu_init=0.5]", "ipopt", "mu_init=0.5"),
    ]
    assert rows[0]["message"].startswith("{'a': '1', 'b': 'c=d'} 7")
    assert rows[1]["message"].startswith("{'a': '2', 'b': 'c=d', 'c': '1,2'} 7")
    assert Path("a.json").exists() and "--option a=1 --option b=c=d" in invoke("runs").stdout


def test_starts_repeats_and_solutions_are_stored_and_resumed():
    Path("echo.py").write_text(ECHO)
    solvers = "--solver 'Mine=echo.py:solve[a=1]' --solver 'Other=echo.py:solve' --solver ssarc"
    invoke(f"run HS28 {solvers} --starts 2 --seed 3 --scale 0.5 --repeat 2 --save-solutions")
    whole, before = stored(), ssarc_bench.load()
    lines = (whole.path / "rows.jsonl").read_text().splitlines(keepends=True)
    (whole.path / "rows.jsonl").write_text("".join(lines[:2]))
    shutil.rmtree(whole.path / "solutions")
    invoke(f"run --resume {solvers}")
    assert without_times(stored().rows) == without_times(whole.rows)
    assert list(before["start"]) == [1, 1, 1, 2, 2, 2]
    assert list(before["repeats"]) == [1, 1, 2] * 2  # a failure is not timed again
    assert before["CPU_min"][2] <= before["CPU"][2] <= before["CPU_max"][2]
    # The echo returns its start.
    points = [tuple(x) for x in before["x"]]
    assert points[0] == points[1] != points[3] == points[4] == tuple(ssarc_bench.load()["x"][4])
    assert points[2] == pytest.approx((0.5, -0.5, 0.5), abs=1e-6)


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
        ("run HS6 --out a.csv --out b.xlsx", "b.xlsx"),
        ("run HS6 --solver 'ssarc[hessian=sr2]'", "hessian"),
        ("run HS6 --solver ssarc --solver 'ipopt[nonesuch=1]'", "nonesuch"),
        ("run HS6 --solver 'ssarc[tol=1]'", "--tol"),
        ("run HS6 --solver 'ssarc[hessian=sr1'", "Cannot read --solver"),
        ("run HS6 --solver A=ssarc --solver a=slsqp", "Two solvers are called"),
        ("run HS6 --solver IPOPT=ssarc", "names another solver"),
        ("run HS6 --solver 'all[a=1]'", "several solvers"),
        ("run HS6 --repeat 0", "--repeat must be"),
        ("run HS6 --starts -1", "--starts must be"),
        ("run HS6 --starts 1 --scale nan", "--scale must be"),
        ("run HS6 --seed 1", "add --starts"),
        ("solve HS6 HS7", "one problem"),
        ("solve HS6 --seed 1", "add --start"),
        ("solve HS6 --out a.md", ".png"),
        ("solve HS6 --solution a.csv", ".npz"),
        ("solve HS6 --solver slsqp --out a.csv", "slsqp gives no trace"),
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
        ("--solver 'ssarc=ssarc[memory=3]'", "was ssarc, and is now ssarc[memory=3]"),
        ("--starts 2", "--starts was not given, and is now 2"),
        ("--repeat 2", "--repeat was 1"),
        ("HS6 HS8", "drops HS7\n  the command adds HS8"),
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


@pytest.mark.parametrize(
    ("file", "words"),
    [("faulty.py", "faulty.py:model has been edited"), ("echo.py", "version of Mine was")],
)
def test_resume_notices_an_edit_to_a_users_file(file, words):
    Path("echo.py").write_text(ECHO)
    jobs = planned_jobs(["faulty.py:model"], None, ["Mine=echo.py:solve"], {}, print)
    with Journal.create(RESULTS, jobs), Path(file).open("a") as source:
        source.write("EDITED = True\n")
    assert words in invoke("run --resume", status=2).stderr


def test_resume_writes_the_runs_out_from_any_folder_but_only_once(monkeypatch):
    jobs = jobs_for(["HS6"])
    with Journal.create(RESULTS, jobs, outs=[Path("rows.csv")]) as journal:
        journal.append(jobs[0].row(**SOLVED))
    out = Path("rows.csv").resolve()
    assert str(out.parent) not in (journal.folder / "run.json").read_text()
    monkeypatch.chdir(RESULTS)
    invoke("run --resume --results-dir .")
    assert read_csv(out)[0]["N_f"] == 20
    out.write_text("a later run's")
    invoke("run --resume --results-dir .")
    assert out.read_text() == "a later run's"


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


def test_runs_and_files_of_release_0_1_0_merge_with_new_ones_and_come_back_from_a_csv():
    store(RESULTS, {"BT4": {}}, solvers=["ssarc", "SR1=ssarc[hessian=sr1]"])
    old = DATA / "run-format-1-options"
    invoke(f"table new=latest old={old} file={old}.csv --out all.csv")
    options = {row["solver"]: row["options"] for row in read_csv(Path("all.csv"))}
    names = ("ssarc@new", "SR1", "ssarc@old", "ssarc@file", "slsqp@file")
    assert [options[name] for name in names] == ["", "hessian=sr1", "eta2=0.8", "eta2=0.8", ""]
    assert len(ssarc_bench.load("all.csv")) == 2 + 9 + 9


def test_a_solver_file_of_the_last_release_runs_and_never_loses_a_bound():
    """It is that release's examples/newton.py, imports and all."""
    shutil.copy(DATA / "solver-format-2.py", "newton.py")
    invoke("run HS6 HS1 HS71 --solver newton.py:solve")
    assert [row["status"] for row in stored().rows] == ["solved", "unsupported", "unsupported"]
    assert 'solve.handles = {"bounds"}' in stored().rows[1]["message"]


def test_mistakes_in_problems_and_solvers_are_shown_together_one_a_line():
    line = "run NOPE1 NOPE2 --solver nope --solver 'ssarc[eta2=0.6|x]'"
    heading, *lines = invoke(line, status=2).stderr.splitlines()
    assert heading == "Error: several mistakes:"
    for text, word in zip(lines, ["NOPE1", "NOPE2", "'nope'", "eta2=x"], strict=True):
        assert text.startswith("  ") and word in text
    assert len(invoke("run HS6 --tol 0 --repeat 0", status=2).stderr.splitlines()) == 3
