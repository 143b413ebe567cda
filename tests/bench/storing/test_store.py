import math
import sys

import pytest

import ssarc_bench
from ssarc_bench.bench.storing import provenance
from ssarc_bench.bench.storing.journal import Journal
from ssarc_bench.bench.storing.store import open_run, read_folder
from ssarc_bench.errors import InputError
from ssarc_bench.history import History
from tests.bench.stored import DATA, SOLVED, edit, jobs_for, store


def test_a_run_in_format_1_opens(tmp_path):
    """Never write this run again: it stands for the runs that users have stored."""
    run = open_run(str(DATA / "run-format-1"), tmp_path)
    assert list(run.rows["problem"]) == ["HS28", "HS6", "BT2", "DTOC5", "faulty.py:model"]
    assert list(run.rows["status"]) == ["solved", "solved", "max_iter", "solved", "crashed"]
    row = run.rows.iloc[3]
    assert (row["params"], row["n"], row["p"], row["solver"]) == ("N=50", 99, 49, "ipopt")
    assert (run.rows["N_f"][1], run.rows["tol"][1]) == (7, 1e-8)
    assert run.provenance["options"]["max_iter"] == 8 and not run.provenance["complete"]


@pytest.mark.parametrize("name", ["run-format-1-options", "run-format-1-options.csv"])
def test_format_1_credits_an_option_only_to_the_solvers_that_got_it(name):
    """Both were written by release 0.1.0, with --option eta2=0.8."""
    rows = ssarc_bench.load(DATA / name)
    assert list(rows["method"]) == list(rows["solver"]) == ["ssarc", "uno", "slsqp"] * 3
    assert list(rows["options"]) == ["eta2=0.8", "preset=filtersqp", ""] * 3
    assert list(rows["N_f"][:3]) == [6, 8, 15] and rows["f"][0] == -45.510550739903834
    assert {*rows["start"]} == {0} and {*rows["repeats"]} == {1} and rows["restarts"].isna().all()


@pytest.mark.parametrize("name", ["run-format-2", "run-format-2.csv"])
def test_a_run_in_format_2_opens(name):
    """Never write these again either."""
    rows = ssarc_bench.load(DATA / name)
    assert list(rows["solver"]) == ["SR1", "ipopt[mu_strategy=adaptive]"] * 2
    assert list(rows["options"][:2]) == ["hessian=sr1 memory=5", "mu_strategy=adaptive"]
    assert list(rows["start"]) == [1, 1, 2, 2] and list(rows["method"][:2]) == ["ssarc", "ipopt"]
    last = rows.iloc[-1]
    assert (last["seed"], last["scale"], last["repeats"], last["verdict"]) == (7, 0.1, 3, "minimum")
    assert last["CPU_min"] < last["CPU"] < last["CPU_max"] and last["max_iter"] == 1000
    assert last["machine"].startswith(rows.attrs["machine"]["cpu"])
    assert {*rows["kind"]} == {"equations"} and {*rows["digest"]} == {""}
    assert rows[["N_hv", "N_out", "violation", "CPU_eval"]].isna().all(axis=None)
    if name == "run-format-2":
        assert list(last["x"]) == pytest.approx([0, 3**0.5], abs=1e-6)


@pytest.mark.parametrize("name", ["run-format-3", "run-format-3.csv"])
def test_a_run_in_format_3_opens(name):
    """Nor these."""
    rows = ssarc_bench.load(DATA / name)
    assert list(rows["kind"][::3]) == ["inequalities", "equations", "unconstrained"]
    assert list(rows["status"][:3]) == ["solved", "unsupported", "stalled"]
    assert rows["resolved"][3] == "LAMBDA=4 P=7" and len(rows["digest"][3]) == 12
    assert (rows["N_hv"][7], rows["N_out"][2], rows["own_nfev"][2]) == (397, 1, 17)
    assert 0 < rows["CPU_eval"][0] < rows["CPU"][0] and rows["violation"][2] == 12
    assert rows["own_nfev"].isna().sum() == 6 and "scipy=1.17.1" in rows["libraries"][0]
    options = rows.attrs["options"]
    assert (options["time_limit"], options["memory_limit"], options["repeat"]) == (8, 2**32, 1)


@pytest.mark.parametrize("name", ["run-format-4", "run-format-4.csv"])
def test_a_run_in_format_4_opens(name):
    """Nor these."""
    rows = ssarc_bench.load(DATA / name)
    assert list(rows["sense"][::3]) == ["min", "min", "max", "min"]
    assert list(rows["relaxed"][::3]) == [0, 0, 0, 4] and {*rows["max_evals"]} == {25}
    assert list(rows["status"][3:6]) == ["max_evals", "max_evals", "max_evals"]
    assert (rows["f0"][0], rows["violation0"][0], rows["derivatives"][0]) == (16, 12, 1)
    assert (rows["N_f"][2], rows["N_after"][2], rows["options"][2]) == (6, 12, "")
    assert ("history" in rows) == (name == "run-format-4")
    if name == "run-format-4":
        history = rows["history"][1]
        assert history.exact and history.column("Res")[-1] == rows["Res"][1]
        assert history.column("N_f")[:4].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("name", ["run-format-1", "run-format-2.csv", "run-format-3"])
