"""A script for SLSQP or trust-constr works with only `method=` changed."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import aslinearoperator

import ssarc_bench
from tests.library.samples import (
    MULTIPLIER,
    NEAREST,
    START,
    TARGET,
    Recorded,
    assert_solved_at,
    distance,
    distance_gradient,
    distance_hessian,
    equation,
    nearest_point,
    solve,
    sphere,
)

FORMS = [np.asarray, sparse.csr_array, sparse.coo_matrix, aslinearoperator]
OBJECTIVES = {
    "exact": {},
    "products": {"hess": None, "hessp": lambda x, p: 2 * p},
    "gradient": {"hess": None},
    "pair": {"fun": lambda x: (distance(x), distance_gradient(x)), "jac": True, "hess": None},
    "pair, 2-point": {
        "fun": lambda x: (distance(x), distance_gradient(x)),
        "jac": True,
        "hess": "2-point",
    },
    "BFGS": {"hess": BFGS()},
    "SR1, 2-point": {"jac": "2-point", "hess": SR1()},
    "Hessian alone": {"jac": None},
    "values": {"jac": None, "hess": None},
}
SPHERES = {
    "exact": sphere(),
    "BFGS": sphere(hess=BFGS()),
    "2-point": sphere(hess="2-point"),
    "values": sphere(jac="3-point", hess=BFGS()),
    "dict": equation(lambda x: x @ x - 1, jac=lambda x: 2 * x),
    "dict of values": equation(lambda x: x @ x - 1),
}


@pytest.mark.parametrize("constraint", SPHERES)
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("minimize", [solve, ssarc_bench.minimize], ids=["scipy", "own"])
def test_any_mix_of_derivatives(minimize, objective, constraint):
    result = minimize(**nearest_point(constraints=SPHERES[constraint], **OBJECTIVES[objective]))
    assert_solved_at(result, NEAREST)
    assert result.multipliers == pytest.approx([MULTIPLIER], abs=1e-5)


@pytest.mark.parametrize("jac", [rosen_der, None])
def test_the_tutorials_equation_as_slsqp_solves_it(jac):
    script = {
        "fun": rosen,
        "x0": [0.5, 0],
        "jac": jac,
        "constraints": [equation(lambda x: np.array([2 * x[0] + x[1] - 1]))],
        "options": {"ftol": 1e-12, "maxiter": 100},
    }
    assert_solved_at(solve(**script), optimize.minimize(**script, method="SLSQP").x, atol=1e-5)


def test_the_fields_mean_what_they_do_in_trust_constr():
    plane = LinearConstraint([[1, -1, 0]], 0.1, 0.1)
    script = nearest_point(constraints=[plane, sphere()], x0=[0.5, 0.5, 0.5], tol=1e-10)
    ours, theirs = solve(**script), optimize.minimize(**script, method="trust-constr")
    for field in ("x", "fun", "grad", "v", "constr", "lagrangian_grad", "constr_violation"):
        np.testing.assert_allclose(ours[field], theirs[field], atol=1e-7, err_msg=field)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("bounds", [None, [(None, None)] * 4 + [(0, 0)]])
def test_kinds_of_constraint_and_of_matrix_mix(form, matrix, bounds):
    target = np.array([1.0, 2, 2, 5, 0])
    result = solve(
        lambda x: (x - target) @ (x - target),
        [1, 0.5, 0.3, 1, 1],
        jac=lambda x: 2 * (x - target),
        hess=lambda x: form(2 * np.eye(5)),
        bounds=bounds,
        constraints=(
            sphere(form),
            LinearConstraint(matrix([[0, 1, -1, 0, 0]]), 0, 0),
            equation(lambda x: x[3], jac=lambda x: [0, 0, 0, 1, 0]),
        ),
    )
    assert_solved_at(result, [*NEAREST, 0, 0], atol=1e-8)
    assert result.multipliers == pytest.approx([MULTIPLIER, 0, -10], abs=1e-7)


@pytest.mark.parametrize("args", [(TARGET,), TARGET], ids=["tuple", "bare"])
def test_a_dict_has_args_of_its_own(args):
    result = ssarc_bench.minimize(
        lambda x, t: (x - t) @ (x - t),
        START,
        args,
        jac=lambda x, t: 2 * (x - t),
        hessp=lambda x, p, t: 2 * p,
        constraints=equation(
            lambda x, a, r: a * (x @ x - r * r), jac=lambda x, a, r: 2 * a * x, args=[5, 6]
        ),
    )
    assert_solved_at(result, 6 * NEAREST)


def test_a_dict_may_give_a_grid_of_values():
    def asymmetry(x):
        return x.reshape(2, 2) - x.reshape(2, 2).T

    target = np.arange(4.0)
    result = solve(lambda x: np.sum((x - target) ** 2), np.ones(4), constraints=equation(asymmetry))
    assert_solved_at(result, [0, 1.5, 1.5, 3])


@pytest.mark.parametrize("x0", [0, 0.5, [0], (7,), np.float32(1), np.array([3])], ids=repr)
def test_one_variable_from_any_start(x0):
    result = ssarc_bench.minimize(lambda x: (x - 2.5) ** 2, x0, jac=lambda x: 2 * x - 5)
    assert_solved_at(result, [2.5])
    assert result.x.dtype == float


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, None), (None, np.inf), (0.6, 0.6)],
        Bounds([-np.inf, -np.inf, 0.6], [np.inf, np.inf, 0.6]),
        Bounds([None, None, 0.6], [None, None, 0.6]),
    ],
)
@pytest.mark.parametrize("derivatives", [{}, {"hess": "2-point"}, {"jac": None, "hess": None}])
def test_equal_bounds_fix_a_variable_at_every_call(bounds, derivatives):
    fun, jac = Recorded(distance), Recorded(distance_gradient)
    result = solve(**nearest_point(fun=fun, jac=jac, bounds=bounds) | derivatives)
    assert_solved_at(result, [0.8 / 5**0.5, 1.6 / 5**0.5, 0.6])
    assert {x[2] for x in fun.points + jac.points} == {0.6}


def test_functions_may_change_their_argument_and_reuse_their_array():
    def careless(function, shape):
        kept = np.empty(shape)

        def call(x, *others):
            kept[...] = function(x, *others)
            for array in (x, *others):
                array[:] = np.nan
            return kept

        return call

    tidy, x0 = sphere(), START.copy()
    constraint = sphere(
        fun=careless(tidy.fun, 1), jac=careless(tidy.jac, (1, 3)), hess=careless(tidy.hess, (3, 3))
    )
    for hess in (distance_hessian, None):
        result = solve(
            careless(distance, ()),
            x0,
            jac=careless(distance_gradient, 3),
            hess=hess and careless(hess, (3, 3)),
            constraints=constraint,
        )
        expected = solve(**nearest_point(hess=hess))
        assert result.success
        assert (result.x.tolist(), result.nfev) == (expected.x.tolist(), expected.nfev)
    assert x0.tolist() == START.tolist()


def test_basinhopping_takes_it_as_its_local_method():
    local = {"method": ssarc_bench.ssarc, "jac": rosen_der, "hess": rosen_hess}
    result = optimize.basinhopping(rosen, [-1.2, 1], niter=2, minimizer_kwargs=local, rng=0)
    assert_solved_at(result, [1, 1])
