"""Algorithm 1, against direct solves with an explicit Z."""

from dataclasses import replace

import numpy as np
import pytest
from casadi import sqrt, sum1
from numpy.linalg import norm
from scipy.linalg import null_space
from scipy.sparse.linalg import LinearOperator

from ssarc_bench.solver.linalg.dense import factorize_small
from ssarc_bench.solver.options import PRESETS
from ssarc_bench.solver.step.lanczos import HouseholderLanczos, ProjectedLanczos
from ssarc_bench.solver.step.shifted_cg import ShiftedSystems
from tests.solver.samples import counted, from_formulas, solve

PAPER = PRESETS["ssarc-paper"]
EXACT = replace(PAPER, xi=1e-15)
SHIFTS = 1e-5 * 10 ** (np.arange(31) / 2)
N, P = 30, 8

both_processes = pytest.mark.parametrize("process", ["projected", "householder"])
seeds = pytest.mark.parametrize("seed", range(3))


class Subproblem:
    """B has eigenvalues from `least` to 10 on the null space of a random J."""

    def __init__(self, seed, least):
        rng = np.random.default_rng(seed)
        self.jacobian = rng.standard_normal((P, N))
        self.z = z = null_space(self.jacobian)
        self.reduced = np.diag(np.linspace(least, 10, N - P))
        self.reduced_gradient = rng.uniform(0.5, 1, N - P)
        self.gradient = z @ self.reduced_gradient
        across = self.jacobian.T @ rng.standard_normal((P, N))
        self.hessian = z @ self.reduced @ z.T + across + across.T
        self.products = 0

    def lanczos(self, process):
        if process == "householder":
            return HouseholderLanczos(self.z, self.reduced, self.gradient)
        hessian = LinearOperator((N, N), self._multiply, dtype=float)
        return ProjectedLanczos(hessian, factorize_small(self.jacobian), self.gradient)

    def direct(self, shift):
        return np.linalg.solve(self.reduced + shift * np.eye(N - P), -self.reduced_gradient)

    def _multiply(self, vector):
        self.products += 1
        return self.hessian @ vector


@seeds
@both_processes
def test_each_shift_agrees_with_a_direct_solve(seed, process):
    sub = Subproblem(seed, least=0.5)
    systems = ShiftedSystems(sub.lanczos(process), EXACT)
    for rung, shift in enumerate(SHIFTS):
        solution, u = systems.solution(rung), sub.direct(shift)
        assert solution.shift == pytest.approx(shift)
        assert norm(systems.step(solution) - sub.z @ u) <= 1e-9 * norm(u)
        assert solution.length == pytest.approx(norm(u), rel=1e-8, abs=0)
        reduction = -(sub.reduced_gradient @ u + 0.5 * u @ sub.reduced @ u)
        assert solution.reduction == pytest.approx(reduction, rel=1e-8, abs=0)


@seeds
@both_processes
def test_exactly_the_shifts_below_the_least_eigenvalue_show_negative_curvature(seed, process):
    sub = Subproblem(seed, least=-2.0)
    systems = ShiftedSystems(sub.lanczos(process), EXACT)
    assert [systems.solution(rung) is None for rung in range(31)] == list(SHIFTS < 2)


@seeds
@both_processes
def test_each_shift_stops_at_the_first_step_that_meets_the_papers_residual_rule(seed, process):
    sub = Subproblem(seed, least=0.05)
    systems = ShiftedSystems(sub.lanczos(process), PAPER)
    gradient = sub.reduced_gradient
    for rung, shift in enumerate(SHIFTS):
        # Hestenes and Stiefel's conjugate gradients, on this shift alone.
        matrix = sub.reduced + shift * np.eye(N - P)
        u, residual, direction = 0 * gradient, gradient, -gradient
        while norm(residual) > 0.1 * min(norm(gradient), norm(u)) ** 1.01:
            u = u + residual @ residual / (direction @ matrix @ direction) * direction
            residual, before = gradient + matrix @ u, residual
            direction = residual @ residual / (before @ before) * direction - residual
        assert norm(systems.step(systems.solution(rung)) - sub.z @ u) <= 1e-8 * norm(u)


@pytest.mark.parametrize("count", [1, 31, 301])
def test_all_shifts_together_cost_the_products_of_the_hardest_one(count):
    alone, together = Subproblem(0, least=0.05), Subproblem(0, least=0.05)
    ShiftedSystems(alone.lanczos("projected"), PAPER).solution(0)
    lanczos = together.lanczos("projected")
    systems = ShiftedSystems(lanczos, replace(PAPER, shift_count=count, shift_ratio=1.1))
    for rung in reversed(range(count)):
        systems.step(systems.solution(rung))
    assert together.products == len(lanczos.diagonal) == alone.products > 3


@both_processes
@pytest.mark.parametrize("least", [0.5, -2.0])
def test_the_chosen_shift_is_that_of_lines_7_and_8(process, least):
    sub = Subproblem(0, least)
    for beta in np.logspace(-12, 6, 40):
        gaps = [abs(beta * s - norm(sub.direct(s))) if s > -least else np.inf for s in SHIFTS]
        chosen = ShiftedSystems(sub.lanczos(process), EXACT).select(beta)
        assert chosen.rung == np.argmin(gaps)


def test_a_radius_takes_the_smallest_shift_whose_step_fits():
    sub = Subproblem(0, least=0.5)
    for radius in np.logspace(-7, 0, 15):
        fitting = [norm(sub.direct(shift)) <= radius for shift in SHIFTS]
        chosen = ShiftedSystems(sub.lanczos("projected"), EXACT).select(1e20, radius)
        assert chosen.rung == fitting.index(True)


def test_rejected_steps_cost_no_further_product_or_derivative():
    """Far out on √(1 + x²) the Newton step overshoots, and only a larger shift is accepted."""
    model = from_formulas(lambda x: (sum1(sqrt(1 + x**2)), [x[3]]), [3, 5, 8, 0])
    events = []

    def hessian(x, s):
        matrix = model.hessian(x, s)
        return LinearOperator((4, 4), lambda v: events.append("B") or matrix @ v, dtype=float)

    def objective(x):
        events.append("f")
        return model.objective(x)

    watched, calls = counted(replace(model, hessian=hessian, objective=objective))
    solve(watched, "ssarc-paper", beta0=1e8, max_iter=1, xi=1e-12)
    _, first_trial, *later_trials = (i for i, event in enumerate(events) if event == "f")
    assert len(later_trials) >= 2
    assert "B" in events[:first_trial] and "B" not in events[first_trial:]
    assert (calls["hessian"], calls["jacobian"]) == (1, 2)
