"""Results from elsewhere: each layout, each refusal, and the mark that they carry everywhere."""

from pathlib import Path

import pytest

from ssarc_bench.bench.reported.reading import read_reported
from ssarc_bench.bench.reported.words import read_statuses
from ssarc_bench.errors import InputError
from ssarc_bench.report.formats import FORMATS
from tests.report.commands import invoke
from tests.report.samples import frame, row

PLAIN = "problem,solver,status,N_f,CPU\nHS6,Knitro,solved,12,0.5\nHS7,Knitro,failed,,\n"
JULIA = """\
solver_name,id,name,nvar,ncon,nequ,status,objective,elapsed_time,iter,dual_feas,neval_obj,neval_jcon,extrainfo
Knitro,1,HS6,2,1,0,first_order,0.0,0.5,-1,1.0e-9,12,0,
Knitro,2,HS7,2,1,0,unknown,Inf,Inf,0,Inf,0,0,
Knitro,3,HS8,2,1,0,exception,Inf,Inf,0,Inf,0,0,skipped
"""
BOXED = """\
┌─────────────┬──────┬──────────┬──────────┐
│        flag │ name │     f(x) │     time │
├─────────────┼──────┼──────────┼──────────┤
│ first_order │  HS6 │ 1.11e+00 │ 5.00e-01 │
│     failure │  HS7 │ 1.22e+00 │ 9.51e+02 │
└─────────────┴──────┴──────────┴──────────┘
"""
JOINED = """\
| id | name | flag_Knitro | elapsed_time_Knitro | dual_feas_Knitro |
|----|------|-------------|---------------------|------------------|
|  1 |  HS6 | first_order |            5.00e-01 |         1.00e-09 |
|  2 |  HS7 |     failure |                 Inf |              Inf |
"""
LAYOUTS = {
    "plain": PLAIN,
    "any case": "Time (s);STATUS;Solver;Problem\n0,5;Optimal;Knitro;hs6\n-;FAIL;KNITRO;Hs7\n",
    "titled": "Results by problem, March\n\n" + PLAIN.replace("\n", ",,\n") + ",,,\n",
    "spaces": "problem  status  time\nHS6      ok      0.5\nHS7      fail    3\n",
    "wide": "Problem,Knitro\nHS6,0.5\nHS7,F\nHS8,\n",
    "wide with infinity": "name\tKnitro\nHS6\t0.5\nHS7\tInf\n",
    "wide with costs": "problem,Knitro N_f,Knitro CPU\nHS6,12,0.5\nHS7,-1,-1\n",
    "SolverBenchmark.jl's frame": JULIA,
    "SolverBenchmark.jl's table": BOXED,
    "SolverBenchmark.jl's join": JOINED,
    "pasted": "```\n| Problem | Knitro status | Knitro time |\n| **HS6** | ok | 0.5 |\n"
    "| \x1b[31mHS7\x1b[0m | fail | |\n```\n",
    "perprof-py": "HS6 c 0.5\nHS7 d 9\n",
    "perprof-py's CSV": "name,exit,time\nHS6,c,0.5\nHS7,d,9\n",
    "perprof-py with a header": "---\nalgname: Knitro\nsuccess: good,fine\nfree_format: True\n"
    "col_name: 3\ncol_time: 1\nmintime: 0.5\n---\n0.1 fine HS6 1.5\n9 converged HS7 2\n",
}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame(row("HS6", f=1.1149), row("HS7"), row("HS9")).to_csv("ours.csv", index=False)


def read(text, *statuses, cost="CPU", encoding="utf-8"):
    Path("theirs.csv").write_text(text, encoding=encoding)
    return read_reported(Path("theirs.csv"), "Knitro", read_statuses(statuses), cost)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_results(layout):
    first, second = read(LAYOUTS[layout], encoding="utf-16")
    keys = ("problem", "solver", "status", "source")
    assert [*map(first.get, keys), first["CPU"]] == ["HS6", "Knitro", "solved", "reported", 0.5]
    assert [*map(second.get, keys)] == ["HS7", "Knitro", "failed", "reported"]


def test_the_columns_of_solverbenchmark_become_ours_or_its_own():
    first = read(JULIA)[0]
    assert [first[key] for key in ("n", "p", "N_f", "N_it", "f")] == [2, 1, 12, None, 0]
    assert {key: v for key, v in first.items() if key.startswith("own_")} == {"own_dual_feas": 1e-9}


def test_a_name_that_holds_one_of_our_headings_is_still_a_name():
    rows = read("problem,Algorithm 1,Solver B\nHS6,4,8\n")
    assert [(r["solver"], r["CPU"]) for r in rows] == [("Algorithm 1", 4), ("Solver B", 8)]


