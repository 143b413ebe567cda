"""Minima at which J loses rank, and which only the restart with elastic rows reaches."""

from dataclasses import replace

import numpy as np
import pytest
from casadi import sumsqr, vertsplit

from ssarc_bench.solver.interior.method import InteriorMethod
from ssarc_bench.solver.linalg.lazy import LazyHessian
from ssarc_bench.solver.model import HessianCost
from ssarc_bench.solver.recovery.augmented_lagrangian import by_augmented_lagrangian
from ssarc_bench.solver.recovery.restarts import complete
from ssarc_bench.solver.result import Ending, Result, Status
from tests.solver.samples import counted, limited, solve, started

INF = np.inf


def cusps(count, c=(0, 0), x=(-INF, INF), **storage):
    """Each pair is drawn to the tip of a³ = b², at 0, which has no multiplier."""

    def formulas(w):
        a, b = w[:count], w[count:]
        return sumsqr(a + 1) + sumsqr(b - 0.3), vertsplit(a**3 - b**2)

    return limited(formulas, np.linspace(1, 2, 2 * count), x=x, c=c, **storage)


@np.errstate(all="ignore")  # as in a solve
def elastic_only(model, **changes):
    """The method alone, whether or not a first descent would have got there."""
    events = []
    method, first = started(model, events.append, tol=1e-6, **changes)
    ending = by_augmented_lagrangian(method, first, complete)
    return Result.at(ending, method.run.progress.iterations), events


@pytest.mark.parametrize("hessian", ["exact", "products", "quasi-newton"])
@pytest.mark.parametrize("limits", [{}, {"c": (0, INF), "x": (-0.5, 9)}], ids=["rows", "limits"])
@pytest.mark.parametrize(("count", "sparse"), [(2, False), (60, True)])
def test_the_tip_of_a_cusp_is_reached(count, sparse, limits, hessian):
    model, calls = counted(cusps(count, sparse=sparse, **limits))
    result, events = elastic_only(model, hessian=hessian)
    assert result.status == "solved" and result.x == pytest.approx(0, abs=0.02)
    assert all((event.point.x >= model.limits.x_lower).all() for event in events)
    assert len(events) == result.iterations + 1 <= calls["objective"]


def test_a_hessian_on_demand_is_formed_as_the_matrix_would_be():
    model = cusps(60, sparse=True)

    def lazy(x, s):
        matrix = model.hessian(x, s)
        return LazyHessian(120, matrix.dot, lambda: matrix, HessianCost(120, 1e3, 1e3))

    result, _ = elastic_only(replace(model, hessian=lazy))
    assert result.status == "solved" and result.x == pytest.approx(0, abs=0.02)


def test_the_iteration_limit_holds_across_stages():
    result, _ = elastic_only(cusps(2), max_iter=9)
    assert result.status == "max_iter" and result.iterations == 9


def test_inconsistent_rows_are_soon_given_up():
    model = limited(lambda x: (x[0], [sumsqr(x) + 1]), [1, 1], c=(0, 0))
    result, _ = elastic_only(model)
    assert result.status == "stalled" and result.iterations < 100


def test_a_dead_end_within_limits_leads_to_it(monkeypatch):
    model, events, descend = cusps(2, x=(-9, 9)), [], InteriorMethod.descend

    def stalling(method, start, strategy):
        is_first = method.run.model is model
        return Ending(Status.STALLED, start) if is_first else descend(method, start, strategy)

    monkeypatch.setattr(InteriorMethod, "descend", stalling)
    result = solve(model, observe=events.append, tol=1e-6)
    assert result.status == "solved" and result.x == pytest.approx(0, abs=0.02)
    assert result.restarts == 1 and events[-1].kind == "elastic"
