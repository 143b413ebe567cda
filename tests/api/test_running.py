"""`run` and `load_problem`, as a script or a notebook calls them."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssarc_bench
from ssarc_bench.api.solvers import setups_of
from tests.cli.commands import in_empty_folder, invoke  # noqa: F401

# It has no guard for its main part, which a worker that imported it would run again.
SCRIPT = """
import numpy as np
import ssarc_bench

print("begun")
SOLUTION = np.ones(2)

def mine(problem, settings, *, calls=1):
    for _ in range(calls):
        problem.objective(problem.x0 + np.random.rand(2))
    return SOLUTION

def making(calls):
    return lambda problem, settings: mine(problem, settings, calls=calls)

rows = ssarc_bench.run("HS6", ["ssarc", mine, {"Closure": making(3)}], tol=1e-6)
assert rows.equals(ssarc_bench.load()) and rows.attrs["command"] == "ssarc_bench.run"
print(*rows["solver"], *rows["status"], *rows["N_f"][1:], *set(rows["tol"]))
"""


def stay(problem, settings, *, weight=1.0, data=None):
    return {"x": problem.x0, "weight": weight}


def test_a_script_runs_its_own_functions_and_closures():
    Path("script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=180
    )
    assert done.stdout == "begun\nssarc mine Closure solved solved solved 1 3 1e-06\n", done.stderr
    assert "mine is" not in invoke("table").stdout


def test_a_partial_keeps_what_its_function_handles_and_shows_its_keywords(capsys):
    def bounded(problem, settings, *, weight=1.0, data=None):
        return {"x": problem.x0, "weight": weight * data.sum()}

    bounded.handles = {"bounds"}
    solver = partial(bounded, weight=np.float64(0.5), data=np.ones(4))
    Path("two.txt").write_text("HS4\n")
    rows = ssarc_bench.run(Path("two.txt"), solver, max_iter=1e2, results_dir="kept", quiet=True)
    cells = rows.loc[0, ["solver", "options", "status", "own_weight", "max_iter"]].tolist()
    assert cells == ["bounded[weight=0.5]", "weight=0.5", "stalled", 2.0, 100]
    pd.testing.assert_frame_equal(rows, ssarc_bench.load(results_dir="kept"))
    assert capsys.readouterr() == ("", "")


def test_a_label_may_stand_for_a_name_or_a_function():
    setups = setups_of({"SR1": "ssarc[hessian=sr1]", "Mine": stay})
    assert [(s.name, dict(s.options)) for s in setups] == [
        ("SR1", {"hessian": "sr1"}),
        ("Mine", {}),
    ]


@pytest.mark.parametrize(
    ("problems", "solvers", "keywords", "message"),
    [
        ("HS6666", "ssarc", {}, "no problem HS6666"),
        ([6], "ssarc", {}, "problems takes a string"),
        (["hs.txt", "small.txt"], "ssarc", {}, "one list"),
        ("HS6", [], {}, "Name a solver"),
        ("HS6", [3], {}, "a name or a function"),
        ("HS6", lambda x: x, {}, r"must take \(problem, settings\)"),
        ("HS6", [lambda p, s: 1, lambda p, s: 2], {}, "called lambda. Give the solvers as a dict"),
        ("HS6", {"ipopt": stay}, {}, "name of another solver"),
        ("HS6", {"": stay}, {}, "line of text"),
        ("HS6", "ssarc", {"tol": "1e-6"}, "tol takes a number"),
        ("HS6", "ssarc", {"tol": [1e-4, 1e-6]}, "tol takes a number"),
        ("HS6", "ssarc", {"tol": 0}, "above 0"),
        ("HS6", "ssarc", {"max_iter": 2.5}, "whole number"),
        ("HS6", "ssarc", {"source": "web"}, "'auto', 'cutest', 'builtin' or 's2mpj'"),
        ("HS6", "ssarc", {"options": "hessian=sr1"}, "takes a dict"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(problems, solvers, keywords, message):
    with pytest.raises(ValueError, match=message):
        ssarc_bench.run(problems, solvers, **keywords)
    assert not Path("results").exists()


def test_a_problem_is_loaded_by_its_name_and_parameters():
    problem = ssarc_bench.load_problem("hs6")
    assert problem.objective(problem.x0) == pytest.approx(2.2**2)
    assert (
        ssarc_bench.load_problem("DTOC5 N=10").n == ssarc_bench.load_problem("DTOC5", N=10).n == 19
    )
    with pytest.raises(ValueError, match="one at a time"):
        ssarc_bench.load_problem("HS6 HS7")


def test_a_file_that_is_edited_between_two_calls_is_read_again():
    model = "def model(n={}):\n    return dict(fun=sum, jac=lambda x: 0 * x + 1, x0=[0.0] * n)\n"
    for n in (2, 3):
        Path("edited.py").write_text(model.format(n))
        assert ssarc_bench.load_problem("edited.py:model").n == n
