import csv
import io
import re

import pytest

from ssarc_bench.bench.storing.results_csv import read_csv
from ssarc_bench.bench.storing.store import read_folder
from ssarc_bench.errors import InputError
from ssarc_bench.report.output import export_rows
from tests.bench.stored import DATA, store

CELLS = {
    "HS6": {},
    "DTOC5 N=5000": {"n": 9999, "p": 4999, "f": 1.234, "CPU": 1234.5},
    "HS7": {"status": "stalled", "N_it": None, "Res": 0.25, "message": '=1+1; "no", way'},
}


@pytest.fixture
def exported(tmp_path):
    run = read_folder(store(tmp_path, CELLS, solver_options={"memory": "3", "eta2": "0.8"}))
    export_rows(run.stored_run().rows, run.provenance, tmp_path / "run.csv")
    return tmp_path / "run.csv", list(map(run.with_origin, run.rows))


def resaved(text, change=lambda row: row, **dialect):
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n", **dialect)
    writer.writerows(map(change, csv.reader(io.StringIO(text))))
    return buffer.getvalue()


def german(text):
    def cell(value):
        return {"9999": "9.999", "1234.5": "1.234,5"}.get(value) or re.sub(
            r"^(-?\d+)\.(?=[\de-]+$)", r"\1,", value
        )

    return resaved(text, lambda row: map(cell, row), delimiter=";")


SAME = {
    "as written": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda text: resaved(text, delimiter="\t"),
    "all quoted": lambda text: resaved(text, quoting=csv.QUOTE_ALL),
    "decimal commas": german,
    "separator hint": lambda text: "sep=;\n" + german(text),
    "thousands": lambda text: text.replace("9999", '"9,999"'),
    "title and empty rows": lambda text: f"My run,,\n\n{text},,,\n\n",
    "columns moved and added": lambda text: resaved(text, lambda row: ["x", *row[::-1]]),
    "case": lambda text: text.replace("solved", "SOLVED").replace("HS", "hs").replace("N_f", "n_F"),
    "Excel's numbers": lambda text: text.replace("1e-08", "1.00E-08").replace(",20,", ",20.0,"),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_as_spreadsheets_save_it(exported, encoding):
    path, rows = exported
    text = path.read_text()
    for name, change in SAME.items():
        path.write_bytes(change(text).encode(encoding))
        assert read_csv(path) == rows, name


REFUSED = {
    "is empty": lambda text: text.replace("0.0625", "", 1),
    "line 2: CPU '#DIV/0!' is not a number": lambda text: text.replace("0.0625", "#DIV/0!"),
    "tol is 0.0": lambda text: text.replace("1e-08", "0.00"),
    "Res 1.5 is above tol": lambda text: text.replace("1.5e-12", "1.5"),
    "not a whole number": lambda text: text.replace("9999", "9.999"),
    "both decimal points": lambda text: german(text).replace("0,25", "0.25"),
    "'1.234.567' is not a number": lambda text: german(text).replace("1,234", "1.234.567"),
    "no column Res": lambda text: text.replace("Res", "Rest"),
    "more than one column N_f": lambda text: text.replace("message", "N_f"),
    "status is 'done'": lambda text: text.replace("solved", "done"),
    "not a solver's name": lambda text: text.replace("ssarc", "ssarc."),
    "line 6: line 2 has ssarc on this problem too": lambda text: text + text,
    "line 2: it has 18 cells": lambda text: text[: text.index("0.0625") + 4],
    "cut short": lambda text: text[: text.index(",1000,") + 3],
    "line 4: it has": lambda text: text[: text.index("stalled")] + "\n",
    "whole lines in one cell": lambda text: "".join(f'"{line}"\n' for line in text.split("\n")),
    "unknown code page": lambda text: text.replace("way", "путь"),
    "no column start": lambda text: text.replace("start,", "begin,"),
    "mixes rows of different solver options": lambda text: text.replace("memory=3", "memory=4", 1),
    "no rows": lambda text: text.partition("\n")[0],
    "not the CSV of a run": lambda text: "",
    "workbook": lambda text: "PK\x03\x04" + text,
}


def test_what_could_be_misread_is_refused_by_its_cause(exported):
    path, _ = exported
    text = path.read_text()
    for words, change in REFUSED.items():
        path.write_bytes(change(text).encode("cp1251"))
        with pytest.raises(InputError, match=re.escape(words)):
            read_csv(path)


def test_someones_own_column_in_format_1_is_not_taken_for_a_later_one(tmp_path):
    old = DATA / "run-format-1-options.csv"
    header, *lines = old.read_text().splitlines()
    added = [f"{header},Method,start", *(f"{line},mine,Monday" for line in lines)]
    (tmp_path / "a.csv").write_text("\n".join(added) + "\n")
    assert read_csv(tmp_path / "a.csv") == read_csv(old)


def test_an_own_figure_is_found_under_a_heading_in_words(tmp_path):
    text = (DATA / "run-format-3.csv").read_text()
    (tmp_path / "run.csv").write_text(text.replace("own_nfev", "Own Nfev"))
    assert read_csv(tmp_path / "run.csv")[2]["own_nfev"] == 17


@pytest.mark.parametrize("kept", [19, None])
def test_a_label_keeps_its_case_without_the_method_column(tmp_path, kept):
    def without_method(row):
        return (row[:20] + row[21:])[:kept]

    text = (DATA / "run-format-2.csv").read_text()
    assert text.split(",")[20] == "method"
    (tmp_path / "cut.csv").write_text(
        resaved(text, lambda row: without_method(row)).rsplit("\n", 3)[0] + "\n"
    )
    assert [row["solver"] for row in read_csv(tmp_path / "cut.csv")] == [
        "SR1",
        "ipopt[mu_strategy=adaptive]",
    ]
