"""The choice among restarts, with descents whose endings are scripted."""

import numpy as np
import pytest
from casadi import log, sum1

from ssarc_bench.solver.recovery import restarts
from ssarc_bench.solver.recovery.restarts import descend_with_restarts
from ssarc_bench.solver.result import Ending, Status
from tests.solver.samples import from_formulas, limited, solve, started


def after_a_dead_end(model, dead_end, solution):
    """The ending, if the first restart alone reports a solution."""
    (method, first), starts = started(model, restarts=2), []

    def descend(here, _):
        starts.append(here)
        status, x = (Status.SOLVED, solution) if len(starts) == 2 else (Status.STALLED, dead_end)
        return Ending(status, method.iterate_at(first.evaluator.scaled_x(np.array(x)), first))

    method.descend = descend
    return descend_with_restarts(method, first)


@pytest.mark.parametrize(("dead_end", "is_kept"), [(1e-7, True), (0.5, False)])
def test_a_plateau_does_not_replace_a_minimum_that_just_misses_the_tolerance(dead_end, is_kept):
    model = from_formulas(lambda x: (x**2 / (1 + x**2), []), [1])
    end = after_a_dead_end(model, [dead_end], [1e4])
    assert end.status == ("stalled" if is_kept else "solved")
    assert end.iterate.point.x == pytest.approx(dead_end if is_kept else 1e4)


def test_an_f_that_is_lower_by_noise_does_not_outweigh_a_better_res():
    model = from_formulas(lambda x: (1 + (x - 1e-6) ** 2, []), [0])
    method, start = started(model, restarts=0)
    last = method.iterate_at(np.array([1e-6]), start)
    last.point.f += 1e-11
    method.descend = lambda *_: Ending(Status.MAX_ITER, last)
    end = descend_with_restarts(method, start)
    assert end.iterate is last


@pytest.mark.parametrize(("dead_end", "place"), [([1e-6, 1e-3], 1), ([2.0, 1.0], 6)])
def test_elastic_rows_come_first_where_multipliers_have_run_off(dead_end, place, monkeypatch):
    model = from_formulas(lambda x: (sum1(x), [x[0] ** 3 - x[1], x[1]]), [3, 1])
    (method, first), attempts = started(model), []

    def attempt(kind):
        attempts.append(kind)
        return Ending(Status.STALLED, method.iterate_at(np.array(dead_end), first))

    method.descend = lambda *_: attempt("descent")
    monkeypatch.setattr(restarts, "by_augmented_lagrangian", lambda *_: attempt("elastic"))
    descend_with_restarts(method, first)
    assert attempts.index("elastic") == place


@pytest.mark.parametrize(
    ("rows", "start"),
    [
        (lambda x: [x[0] * x[1] - 1], [0, 0]),
        (lambda x: [sum1(x**4) - 1], [0, 0, 0]),
    ],
)
def test_a_symmetric_start_does_not_make_a_problem_infeasible(rows, start):
    """Every descent from there stays where the violation is at a maximum or a saddle."""
    result = solve(limited(lambda x: (sum1(x**2), rows(x)), start))
    assert result.status == "solved"


def test_a_fit_leaves_a_maximum_of_its_violation():
    model = from_formulas(lambda x: (0, [x[0] * x[1] - 1, x[0] ** 2 - 1, x[0] - x[1]]), [0, 0])
    assert abs(solve(model).x) == pytest.approx([1, 1])


@pytest.mark.parametrize(("dead_end", "is_restarted"), [(1e-13, True), (1e-3, False)])
def test_a_huge_slope_at_a_pole_is_no_excuse_for_a_large_res(dead_end, is_restarted):
    model = from_formulas(lambda x: (log(x[0]), [x[0] - dead_end * x[1]]), [0.5, 1])
    method, start = started(model)
    end = method.iterate_at(np.array([dead_end, 1]), start)
    end.measure_residual()
    end.criticality = 1e-11 * end.gradient_norm
    method.descend = lambda *_: Ending(Status.STALLED, end)
    descend_with_restarts(method, start)
    assert bool(method.run.progress.restarts) == is_restarted
