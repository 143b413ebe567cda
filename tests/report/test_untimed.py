"""Rows that S2MPJ evaluated in Python count everywhere but in comparisons of time."""

import pytest

from ssarc_bench.report import stats
from ssarc_bench.report.results import tidy
from tests.report.samples import row, shown


@pytest.mark.parametrize("status", ["solved", "time_limit"])
def test_their_case_is_in_no_contest_or_profile_of_time(status):
    slow = {"source": "s2mpj", "evaluation": "interpreted"}
    experiment = shown(
        row("HS6", "ssarc", CPU=1.0),
        row("HS6", "ipopt", CPU=2.0),
        row("HS67", "ssarc", status, CPU=90.0, **slow),
        row("HS67", "ipopt", CPU=30.0, **slow),
    )
    rows = tidy(experiment.series)
    assert stats.winners(rows, "CPU").sum().to_dict() == {"ssarc": 1, "ipopt": 0}
    assert stats.performance_profile(rows, "CPU").iloc[0].to_dict() == {"ssarc": 1, "ipopt": 0}
    assert len(stats.profiled_costs(rows, "N_f", ratios=True)) == 2
