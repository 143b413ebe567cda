import pytest

from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.report.captions import caption, warnings
from ssarc_bench.report.experiment import merge
from ssarc_bench.report.run_table import case_names
from tests.report.samples import row, shown


def merged(first, second):
    return merge([shown(*first, name="old"), shown(*second, name="new")])


def solvers(experiment):
    return [series.name for series in experiment.series]


def test_only_names_that_clash_are_told_apart():
    both = merged([row(), row(solver="ipopt")], [row(cost=6), row(solver="uno")])
    assert solvers(both) == ["ssarc@old", "ipopt", "ssarc@new", "uno"]
    assert (len(both.cases), warnings(both)) == (1, [])
    assert "@" not in caption(both)
    assert solvers(both.of_solvers(["uno", "ssarc"])) == ["uno", "ssarc@old", "ssarc@new"]


def test_two_halves_of_a_list_are_one_column():
    assert solvers(merged([row("A")], [row("B")])) == ["ssarc"]


@pytest.mark.parametrize(
    "unlike", [{"version": "2"}, {"options": "a=1"}, {"tol": 1e-6}, {"machine": "Z80 [2]"}]
)
def test_unlike_rows_never_share_a_column(unlike):
    assert solvers(merged([row("A")], [row("B", **unlike)])) == ["ssarc@old", "ssarc@new"]


@pytest.mark.parametrize(
    ("unlike", "words", "lines"),
    [
        ({"tol": 1e-6}, "not like for like: 1e-8 for ssarc; 1e-6 for ipopt.", 1),
        ({"machine": "Z80 [2]"}, "cannot be compared: Z80 [1] for ssarc; Z80 [2] for ipopt.", 1),
        ({"machine": ""}, "No machine is recorded for ipopt", 1),
        ({"time_limit": 5.0}, "The time limits differ: 60 s for ssarc; 5 s for ipopt.", 1),
        ({"time_limit": None, "status": "time_limit"}, "No time limit is recorded for ipopt", 1),
        ({"max_iter": 50}, "1000 for ssarc; 50 for ipopt.", 1),
        ({"fixed": "release"}, "held for ssarc; released for ipopt.", 2),
    ],
)
def test_a_difference_between_runs_is_pointed_out(unlike, words, lines):
    both = merged([row()], [row(solver="ipopt", **unlike)])
    (warning,) = warnings(both)
    assert words in warning and warning in caption(both)
    assert len(both.cases) == lines


def test_a_label_is_not_explained_by_itself():
    text = caption(shown(row(solver="SR1", method="sr1", options="hessian=sr1")))
    assert text.endswith("held. SR1 ran with hessian=sr1.")


def test_only_the_libraries_that_differ_are_named():
    both = merged([row(libraries="a=1 b=1")], [row(solver="ipopt", libraries="a=1 b=2 c=3")])
    assert warnings(both) == ["The libraries differ: b 1 for ssarc; b 2 for ipopt."]


NEW = {"params": "P=7", "resolved": "L=4 P=7", "digest": "d1"}
OLD = {"params": "P=7"}
REPORTED = {"source": "reported", "fixed": "", "tol": None, "n": None, "p": None}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (NEW, NEW | {"params": "P=7 L=4.0"}),
        (NEW, NEW | {"source": "cutest"}),
        (NEW | {"digest": ""}, NEW | {"params": "L=4 P=7", "digest": ""}),
        (NEW, OLD),
        (NEW, {"params": "P=7 L=4"}),
        (NEW, OLD | {"n": None, "p": None, "status": "crashed"}),
        (NEW, REPORTED | {"n": 2}),
        (OLD, OLD | {"source": "cutest"}),
        ({"problem": "models/Beam.nl", "source": "user"}, REPORTED | {"problem": "BEAM"}),
    ],
)
def test_one_problem_has_one_line_however_it_is_written_or_recorded(first, second):
    for a, b in ((first, second), (second, first)):
        both = merged([row(**a)], [row(solver="ipopt", **b)])
        assert len(both.cases) == 1 and "different problems" not in caption(both)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (NEW, NEW | {"digest": "d2"}, "HS6 P=7 (variant 1 for ssarc; variant 2 for ipopt)"),
        (NEW, NEW | {"resolved": "L=5 P=7", "source": "cutest"}, "variant 2 for ipopt"),
        (OLD, OLD | {"n": 49, "source": "cutest"}, "variant 2, with n = 49, for ipopt"),
        (NEW, OLD | {"p": 2}, "variant 2 for ipopt"),
        (NEW, REPORTED | {"n": 49}, "variant 1, with n = 2, for ssarc"),
    ],
)
def test_different_problems_of_one_name_stand_apart_and_the_caption_says_so(first, second, words):
    both = merged([row(**first)], [row(solver="ipopt", **second)])
    assert [name[-11:] for name in case_names(both, in_full=True)] == ["(variant 1)", "(variant 2)"]
    assert any("different problems" in text and words in text for text in warnings(both))


def test_a_parameter_that_may_not_be_a_default_keeps_older_rows_apart():
    assert len(merged([row(**OLD)], [row(solver="ipopt", params="P=7 L=5")]).cases) == 2


def test_a_reported_row_without_a_size_is_matched_aloud_and_only_if_there_is_no_doubt():
    theirs = [row(solver="knitro", **REPORTED)]
    assert "by name alone, for HS6 P=7." in caption(merged([row(**NEW)], theirs))
    assert len(merged([row(**OLD), row(params="P=8")], theirs).cases) == 3


def test_a_list_finds_a_problem_under_either_spelling_but_not_at_another_size():
    every = shown(row(**NEW), row(params="P=8"), row())
    kept = every.of_list([ProblemSpec.from_row("HS6", "P=7 L=4")], "a.txt")
    assert [r["params"] for r in kept.rows] == ["P=7"]


def test_a_size_keeps_whole_rows_and_owns_up_to_those_without_one():
    every = shown(
        *(row("A", "a", "crashed", n=None), row("A", "b", n=100)),
        *(row("B", "a", n=101), row("C", "a", "crashed", n=None)),
    )
    small, large = every.of_size(None, 100), every.of_size(101, None)
    assert [(r["problem"], r["solver"]) for r in small.rows] == [("A", "a"), ("A", "b")]
    assert [r["problem"] for r in large.rows] == ["B"]
    assert "n ≤ 100 are shown. That leaves out 1 row of unknown size." in caption(small)
