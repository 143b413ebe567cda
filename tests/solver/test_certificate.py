"""The test of a final point, on its own."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from ssarc_bench.scipy_api.model import read_problem
from ssarc_bench.solver.interior.method import InteriorMethod
from ssarc_bench.solver.iterate import Derivatives
from ssarc_bench.solver.options import PRESETS, Goal
from ssarc_bench.solver.run import Run
from ssarc_bench.solver.scaling.start import evaluate
from ssarc_bench.solver.termination.certificate import is_certified


def passes(fun, x, y=(), tol=None, **given):
    model = read_problem(fun, x, **given).guarded_model(100)
    with np.errstate(all="ignore"):
        point = evaluate(model, model.x0)
        error = model.differences and model.differences.extrapolate(point.x, tol)
        slopes = model.gradient(point.x), model.jacobian(point.x)
        method = InteriorMethod(Run(model, PRESETS["ssarc"], Goal(tol)))
        here = method.unscaled_iterate(point, Derivatives.of(*slopes, error), np.array(y, float))
        return is_certified(model, here, Goal(tol))


@pytest.mark.parametrize("has_gradient", [False, True])
@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e9])
def test_no_change_of_units_or_origin_alters_the_verdict(unit, weight, offset, has_gradient):
    units, offsets = np.array([unit, 1]), np.array([offset, 0])

    def at(x):
        return passes(
            lambda z: weight * (1 + np.sum((z / units - offsets - 1) ** 2)),
            units * (np.array(x) + offsets),
            jac=(lambda z: 2 * weight * (z / units - offsets - 1) / units)
            if has_gradient
            else None,
        )

    assert at([1, 1]) and at([1 + 1e-9, 1 - 1e-9])
    assert not at([1.05, 1]) and not at([1, 1.0001])


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_the_floor_of_a_valley_is_no_minimum(jac):
    assert not passes(rosen, [10.03, 100.6], jac=jac)


@pytest.mark.parametrize(("x", "verdict"), [(0, True), (1e-6, False), (1, False)])
def test_a_bound_counts_only_if_it_is_reached_and_in_the_way(x, verdict):
    assert passes(lambda x: x[0], [x], bounds=[(0, 1)]) == verdict


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_violation_is_set_against_the_terms_of_its_row(unit):
    def at(x):
        row = {"type": "eq", "fun": lambda x: unit * (x[0] - 3)}
        return passes(lambda x: 0.0, [x], [0], constraints=row)

    assert at(3 + 1e-15) and not at(3 + 1e-6)


def test_an_idle_constraint_may_not_have_a_multiplier():
    row = {"type": "ineq", "fun": lambda x: x[0] - 1}
    assert passes(lambda x: x[0], [1], [1], constraints=row)
    assert not passes(lambda x: x[0], [2], [1], constraints=row)


def test_poor_multipliers_are_fitted_again():
    row = {"type": "eq", "fun": lambda x: x.sum() - 2}
    assert passes(lambda x: x @ x, [1, 1], [1.9], constraints=row)


def test_a_kink_is_refused_although_no_one_variable_can_gain():
    assert not passes(lambda x: abs(x[0] - x[1]) + 0.1 * (x.sum() - 2) ** 2, [0.5, 0.5])


def test_with_a_tolerance_the_error_of_differences_counts():
    assert passes(lambda x: 1e10 + (x[0] - 1) ** 2, [1], tol=0.1)
    assert not passes(lambda x: 1e10 + (x[0] - 1) ** 2, [1], tol=1e-8)
