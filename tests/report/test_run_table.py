import pytest

from ssarc_bench.bench.measuring.ledger import went_on
from ssarc_bench.report.formats import terminal
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.table import Note
from tests.report.samples import PROVENANCE, column, notes, row, shown, texts


def table_of(*rows, metrics=(), provenance=PROVENANCE):
    return run_table(shown(*rows, provenance=provenance), metrics)


def marks(table):
    return {
        (c.title, i): cell.marks
        for c in table.columns
        for i, cell in enumerate(c.cells)
        if cell.marks
    }


def best(table):
    return {(c.title, i) for c in table.body for i, cell in enumerate(c.cells) if cell.best}


def test_a_run_has_the_columns_of_the_first_table_and_a_sum():
    table = table_of(row("HS6", N_it=4, N_g=3), row("HS7", cost=10))
    labels = [column.label for column in table.columns]
    assert labels == ["Problem", "n", "p", "N_it", "CPU", "Res", "N_f", "N_g", "status"]
    assert texts(table) == [
        ["HS6", "2", "1", "4", "0.250000", "1.2500e-09", "5", "3", "solved"],
        ["HS7", "2", "1", "10", "0.250000", "1.2500e-09", "10", "10", "solved"],
        ["Sum", "", "", "14", "0.500000", "", "15", "13", ""],
    ]
    assert table.body[0].title == "ssarc N_it"


def test_failures_are_marked_explained_and_left_out_of_the_sums():
    table = table_of(
        row("A", status="unsupported", cost=None, n=None, Res=None, message="it has bounds"),
        row("B", status="max_iter", cost=1000),
        row("C", status="infeasible"),
        row("D", cost=7),
    )
    assert column(table, "ssarc N_f") == ["U", "F", "I", "7", "7+1F+1I+1U"]
    assert column(table, "ssarc CPU")[-1] == "0.250000+1F+1I+1U"
    assert column(table, "ssarc Res")[:2] == ["", "1.2500e-09"]
    assert "Solved: ssarc 1 of 3, with 1 more unsupported." in table.summary
    assert Note("Not supported by ssarc: A.", advice="it has bounds") in table.notes


def test_each_reason_for_a_failure_has_a_line_of_its_own():
    reasons = {"A": "it has bounds", "B": "it has integers", "C": "it has bounds"}
    table = table_of(
        *(row(name, status="unsupported", message=why) for name, why in reasons.items())
    )
    shown = [text for text, _ in terminal.lines(table, 80)]
    at = shown.index("Not supported by ssarc: A, B and C.")
    assert shown[at + 1 : at + 3] == ["  A and C: it has bounds", "  B: it has integers"]


def test_zero_is_a_count_and_an_unreported_count_is_not_zero():
    table = table_of(row("A", N_it=0), row("B", N_it=None))
    assert column(table, "ssarc N_it") == ["0", "?", "0+1?"]


def test_solvers_stand_side_by_side_and_no_row_is_dropped():
    table = table_of(
        row("A", status="crashed", n=None, p=None),
        *(row("B", cost=3), row("C"), row("D"), row("E", status="stalled")),
        *(row("E", "ipopt", "error"), row("D", "ipopt"), row("B", "ipopt", cost=4)),
        row("A", "ipopt", n=9),
    )
    assert column(table, "Dimension n")[0] == "9"
    assert column(table, "ssarc N_f") == ["F", "3", "5", "5", "F", "13+2F", "8"]
    assert column(table, "ipopt N_f") == ["5", "4", "M", "5", "F", "14+1F+1M", "9"]
    assert column(table, "Problem")[-2:] == ["Sum", "Common"]
    assert "Common: the sum over the 2 rows that all solve." in map(str, table.notes)
    assert table.summary[1] == (
        "ssarc against ipopt on N_f: 1 win, 1 tie, 1 loss, 1 failed by both, 1 not compared for "
        "want of a figure. On the 2 rows that both solve: sum 8 against 9, geometric mean 3.87 "
        "against 4.47."
    )


