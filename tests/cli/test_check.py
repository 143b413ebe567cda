import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ssarc_bench.bench.storing import provenance
from tests.bench.stored import DATA, edit, store
from tests.cli.commands import in_empty_folder, invoke  # noqa: F401

RESULTS = Path("results")
UNSOLVED = {"status": "max_iter", "Res": 1.0}
OTHERS = {f"HS{number}": {} for number in range(7, 46)}


def check(before, after, flags="", status=0, elsewhere=False):
    baseline = store(RESULTS, before).rename(RESULTS / "baseline")
    if elsewhere:
        edit(baseline / "run.json", provenance.machine()["id"], "other")
    store(RESULTS, after)
    return invoke(f"check --against baseline {flags}", status).output


@pytest.mark.parametrize(
    ("old", "new", "flags"),
    [
        ({}, {"N_f": 22, "f": -1.25 + 1e-7, "CPU": 99.0}, ""),
        ({}, {"N_f": 3, "f": -9.0}, "--threshold 0"),
        ({}, {"N_f": 30}, "--threshold 50"),
        ({}, {"CPU": 0.11}, "--cpu"),
        ({"digest": "", "resolved": ""}, {"N_hv": 5, "N_out": 5}, ""),  # an older row
        (UNSOLVED, {"N_f": 999}, ""),
        (UNSOLVED, UNSOLVED | {"N_f": 999}, ""),
    ],
)
def test_passes(old, new, flags):
    assert "Passed" in check({"HS6": old, "HS7": {}}, {"HS6": new, "HS7": {}, "HS8": {}}, flags)


@pytest.mark.parametrize(
    ("old", "new", "flags", "words"),
    [
        ({}, UNSOLVED, "", "no longer solved: max_iter"),
        ({}, None, "", "missing from the run"),
        ({}, {"N_f": 23}, "", "N_f grew from 20 to 23"),
        ({"N_h": 0}, {"N_h": 1}, "", "N_h grew from 0 to 1"),
        ({}, {"f": -1.24}, "", "f rose from -1.25 to -1.24"),
        ({"verdict": "minimum"}, {"verdict": "saddle"}, "", "ended at a minimum, now at a saddle"),
        ({}, {"n": 3}, "", "not the baseline's problem (n was 2, now 3)"),
        ({"digest": "older"}, {}, "", "not the baseline's problem (its definition has changed)"),
        (
            {"resolved": "N=1"},
            {"resolved": "N=2"},
            "",
            "not the baseline's problem (its parameters",
        ),
        ({"N_hv": 10}, {"N_hv": 20}, "", "N_hv grew from 10 to 20"),
        ({"N_out": 0}, {"N_out": 2}, "", "2 evaluations are now outside the bounds"),
        ({}, {"CPU": 0.12}, "--cpu", "CPU grew"),
        (UNSOLVED, {"status": "crashed"}, "", "was max_iter, now crashed"),
    ],
)
def test_fails(old, new, flags, words):
    output = check({"HS6": old, "HS7": {}}, {"HS6": new, "HS7": {}}, flags, status=1)
    assert f"HS6, ssarc: {words}" in output and "a regression in 1 of 2 rows" in output


def test_a_default_that_is_spelled_out_is_the_same_problem():
    output = check({"BRATU2D P=7": {}}, {"BRATU2D P=7 LAMBDA=4": {"N_f": 99}}, status=1)
    assert "N_f grew from 20 to 99" in output and "missing" not in output


