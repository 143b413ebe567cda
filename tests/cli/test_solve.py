import csv
import json
from pathlib import Path

import numpy as np
import pytest

from ssarc_bench.report.convergence import COLUMNS, convergence_figure
from tests.cli.commands import in_empty_folder, invoke  # noqa: F401

MINE = """
import math
import numpy as np

logarithm = {"fun": lambda x: math.log(x[0]), "jac": lambda x: 1 / x, "x0": [1.0]}

def outside(problem, settings):
    problem.objective(-problem.x0)
    return -problem.x0

def solve(problem, settings):
    print("printed")
    settings.log("logged")
    settings.trace({"k": 0, "Res": np.float64(2.0), "radius": 3})
    settings.trace({"k": 1, "Res": 1e-9, "accepted": np.True_})
    return np.array([0.0, 3**0.5])

def broken(problem, settings):
    return helper()

def helper():
    return 1 / 0
"""


def csv_lines(name):
    with Path(name).open() as stream:
        return list(csv.DictReader(stream))


def test_it_prints_the_log_and_the_row_and_writes_the_trace_and_the_solution():
    Path("mine.py").write_text(MINE)
    files = "--out a.csv --out a.svg --solution a.json --solution a.npz"
    result = invoke(f"solve HS7 --solver Mine=mine.py:solve {files}")
    log, row = result.stdout.split("\n\n")
    cells = dict(line.split(maxsplit=1) for line in row.splitlines())
    assert (log, cells["solver"], cells["verdict"]) == ("logged", "Mine", "minimum")
    assert "Res violation f CPU CPU_eval" in " ".join(cells)
    assert float(cells["violation"]) <= float(cells["Res"]) < 1e-12
    assert "printed" in result.stderr and not Path("results").exists()
    first, second = csv_lines("a.csv")
    assert list(first) == [*COLUMNS, "radius"]
    assert (first["Res"], first["radius"], second["accepted"]) == ("2.0", "3", "True")
    assert "<svg" in Path("a.svg").read_text()
    # At (0, √3), g = (0, −1) and J = (0, 2√3), and g = Jᵀs.
    for saved in (json.loads(Path("a.json").read_text()), np.load("a.npz")):
        assert list(saved["x"]) == [0, 3**0.5]
        assert list(saved["multipliers"]) == pytest.approx([-(12**-0.5)])


def test_ssarc_traces_each_trial_step_and_its_solution_has_the_held_variables():
    shown = invoke("solve DTOC5 N=10 --out a.csv --solution a.json").stdout
    steps, saved = csv_lines("a.csv"), json.loads(Path("a.json").read_text())
    assert tuple(steps[0]) == COLUMNS and steps[0]["kind"] == "start"
    assert len(steps) == len(shown.partition("\n\n")[0].splitlines()) - 1
    assert float(steps[-1]["f"]) == pytest.approx(saved["f"])
    assert (len(saved["x"]), len(saved["multipliers"])) == (saved["n"], saved["p"]) == (19, 9)
    assert saved["x"].count(1.0) == 1  # the initial state


def test_a_users_traceback_is_shown_from_their_own_code_on():
    Path("mine.py").write_text(MINE)
    result = invoke("solve HS7 --solver mine.py:broken --out a.csv --solution a.json", status=2)
    assert "in broken" in result.stderr and "return 1 / 0" in result.stderr
    assert "measure.py" not in result.stderr and "ZeroDivisionError" in result.stdout
    assert "gave no trace" in result.stderr and "with no point" in result.stderr
    assert not Path("a.csv").exists()


@pytest.mark.parametrize("line", ["HS7 --solver bad.py:name", "bad.py:name"])
def test_so_is_that_of_a_file_that_fails_as_it_loads(line):
    Path("bad.py").write_text("def helper():\n    return 1 / 0\nname = helper()\n")
    assert "line 2, in helper" in invoke(f"solve {line}", status=2).stderr


def test_a_failure_names_the_exception_that_was_taken_for_the_edge_of_the_domain():
    Path("mine.py").write_text(MINE)
    shown = invoke("solve mine.py:logarithm --solver mine.py:outside").stdout
    assert "status   solved" not in shown and "took ValueError" in shown


def test_the_plot_leaves_rejected_points_out_and_marks_restarts():
    steps = [
        {"kind": "start", "Res": 4.0, "c_norm": 0.0, "beta": 1.0},
        {"kind": "step", "accepted": False, "Res": None, "c_norm": 9.0, "beta": 1.0},
        {"kind": "restart", "Res": 2.0, "c_norm": 1.0, "beta": float("inf")},
    ]
    drawing = convergence_figure(steps, "$a", 1e-8)
    residuals, parameters = drawing.axes
    assert [list(line.get_xdata()) for line in residuals.lines[:2]] == [[0, 2], [0, 2]]
    assert [text.get_text() for text in drawing.legends[0].texts] == ["rejected trial", "restart"]
    assert list(parameters.lines[0].get_xdata()) == [0, 1]
