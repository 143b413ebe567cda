"""Tables and pictures from a data frame."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssarc_bench
from tests.report.commands import invoke
from tests.report.samples import frame, row, traced

POINTS = [(1, 10, 0, 9), (3, 1, 0, 1e-3), (6, 0, 0, 1e-9)]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_table_and_a_profile_are_those_of_the_commands():
    frame(row("A"), row("A", "b", cost=9), row("B"), row("B", "b", "stalled")).to_csv(
        "run.csv", index=False
    )
    rows = ssarc_bench.load("run.csv")
    assert f"{ssarc_bench.table(rows)}\n" == invoke("table run.csv").stdout
    ssarc_bench.table(rows, "N_g", summary=True, solvers=["b", "ssarc"], caption="Ours").save(
        "t.tex"
    )
    ssarc_bench.profile(rows, ["N_f", "CPU"], data=True, max_budget=2).save("p.csv")
    written = [Path(name).read_bytes() for name in ("t.tex", "p.csv")]
    invoke(
        "table run.csv --metric N_g --summary --solver b --solver ssarc --caption Ours --out t.tex"
    )
    invoke("profile run.csv --metric N_f --metric CPU --data --max-budget 2 --out p.csv")
    assert written == [Path(name).read_bytes() for name in ("t.tex", "p.csv")]


def test_a_frame_may_be_filtered_and_have_further_columns():
    rows = frame(traced("A", "a", POINTS), traced("B", "a", POINTS))
    rows["x"] = [np.ones(2), np.ones(3)]
    found = ssarc_bench.table(rows[rows["problem"] == "B"], "N_f", tol=[1e-2, 1e-8]).to_frame()
    assert found[["problem", "a N_f", "tol"]].to_numpy().tolist() == [
        ["B", 3, 1e-2],
        ["B", 6, 1e-8],
    ]


def test_the_runs_in_a_joined_frame_or_a_dict_are_told_apart():
    old, new = frame(row(run_id="1")), frame(row(run_id="2", cost=3, version="2.0"))
    for rows, names in (
        (pd.concat([old, new]), ["ssarc@1", "ssarc@2"]),
        ({"old": old, "new": new}, ["ssarc@old", "ssarc@new"]),
    ):
        assert ssarc_bench.table(rows, summary=True).to_frame()["solver"].tolist() == names


def test_a_notebook_shows_a_table_and_a_picture_and_a_name_stays_text():
    rows = frame(traced("A", "<b>", POINTS))
    assert "&lt;b&gt;" in ssarc_bench.table(rows, summary=True)._repr_html_()
    assert ssarc_bench.convergence(rows, "f")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        ("latest", {}, "not a str"),
        (frame(row())[["problem", "solver"]], {}, "lacks params"),
        (frame(row())[:0], {}, "is empty"),
        (frame(row(status="fine")), {}, "In row 0 of the data frame, status is 'fine'"),
        (frame(row()), {"tol": 1e-4}, "needs the history"),
        (frame(row()), {"f_tol": "small"}, "f_tol takes a number"),
        (frame(row()), {"max_budget": 5}, "Give max_ratio"),
    ],
)
def test_bad_input_says_what_to_mend(rows, keywords, message):
    with pytest.raises(ValueError, match=message):
        ssarc_bench.profile(rows, **keywords)