@pytest.mark.parametrize(
    ("changes", "elsewhere", "status"),
    [
        ({"HS6": {"N_f": 40}}, True, 0),
        ({"HS6": {"N_f": 40}}, False, 1),
        ({"HS6": {"N_f": 51}}, True, 1),
        ({"HS6": UNSOLVED}, True, 1),
        ({"HS6": {"f": 5.0}}, True, 0),
        ({"HS6": {"f": 5.0}}, False, 1),
        ({"HS6": {"f": 5.0}, "HS7": {"f": 5.0}}, True, 1),
        ({name: {"N_f": 24} for name in OTHERS}, True, 1),
    ],
)
def test_rounding_explains_only_a_few_rows_on_another_machine(changes, elsewhere, status):
    before = {"HS6": {}, **OTHERS}
    output = check(before, before | changes, "--allow-rounding", status, elsewhere)
    assert ("FAILED" if status else "Put down to rounding: HS6") in output


def test_junit():
    crash = {"status": "crashed", "message": '<a> & "b"'}
    before = {"HS6": {}, "HS7": {}, "HS8": UNSOLVED}
    check(before, before | {"HS7": crash}, "--junit out.xml", status=1)
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert crash["message"] in suite.find("testcase[@name='HS7']/failure").get("message")


def test_a_run_is_never_checked_against_itself():
    run = store(RESULTS, {"HS6": {}})
    invoke("table --out own.csv")
    shutil.copytree(run, "copy")
    for baseline in ("own.csv", "copy", run, "latest"):
        assert "nothing could regress" in invoke(f"check {run} --against {baseline}", 2).stderr
    old = DATA / "run-format-1"  # which has no id
    invoke(f"table {old} --out old.csv")
    assert "the same measurements" in invoke(f"check {old} --against old.csv", 2).stderr


def test_previous_is_the_run_before_the_one_checked():
    first = store(RESULTS, {"HS6": {}})
    assert "no run before" in invoke("check --against previous", 2).stderr
    second = store(RESULTS, {"HS6": {"N_f": 99}})
    store(RESULTS, {"HS7": {}}, comparison=True)
    store(RESULTS, {"HS6": {"N_f": 99}})
    assert f"against {second.name}." in invoke("check --against previous").stdout
    assert f"against {first.name}." in invoke(f"check {second} --against previous", 1).stdout


def test_starts_are_checked_one_by_one_and_only_from_the_same_seed():
    store(RESULTS, {"HS6": {}}, starts=2)
    store(RESULTS, {"HS6": {"N_f": 99}}, starts=2, solver_options={"memory": "3"})
    shown = invoke("check --against previous", 1).stdout
    assert "HS6 from start 2, ssarc: N_f grew" in shown and "options memory=3, and none" in shown
    store(RESULTS, {"HS6": {}}, starts=2, seed=1)
    assert "Run with --seed 0" in invoke("check --against previous", 2).stderr


def test_a_csv_is_a_baseline_too():
    store(RESULTS, {"HS6": {}})
    invoke("table --out old.csv")
    store(RESULTS, {"HS6": {}})
    assert "Passed" in invoke("check --against old.csv").stdout
    store(RESULTS, {"HS6": {"N_g": 99}})
    assert "N_g grew" in invoke("check --against old.csv", status=1).stdout


@pytest.mark.parametrize(
    ("old", "options", "flags", "words"),
    [
        ({}, {"tol": 1e-5}, "", "Run with --tol 1e-08"),
        ({}, {"fixed": "release"}, "", "Run with --fixed hold"),
        ({}, {"solvers": ["ssarc-paper"]}, "", "no row of the same problem"),
        (UNSOLVED, {}, "", "no solved row"),
        ({"machine": {"cpu": "Other"}}, {}, "--cpu", "Leave out --cpu"),
        ({}, {}, "--threshold -1", "--threshold"),
        ({}, {}, "--junit run.csv", "end run.csv in .xml"),
    ],
)
def test_what_cannot_be_compared_is_refused(old, options, flags, words):
    baseline = store(RESULTS, {"HS6": old})
    assert "Make a new run" in invoke(f"check --against {baseline}", status=2).stderr
    store(RESULTS, {"HS6": {}}, **options)
    assert words in invoke(f"check --against {baseline} {flags}", status=2).stderr
