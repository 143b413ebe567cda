import math

import numpy as np
import pytest

from ssarc_bench.errors import InputError
from ssarc_bench.report.charts import run_chart
from ssarc_bench.report.profile import ratios
from ssarc_bench.report.results import find_metrics, records
from tests.report.samples import frame, row


def profile_of(*rows, metric="N_f"):
    (profile,) = run_chart(records(frame(*rows)), {}, [metric]).profiles
    curves = zip(profile.series, profile.shares.tolist(), strict=True)
    return profile.taus.tolist(), {series.name: shares for series, shares in curves}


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


def test_a_cost_of_zero_wins_and_leaves_other_solves_finite():
    rows = [row("P", "a", cost=0), row("P", "b", cost=3), row("Q", "a"), row("Q", "b", cost=10)]
    assert profile_of(*rows) == ([0, 1, 2], {"a": [1, 1, 1], "b": [0, 0.5, 1]})


def test_costs_that_are_all_zero_tie():
    assert profile_of(row("P", "a", cost=0), row("P", "b", cost=0)) == ([0], {"a": [1], "b": [1]})


def test_a_time_of_zero_is_shifted_by_the_least_time_not_by_a_second():
    np.testing.assert_allclose(ratios([[0, 0.002], [0.006, 0.002]]), [[1, 1], [4, 1]])


def test_a_problem_that_one_solver_lacks_is_kept_and_owned_up_to():
    rows = [row("P", "a"), row("Q", "a", cost=8), row("Q", "b", cost=4)]
    assert profile_of(*rows) == ([0, 1], {"a": [0.5, 1], "b": [0.5, 0.5]})
    assert "b has no N_f for 1 problem" in run_chart(records(frame(*rows)), {}, ["N_f"]).caption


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


def test_an_empty_run_is_refused():
    with pytest.raises(InputError, match="no rows"):
        run_chart([], {}, ["N_f"])


def test_metrics_are_found_in_any_case():
    assert find_metrics(["n_f", "cpu", "N_F"]) == ["N_f", "CPU"]
    with pytest.raises(InputError, match="N_it, N_f, N_c, N_g, N_j, N_h or CPU"):
        find_metrics(["Res"])