def test_failing_early_on_a_hard_problem_wins_nothing():
    table = table_of(
        *(row("A", cost=6), row("B", status="stalled", cost=1)),
        *(row("A", "ipopt", cost=4), row("B", "ipopt", cost=900)),
    )
    assert column(table, "ssarc N_f")[-2:] == ["6+1F", "6"]
    assert column(table, "ipopt N_f")[-2:] == ["904", "4"]
    assert "0 wins, 0 ties, 2 losses" in table.summary[1]
    assert "sum 6 against 4, geometric mean 6.00 against 4.00" in table.summary[1]


def test_a_pair_is_compared_on_its_own_rows_whatever_a_third_solver_does():
    rows = [row(name, solver) for name in "AB" for solver in ("ssarc", "ipopt")]
    table = table_of(*rows, row("A", "weak", "stalled"), row("B", "weak", "stalled"))
    assert "On the 2 rows that both solve" in table.summary[1]
    assert table.summary[2].endswith("2 wins, 0 ties, 0 losses.")
    assert "Common" not in column(table, "Problem")


def test_never_calling_f_wins_nothing_and_a_note_points_to_the_fairer_cost():
    table = run_table(shown(row(N_f=0), row(solver="ipopt")))
    assert "0 wins, 0 ties, 0 losses" in table.summary[1] and "sum" not in table.summary[1]
    assert table.summary[-1] == (
        "N_f is 0 for ssarc on 1 row, which gives no win and no ratio. Compare N_c or N_g instead."
    )
    assert not best(table)


def test_no_call_outside_the_bounds_is_a_win_with_no_mean():
    table = run_table(shown(row(N_out=0), row(solver="slsqp", N_out=4)), ["N_out"])
    assert table.summary[0].endswith("slsqp 1 of 1 (1 with calls outside the bounds).")
    assert "1 win" in table.summary[1] and table.summary[1].endswith("sum 0 against 4.")


def ended(solver, status, violation, cost=5, **changes):
    return row("FIT", solver, status, cost, violation=violation, Res=violation, **changes)


def test_with_no_solution_the_least_violation_and_its_cost_are_compared():
    rows = ended("a", "infeasible", 0.09, 11), ended("b", "stalled", 0.09 + 1e-9, 25)
    table = run_table(shown(*rows, ended("c", "infeasible", 0.5, 2)), ["N_f", "violation"])
    assert [column(table, f"{s} N_f") for s in "abc"] == [
        ["(11)", "1I"],
        ["(25)", "1F"],
        ["I", "1I"],
    ]
    assert column(table, "c violation")[0] == "5.0000e-01"
    text = " ".join(table.summary)
    assert "a 0 of 1" in text and "failed by both" not in text
    assert "1 win, 0 ties, 0 losses. On the 1 row where both reach it: sum 11 against 25" in text
    assert text.endswith("a against c on N_f: 1 win, 0 ties, 0 losses.")
    assert any(note.endswith("FIT 0.09.") for note in notes(table))


def test_a_solver_that_does_not_try_for_the_least_violation_does_not_lose():
    table = run_table(shown(ended("a", "infeasible", 0.09), ended("b", "unsupported", 6.5)))
    assert "1 not compared" in table.summary[1] and len(table.summary) == 3
    assert column(table, "b Res")[0] == ""


def test_an_older_row_of_a_system_gives_its_violation_as_res():
    rows = (row("FIT", solver, "infeasible", Res=0.09, f=0.0) for solver in "ab")
    assert column(run_table(shown(*rows)), "b N_f")[0] == "(5)"


@pytest.mark.parametrize(
    "rows",
    [
        [ended("a", "infeasible", 0.1), ended("b", "infeasible", 0.1), row("FIT", "c")],
        [ended("a", "max_iter", 0.1), ended("b", "max_iter", 0.1)],
        [ended("a", "stalled", 0.1), ended("b", "infeasible", 0.2)],
        [ended("a", "stalled", 1e-12), ended("b", "stalled", 1e-12)],
    ],
    ids=["another solves it", "neither stops", "the least is not agreed", "both are feasible"],
)
def test_a_plain_failure_does_not_pass_for_the_least_violation(rows):
    assert "1 failed by both" in run_table(shown(*rows)).summary[1]


