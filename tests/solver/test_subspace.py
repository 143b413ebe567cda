"""When the horizontal step of a large problem is preconditioned, and how accurate it is."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import sparse

from ssarc_bench.solver.iterate import Derivatives, EqualityIterate, Point
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.options import PRESETS
from ssarc_bench.solver.step.davidson import Span
from ssarc_bench.solver.step.lanczos import ProjectedLanczos
from ssarc_bench.solver.step.subspace import Subspaces

N = 400
JACOBIAN = sparse.csr_array(sparse.eye_array(N - 1, N, k=1) - sparse.eye_array(N - 1, N))[::2]
FACTORS = Factorizer(100)(JACOBIAN)
GRADIENT = np.cos(np.arange(N))


def newton_step(subspaces, hessian, gradient):
    """Its relative residual, and the gradient that the model then has."""
    point = Point(np.zeros(N), 0.0, np.zeros(N // 2))
    evaluator = SimpleNamespace(scaling=None, factorize=lambda _: FACTORS)
    here = EqualityIterate(point, Derivatives.of(gradient, JACOBIAN), evaluator)
    steps = subspaces.horizontal_steps(here, hessian, gradient)
    h = steps.step(steps.select(1e30, np.inf))
    assert norm(JACOBIAN @ h) <= 1e-10 * norm(h)
    following = gradient + hessian @ h
    return norm(FACTORS.split(following)[0]) / here.criticality, following


def start(condition):
    hessian = sparse.csr_array(sparse.diags_array(np.geomspace(1, condition, N)))
    return Subspaces(PRESETS["ssarc"], Preconditioner()), hessian


@pytest.mark.parametrize(("condition", "preconditions"), [(1.01, False), (1e6, True)])
def test_only_slow_convergence_calls_for_the_preconditioner(condition, preconditions):
    subspaces, hessian = start(condition)
    assert newton_step(subspaces, hessian, GRADIENT)[0] < 1e-9
    assert subspaces.lanczos_record.has_lost == preconditions


def test_lanczos_is_tried_ever_less_often_while_it_fails_and_is_taken_up_again(monkeypatch):
    monkeypatch.setattr(Subspaces, "cost", lambda *_, **__: 40.0)  # dear enough to repay a trial
    (subspaces, hard), easy = start(1e6), start(1.01)[1]
    extend, tried = ProjectedLanczos.extend, []
    monkeypatch.setattr(ProjectedLanczos, "extend", lambda self: tried.append(0) or extend(self))

    def tries_lanczos(hessian):
        tried.clear()
        newton_step(subspaces, hessian, GRADIENT)
        return bool(tried)

    assert [place for place in range(12) if tries_lanczos(hard)] == [0, 2, 5, 10]
    assert [tries_lanczos(easy) for _ in range(12)][-4:] == [True] * 4


def test_a_step_is_rough_only_after_a_model_that_proved_poor():
    subspaces, hessian = start(1.05)
    newton_step(subspaces, hessian, GRADIENT)
    residual, following = newton_step(subspaces, hessian, np.sin(np.arange(N)))
    assert 1e-8 < residual <= 1e-3
    assert newton_step(subspaces, hessian, 1e-6 * GRADIENT + following)[0] < 1e-4


def test_a_direction_that_is_nearly_in_the_span_does_not_take_it_out_of_the_null_space():
    gradient, other = (FACTORS.split(vector)[0] for vector in (GRADIENT, np.sin(np.arange(N))))
    span = Span(sparse.eye_array(N, format="csr"), FACTORS, gradient, capacity=2)
    assert not span.add(gradient + JACOBIAN.T @ np.ones(N // 2))
    assert span.add(gradient + 1e-6 * other) and span.is_full
    assert norm(JACOBIAN @ span.lanczos().combine([1.0, 1.0])) < 1e-12