def test_older_formats_have_no_history_and_allowed_every_derivative(name):
    rows = ssarc_bench.load(DATA / name)
    assert "history" not in rows and {*rows["derivatives"]} == {2} and {*rows["sense"]} == {""}


def test_rows_come_back_exactly_and_in_the_order_of_the_plan(tmp_path):
    jobs = jobs_for(["HS6", "HS7", "DTOC5 N=10"])
    history = History.of([{"N_f": 1, "f": 0.1, "CPU": 1 / 3}, {"N_f": 9, "f": -math.inf}], False)
    rows = [
        jobs[0].row(**SOLVED | {"f": 0.1 + 0.2}, history=history),
        jobs[1].row(status="unbounded", f=-math.inf, Res=math.nan, message="‖c‖ \udc80"),
        jobs[2].row(status="crashed"),
    ]
    with Journal.create(tmp_path, jobs) as journal:
        for row in reversed(rows):
            journal.append(row)
    assert read_folder(journal.folder).rows == rows


def test_a_last_row_cut_anywhere_is_left_out(tmp_path):
    folder = store(tmp_path, {"HS6": {}, "HS7": {"message": "‖é‖"}})
    data = (folder / "rows.jsonl").read_bytes()
    for end in range(data.index(b"\n"), len(data) - 1):
        (folder / "rows.jsonl").write_bytes(data[:end] + b"\0" * (end % 2 * 4096))
        assert len(read_folder(folder).rows) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_that_an_editor_has_saved(tmp_path, encoding):
    folder = store(tmp_path, {"HS6": {}, "HS7": {}})
    before = read_folder(folder)
    for path in folder.iterdir():
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_folder(folder) == before


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("run.json", '"format_version": 4', '"format_version": 5', "Upgrade"),
        ("run.json", '"time_limit": 600.0', '"time_limit": null', "time_limit cannot be null"),
        ("run.json", '"hold"', '"Hold"', "fixed cannot be"),
        ("run.json", '"tol": 1e-08', '"tol": 1e-05', "tol or fixed is not the run's"),
        ("run.json", '"machine"', '"host"', "gives no machine"),
        ("run.json", '"method"', '"way"', "setups must give"),
        ("rows.jsonl", '"options": ""', '"options": "a=1"', "not its solver's"),
        ("rows.jsonl", '"seed": null', '"seed": 3', "only then"),
        ("plan.jsonl", '"HS7"', '"HS8"', "a row that the plan lacks"),
        ("plan.jsonl", '"ssarc"', '"uno"', "solver uno"),
        ("plan.jsonl", '"builtin"', '"Builtin"', "source cannot be"),
        ("rows.jsonl", '{"problem": "HS6"', '{"problem: "HS6"', "line 1"),
        ("rows.jsonl", '"HS7"', '"HS6"', "two different rows"),
        ("rows.jsonl", '"seed": null', '"seed": null, "history": {"f": [1]}', "history must"),
        ("rows.jsonl", '"seed": null', '"seed": null, "fingerprint": [1]', "pairs of numbers"),
        ("run.json", '"derivatives": 2', '"derivatives": 3', "derivatives cannot be 3"),
        ("rows.jsonl", "1.5e-12", "0.5", "Res 0.5 is above tol"),
        ("rows.jsonl", "0.0625", "Infinity", "CPU is inf"),
        ("rows.jsonl", '"N_f": 20', '"N_f": "20"', "N_f is '20'"),
    ],
)
def test_damage_is_named(tmp_path, file, old, new, words):
    folder = store(tmp_path, {"HS6": {}, "HS7": {"N_it": 3}})
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=words):
        open_run(None, tmp_path)


def test_the_latest_run_is_neither_a_comparison_nor_a_renamed_one(tmp_path):
    own = [store(tmp_path, {"HS6": {}}) for _ in range(11)][-1]
    store(tmp_path, {"HS7": {}}, comparison=True)
    store(tmp_path, {"HS8": {}}).rename(tmp_path / "baseline")
    assert open_run(None, tmp_path).path == own
    assert list(ssarc_bench.load(results_dir=tmp_path)["problem"]) == ["HS6"]
    assert list(ssarc_bench.load("baseline", tmp_path)["problem"]) == ["HS8"]
    with pytest.raises(InputError, match="Did you mean baseline"):
        open_run("baselin", tmp_path)


def test_provenance_names_each_machine_that_measured_a_row(tmp_path):
    other = provenance.machine() | {"cpu": "Other"}
    store(tmp_path, {"HS6": {}, "HS7": {"machine": other}})
    assert open_run(None, tmp_path).provenance["machine"]["cpu"].endswith(" / Other")


def test_the_recorded_command_has_no_folder_or_address(monkeypatch):
    line = "x run --list /home/me/a.txt --out=/home/me/b.csv --scheduler tcp://node:1"
    monkeypatch.setattr(sys, "argv", line.split())
    expected = "ssarc-bench run --list .../a.txt --out=.../b.csv --scheduler ADDRESS"
    assert provenance.command() == expected