def test_a_solvers_own_figures_stand_apart_from_the_counts_and_can_be_scored():
    both = shown(row(own_nfev=3.0), row(solver="b", own_nfev=8.0), row(solver="c"))
    table = run_table(both)
    assert (column(table, "ssarc own_nfev")[0], column(table, "ssarc N_f")[0]) == ("3", "5")
    assert "c own_nfev" not in [c.title for c in table.body]
    assert "sum 3 against 8" in run_table(both, ["own_nfev"]).summary[1]


def test_parameters_are_shown_and_where_room_is_short_go_to_a_note():
    table = table_of(row("A", params="N=1 C=2"), row("A", params="N=2 C=2"), row("B", params="N=3"))
    assert column(table, "Problem") == ["A N=1 C=2", "A N=2 C=2", "B N=3", "Sum"]
    assert column(table.narrower, "Problem") == ["A N=1", "A N=2", "B", "Sum"]
    assert "Parameters: A N=1 C=2; A N=2 C=2; B N=3." in notes(table.narrower)


def test_one_solvers_rows_at_different_tolerances_do_not_join():
    table = table_of(row("A"), row("A", tol=1e-5), row("A", "ipopt", tol=1e-5))
    assert column(table, "Problem")[:2] == ["A (tol 1e-8)", "A (tol 1e-5)"]
    assert column(table, "ipopt N_f")[:2] == ["M", "5"]


def test_a_row_with_different_minima_is_marked_counted_and_won_by_nobody():
    rows = [row("A", cost=1, f=2.0), row("A", "ipopt", f=0.0), row("B", cost=1), row("B", "ipopt")]
    table = table_of(*rows, metrics=["N_f", "f"])
    assert marks(table) == {("Problem", 0): ("*",), ("ssarc N_f", 0): ("H",)}
    assert best(table) == {("ssarc N_f", 1), ("ipopt f", 0)}
    assert column(table, "ssarc f") == ["2.0000000e+00", "-5.0000000e-01", ""]
    assert table.summary[1] == "The solvers end at different minima on 1 row."
    assert "on N_f: 1 win, 0 ties, 0 losses, 1 at different minima." in table.summary[2]
    assert table.summary[3] == "ssarc against ipopt on f: 0 wins, 1 tie, 1 loss."


@pytest.mark.parametrize(
    ("f", "other", "tol", "differ"),
    [
        (1e-7, 0, 1e-8, False),
        (1e-5, 0, 1e-8, True),
        (1e-5, 0, 1e-5, False),
        (1e9 + 1, 1e9, 1e-8, False),
    ],
)
def test_minima_differ_only_by_more_than_the_tolerance_explains(f, other, tol, differ):
    assert bool(marks(table_of(row(f=f), row(solver="b", f=other, tol=tol)))) == differ


def test_the_f_of_a_failure_is_no_minimum():
    assert not marks(table_of(row(), row(solver="b", status="stalled", f=-9.0)))


def test_a_pair_at_one_minimum_is_scored_whatever_a_third_solver_finds():
    table = table_of(row(cost=1), row(solver="b"), row(solver="c", f=-9.0))
    assert "against b on N_f: 1 win, 0 ties, 0 losses." in table.summary[2]


def test_neither_a_tie_of_all_nor_a_time_from_another_machine_is_the_best():
    rows = row(CPU=0.5), row(solver="b")
    assert best(table_of(*rows)) == {("b CPU", 0)}
    assert not best(table_of(rows[0], rows[1] | {"machine": "Z80 [2]"}))


def test_the_score_follows_the_metric():
    rows = row(cost=1, CPU=0.5), row(solver="b")
    assert "on CPU: 0 wins, 0 ties, 1 loss." in table_of(*rows, metrics=["Res", "CPU"]).summary[1]
    assert len(table_of(*rows, metrics=["Res"]).summary) == 1


def test_an_unsupported_problem_is_no_loss():
    table = table_of(row(status="unsupported"), row(solver="b"))
    assert "0 wins, 0 ties, 0 losses, 1 not compared" in table.summary[1]
    assert not best(table)


