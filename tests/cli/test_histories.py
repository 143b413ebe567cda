"""The commands that read histories, on real runs."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

import ssarc_bench
from tests.cli.commands import in_empty_folder, invoke  # noqa: F401

DATA = Path(__file__).parents[1] / "data"
SOLVERS = "--solver ssarc-paper --solver slsqp --solver ipopt"


def lines_of(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


def test_one_run_gives_the_rows_of_a_looser_one_and_each_solvers_convergence():
    invoke(f"run HS26 BT2 {SOLVERS} --tol 1e-3 --out real.csv")
    invoke(f"run HS26 BT2 {SOLVERS} --out tight.csv")
    invoke("table --tol 1e-3 --out read.csv")
    keys = ("problem", "solver", "tol", "status", "N_it", "N_f", "N_c", "N_g", "N_j", "N_h")
    read, real, tight = (
        [[line[key] for key in keys] for line in lines_of(f"{name}.csv")]
        for name in ("read", "real", "tight")
    )
    assert read == real
    assert int(read[0][5]) < int(tight[0][5])
    invoke("table read.csv")  # it serves as a run

    invoke("convergence --problem HS26 --out curves.csv")
    ends = {line["solver"]: float(line["cost"]) for line in lines_of("curves.csv")}
    assert ends == {row[1]: float(row[5]) for row in tight[:3]}
    assert "tighter than the 1e-8" in invoke("profile --tol 1e-9", status=2).stderr
    assert "Only start 1" in invoke("convergence --start 1", status=2).stderr


def cobyqa(problem, settings, objective=None):
    rows = NonlinearConstraint(problem.constraints, 0, 0)
    objective = objective or problem.objective
    return minimize(
        objective, problem.x0, method="COBYQA", constraints=rows, options={"maxfev": 60}
    )


def test_the_data_profile_of_cobyqa_is_what_its_own_calls_give():
    problem, points = ssarc_bench.load_problem("HS7"), []
    cobyqa(problem, None, lambda x: points.append(x.copy()) or problem.objective(x))
    f = np.array(
        [problem.objective(x) if abs(problem.constraints(x)[0]) <= 1e-3 else np.inf for x in points]
    )
    first = 1 + np.argmax(f <= f.min() + 0.01 * (problem.objective(problem.x0) - f.min()))

    ssarc_bench.run("HS7", cobyqa, derivatives=0, quiet=True)
    invoke("profile --data --f-tol 0.01 --max-violation 1e-3 --out p.csv")
    budget = next(float(line["budget"]) for line in lines_of("p.csv") if line["share"] == "1.0")
    assert budget == pytest.approx(first / 3)


@pytest.mark.parametrize("run", ["run-format-1", "run-format-3", "run-format-3.csv"])
@pytest.mark.parametrize("command", ["table --tol 0.5", "report --f-tol 0.5", "convergence"])
def test_an_older_run_is_told_that_it_has_no_history(run, command):
    assert "needs the history" in invoke(f"{command} {DATA / run}", status=2).stderr


def test_a_comparison_keeps_the_tolerance_of_the_paper():
    assert "leave out --tol" in invoke("table --compare li2002 --tol 0.1", status=2).stderr
