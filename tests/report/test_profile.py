import math

import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.report.figure import profile_drawing
from ssarc_bench.report.profile import View, run_chart
from ssarc_bench.report.results import find_metrics
from tests.report.samples import row, shown


def chart_of(*rows, metric="N_f", **view):
    return run_chart(shown(*rows), [metric], View(**view))


def profile_of(*rows, metric="N_f"):
    profile = chart_of(*rows, metric=metric).profiles[metric]
    return list(map(math.log2, profile.index)), profile.to_dict("list")


def test_an_example_worked_out_here():
    #  costs   P1  P2  P3  P4      ratios  P1  P2  P3  P4
    #  a        2   8   3  fails           1   2   1   inf
    #  b        4   4   3   5              2   1   1   1
    #  c       16   4  12  10              8   1   4   2
    costs = {"a": [2, 8, 3, 1], "b": [4, 4, 3, 5], "c": [16, 4, 12, 10]}
    rows = [row(f"P{i + 1}", s, cost=cost) for s in costs for i, cost in enumerate(costs[s])]
    rows[3]["status"] = "max_iter"  # its cost of 1 must not set the best
    taus, shares = profile_of(*rows)
    assert taus == [0, 1, 2, 3]
    assert shares == {
        "a": [0.5, 0.75, 0.75, 0.75],
        "b": [0.75, 1, 1, 1],
        "c": [0.25, 0.5, 0.75, 1],
    }


def test_a_nan_counts_as_unsolved_and_does_not_spoil_the_others():
    rows = [row("P", "a", CPU=math.nan), row("P", "b"), row("Q", "a"), row("Q", "b", CPU=0.5)]
    assert profile_of(*rows, metric="CPU") == ([0, 1], {"a": [0.5, 0.5], "b": [0.5, 1]})


@pytest.mark.parametrize("metric", ["N_f", "CPU"])
def test_a_row_with_a_cost_of_zero_has_no_ratio_and_is_left_out(metric):
    rows = [row("P", "a", cost=0, CPU=0.0), row("P", "b")]
    rows += [row("Q", "a"), row("Q", "b", cost=10, CPU=0.5)]
    assert profile_of(*rows, metric=metric) == ([0, 1], {"a": [1, 1], "b": [0, 1]})
    assert f"That leaves 1 row for {metric}." in chart_of(*rows, metric=metric).caption


@pytest.mark.parametrize("data", [False, True])
def test_a_solver_that_never_calls_f_has_no_curve_and_takes_no_row_from_the_others(data):
    rows = [row(name, solver, N_f=0 if solver == "a" else 5) for name in "PQ" for solver in "abc"]
    chart = chart_of(*rows, data=data)
    assert chart.profiles["N_f"].iloc[-1].to_dict() == {"b": 1, "c": 1}
    assert chart.legend == ["a (no N_f)", "b", "c"] and "Compare N_c" in chart.caption


def test_a_solver_that_supports_nothing_takes_no_row_from_the_others():
    chart = chart_of(row("P", "a"), row("P", "b"), row("P", "c", "unsupported"))
    assert chart.legend == ["a", "b"] and "none of the problems: c." in chart.caption


def test_calls_outside_the_bounds_have_a_data_profile_only():
    rows = row("P", "a", N_out=0), row("P", "b", N_out=3)
    profile = chart_of(*rows, metric="N_out", data=True).profiles["N_out"]
    assert profile.to_dict("index") == {0: {"a": 1, "b": 0}, 3: {"a": 1, "b": 1}}
    with pytest.raises(InputError, match="Add --data"):
        chart_of(*rows, metric="N_out")


def test_costs_that_are_all_zero_tie():
    assert profile_of(row("P", "a", cost=0), row("P", "b", cost=0)) == ([0], {"a": [1], "b": [1]})


def test_a_problem_that_one_solver_lacks_is_kept_and_owned_up_to():
    rows = [row("P", "a"), row("Q", "a", cost=8), row("Q", "b", cost=4)]
    assert profile_of(*rows) == ([0, 1], {"a": [0.5, 1], "b": [0.5, 0.5]})
    assert "b has no N_f for 1 row" in chart_of(*rows).caption


