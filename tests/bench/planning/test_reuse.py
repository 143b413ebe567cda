from functools import partial

import pytest

from ssarc_bench.bench.planning.job import RunOptions
from ssarc_bench.bench.planning.reuse import matching_rows, rows_for
from ssarc_bench.bench.storing import provenance
from ssarc_bench.bench.storing.store import open_run
from ssarc_bench.cli.execute import fill_comparison
from ssarc_bench.errors import InputError
from ssarc_bench.problems.spec import ProblemSpec
from tests.bench.stored import edit, jobs_for, store

PROBLEM = "BROYDN3D N=10 KAPPA1=2"


def reused(results_dir):
    (row,) = matching_rows(jobs_for([PROBLEM]), results_dir)
    return row


@pytest.mark.parametrize(
    ("problem", "cells", "options", "serves"),
    [
        (PROBLEM, {}, {}, True),
        ("BROYDN3D KAPPA1=2.0 N=10", {}, {}, True),
        ("BROYDN3D N=10", {}, {}, True),  # which leaves out a default
        (PROBLEM, {}, {"memory_limit": 2**30}, False),
        (PROBLEM, {"CPU": 700.0}, {"time_limit": 900.0}, False),
        (PROBLEM, {}, {"comparison": True}, True),
        (PROBLEM, {"status": "max_iter"}, {}, True),
        (PROBLEM, {}, {"max_iter": 50, "time_limit": 5.0}, True),
        ("BROYDN3D N=11 KAPPA1=2", {}, {}, False),
        (PROBLEM, {}, {"tol": 1e-9}, False),
        (PROBLEM, {}, {"fixed": "release"}, False),
        (PROBLEM, {}, {"solvers": ["ssarc-paper"]}, False),
        (PROBLEM, {}, {"solver_options": {"memory": "3"}}, False),
        (PROBLEM, {}, {"solvers": ["ssarc=ssarc[memory=3]"]}, False),
        (PROBLEM, {}, {"starts": 1}, False),
        (PROBLEM, {}, {"repeat": 3}, True),
        (PROBLEM, {"source": "cutest"}, {}, False),
        (PROBLEM, {"status": "max_iter"}, {"max_iter": 10}, False),
        (PROBLEM, {"N_it": 1500}, {"max_iter": 2000}, False),
        (PROBLEM, {"status": "time_limit"}, {"time_limit": 5.0}, False),
        (PROBLEM, {"status": "crashed"}, {}, False),
        (PROBLEM, {"machine": {"id": "other"}}, {}, False),
    ],
)
def test_only_a_like_row_serves(tmp_path, problem, cells, options, serves):
    store(tmp_path, {problem: cells}, **options)
    assert (reused(tmp_path) is not None) == serves


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"ssarc": "', '"ssarc": "older '),
        ('"built-in models": "', '"built-in models": "older '),
        ('"scipy": "', '"scipy": "older '),
        ('"feral-solver": "', '"feral-solver": "older '),
        ('"harness": "', '"harness": "older '),
        (provenance.machine()["id"], "other"),
        ('"options"', "damaged"),
    ],
    ids=["solver", "models", "library", "feral", "harness", "machine", "damaged"],
)
def test_an_unlike_run_is_passed_over_for_an_earlier_one(tmp_path, old, new):
    store(tmp_path, {PROBLEM: {"N_f": 1}})
    later = store(tmp_path, {PROBLEM: {"N_f": 2}})
    assert reused(tmp_path)["N_f"] == 2
    edit(later / "run.json", old, new)
    assert reused(tmp_path)["N_f"] == 1


def test_a_row_of_a_problem_that_has_been_edited_since_does_not_serve(tmp_path):
    store(tmp_path, {PROBLEM: {"digest": "older"}})
    assert reused(tmp_path) is None


@pytest.mark.parametrize(
    "file",
    [
        *("bench/measuring/residual.py", "bench/measuring/verdict/walk.py", "bench/protocol.py"),
        *("problems/cutest/source.py", "solver/model.py"),
    ],
)
def test_the_harness_has_another_version_after_an_edit(tmp_path, monkeypatch, file):
    assert (provenance._PACKAGE / file).is_file()
    monkeypatch.setattr(provenance, "_PACKAGE", tmp_path)
    before = provenance.own_versions.__wrapped__()
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("edited")
    assert provenance.own_versions.__wrapped__()["harness"] != before["harness"]


def test_what_is_missing_is_run_once_and_is_not_the_latest_run(tmp_path, capsys):
    own = store(tmp_path, {"HS6": {"N_f": 777}})
    specs = [ProblemSpec("HS28"), ProblemSpec("HS6")]
    gather = partial(rows_for, specs, ["ssarc"], RunOptions(source="builtin"), tmp_path, say=print)
    with pytest.raises(InputError, match=r"1 of 2 rows are missing.*ssarc on HS28"):
        gather(None)
    rows = gather(partial(fill_comparison, tmp_path))
    assert "Running them now" in capsys.readouterr().out
    assert list(rows["problem"]) == ["HS28", "HS6"] and rows["N_f"][1] == 777
    assert gather(None).equals(rows)
    assert open_run(None, tmp_path).path == own
