import json
import math

import pytest

from ssarc_bench.comparing import geometric_mean
from ssarc_bench.report.formats import FORMATS
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.summary import run_summary
from tests.report.samples import column, notes, row, shown

#  N_f   P   Q    R       CPU   P   Q   R
#  a     1   7    9             1   8   1
#  b     3   15   fails         2   2
#  c     1   31   36            4   4   8
ROWS = [
    *(
        row("P", "a", cost=1, CPU=1.0),
        row("Q", "a", cost=7, CPU=8.0),
        row("R", "a", cost=9, CPU=1.0),
    ),
    *(row("P", "b", cost=3, CPU=2.0), row("Q", "b", cost=15, CPU=2.0)),
    row("R", "b", "stalled", cost=1, CPU=0.01),
    *(row("P", "c", cost=1, CPU=4.0), row("Q", "c", cost=31, CPU=4.0)),
    row("R", "c", cost=36, CPU=8.0),
]


def figures(*rows, **arguments):
    lines = json.loads(FORMATS[".json"](run_summary(shown(*rows), **arguments)))["rows"]
    return {key: [line[key] for line in lines] for key in lines[0]}


@pytest.fixture(scope="module")
def example():
    return figures(*ROWS)


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("tried", [3, 3, 3]),
        ("solved", [3, 2, 3]),
        ("N_f mean", [3, 7, 7]),  # the root of 2·8, 4·16 and 2·32, less 1
        ("N_f wins", [3, 0, 1]),
        ("CPU wins", [2, 1, 0]),
        ("both solve", [None, 2, 3]),
        ("N_f ratio", [None, (3 * 15 / 7) ** (1 / 2), (31 / 7 * 4) ** (1 / 3)]),
        ("N_f won", [None, 0, 0]),
        ("N_f tied", [None, 0, 1]),
        ("N_f lost", [None, 3, 2]),
        ("CPU won", [None, 1, 1]),
        ("N_f sum", [17, 18, 68]),
        ("N_f sum of first", [17, 8, 17]),
        ("CPU over fastest rows", [3, 2, 3]),
        ("CPU over fastest mean", [(1 / 2 * 4 / 8) ** (1 / 3), 1, 4]),
        ("CPU over fastest worst", [4, 2, 8]),
        ("CPU over fastest worst row", ["Q", "P", "R"]),
    ],
)
def test_an_example_worked_out_here(example, key, expected):
    assert example[key] == pytest.approx(expected)


def test_the_shift_is_stated_and_can_be_changed():
    assert "shift of 1 for N_f and 0.001 for CPU" in notes(run_summary(shown(*ROWS)))[0]
    plain = figures(*ROWS, metrics=["CPU"], shift=0)
    assert plain["CPU mean"] == pytest.approx([8**0.5, 2, 4])
    assert "N_f mean" not in plain


def test_a_zero_needs_a_shift():
    assert geometric_mean([0, 3], shift=1) == pytest.approx(1)
    assert math.isnan(geometric_mean([0, 3]))


def test_a_solver_that_never_calls_f_has_no_mean_win_or_ratio():
    found = figures(row(cost=2), row(solver="b", cost=0), row(solver="c", cost=8))
    assert found["N_f mean"] == pytest.approx([2, None, 8])
    assert found["N_f wins"] == [1, None, 0]
    assert found["N_f ratio"] == pytest.approx([None, None, 4])


def test_a_time_from_another_machine_is_not_marked_as_the_best():
    table = run_summary(shown(row(), row(solver="b", cost=2, CPU=0.1, machine="Z80 [2]")))
    assert {c.group for c in table.body if any(cell.best for cell in c.cells)} == {"N_f"}


def test_a_solver_that_supports_nothing_takes_no_row_from_the_means_and_sums():
    rows = [row(cost=2), row(solver="b", cost=8), row(solver="c", status="unsupported")]
    rows += [row("Q"), row("Q", "b", "stalled"), row("Q", "c", "unsupported")]
    found = figures(*rows)
    assert (found["N_f mean"], found["N_f wins"]) == (pytest.approx([2, 8, None]), [2, 0, None])
    assert column(run_table(shown(*rows)), "ssarc N_f")[-2:] == ["7", "2"]


