"""`ssarc` does not stop at a saddle or a maximum, whatever form the derivatives have."""

from dataclasses import replace

import numpy as np
import pytest
from casadi import sum1, sumsqr

from ssarc_bench.solver.model import Limits
from tests.solver.samples import builtin, counted, from_formulas, side_by_side, solve


def saddle(x):
    return x[0] ** 2 - x[1] ** 2 + x[1] ** 4 + x[2] ** 2, [x[0] + x[2] - 1]


# The formulas, the start, f where the first-order test stops, and the least f.
CASES = {
    "saddle": (saddle, [1, 0, 0], 0.5, 0.25),
    "maximum on a sphere": (lambda x: (x[0], [sumsqr(x) - 1]), [1, 0, 0], 1, -1),
    "g = 0": (lambda x: (sumsqr(x) ** 2 - 2 * x[0] ** 2, [x[1]]), [0, 0], 0, -1),
    "curved by c alone": (lambda x: (x[1] + x[0] ** 4, [x[1] + 2 * x[0] ** 2]), [0, 0], 0, -1),
}


@pytest.fixture(params=["dense", "sparse", "large", "products"])
def run(request):
    """Gives the status, and f for one copy of the problem."""

    def run(formulas, start, preset="ssarc"):
        form, copies = request.param, 1
        if form in ("dense", "sparse"):
            model = from_formulas(formulas, start, sparse=form == "sparse")
        else:
            model = side_by_side(formulas, start, copies := 60)
        hessian = "products" if form == "products" else "exact"
        result = solve(model, preset, hessian=hessian, dense_size=100 * (form == "dense"))
        return result.status, result.f / copies

    return run


@pytest.mark.parametrize("case", CASES)
def test_negative_curvature_is_followed_except_by_the_printed_algorithm(run, case):
    formulas, start, first_order, least = CASES[case]
    assert run(formulas, start, "ssarc-paper") == ("solved", pytest.approx(first_order, abs=1e-6))
    for preset in ("ssarc", "ssarc-tr"):
        assert run(formulas, start, preset) == ("solved", pytest.approx(least, abs=1e-6))


def test_a_maximum_with_no_minimum_is_unbounded(run):
    assert run(lambda x: (x[0] * x[1], [x[0] + x[1] - 3]), [0, 0])[0] == "unbounded"


def test_the_iteration_limit_holds_at_a_saddle():
    result = solve(from_formulas(saddle, [0.5, 0, 0.5]), max_iter=0)
    assert (result.status, result.iterations) == ("max_iter", 0)


def test_one_falling_direction_is_found_among_many_that_rise():
    weights = np.linspace(1, 100, 300)
    weights[150] = -0.5

    def formulas(x):
        return sum1(weights * x**2) + x[150] ** 4, [x[0] + x[1] - 1]

    model = from_formulas(formulas, np.zeros(300), sparse=True)
    fall = solve(model, second_order=False).f - np.array(
        [solve(model, hessian=form).f for form in ("exact", "products")]
    )
    assert fall == pytest.approx([1 / 16, 1 / 16])


def test_symmetric_starts_of_the_papers_problems_end_at_their_minima():
    eigenb2, bt8 = solve(builtin("EIGENB2", N=2)), solve(replace(builtin("BT8"), x0=np.zeros(5)))
    assert eigenb2.status == bt8.status == "solved"
    assert (eigenb2.f, bt8.f) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize("name", ["HS7", "HS40", "HS77", "BT3"])
def test_at_a_firm_minimum_the_test_costs_one_hessian_and_nothing_else(name):
    (tested, calls), (untested, fewer) = counted(builtin(name)), counted(builtin(name))
    solve(tested), solve(untested, second_order=False)
    assert calls - fewer == {"hessian": 1}


def test_a_plane_of_minima_costs_two_probes():
    def formulas(x):
        return (x[0] + x[1] + x[2] + x[3] - 1) ** 2, [x[4] - x[0]]

    (tested, calls), (untested, fewer) = (counted(from_formulas(formulas, [1] * 5)) for _ in "ab")
    assert solve(tested).status == solve(untested, second_order=False).status == "solved"
    assert calls["objective"] - fewer["objective"] <= 2


@pytest.mark.parametrize("bounded", [False, True])
def test_an_objective_that_no_step_has_changed_may_still_be_at_a_maximum(bounded):
    model = from_formulas(lambda x: (x[0] ** 4 - 2 * x[0] ** 2, [x[1] ** 3 - 8]), [0, 1])
    if bounded:
        model = replace(model, limits=Limits(np.full(2, -5.0), np.full(2, 5.0), *np.zeros((2, 1))))
    assert solve(model).f == pytest.approx(-1)