@pytest.mark.parametrize(
    ("changes", "mark", "words"),
    [
        ({"verdict": "saddle"}, "S", "1 at a saddle"),
        ({"verdict": "degenerate"}, "D", "1 degenerate"),
        ({"verdict": "undetermined"}, "N", "1 not determined"),
        ({"restarts": 2}, "R", "1 after a restart"),
    ],
)
def test_a_doubtful_solve_is_marked_with_a_key_to_that_mark_alone(changes, mark, words):
    table = table_of(row("A", verdict="minimum", restarts=0), row("B", **changes))
    assert marks(table) == {("ssarc N_it", 1): (mark,)}
    assert [note.mark for note in table.notes if note.mark] == [mark]
    assert table.summary == [f"Solved: ssarc 2 of 2 ({words})."]


def test_each_start_has_a_row():
    starts = [{"start": start, "seed": 0, "scale": 0.1, "cost": start} for start in (1, 2)]
    table = table_of(*(row(**s) for s in starts), *(row(solver="b", **s) for s in starts[::-1]))
    assert column(table, "Start")[:2] == column(table, "b N_f")[:2] == ["1", "2"]
    assert "2 perturbed starts (seed 0, scale 0.1)" in table.caption


def test_repeated_times_show_their_spread():
    table = table_of(row(repeats=5, CPU=2.0, CPU_min=1.5, CPU_max=2.5))
    assert column(table, "ssarc spread") == ["50%", ""]
    assert "median of 5 solves" in notes(table.narrower)[-1]
    assert "typically 50% and at most 50%" in notes(table.narrower)[-1]


def test_repeats_that_disagree_are_noted():
    table = table_of(row(message="The repeats differ."), row(solver="b"))
    assert "Solved by ssarc, but not alike in every repeat: HS6." in notes(table)


def test_a_repeated_row_is_kept():
    assert column(table_of(row(), row(cost=6)), "ssarc N_f") == ["5", "6", "11"]


def test_the_caption_states_how_the_run_was_made():
    options = {"max_iter": 50, "options": "hessian=sr1"}
    caption = table_of(
        row(**options),
        row(solver="QN", method="ssarc", **options),
        row(solver="ssarc[hessian=sr1]", method="ssarc", **options),
        row(solver="ipopt", max_iter=50),
    ).caption
    for fact in ("1e-8", "variables held", "built-in", "50 iterations"):
        assert fact in caption
    assert caption.endswith(". ssarc ran with hessian=sr1. QN is ssarc with hessian=sr1.")
    assert "incomplete" not in caption


def test_the_notes_give_versions_and_the_processor():
    table = table_of(row())
    assert table.notes[-1].text == "Versions: ssarc 1.2. CPU is in seconds, measured on Z80."


def test_an_older_runs_settings_number_is_spelled_out():
    table = table_of(row(solver="uno", version="2.9.2, settings 2"))
    assert "uno 2.9.2, adapter revision 2." in table.notes[-1].text


def test_the_ssarc_of_the_first_release_is_called_what_it_was():
    assert "was a trust-region method" in notes(table_of(row(version="0.1.0+898b2724")))[0]
    assert len(notes(table_of(row()))) == 1


def test_an_incomplete_run_says_so_even_with_no_rows():
    assert "incomplete" in table_of(provenance={**PROVENANCE, "complete": False}).caption


def test_an_unsolved_row_shows_its_f_with_a_mark_and_is_never_the_best():
    rows = [row(f=1.0), row(solver="b", status="stalled", f=1.0), row(solver="c", f=2.0)]
    rows += [row(solver="d", status="infeasible", f=-3.0), row(solver="e", status="error", f=None)]
    table = run_table(shown(*rows), ["f"])
    assert [(c.cells[0].value, c.cells[0].marks, c.cells[0].best) for c in table.body] == [
        (1.0, (), True),
        (1.0, ("F",), False),
        (2.0, ("H",), False),
        (-3.0, ("I",), False),
        ("F", (), False),
    ]
    assert {"F", "I"} <= {note.mark for note in table.notes}


def test_a_solve_that_the_solver_left_behind_is_not_blamed_on_its_repeats():
    table = run_table(shown(row(message=went_on("max_iter"))))
    assert "Solved by ssarc on its way, though it returned no point that passes: HS6." in notes(
        table
    )
