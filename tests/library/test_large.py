"""Problems too large for dense matrices: products, limited memory, differences of gradients."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

from ssarc_bench.scipy_api import model
from tests.library.samples import assert_solved_at, equation, solve


class Circles:
    """A convex quadratic on a ring, with each pair of variables on a circle.

    It is built round `solution`. The multipliers there are negative, so the Lagrangian is convex
    and no other point is as good.
    """

    def __init__(self, n):
        random = np.random.default_rng(0)
        angles = random.uniform(0, 2 * np.pi, n // 2)
        self.solution = np.column_stack([np.cos(angles), np.sin(angles)]).ravel()
        self.multipliers = -random.uniform(0.5, 2, n // 2)
        self.products = 0
        pull = self.jacobian(self.solution).T @ self.multipliers
        self._load = self.hessp(None, self.solution) - pull
        self.x0 = self.solution + random.uniform(-0.1, 0.1, n)

    def hessp(self, x, p):
        return 8 * p - np.roll(p, 1) - np.roll(p, -1)

    def value(self, x):
        return x @ (0.5 * self.hessp(x, x) - self._load)

    def gradient(self, x):
        return self.hessp(x, x) - self._load

    def radii(self, x):
        return x[::2] ** 2 + x[1::2] ** 2

    def jacobian(self, x):
        def transposed(v):
            self.products += 1
            return 2 * x * np.repeat(v, 2)

        def forward(p):
            return 2 * (x[::2] * p[::2] + x[1::2] * p[1::2])

        return LinearOperator((len(x) // 2, len(x)), forward, transposed, dtype=float)

    def curvature(self, x, v):
        diagonal = 2 * np.repeat(v, 2)
        return LinearOperator((len(x), len(x)), lambda p: diagonal * p, dtype=float)

    def solve(self, curvature=None, **others):
        constraint = NonlinearConstraint(self.radii, 1, 1, self.jacobian, curvature)
        return solve(self.value, self.x0, jac=self.gradient, constraints=constraint, **others)


def test_a_hundred_thousand_variables_through_products_alone():
    problem = Circles(100_000)
    result = problem.solve(problem.curvature, hessp=problem.hessp)
    assert_solved_at(result, problem.solution, atol=1e-8)
    np.testing.assert_allclose(result.multipliers, problem.multipliers, atol=1e-7)
    assert problem.products < 10_000  # writing J out even once would take 50,000


@pytest.mark.parametrize("kind", ["quasi-newton", "bfgs", "sr1"])
@pytest.mark.parametrize("n", [20, 300])
def test_each_update_with_a_full_matrix_and_with_limited_memory(kind, n):
    problem = Circles(n)
    result = problem.solve(problem.curvature, hessp=problem.hessp, options={"hessian": kind})
    assert_solved_at(result, problem.solution)
    assert (result.nhev, result.constr_nhev) == (0, [0])


@pytest.mark.parametrize("given", ["hess", "hessp"])
def test_differences_of_gradients_take_as_few_steps_as_the_exact_hessian(given):
    problem = Circles(400)
    result = problem.solve(**{given: "2-point" if given == "hess" else problem.hessp})
    exact = problem.solve(problem.curvature, hessp=problem.hessp)
    assert_solved_at(result, problem.solution)
    assert result.nit <= exact.nit + 1 < problem.solve().nit


def chain(n):
    """Second differences, whose condition number grows as n²."""
    matrix = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n), format="csr")
    return matrix, np.sin(np.arange(n))


def nearest_on(matrix, target, jacobian):
    return solve(
        lambda x: 0.5 * (x - target) @ (x - target),
        np.ones(len(target)),
        jac=lambda x: x - target,
        hess=lambda x: sparse.eye_array(len(x)),
        constraints=equation(lambda x: matrix @ x, jac=lambda x: jacobian),
    )


def test_an_ill_conditioned_operator_is_written_out():
    matrix, target = chain(600)
    result = nearest_on(matrix, target, aslinearoperator(matrix))
    steps = np.arange(len(target))
    assert_solved_at(result, np.polyval(np.polyfit(steps, target, 1), steps))


def test_an_operator_with_too_many_entries_stays_one(monkeypatch):
    monkeypatch.setattr(model, "_MAX_ENTRIES", 10)
    matrix, target = chain(200)
    matrix = matrix[::2]
    assert isinstance(model.OperatorWriter(100)(aslinearoperator(matrix)), LinearOperator)
    result = nearest_on(matrix, target, aslinearoperator(matrix))
    assert_solved_at(result, target - matrix.T @ spsolve(matrix @ matrix.T, matrix @ target))