def test_the_maxtime_of_perprof_is_a_time_limit():
    rows = read("---\nmaxtime: 5\n---\nA c 4\nB c 5\n")
    assert [r["status"] for r in rows] == ["solved", "time_limit"]


@pytest.mark.parametrize(
    "subset", ["[HS6, HS7]", "\n  - HS6\n  - hs7 # hard", "['HS6',\n  'HS7']", "HS6,HS7"]
)
def test_the_subset_of_perprof_leaves_out_the_other_problems(subset):
    rows = read(f"---\nsubset: {subset}\nalgname: a\n---\nHS6 c 4\nHS7 c 5\nHS8 c 6\n")
    assert [(r["problem"], r["solver"]) for r in rows] == [("HS6", "a"), ("HS7", "a")]
    assert len(read("---\nsubset: []\n---\nHS6 c 4\nHS8 c 6\n")) == 2


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("problem,method,status\nA,SQP,ok\nB,IP,ok\n", ["SQP", "IP"]),
        ("problem,Optimizer,status\nA,SQP,ok\nA,IP,ok\n", ["SQP", "IP"]),
        (
            "problem,method,solver,status\nA,SQP,Uno,ok\nB,IP,Uno,ok\nA,IP,Ipopt,ok\n",
            ["Uno SQP", "Uno IP", "Ipopt"],
        ),
    ],
)
def test_solvers_that_are_named_under_another_heading_stay_apart(text, names):
    assert [r["solver"] for r in read(text)] == names


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("problem,status,violation\nA,solved,0.5\n", "failed"),
        ("name,status,primal_feas\nA,first_order,0.5\n", "failed"),
        ("problem,status,Res\nA,solved,0.5\n", "failed"),
        ("problem,time_a,maxcv_a\nA,1,0.5\n", "failed"),
        ("A c 1.0 -3.0 0.5 0.0\n", "failed"),
        ("problem,status,violation\nA,solved,5e-5\n", "solved"),
        ("problem,status,violation,tol\nA,solved,5e-3,1e-2\n", "solved"),
        ("name,status,primal_feas\nA,first_order,Inf\n", "solved"),  # it gave none
    ],
)
def test_a_solve_whose_own_figures_refute_it_is_a_failure(text, status):
    assert read(text)[0]["status"] == status


def test_a_reported_violation_makes_no_feasible_rival_the_higher():
    frame(row("HS6", f=1.0), row("HS7", f=1.0)).to_csv("ours.csv", index=False)
    Path("theirs.csv").write_text(
        "problem,status,N_f,f,violation\nHS6,solved,1,0.2,0.5\nHS7,solved,5,0.999512,9e-5\n"
    )
    shown = invoke("table ours.csv K=theirs.csv").stdout
    assert "on N_f: 1 win, 1 tie, 0 losses" in shown and "[H]" not in shown
    assert "its tolerance and 1e-4: K on HS6." in shown


def test_an_unknown_status_is_refused_with_the_way_to_map_it():
    text = "problem,status\nA,-400\nB,400\nC,Acceptable\n"
    with pytest.raises(InputError, match=r"'Acceptable' \(line 4\).*--status -400=solved"):
        read(text)
    rows = read(text, "-400=max_iter", "400=failed", "acceptable=SOLVED")
    assert [r["status"] for r in rows] == ["max_iter", "failed", "solved"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "the columns problem, solver, status"),
        ("problem,solver,time\nA,b,1\n", "no column `status`"),
        ("problem,status,time,seconds\nA,ok,1,2\n", "time and seconds mean the same"),
        (PLAIN + "hs6,knitro,solved,1,1\n", "line 4: line 2 has Knitro on this problem too"),
        (PLAIN + "Total,Knitro,solved,12,0.5\n", "would count as a problem"),
        (PLAIN + "A,Knitro,solved,1,0,5\n", "6 cells under 5 headings"),
        (PLAIN + "A,Knitro,solved,1", "4 cells under 5 headings"),
        (PLAIN + "A,Knitro,solved,1,2 s\n", "CPU '2 s' is not a number"),
        (PLAIN + "A,Knitro,solved,-3,1\n", "N_f cannot be -3"),
        (PLAIN + "A,Knitro,,1,1\n", "unknown status: ''"),
        (PLAIN + 'A,"Knitro,solved,1,1\n', "quote is not closed"),
        ("problem;a\nA;1.234\n", "decimal mark or a thousands separator"),
        ("problem,a\nA,-\n", "unknown status: '-'"),
        ("problem,nnz,time_a,time_b\nA,4,1,2\n", "nnz does not name a solver and a cost"),
        ("problem,status\n", "no results"),
        ("A c 1\nB x 2\n", "unknown status: 'x'"),
        ("---\nalgname: a\nA c 1\n", "no key of a perprof-py header"),
        ("---\nsubset: hard.txt\n---\nA c 1\n", "subset names no problem of the file"),
        ("---\ncol_time: 1\n---\nA c 1\n", "in one column"),
        ("---\ncol_name: 0\n---\nA c 1\n", "col_name cannot be '0'"),
    ],
)
def test_what_is_in_doubt_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_reported_rows_are_marked_in_every_output_and_after_an_export():
    Path("theirs.csv").write_text(PLAIN)
    invoke("table ours.csv theirs.csv --out all.csv")
    assert invoke("table all.csv").stdout == invoke("table ours.csv theirs.csv").stdout
    outs = [f"summary{extension}" for extension in FORMATS]
    invoke("table all.csv --summary " + " ".join(f"--out {out}" for out in outs))
    invoke("profile all.csv --out p.svg --out p.csv")
    invoke("report all.csv --out report.html")
    for out in (*outs, "p.svg", "report.html"):
        text = Path(out).read_text(encoding="utf-8")
        assert "Knitro (reported" in text and "Knitro are reported and not checked" in text
    assert Path("p.csv").read_text().count("Knitro (reported),2.4,") == 1