def test_a_problem_that_all_fail_stays_in_the_denominator():
    rows = [row("P", "a"), row("P", "b"), row("Q", "a", "stalled"), row("Q", "b", "crashed")]
    assert profile_of(*rows) == ([0], {"a": [0.5], "b": [0.5]})


def test_nothing_solved_gives_flat_curves():
    assert profile_of(row("P", "a", "stalled"), row("P", "b", "error")) == (
        [0],
        {"a": [0], "b": [0]},
    )


def test_a_first_row_that_is_an_error():
    error = row("P", "a", "error", cost=None, n=None, p=None, Res=None, CPU=None)
    rows = [error, row("P", "b"), row("Q", "a"), row("Q", "b")]
    assert profile_of(*rows) == ([0], {"a": [0.5], "b": [1]})


def test_rows_join_on_identity_whatever_their_order_or_spelling():
    rows = [
        row("P", "a", params="N=10 C=1.0", cost=2),
        row("P", "a", params="N=20 C=1.0", cost=100),
        row("P", "b", params="C=1 N=20", cost=100),
        row("P", "b", params="C=1 N=10", cost=4),
    ]
    assert profile_of(*rows) == ([0, 1], {"a": [1, 1], "b": [0.5, 1]})


def test_a_problem_that_a_solver_does_not_support_is_no_failure():
    rows = [row("P", "a"), row("P", "b"), row("Q", "a"), row("Q", "b", "unsupported")]
    assert profile_of(*rows) == ([0], {"a": [1], "b": [1]})
    assert "Left out: 1 row that b does not support." in chart_of(*rows).caption


def test_the_caption_owns_up_to_doubtful_solves():
    assert "ssarc 1 of 1 (1 at a saddle)" in chart_of(row(verdict="saddle")).caption
    assert "Solved:" not in chart_of(row(verdict="minimum")).caption


def test_different_minima_are_owned_up_to_or_left_out():
    both = shown(row("P", "a"), row("P", "b"), row("Q", "a", cost=1, f=9.0), row("Q", "b"))
    assert "Included: 1 row where" in run_chart(both, ["N_f"], View()).caption
    chart = run_chart(both.at_same_minimum(), ["N_f"], View())
    assert chart.profiles["N_f"].to_dict("list") == {"a": [1], "b": [1]}
    assert "Left out: 1 row where" in chart.caption


@pytest.mark.parametrize(("metric", "budgets"), [("N_f", [0, 2, 3]), ("N_g", [0, 6, 30])])
def test_a_data_profile_counts_values_in_simplex_gradients(metric, budgets):
    rows = [row("P", cost=6), row("Q", cost=30, n=9), row("R", status="stalled"), row("S", cost=6)]
    profile = chart_of(*rows, metric=metric, data=True).profiles[metric]
    assert (list(profile.index), list(profile["ssarc"])) == (budgets, [0, 0.5, 0.75])


def coordinates(chart):
    return profile_drawing(chart).content(".csv").decode()


def test_the_coordinates_are_the_corners_of_each_curve():
    rows = [row("P", "a", cost=8), row("P", "b", cost=2), row("Q", "a"), row("Q", "b", cost=10)]
    assert coordinates(chart_of(*rows)).split() == [
        "metric,solver,ratio,tau,share",
        *("N_f,a,1.0,0.0,0.5", "N_f,a,4.0,2.0,1.0"),
        *("N_f,b,1.0,0.0,0.5", "N_f,b,2.0,1.0,1.0", "N_f,b,4.0,2.0,1.0"),
    ]
    assert coordinates(chart_of(*rows, end=2.0)).split()[2] == "N_f,a,2.0,1.0,0.5"


def test_an_empty_run_is_refused():
    with pytest.raises(InputError, match="no rows"):
        chart_of()


def test_metrics_are_found_in_any_case():
    assert find_metrics(["n_f", "cpu", "N_F"]) == ["N_f", "CPU"]
    with pytest.raises(InputError, match="N_it, N_f, N_c, N_g, N_j, N_h, N_hv, N_out or CPU"):
        find_metrics(["Res"])
