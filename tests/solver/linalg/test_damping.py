"""The Levenberg-Marquardt step, against the exact one by the SVD."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import aslinearoperator

from ssarc_bench.solver.linalg.damping import LevenbergMarquardt
from ssarc_bench.solver.linalg.factorizer import Factorizer
from tests.solver.linalg.matrices import SHAPES, grid


def least_residual(matrix, rhs, radius):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)

    def step(exponent):
        return (rhs @ left * values / (values**2 + 10**exponent)) @ right

    return norm(matrix @ step(brentq(lambda t: norm(step(t)) - radius, -14, 20)) - rhs)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("shape", ["wide", "square", "tall", "square, a row repeated"])
def test_the_step_is_within_the_radius_and_beats_the_best_that_is_a_little_shorter(shape, storage):
    matrix = SHAPES[shape](30) * np.logspace(-1, 1, 30)
    jacobian, rhs = storage(matrix), np.cos(np.arange(len(matrix)))
    factors, search = Factorizer(20)(jacobian), LevenbergMarquardt()
    newton = factors.min_norm(rhs)
    for radius in norm(newton) * np.array([0.5, 1e-3, 0.99, 0.1, 1e-6]):
        v = search.step(jacobian, factors, rhs, newton, radius)
        assert 0.79 * radius <= norm(v) <= (1 + 1e-12) * radius
        assert norm(matrix @ v - rhs) <= least_residual(matrix, rhs, 0.6 * radius)


def test_a_search_like_the_last_takes_one_factorisation():
    jacobian, rhs, dampings = grid(12, 2), np.ones(144), set()
    factors, search = Factorizer(20)(jacobian), LevenbergMarquardt()
    newton, damped = factors.min_norm(rhs), factors.damped
    factors.damped = lambda rhs, damping: dampings.add(damping) or damped(rhs, damping)
    search.step(jacobian, factors, rhs, newton, 0.1 * norm(newton))
    assert 1 <= len(dampings) <= 3
    dampings.clear()
    search.step(jacobian, factors, 2 * rhs, 2 * newton, 0.2 * norm(newton))
    assert len(dampings) == 1
