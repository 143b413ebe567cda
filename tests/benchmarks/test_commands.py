import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import ablation, starts, summary, worker
from benchmarks.speed import __main__ as speed
from benchmarks.speed import tables
from ssarc_bench.bench.protocol import Outcome, Solver
from ssarc_bench.errors import InputError

TWO_SOLVERS = ["--solver", "ssarc", "--solver", "slsqp", "--source", "builtin"]
RUN = """\
problem,params,n,p,solver,source,fixed,tol,status,N_it,N_f,N_c,N_g,N_j,N_h,Res,f,CPU,message
HS6,,2,1,ssarc,builtin,hold,1e-8,solved,1,2,2,2,2,0,0,5.0,0.1,
HS6,,2,1,ipopt,builtin,hold,1e-8,solved,1,3,3,3,3,1,0,1.0,0.1,
HS7,,2,1,ssarc,builtin,hold,1e-8,solved,1,8,8,8,8,4,0,1.0,0.1,
HS7,,2,1,ipopt,builtin,hold,1e-8,solved,1,27,9,9,9,1,0,1.0000000001,0.1,
HS8,,2,2,ssarc,builtin,hold,1e-8,solved,1,32,32,9,9,2,0,9.0,0.1,
HS8,,2,2,ipopt,builtin,hold,1e-8,crashed,,,,,,,,,,
"""


@pytest.fixture
def listed(tmp_path):
    def write(text):
        (tmp_path / "list.txt").write_text(text)
        return str(tmp_path / "list.txt")

    return write


def test_speed_writes_its_files_and_says_what_it_left_out(listed, tmp_path):
    problems = listed("HS6\nBROYDN3D N=200\nBROYDN3D N=2000\nBROYDN3D N=3000")
    arguments = ["--list", problems, "--repeats", "2", "--max-n", "2000", "--out", str(tmp_path)]
    text = speed.main([*arguments, *TWO_SOLVERS])
    rows = pd.read_csv(tmp_path / "speed.csv")
    assert rows[["n", "solver", "status", "repeats"]].to_numpy().tolist() == [
        [2, "ssarc", "solved", 2],
        [2, "slsqp", "solved", 2],
        [200, "ssarc", "solved", 2],
        [2000, "ssarc", "solved", 2],
    ]
    assert (rows.CPU_min > 0).all()
    assert "slsqp up to n = 100" in text
    assert "| BROYDN3D | ssarc | 200 | 2000 |" in text
    assert text in (tmp_path / "speed.md").read_text(encoding="utf-8")
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")


def test_speed_ratios_and_growth_on_a_worked_example():
    rows = pd.DataFrame(
        [
            ("A1", 1000, "ssarc", "solved", 1.0),
            ("A1", 1000, "ipopt", "solved", 0.5),
            ("A2", 100_000, "ssarc", "solved", 144.0),
            ("A2", 100_000, "ipopt", "solved", 1152.0),
            ("A3", 200_000, "ssarc", "solved", 300.0),
            ("A3", 200_000, "ipopt", "stalled", 1.0),
        ],
        columns=["case", "n", "solver", "status", "CPU"],
    ).assign(list="L", problem="A", evaluation_seconds=0, peak_MB=1, added_MB=1, build=1, check=1)
    text = "\n".join(tables.summaries(rows, "ssarc"))
    assert "| ipopt | 2 | 2.00 | 7.95 | 1 | 0.50 (A1) |" in text
    assert "| A | ssarc | 1000 | 100000 | 12.0 | 1.00 | 1.00 | 1.00 |" in text


def test_starts_counts_what_each_solver_solves(listed, tmp_path):
    (tmp_path / "bad.py").write_text("import os\ndef solve(problem, settings): os._exit(1)\n")
    crasher = f"{tmp_path}/bad.py:solve"
    arguments = ["--list", listed("HS28\nBOOTH"), "--starts", "3", "--solver", crasher]
    text = starts.main([*TWO_SOLVERS, *arguments])
    assert "| solved | 6 | 6 | 0 |" in text
    assert "| crashed | 0 | 0 | 6 |" in text


def test_ablation_turns_off_one_safeguard_at_a_time(listed, monkeypatch):
    def solve(problem, settings):
        """HS28 costs 2 evaluations, 6 without `thrift`, and fails without `care`."""
        if settings.options == {"care": "off"}:
            raise ZeroDivisionError
        for _ in range(6 if settings.options == {"thrift": "0"} else 2):
            problem.objective(problem.x0)
        return Outcome(np.array([0.5, -0.5, 0.5]))

    monkeypatch.setattr(ablation, "SAFEGUARDS", {"thrift": "0", "care": "off"})
    monkeypatch.setattr(ablation, "check_options", lambda options: None)
    monkeypatch.setattr(worker, "get_solver", lambda name: Solver(name, "1", solve))
    monkeypatch.setattr(worker, "warm_up", lambda *_: None)
    text = ablation.main(["--list", listed("HS28"), "--source", "builtin"])
    all_on, thrift, care = (line[2:-2].split(" | ") for line in text.splitlines()[-3:])
    assert all_on[:3] == ["none", "1", "2 / 2"]
    assert thrift[:4] == ["`thrift=0`", "1", "6 / 2", "6.00 / 2.00"]
    assert (care[1], care[5]) == ("0", "HS28 (error)")


def test_ablation_runs_every_safeguard_of_the_solver(listed):
    text = ablation.main(["--perturb", listed("HS28"), "--starts", "2", "--source", "builtin"])
    assert re.findall(r"^\| (?:none|`.*`) \| (\d+) ", text, re.M) == ["2"] * (
        1 + len(ablation.SAFEGUARDS)
    )


def test_summary_on_a_worked_example(tmp_path):
    (tmp_path / "run.csv").write_text(RUN)
    text = summary.main([str(tmp_path / "run.csv")])
    assert "| ssarc | 3 | 3 | 42 | 8.00 | 42 | 8.00 | 19 | 5.24 | 19 | 5.24 | 6 | 2.00 |" in text
    assert "| ipopt | 2 | 10 | 30 | 4.00 | 9.00 | 2 / 0 / 0 |" in text
    assert "| ipopt | HS8 (crashed) |" in text
    higher, lower = text.split("ends at a")[1:]
    assert "| HS6 | 5 | ipopt | 1 |" in higher
    assert "HS7" not in higher + lower
    assert "Tolerance 1e-08, fixed hold" in text
    with pytest.raises(InputError, match="ssarc, ipopt"):
        summary.main([str(tmp_path / "run.csv"), "--solver", "uno"])


def test_summary_refuses_rows_that_are_not_alike(tmp_path):
    (tmp_path / "run.csv").write_text(RUN.replace("ipopt,builtin,hold", "ipopt,builtin,release"))
    with pytest.raises(InputError, match="give one run"):
        summary.main([str(tmp_path / "run.csv")])
