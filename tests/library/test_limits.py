"""Bounds and inequalities, against SciPy's own solvers and against known KKT points."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from tests.library.samples import TARGET, Recorded, assert_solved_at, distance, solve

INF = np.inf


def convex_program(seed, n=None):
    """Its rows and bounds are active, idle or degenerate by lot, and some rows are redundant."""
    rng = np.random.default_rng(seed)
    n = n or rng.integers(2, 16)
    rows = rng.normal(size=(rng.integers(1, 2 * n), n))
    rows *= rng.random(rows.shape) < 5 / n
    rows = np.r_[rows, 2 * rows[:1], rows[:1] + rows[-1:], np.eye(n)]
    half, x = rng.normal(size=(n, n)) * (rng.random((n, n)) < 3 / n), rng.normal(size=n)
    hessian, values = half @ half.T + 0.1 * np.eye(n), rows @ x
    kind = rng.choice(
        ["low", "high", "weak", "idle", "equal"], len(rows), p=[0.1, 0.1, 0.1, 0.65, 0.05]
    )
    kind[-n:][kind[-n:] == "equal"] = "idle"
    room = np.where(rng.random((2, len(rows))) < 0.5, INF, rng.uniform(0.1, 2, (2, len(rows))))
    lower = values - np.where(np.isin(kind, ["low", "weak", "equal"]), 0, room[0])
    upper = values + np.where(np.isin(kind, ["high", "equal"]), 0, room[1])
    signs = np.isin(kind, ["low", "equal"]).astype(float) - (kind == "high")
    gradient = (signs * rng.uniform(0.1, 3, len(rows))) @ rows - hessian @ x
    form = sparse.csr_array if n > 100 else np.array
    return x, {
        "fun": lambda x: gradient @ x + x @ hessian @ x / 2,
        "x0": 3 * rng.normal(size=n),
        "jac": lambda x: gradient + hessian @ x,
        "hess": lambda x: form(hessian),
        "constraints": LinearConstraint(form(rows[:-n]), lower[:-n], upper[:-n]),
        "bounds": Bounds(lower[-n:], upper[-n:]),
    }


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("tol", [None, 1e-8])
def test_convex_programs_agree_with_their_known_solution_and_with_slsqp(tol):
    compared = 0
    for seed in range(40):
        x, program = convex_program(seed)
        result = solve(**program, tol=tol)
        assert result.success and abs(result.x - x).max() < 1e-3, seed
        assert result.fun == pytest.approx(program["fun"](x), abs=1e-6), seed
        other = optimize.minimize(**program | {"hess": None}, method="SLSQP", tol=1e-12)
        if other.success and abs(other.x - x).max() < 1e-3:
            compared += 1
            assert result.fun == pytest.approx(other.fun, abs=1e-6), seed
    assert compared >= 20


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"hess": None},
        {"options": {"hessian": "products"}},
        {"options": {"preset": "ssarc-tr"}},
    ],
    ids=["exact", "learnt", "products", "trust region"],
)
@pytest.mark.parametrize("n", [8, 150])
def test_every_hessian_and_control_solves_them_and_stays_within_the_bounds(n, changes):
    for seed in (0, 1, 9):
        x, program = convex_program(seed, n)
        spies = {name: Recorded(program[name]) for name in ("fun", "jac", "hess")}
        assert_solved_at(solve(**program | spies | changes, tol=1e-4), x, atol=5e-2)
        points, bounds = [x for spy in spies.values() for x in spy.points], program["bounds"]
        assert ((bounds.lb <= points) & (points <= bounds.ub)).all()


@pytest.mark.parametrize("preset", ["ssarc-paper", "ssarc-lagrangian"])
def test_the_printed_method_refuses_limits(preset):
    with pytest.raises(ValueError, match="takes only equations"):
        solve(distance, [0, 0, 0], bounds=[(0, 1)] * 3, options={"preset": preset})


# Of five variables, each is held by a limit of its own kind.
ROWS = np.eye(5)
MIXED = {
    "fun": lambda x: np.sum((x - [1, 2, 3, 4, 5]) ** 2) / 2,
    "x0": np.zeros(5),
    "jac": lambda x: x - [1, 2, 3, 4, 5],
    "constraints": [
        LinearConstraint(ROWS[:2], [-1, 0], [0.5, 0]),
        {"type": "ineq", "fun": lambda x: x[2] - 7, "jac": lambda x: ROWS[2]},
        NonlinearConstraint(lambda x: x[3], 1, 1, lambda x: ROWS[3]),
    ],
    "bounds": [(None, None)] * 4 + [(-2, 0)],
}


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_multipliers_have_the_order_and_the_signs_of_slsqp():
    expected = optimize.minimize(**MIXED, method="SLSQP", tol=1e-12).get("multipliers")
    multipliers = solve(**MIXED).multipliers
    assert multipliers == pytest.approx([-2, -3, 4, 0, 0.5])
    assert expected is None or multipliers == pytest.approx(expected)  # SciPy has them since 1.16


@pytest.mark.filterwarnings("ignore:delta_grad")
def test_v_and_constr_are_those_of_trust_constr():
    expected, result = optimize.minimize(**MIXED, method="trust-constr"), solve(**MIXED)
    for name in ("v", "constr"):
        for ours, theirs in zip(result[name], expected[name], strict=True):
            assert ours == pytest.approx(theirs, abs=1e-2)
    assert result.x[4] == 0
    assert max(result.optimality, result.constr_violation) < 1e-8


def test_a_fixed_variable_has_a_multiplier_too():
    total = LinearConstraint(np.ones(3), ub=2)
    result = solve(
        distance,
        [0, 0, 0],
        jac=lambda x: 2 * (x - TARGET),
        bounds=[(1, 1), (0, 5), (0, 5)],
        constraints=total,
    )
    assert_solved_at(result, [1, 0.5, 0.5])
    assert np.concatenate(result.v) == pytest.approx([3, -3, 0, 0])


def test_a_linear_objective_that_the_limits_do_not_hold_is_unbounded():
    assert solve(lambda x: x[0] - x[1], [1, 1], bounds=[(0, None)] * 2).status == 4