def test_a_profile_leaves_out_the_problems_that_only_one_side_was_given():
    Path("theirs.csv").write_text(PLAIN + "BT1,Knitro,solved,3,1\n")
    caption = invoke("profile ours.csv theirs.csv --out p.csv").stdout
    assert "on 2 problems" in caption and "2 rows that ssarc or Knitro has no result for" in caption


def test_the_cost_that_all_give_is_scored_and_a_rounded_f_is_no_other_minimum():
    Path("theirs.txt").write_text(BOXED, encoding="utf-8")
    shown = invoke("table ours.csv Knitro=theirs.txt").stdout
    assert "ssarc against Knitro (reported) on CPU: 2 wins" in shown and "minima" not in shown
    Path("theirs.txt").write_text(BOXED.replace("1.11e", "1.13e"), encoding="utf-8")
    assert "different minima on 1 row" in invoke("table ours.csv theirs.txt").stdout


@pytest.mark.parametrize("problem", ["HS6", "HS7"])
def test_a_reported_file_hides_no_difference_between_measured_minima(problem):
    frame(row(f=1.0), row(solver="ipopt", f=1.00001)).to_csv("two.csv", index=False)
    Path("theirs.csv").write_text(f"problem,status,N_f,f\n{problem},solved,3,1.00002\n")
    shown = invoke("table two.csv theirs.csv --metric f").stdout
    assert "1.0000100e+00 [H]" in shown and "1.0000200e+00 [H]" not in shown


def test_the_figures_of_a_wide_table_meet_ours_only_once_they_are_named():
    Path("wide.csv").write_text("problem,a,ssarc\nHS6,4,8\nHS7,F,2\n")
    assert "on own_cost: 1 win, 0 ties, 1 loss" in invoke("table wide.csv").stdout
    assert "--cost N_f" in invoke("table ours.csv wide.csv").stderr
    shown = invoke("table ours.csv wide.csv --cost n_f").stdout
    assert "ssarc@ours.csv against ssarc@wide.csv (reported) on N_f: 1 win, 0 ties, 1 loss" in shown


def test_a_reported_maximum_ties_with_the_same_maximum_of_ours():
    beam = row("beam.nl", source="user", f=-7.0, sense="max")
    frame(beam, row("HS6", f=-7.0, sense="min")).to_csv("ours.csv", index=False)
    Path("theirs.csv").write_text("problem,status,N_f,f\nbeam,solved,5,7\nHS6,solved,5,7\n")
    shown = invoke("table ours.csv theirs.csv --metric f --metric N_f").stdout
    assert "on f: 1 win, 1 tie, 0 losses" in shown and "on N_f: 0 wins, 1 tie" in shown
    assert "maximised in beam.nl" in shown and "is negated too" in shown
    invoke("table ours.csv theirs.csv --out all.csv")
    assert invoke("table all.csv --metric f --metric N_f").stdout == shown


def test_a_run_that_recorded_no_sense_owns_up_to_an_f_of_the_other_sign():
    frame(row("beam.nl", source="user", f=-7.0)).to_csv("ours.csv", index=False)
    Path("theirs.csv").write_text("problem,status,N_f,f\nbeam,solved,5,7\n")
    assert "did not record whether it maximises" in invoke("table ours.csv theirs.csv").stdout
