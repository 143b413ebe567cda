"""Rows read from their histories, which are made up here so that each figure can be worked out."""

import csv
import json
import math

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.report import captions
from ssarc_bench.report.figure import profile_drawing
from ssarc_bench.report.output import run_tables
from ssarc_bench.report.page import report_page
from ssarc_bench.report.profile import View, run_charts
from ssarc_bench.report.readings import read_by
from ssarc_bench.report.success import ByF, ByRes, success_tests
from tests.report.samples import row, shown, traced

# f(x0) is 10 and f_best is 0, so a tolerance τ asks for f ≤ 10τ.
# Each point is (N_f, f, violation, Res).
FAST = traced("P", "fast", [(1, 10, 0, 9), (3, -5, 2, 9), (6, 0.5, 0, 1e-3), (12, 0, 0, 1e-9)])
SLOW = traced("P", "slow", [(1, 10, 0, 9), (9, 1, 0, 1), (30, 0.05, 0, 1e-5)], "stalled")


def read(test, *rows):
    return read_by(shown(*(rows or (FAST, SLOW))), test)


def costs(test, *rows):
    return [r["N_f"] if r["status"] == "solved" else r["status"] for r in read(test, *rows).rows]


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        (ByRes(1e-8), [12, "stalled"]),
        (ByRes(1e-4), [12, 30]),
        (ByRes(1e-2), [6, 30]),
        (ByF(0.1), [6, 9]),
        (ByF(0.01), [12, 30]),
        (ByF(0.001), [12, "stalled"]),
        (ByF(0.1, max_violation=2), [3, "stalled"]),  # f_best is now -5
    ],
)
def test_a_row_costs_what_its_first_passing_point_did(test, expected):
    assert costs(test) == expected


def test_an_infeasible_start_below_every_feasible_f_can_still_be_solved():
    first = traced("P", "a", [(1, -10, 5, 9), (4, 0.5, 0, 1), (8, 0, 0, 1e-9)])
    assert costs(ByF(0.1), first) == [4]


def test_an_infeasible_start_at_the_best_f_does_not_leave_it_to_rounding():
    a = traced("P", "a", [(1, 2, 5, 9), (4, 2.1, 0, 1), (8, 2, 0, 1e-9)])
    b = traced("P", "b", [(1, 2, 5, 9), (6, 2 + 1e-12, 0, 1e-9)])
    assert (costs(ByF(0.1), a, b), costs(ByF(0.01), a, b)) == ([4, 6], [8, 6])
    assert "replaces their difference: P." in captions.caption(read(ByF(0.1), a, b))


def test_by_f_a_higher_minimum_is_a_failure_and_no_solves_stand_apart():
    elsewhere = traced("P", "elsewhere", [(1, 10, 0, 9), (2, 5, 0, 1e-9)])
    found = read(ByF(0.1), FAST, SLOW, elsewhere)
    assert [r["status"] for r in found.rows] == ["solved", "solved", "failed"]
    assert found.different_minima == [False]
    assert "could explain" not in captions.caption(found)


def test_by_f_nobody_solves_a_row_without_a_feasible_point():
    assert costs(ByF(0.5), traced("P", "a", [(1, 3, 1, 9), (2, 1, 1, 9)], "stalled")) == ["stalled"]


def test_by_f_the_caption_owns_up_to_a_best_value_that_a_violation_may_have_bought():
    sloppy = traced("P", "sloppy", [(1, 10, 0, 9), (5, -1e-5, 1e-6, 1)], "stalled")
    assert "could explain: fast on P." in captions.caption(read(ByF(1e-7), FAST, sloppy))
    assert costs(ByF(1e-7, max_violation=1e-9), FAST, sloppy) == [12, "stalled"]


def test_by_f_a_start_without_a_finite_f_is_left_out():
    found = read(ByF(0.1), FAST, traced("Q", "fast", [(1, math.inf, 0, 9), (2, 0, 0, 0)]))
    assert [r["problem"] for r in found.rows] == ["P"]
    assert "not finite at the start" in captions.caption(found)


def test_the_data_profile_of_more_and_wild_has_a_panel_for_each_tolerance():
    readings = [read(ByF(0.1)), read(ByF(0.001))]
    drawing = profile_drawing(*run_charts(readings, [], View(data=True)))
    corners = drawing.to_frame().query("share == 1").groupby(["f_tol", "solver"])["budget"].min()
    assert corners.to_dict() == {
        (0.1, "fast"): 6 / 3,
        (0.1, "slow"): 9 / 3,
        (0.001, "fast"): 12 / 3,
    }
    panels = drawing.figure().axes
    assert [axes.get_title().split("\n")[1] for axes in panels] == [
        "f tolerance 0.1",
        "f tolerance 1e-3",
    ]
    assert panels[0].get_xlim() == panels[1].get_xlim()
    assert (
        drawing.caption.count("Data profiles") == 1
        and "0.1 and f tolerance 1e-3." in drawing.caption
    )


