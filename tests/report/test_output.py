import csv
import json
import math

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.report.formats import FORMATS
from ssarc_bench.report.output import check_out, export_rows
from tests.report.samples import PROVENANCE, frame, row


def exported_csv(tmp_path, *rows):
    export_rows(frame(*rows), PROVENANCE, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_the_row_columns_at_full_precision(tmp_path):
    (line,) = exported_csv(tmp_path, row(f=-1 / 3, N_it=None, message='ρ, "a"\nb'))
    assert list(line) == list(row())
    assert float(line["f"]) == -1 / 3
    assert (line["N_it"], line["N_f"], line["message"]) == ("", "5", 'ρ, "a"\nb')


def test_csv_credits_options_to_their_solver_and_flags_different_minima(tmp_path):
    rows = row("A", options="a=1 b=x"), row("A", "ipopt", f=3.0), row("B", options="a=1 b=x")
    lines = exported_csv(tmp_path, *rows)
    assert [line["options"] for line in lines] == ["a=1 b=x", "", "a=1 b=x"]
    assert [line["different_minima"] for line in lines] == ["1", "1", "0"]


def test_each_latex_file_has_a_label_of_its_own(tmp_path):
    export_rows(frame(row()), {}, tmp_path / "small runs.tex")
    assert r"\label{tab:small-runs}" in (tmp_path / "small runs.tex").read_text()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@a", "'quoted", "\t=1", "\r=1", " =1"])
def test_a_spreadsheet_reads_no_formula(tmp_path, text):
    (line,) = exported_csv(tmp_path, row(text, text, message=text))
    assert line["problem"] == line["solver"] == line["message"] == "'" + text


def test_json_is_strict_and_has_the_provenance(tmp_path):
    export_rows(frame(row(f=-math.inf, Res=math.nan)), PROVENANCE, tmp_path / "run.JSON")
    document = json.loads((tmp_path / "run.JSON").read_text(), parse_constant=pytest.fail)
    assert document["rows"] == [row(f="-inf", Res=None)]
    assert document["provenance"] == PROVENANCE


@pytest.mark.parametrize("extension", FORMATS)
def test_a_run_without_rows_exports_and_leaves_only_its_file(tmp_path, extension):
    export_rows(frame(), {}, tmp_path / f"run{extension}")
    assert [path.name for path in tmp_path.iterdir()] == [f"run{extension}"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("run.xlsx", r"\.csv, \.json, \.md, \.html or \.tex"),
        ("absent/run.csv", "there is no folder"),
        ("folder.csv", "it is a folder"),
        ("x" * 300 + ".csv", "Cannot write"),
    ],
)
def test_a_bad_target_is_refused(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_out(tmp_path / name)
