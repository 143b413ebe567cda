from ssarc_bench.report.run_table import run_table
from tests.report.samples import PROVENANCE, column, frame, row, texts


def table_of(*rows, provenance=PROVENANCE):
    return run_table(frame(*rows), provenance)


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
    assert column(table, "ssarc N_f") == ["F", "F", "I", "7", "7+2F+1I"]
    assert column(table, "ssarc CPU")[-1] == "0.250000+2F+1I"
    assert column(table, "ssarc Res")[:2] == ["", "1.2500e-09"]
    assert "Solved: ssarc 1 of 4." in table.summary
    assert any(
        note.text == "Not solved by ssarc (unsupported): A. it has bounds" for note in table.notes
    )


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
        "want of a result. On the 2 rows that both solve: sum 8 against 9, geometric mean 3.87 "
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


def test_no_geometric_mean_is_given_of_a_zero():
    table = table_of(row("A", cost=0), row("A", "ipopt"))
    assert table.summary[1].endswith("sum 0 against 5.")


def test_rows_of_one_name_are_told_apart():
    table = table_of(row("A", params="N=1"), row("A", params="N=2"), row("B", params="N=3"))
    assert column(table, "Problem") == ["A N=1", "A N=2", "B", "Sum"]


def test_rows_at_different_tolerances_do_not_join():
    table = table_of(row("A"), row("A", "ipopt", tol=1e-5))
    assert column(table, "Problem") == ["A (tol 1e-8)", "A (tol 1e-5)", "Sum"]
    assert "tolerance 1e-8 and 1e-5" in table.caption


def test_a_repeated_row_is_kept():
    assert column(table_of(row(), row(cost=6)), "ssarc N_f") == ["5", "6", "11"]


def test_the_caption_states_how_the_run_was_made():
    options = {"max_iter": 50, "solver_options": {"hessian": "sr1"}}
    caption = table_of(row(), provenance={**PROVENANCE, "options": options}).caption
    for fact in ("1e-8", "variables held", "built-in", "50 iterations", "hessian=sr1"):
        assert fact in caption
    assert "incomplete" not in caption


def test_the_notes_give_versions_and_the_processor():
    table = table_of(row(), provenance={**PROVENANCE, "machine": {"cpu": "Z80"}})
    assert table.notes[-1].text == "Versions: ssarc 1.2. CPU is in seconds, measured on Z80."


def test_an_incomplete_run_says_so_even_with_no_rows():
    assert "incomplete" in table_of(provenance={**PROVENANCE, "complete": False}).caption
