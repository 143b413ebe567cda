import contextlib
import csv
import io
import json
import re
import shutil
from pathlib import Path

import pytest

from ssarc_bench.report.formats import FORMATS
from tests.report.commands import invoke, last_line, run_in
from tests.report.samples import compared, frame, row

SOLVER = """
from pathlib import Path
from scipy.optimize import OptimizeResult

Path("loaded").touch()

def solve(problem, settings):
    return OptimizeResult(x=problem.x0, nit=0)
"""


def csv_rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))


def names_in(folder):
    return sorted(path.name for path in (folder / "results").iterdir() if path.is_dir())


@pytest.fixture(scope="module")
def first_use(tmp_path_factory):
    """A user's own run at 1e-8, and then a comparison that needs 1e-5."""
    folder = tmp_path_factory.mktemp("table")
    with contextlib.chdir(folder):
        invoke("run HS6 HS42 --source builtin --fixed release --solver ssarc --solver slsqp")
        return folder, invoke("table --compare li2002 --source builtin")


@pytest.fixture
def folder(first_use, tmp_path, monkeypatch):
    shutil.copytree(first_use[0] / "results", tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def comparison_run(folder):
    (path,) = folder.glob("results/*-comparison")
    return path


def compare(arguments=""):
    return invoke(f"table --compare li2002 --source builtin --no-run {arguments}")


def edit_header(run, change):
    header = json.loads((run / "run.json").read_text())
    change(header)
    (run / "run.json").write_text(json.dumps(header))


def test_what_is_missing_is_run_with_a_line_that_says_so(first_use):
    _, done = first_use
    assert "19 of 19 rows are missing" in done.stderr
    assert "missing" not in done.stdout
    assert last_line(done.stdout, "Sum")[:5] == ["Sum", "201", "186", "682", "314"]
    assert "wins" in done.stdout


def test_the_second_time_nothing_is_run(first_use, folder):
    before = names_in(folder)
    again = invoke("table --compare LI2002 --source builtin")
    assert (again.stdout, again.stderr) == (first_use[1].stdout, "")
    assert names_in(folder) == before


def test_the_users_run_is_still_the_latest(folder):
    shown = invoke("table").stdout
    assert "slsqp" in shown and "HS26" not in shown


def test_the_measured_column_is_the_stored_run(folder, comparison_run):
    invoke(f"table {comparison_run.name} --out run.csv")
    compare("--out table.csv")
    stored = {line["problem"]: line["N_f"] for line in csv_rows(folder / "run.csv")}
    shown = {
        line["problem"]: line["ssarc (measured) N_f"] for line in csv_rows(folder / "table.csv")
    }
    assert len(stored) == 19
    assert stored.items() <= shown.items()


def test_no_run_refuses_and_stores_nothing(folder):
    before = names_in(folder)
    done = compare("--solver slsqp")  # its stored rows are at 1e-8
    assert (done.exit_code, done.stdout) == (2, "")
    assert "19 of 19 rows are missing" in done.stderr
    assert names_in(folder) == before


def test_rows_of_another_solver_version_serve_only_by_name_and_say_so(comparison_run):
    edit_header(comparison_run, lambda header: header["solvers"].update(ssarc="0.1.0+898b272"))
    assert compare().exit_code == 2
    assert "Versions: ssarc 0.1.0+898b272." in compare(comparison_run.name).stdout


def test_part_of_a_table_from_another_version_is_not_filled_up(comparison_run):
    edit_header(comparison_run, lambda header: header["solvers"].update(ssarc="0.0.1"))
    rows = comparison_run / "rows.jsonl"
    rows.write_text("".join(rows.read_text().splitlines(keepends=True)[1:]))
    done = compare(comparison_run.name)
    assert done.exit_code == 2 and "another version of the solver" in done.stderr


def test_two_runs_stand_beside_the_paper_with_their_options(folder):
    rows = compared("li2002", changes=lambda _: {"n": 2, "p": 1, "options": "a=1"}).shown.rows
    frame(*rows).to_csv("theirs.csv", index=False)
    (ours,) = (name for name in names_in(folder) if name.endswith("comparison"))
    shown = compare(f"ours={ours} theirs.csv --summary").stdout
    assert "ssarc@theirs.csv is not the published SSARC_qK" in shown
    assert "ssarc@theirs.csv ran with a=1." in shown and "ssarc@ours (measured)" in shown


def test_a_labelled_solver_with_options_is_run_for_a_comparison(folder):
    done = invoke(
        "table --compare li2002 --source builtin --solver QN=ssarc[hessian=sr1] --summary"
    )
    assert "QN is ssarc with hessian=sr1." in done.stdout
    assert "QN (measured)" in done.stdout and "Missing" not in done.stdout


def test_a_named_run_at_another_tolerance_is_passed_over_aloud(first_use, folder):
    done = compare(names_in(folder)[0])
    assert "needs its own problems and starts at tolerance 1e-5" in done.stderr
    assert done.stdout == first_use[1].stdout


def test_a_csv_serves_only_whole(folder, comparison_run):
    invoke(f"table {comparison_run.name} --out run.csv")
    assert compare("run.csv").stderr == ""
    lines = (folder / "run.csv").read_text().splitlines(keepends=True)
    (folder / "run.csv").write_text("".join(lines[:-1]))
    done = compare("run.csv")
    assert "only part" in done.stderr
    assert "Solved: ssarc 19 of 19" in done.stdout


def test_looking_at_a_run_does_not_load_the_code_that_it_names(folder):
    (folder / "mine.py").write_text(SOLVER)
    run_in(folder, "run HS6 --tol 1e-5 --fixed release --source builtin --solver mine.py:solve")
    (folder / "loaded").unlink()
    done = compare(names_in(folder)[-1])
    assert "run only if --solver names it" in done.stderr
    assert not (folder / "loaded").exists()


def test_solver_and_metric_pick_the_columns(folder):
    shown = invoke("table --solver slsqp --solver ssarc --metric n_c --metric res").stdout
    assert last_line(shown, "Problem") == ["Problem", "n", "p", "N_c", "Res", "N_c", "Res"]
    assert "slsqp against ssarc" in shown
    assert "slsqp" not in invoke("table --solver ssarc").stdout


@pytest.mark.parametrize(
    "command", ["table --out o.md", "profile --out o.csv", "report --out o.html"]
)
def test_each_command_filters_by_list_name_and_kind(folder, command):
    kinds = {"HS1": "bounds", "HS2": "bounds", "HS6": "equations", "BT1": "bounds"}
    frame(*(row(name, kind=kind) for name, kind in kinds.items())).to_csv("a.csv", index=False)
    (folder / "mine.txt").write_text("hs1 HS6 BT1 HS99\n")
    done = invoke(f"{command} a.csv --list mine.txt --problem hs? --kind Bounds")
    text = done.stdout + (folder / command.split()[-1]).read_text(encoding="utf-8")
    assert "There is no row for 1 of its 4. Only problems named hs? are shown." in text
    assert "ssarc 1 of 1" in text or "1 problem" in text
    assert not {"HS2", "HS6", "BT1"} & set(re.findall(r"\b\w+\b", text.split("base64")[0]))


def test_a_comparison_takes_a_metric_and_runs_what_is_missing_under_the_limits(
    folder, comparison_run
):
    rows = comparison_run / "rows.jsonl"
    rows.write_text("".join(rows.read_text().splitlines(keepends=True)[1:]))
    shown = invoke("table --compare li2002 --source builtin --metric N_g --time-limit 77").stdout
    assert last_line(shown, "Problem")[1:] == ["N_g"] * 3 and "(published) on N_g" in shown
    headers = (json.loads(path.read_text()) for path in folder.glob("results/*/run.json"))
    assert 77 in [header["options"]["time_limit"] for header in headers]


def test_a_sweep_picks_each_of_its_members(folder):
    names = [f"ssarc[eta2={value}]" for value in (0.5, 0.6, 0.9)]
    frame(*(row(solver=name, method="ssarc") for name in names)).to_csv("a.csv", index=False)
    shown = invoke("table a.csv --solver ssarc[eta2=0.9|0.6]").stdout
    assert f"{names[2]} against {names[1]}" in shown and names[0] not in shown


def test_an_exported_csv_gives_the_same_figures(folder):
    assert invoke("table --out run.csv").stdout == ""
    stored, exported = invoke("table").stdout, invoke("table run.csv").stdout
    assert stored == exported


def test_a_run_of_the_first_release_merges_with_a_new_one_and_reads_back(folder):
    old = Path(__file__).parents[1] / "data" / "run-format-1"
    frame(row("HS6", "ipopt")).to_csv("new.csv", index=False)
    done = invoke(f"table old={old} new=new.csv {names_in(folder)[0]} --out all.csv --out all.md")
    assert "Run old is incomplete" in done.stderr and "The machines differ" in done.stderr
    assert len(csv_rows(folder / "all.csv")) == 5 + 1 + 4
    assert "The machines differ" in (folder / "all.md").read_text(encoding="utf-8")
    shown = invoke("table all.csv --solver ipopt").stdout
    assert "ipopt@old against ipopt@new" in shown and "slsqp" not in shown


def test_files_of_one_name_are_told_apart_by_their_folders(folder):
    for name in "ab":
        (folder / name).mkdir()
        frame(row()).to_csv(f"{name}/run.csv", index=False)
    assert "ssarc@a/run.csv against ssarc@b/run.csv" in invoke("table a/run.csv b/run.csv").stdout


def test_a_summary_is_written_to_every_out(folder):
    outs = " ".join(f"--out s{extension}" for extension in FORMATS)
    invoke(f"table --summary --max-n 2 --caption Small --label tab:own {outs}")
    for extension in FORMATS:
        text = (folder / f"s{extension}").read_text(encoding="utf-8")
        assert "Small" in text and "slsqp" in text and "1 problem." in text
    assert [line["tried"] for line in csv_rows(folder / "s.csv")] == ["1", "1"]
    assert r"\label{tab:own}" in (folder / "s.tex").read_text()


@pytest.mark.parametrize("text", ["=1+1", "@a", "'-x"])
def test_text_guarded_from_a_spreadsheet_comes_back_as_it_was(folder, text):
    frame(row(status="error", message="'" + text)).to_csv("a.csv", index=False)
    invoke("table a.csv --out b.csv")
    invoke("table b.csv --out c.json")
    assert csv_rows(folder / "b.csv")[0]["message"] == "'" + text
    assert json.loads((folder / "c.json").read_text())["rows"][0]["message"] == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--compare liu", "paper, liu2011"),
        ("--compare liu2011 --out t.xlsx", ".csv, .json, .md, .html or .tex"),
        ("--compare liu2011 --out absent/t.tex", "there is no folder"),
        ("--compare liu2011 --metric N_h", "Choose --metric N_f, N_c, N_g or N_j"),
        ("--compare liu2011 --time-limit 0", "above 0"),
        ("--time-limit 5", "add --compare"),
        ("--compare liu2011 --kind bounds", "has the rows of the paper"),
        ("--kind bound", "choose from unconstrained"),
        ("--kind bounds", "No row of"),
        ("--problem HS", "such as 'HS*'"),
        ("--list absent.txt", "There is no list"),
        ("--compare liu2011 --solver ipop", "Did you mean ipopt"),
        ("--metric time", "CPU, Res, violation or f"),
        ("--solver ipopt", "only of ssarc and slsqp"),
        ("--source builtin", "add --compare"),
        ("--results-dir empty", "no run"),
        ("--summary --metric f", "N_out or CPU"),
        ("--shift 1", "add --summary"),
        ("--summary --shift -1", "from 0"),
        ("--label tab:a", "add --out FILE.tex"),
        ("--label a}b --out t.tex", "as in tab:small"),
        ("--min-n 9 --max-n 2", "n ≥ 9 and n ≤ 2"),
        ("--compare li2002 --same-minimum", "has the rows of the paper"),
        ("--compare paper --summary --metric CPU", "another machine"),
        ("absent.csv", "There is no file"),
    ],
)
def test_bad_input_says_what_to_mend_and_runs_nothing(folder, arguments, message):
    before = names_in(folder)
    done = invoke(f"table {arguments}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert names_in(folder) == before


def test_an_export_never_overwrites_a_run(folder, comparison_run):
    invoke("table --out run.csv")
    for arguments, path in (
        ("run.csv --compare li2002", folder / "run.csv"),
        ("", comparison_run / "run.json"),
    ):
        before = path.read_bytes()
        assert "would overwrite" in invoke(f"table {arguments} --out {path}").stderr
        assert path.read_bytes() == before