def test_trying_more_problems_is_not_marked_as_solving_most():
    table = run_summary(shown(row("P"), row("Q"), row("P", "b"), row("Q", "b", "unsupported")))
    assert not any(cell.best for c in table.body if c.key == "solved" for cell in c.cells)


def test_different_minima_are_counted_and_are_no_wins():
    rows = row("P", cost=1, f=2.0, verdict="saddle"), row("P", "b", verdict="minimum")
    found = figures(*rows, row("Q"), row("Q", "b", cost=4))
    assert (found["N_f wins"], found["N_f lost"]) == ([0, 1], [None, 0])
    assert found["higher_f"] == found["saddle"] == [1, 0]
    assert "degenerate" not in found
    assert (
        run_summary(shown(*rows))
        .summary[0]
        .startswith("The solvers end at different minima on 1 row.")
    )


def test_unsupported_and_missing_rows_are_not_tried():
    found = figures(row("P"), row("Q"), row("R"), row("P", "b"), row("Q", "b", "unsupported"))
    assert [found[key][1] for key in ("tried", "solved", "unsupported", "missing")] == [1, 1, 1, 1]
    assert found["N_f wins"] == [1, 1]


def test_a_solver_that_solves_nothing_leaves_the_means_and_sums_of_the_others():
    rows = [row(cost=2), row(solver="b", cost=8), row(solver="c", status="error")]
    rows += [row("Q"), row("Q", "b", "stalled"), row("Q", "c", "error")]
    found = figures(*rows)
    assert found["N_f mean"] == pytest.approx([2, 8, None])
    assert found["N_f ratio"] == pytest.approx([None, 4, None])
    assert "over the 1 row that all but c solve" in notes(run_summary(shown(*rows)))[0]
    table = run_table(shown(*rows))
    assert [column(table, f"{name} N_f")[-1] for name in ("ssarc", "b", "c")] == ["2", "8", "1F"]
    assert "Common: the sum over the 1 row that all but c solve." in notes(table)


def test_so_does_one_that_solves_only_what_another_fails():
    solves = {"a": "PQR", "b": "R", "c": "PQ"}
    rows = [row(p, s, "solved" if p in solves[s] else "stalled") for p in "PQR" for s in solves]
    assert figures(*rows)["N_f mean"] == pytest.approx([5, None, 5])


def test_each_figure_says_which_rows_it_covers():
    """Only c ends elsewhere on P, so b is still scored there."""
    rows = [row("P", "a"), row("P", "b", cost=1), row("P", "c", f=3.0)]
    rows += [row("Q", "a", "stalled"), row("Q", "b"), row("Q", "c", "stalled")]
    rows += [row("R", "a"), row("R", "b", "unsupported"), row("R", "c")]
    found = figures(*rows, metrics=["N_f"])
    outcomes = ("won", "tied", "lost", "different minima", "both failed", "not compared")
    assert [found[f"N_f {outcome}"][1] for outcome in outcomes] == [2, 0, 0, 0, 0, 1]
    assert [found[f"N_f {outcome}"][2] for outcome in outcomes] == [0, 1, 0, 1, 1, 0]
    assert found["N_f ratio rows"] == [None, 1, 2]
    text = " ".join(notes(run_summary(shown(*rows), ["N_f"])))
    assert "Won, Tied, Lost, Apart, Neither and Unknown add up to all 3 rows" in text


def test_the_best_of_a_column_is_marked():
    table = run_summary(shown(*ROWS))
    (means,) = (c for c in table.body if c.key == "N_f mean")
    assert [cell.best for cell in means.cells] == [True, False, False]
    assert column(table, "N_f Mean") == ["3.00", "7.00", "7.00"]


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("rows", [[], [row()]], ids=["no solver", "one solver"])
def test_with_nothing_to_compare_there_are_no_wins(rows, extension):
    text = FORMATS[extension](run_summary(shown(*rows)))
    assert "wins" not in text.lower()


def test_what_nobody_looked_for_is_blank_and_not_zero():
    found = figures(
        row("P", "a", verdict="saddle", N_out=2),
        row("P", "b", verdict="minimum", N_out=0),
        row("P", "unchecked"),
    )
    assert found["saddle"] == found["outside"] == [1, 0, None]
