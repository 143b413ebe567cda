import pytest

from ssarc_bench.report.captions import caption, warnings
from ssarc_bench.report.experiment import merge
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
        ({"max_iter": 50}, "1000 for ssarc; 50 for ipopt.", 1),
        ({"fixed": "release"}, "held for ssarc; released for ipopt.", 2),
    ],
)
def test_a_difference_between_runs_is_pointed_out(unlike, words, lines):
    both = merged([row()], [row(solver="ipopt", **unlike)])
    (warning,) = warnings(both)
    assert words in warning and warning in caption(both)
    assert len(both.cases) == lines


def test_a_size_keeps_whole_rows_and_owns_up_to_those_without_one():
    every = shown(
        *(row("A", "a", "crashed", n=None), row("A", "b", n=100)),
        *(row("B", "a", n=101), row("C", "a", "crashed", n=None)),
    )
    small, large = every.of_size(None, 100), every.of_size(101, None)
    assert [(r["problem"], r["solver"]) for r in small.rows] == [("A", "a"), ("A", "b")]
    assert [r["problem"] for r in large.rows] == ["B"]
    assert "n ≤ 100 are shown. That leaves out 1 unsolved row of unknown size." in caption(small)
