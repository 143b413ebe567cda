import csv
import json
import math

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.report.output import FORMATS, check_out, export_rows
from tests.report.samples import PROVENANCE, frame, row


def exported_csv(tmp_path, *rows, provenance=PROVENANCE):
    export_rows(frame(*rows), provenance, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_the_row_columns_at_full_precision(tmp_path):
    (line,) = exported_csv(tmp_path, row(f=-1 / 3, N_it=None, message='ρ, "a"\nb'))
    assert list(line) == list(row())
    assert float(line["f"]) == -1 / 3
    assert (line["N_it"], line["N_f"], line["message"]) == ("", "5", 'ρ, "a"\nb')


def test_csv_records_solver_options(tmp_path):
    provenance = {"options": {"solver_options": {"a": "1", "b": "x"}}}
    assert exported_csv(tmp_path, row(), provenance=provenance)[0]["options"] == "a=1 b=x"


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
