"""What a run makes of a user's solver and problem that misbehave, or change under it."""

from pathlib import Path

import pytest

import ssarc_bench
from ssarc_bench.history import at_tolerance
from tests.cli.commands import in_empty_folder, invoke, stored  # noqa: F401

ENDING_BADLY = """
import ctypes, time
import numpy as np

def solve(problem, settings, *, then="", passes=False):
    for x in [[0.0, 0.0], [0.5, 0.25], [3.0, 0.0]] + [[1.0, 1.0]] * passes:
        for name in ("objective", "constraints", "gradient", "jacobian"):
            getattr(problem, name)(np.array(x))
    if then == "crash":
        ctypes.string_at(0)
    while then == "wander":
        problem.objective(np.array([5 + time.monotonic(), 0.0]))
        time.sleep(0.01)
    time.sleep(600)
"""
EDITING = """
from pathlib import Path

def solve(problem, settings):
    if problem.p == 2 and not Path("edited").exists():
        Path("edited").touch()
        Path(FILE).write_text(Path(FILE).read_text() + ADDED)
    return problem.x0
"""
FITTING = """
import numpy as np

def model():
    slope = float(np.loadtxt("data.txt"))
    return {
        "fun": lambda x: (slope * x[0] - 1) ** 2,
        "jac": lambda x: 2 * slope * (slope * x - 1),
        "x0": [0.0],
    }
"""
OPTIONS = """
def declares(problem, settings, *, rho0=1.0):
    return problem.x0

def reads(problem, settings):
    settings.options.get("rho0")
    return problem.x0
"""
POOL = """
import multiprocessing

def solve(problem, settings):
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        busy = "import time\\nwhile time.process_time() < 0.3: pass"
        pool.apply(exec, (busy, {}))
    return problem.x0
"""


def test_a_solve_that_is_cut_short_keeps_its_counts_and_its_best_point():
    Path("mine.py").write_text(ENDING_BADLY)
    solver = "mine.py:solve[passes=false|true,then=crash|hang|wander]"
    invoke(f"run HS6 --solver '{solver}' --time-limit 1 --jobs 6")
    rows = stored().rows
    assert [row["status"] for row in rows] == ["crashed", *["time_limit"] * 2, *["solved"] * 3]
    for row in rows[:3]:
        assert (row["N_g"], row["f"], row["violation"], row["CPU"]) == (3, 0.25, 0, None)
        assert row["history"].column("f")[0] == 1 and row["f0"] == pytest.approx(4.84)
    for row, ending in zip(rows[3:], ("SIGSEGV", "after 1 s", "after 1 s"), strict=True):
        assert (row["N_f"], row["f"]) == (4, 0) and ending in row["message"]


@pytest.mark.parametrize("added", ["# more", "def broken("])
def test_editing_a_solver_in_a_run_leaves_rows_missing_for_resume(added):
    source = f"FILE, ADDED = 'mine.py', {added!r}\n{EDITING}"
    Path("mine.py").write_text(source)
    result = invoke("run HS6 HS8 HS7 --solver mine.py:solve --solver ssarc", status=2)
    assert "2 rows are missing: mine.py:solve" in result.stderr
    assert [row["solver"] for row in stored().rows] == ["mine.py:solve", *["ssarc"] * 3]
    Path("mine.py").write_text(source)
    invoke("run --resume")
    assert [row["status"] for row in stored().rows] == ["stalled", "solved"] * 3


def test_changed_data_are_refused_on_resuming_and_in_the_middle_of_a_run():
    Path("fit.py").write_text(FITTING)
    Path("data.txt").write_text("2")  # f at the start does not depend on it
    editing = EDITING.replace("problem.p == 2 and ", "")
    Path("mine.py").write_text(f"FILE, ADDED = 'data.txt', '.0001'\n{editing}")
    line = "run fit.py:model --solver mine.py:solve --solver slsqp"
    assert "a data file has changed" in invoke(line, status=2).stderr
    assert "values of fit.py:model have changed" in invoke("run --resume", status=2).stderr
    assert len(stored().rows) == 1
    Path("data.txt").write_text("2.0\n")
    invoke("run --resume")
    assert stored().complete


def test_no_caption_names_an_option_that_had_no_effect():
    Path("mine.py").write_text(OPTIONS)
    refused = invoke("run HS6 --solver mine.py:declares --option rho00=1", status=2)
    assert "Did you mean rho0?" in refused.stderr
    solvers = "--solver mine.py:declares --solver mine.py:reads --solver 'B=mine.py:reads[rh=3]'"
    result = invoke(f"run HS6 {solvers} --option rho00=1 --option rho0=2")
    assert "mine.py:reads never read its option rho00" in result.stderr
    assert "rho00" not in result.stdout and "rho0=2" in result.stdout
    rows = ssarc_bench.load()
    assert list(rows["options"]) == ["rho0=2"] * 3
    assert "never read its option rh" in rows["message"][2]


def test_the_work_of_a_forkserver_pool_is_counted():
    Path("mine.py").write_text(POOL)
    invoke("run HS6 --solver mine.py:solve")
    assert stored().rows[0]["CPU"] > 0.25  # the pool works until its own CPU clock says 0.3


def test_the_limits_of_a_run_reach_its_solvers_and_its_rows():
    invoke("run HS38 --solver ssarc --solver slsqp --max-evals 9 --derivatives 0 --out a.csv")
    for rows in (ssarc_bench.load(), ssarc_bench.load("a.csv")):
        found = rows[["status", "N_f", "N_g", "derivatives", "max_evals"]].to_numpy().tolist()
        assert found == [["max_evals", 9, 0, 0, 9]] * 2
    invoke("run HS38")
    assert "--derivatives 2" in invoke("check a.csv --against latest", status=2).stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--derivatives 3", "from 0 to 2"),
        ("--max-evals 0", "from 1 to"),
        ("--derivatives 1 --option hessian=exact", "needs --derivatives 2"),
        ("--derivatives 1 --solver 'trust-constr[hess=exact]'", "needs a Hessian"),
    ],
)
def test_limits_that_cannot_hold_are_refused(line, words):
    assert words in invoke(f"run HS6 {line}", status=2).stderr


def test_a_gradient_that_is_right_only_near_the_start_solves_nothing():
    model = "dict(fun=lambda x: (x[0] - 2) ** 2 + x[0] ** 4, jac=lambda x: 2 * (x - 2), x0=[0.0])"
    Path("model.py").write_text(f"problem = {model}")
    Path("mine.py").write_text(
        "def solve(problem, _):\n    problem.gradient([2.0])\n    return [2.0]"
    )
    invoke("run model.py:problem --solver mine.py:solve")
    (row,) = stored().rows
    assert row["status"] == "error" and "does not match fun near the answer" in row["message"]
    assert at_tolerance(row, 1e-2)["status"] == "error"