def test_a_data_profile_by_res_does_not_pass_for_that_of_more_and_wild():
    (chart,) = run_charts([shown(FAST, SLOW)], [], View(data=True))
    assert "tolerance on Res" in chart.caption and "Moré" not in chart.caption


@pytest.mark.parametrize("test", [ByRes(1e-4), ByF(0.1)])
def test_a_row_that_never_began_needs_no_history_but_any_other_does(test):
    never = [row("P", "u", "unsupported", cost=None), row("P", "c", "crashed", cost=None)]
    assert costs(test, FAST, *never)[1:] == ["unsupported", "crashed"]
    with pytest.raises(InputError, match=r"needs the history.*1 row of old\. A CSV file has none"):
        read(test, FAST, row("P", "old", run_id="other"))
    with pytest.raises(InputError, match="1 row of old"):
        read(test, FAST, row("P", "old", "time_limit", cost=None, run_id="other"))


def test_a_runs_own_tolerance_needs_no_history_and_a_tighter_one_is_refused():
    assert costs(ByRes(1e-8), row()) == [5]
    with pytest.raises(InputError, match="1e-9 is tighter than the 1e-8 at which fast and slow"):
        read(ByRes(1e-9))


def test_reported_results_stand_only_at_their_own_tolerance():
    theirs = row("P", "theirs", source="reported", tol=1e-2)
    assert costs(ByRes(1e-2), FAST, theirs) == [6, 5]
    for test in (ByRes(1e-4), ByF(0.1)):
        with pytest.raises(InputError, match=r"theirs.*leave them out with --solver"):
            read(test, FAST, theirs)


def test_a_reading_says_where_it_comes_from_and_when_it_is_not_exact():
    thinned = traced("P", "long", [(1, 10, 0, 9), (9, 0, 0, 1e-9)], exact=False)
    caption = captions.caption(read(ByRes(1e-4), FAST, thinned))
    assert "with tolerance 1e-4" in caption and "histories of solves at 1e-8" in caption
    assert "The history of long on P is thinned out" in caption


@pytest.mark.parametrize("extension", [".tex", ".md", ".html"])
def test_one_file_holds_a_table_for_each_tolerance(tmp_path, extension):
    tables = run_tables([read(ByRes(1e-2)), read(ByRes(1e-8))], ["N_f"], False, None)
    tables.save(path := tmp_path / f"t{extension}")
    text = path.read_text(encoding="utf-8")
    assert "fast 1 of 1; slow 1 of 1" in text and "fast 1 of 1; slow 0 of 1" in text
    if extension == ".tex":
        assert r"\label{tab:t-tolerance-0-01}" in text and r"\label{tab:t-tolerance-1e-8}" in text


def test_files_for_programs_tell_the_tolerances_apart(tmp_path):
    def saved(tests, summary, name):
        run_tables(list(map(read, tests)), ["N_f"], summary, None).save(tmp_path / name)
        return (tmp_path / name).read_text(encoding="utf-8")

    def cells(text, *keys):
        return [tuple(map(line.get, keys)) for line in csv.DictReader(text.splitlines())]

    tests = [ByRes(1e-2), ByRes(1e-8)]
    assert cells(saved(tests, False, "t.csv"), "tol", "N_f")[::2] == [
        ("0.01", "6"),
        ("1e-08", "12"),
    ]
    assert cells(saved(tests, True, "t.csv"), "tol", "solved")[1::2] == [
        ("0.01", "1"),
        ("1e-08", "0"),
    ]
    assert len(json.loads(saved(tests, True, "t.json"))["tables"]) == 2
    by_f = saved([ByF(0.1)], False, "t.csv")
    assert cells(by_f, "slow N_f", "status")[0] == ("9", None) and "Success is by f" in by_f


def test_the_report_has_a_part_for_each_test(monkeypatch):
    monkeypatch.setattr("ssarc_bench.report.page._image", lambda _: "")
    page = report_page(read(ByRes(1e-8)), read(ByF(0.1)))
    assert page.count("<h2>Summary, ") == 2 and "<h2>Profiles, f tolerance 0.1</h2>" in page
    assert 'id="failures"' in page and 'id="failures-2"' not in page
    assert "Data profiles" in page and "f_best" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [], None), "--tol must be"),
        (([math.nan], [], None), "--tol must be"),
        (([], [1], None), "between 0 and 1"),
        (([1e-4], [], 1e-6), "add --f-tol"),
        (([], [0.1], -1), "--max-violation must be"),
    ],
)
def test_a_test_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        success_tests(*arguments)


def test_the_caption_states_the_new_conditions_and_where_they_differ():
    blind = {"derivatives": 0, "max_evals": 500}
    caption = captions.caption(shown(row(**blind, relaxed=3, N_after=2)))
    assert "at most 500 evaluations of f, no derivatives." in caption
    assert "relaxed to continuous ones in HS6" in caption and "are not counted" in caption
    caption = captions.caption(shown(row(**blind), row(solver="b")))
    assert "500 for ssarc; none for b" in caption
    assert "no derivatives for ssarc; all derivatives for b" in caption
