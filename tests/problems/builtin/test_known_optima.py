"""The models that CUTEst lacks, against published values and an independent solver."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint, isotonic_regression, minimize

from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec

# n, p, f at the start, and the least f (Schittkowski's, to more digits; his 1 for S216 is rough).
SCHITTKOWSKI = {
    "S216": (2, 1, 24.2, 0.9993752929),
    "S219": (4, 2, -10, -1),
    "S235": (3, 1, 1.09, 0.04),
    "S249": (3, 1, 3, 1),
    "S252": (3, 1, 1.04, 0.04),
    "S254": (3, 2, -1, -np.sqrt(3)),
    "S269": (5, 3, 6, 176 / 43),
    "S316": (2, 1, 800, 900 - 400 * np.sqrt(2)),
    "S317": (2, 1, 800, 372.4666057),
    "S318": (2, 1, 800, 412.7500540),
    "S327": (2, 1, 0.0307986017, 0.02845966972),
    "S335": (3, 2, -1.001, -0.004472136971),
    "S336": (3, 2, 0, -0.337895694),
    "S337": (3, 1, 19, 6),
    "S338": (3, 2, 0, -10.99280625),
    "S344": (3, 1, 1, 0.03256820026),
    "S345": (3, 1, 1, 0.03256820026),
    "S373": (9, 6, 752888, 13390.09312),
    "S378": (10, 3, -21.0145395, -47.76109086),
    "S394": (20, 1, 4200, 23 / 12),
    "S395": (50, 1, 25500, 23 / 12),
}


def load(name, **params):
    return catalogue.load(ProblemSpec(name, tuple((k, str(v)) for k, v in params.items())), "hold")


def ipopt_solution(name):
    form = catalogue.form(ProblemSpec(name))
    x = ca.SX.sym("x", len(form.start))
    f, c = form.formulas(ca.vertsplit(x))
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    solver = ca.nlpsol("solver", "ipopt", {"x": x, "f": f, "g": ca.vertcat(*c)}, options)
    return solver(x0=form.start, lbg=0, ubg=0)["x"].full().ravel()


@pytest.mark.parametrize("name", SCHITTKOWSKI)
def test_schittkowski_model_reaches_its_optimum(name):
    n, p, at_start, optimum = SCHITTKOWSKI[name]
    problem = load(name)
    assert (problem.n, problem.p) == (n, p)
    assert problem.objective(problem.x0) == pytest.approx(at_start, rel=1e-8)
    x = ipopt_solution(name)
    assert np.linalg.norm(problem.constraints(x)) < 1e-8
    assert problem.objective(x) == pytest.approx(optimum, rel=1e-8)


def test_powells_problem_starts_on_the_circle():
    problem = load("POWELL-MARATOS", RHO=100, T=-0.3)
    assert problem.x0 == pytest.approx([np.cos(0.3), -np.sin(0.3)])
    assert problem.objective([2.0, 1.0]) == -2 + 100 * 4
    assert problem.constraints([2.0, 1.0]).tolist() == [4]
    assert ipopt_solution("POWELL-MARATOS") == pytest.approx([1, 0], abs=1e-9)


@pytest.mark.parametrize("observations", [10, 5000])
def test_the_fit_is_the_papers_formula(observations):
    problem = load("LI2002-FIT", OBSERVATIONS=observations, SIGMA=0)
    t = np.arange(1, observations + 1) / observations
    misfit = np.exp(-t) - np.exp(2 * t) - np.exp(-0.8 * t) + np.exp(2.3 * t) - 0.1 * np.exp(-t)
    assert problem.objective(problem.x0) == pytest.approx(misfit @ misfit / 2, rel=1e-12)
    assert problem.constraints(problem.x0) == pytest.approx([0.8 - 2.3 + 0.81])


def test_the_noise_depends_on_the_seed_alone():
    def at_truth(**params):
        return load("LI2002-FIT", OBSERVATIONS=2, **params).objective([1.0, -2.0, 1.0])

    draws = np.array([1.764052345967664, 0.4001572083672233])  # NumPy's frozen stream, seed 0
    assert at_truth(SEED=0, SIGMA=0.1) == pytest.approx(0.1**2 * draws @ draws / 2)
    assert at_truth(SEED=1) == at_truth(SEED=1) != at_truth(SEED=2)


def slsqp_solution(problem):
    limits = problem.limits
    rows = NonlinearConstraint(
        problem.constraints, limits.c_lower, limits.c_upper, problem.jacobian
    )
    return minimize(
        problem.objective,
        problem.x0,
        jac=problem.gradient,
        bounds=Bounds(limits.x_lower, limits.x_upper),
        constraints=[rows] if problem.p else [],
        method="SLSQP",
        tol=1e-12,
    ).x


def test_isotonic_is_solved_by_pooling_and_clipping():
    problem = load("ISOTONIC", N=30)
    pooled = isotonic_regression(-problem.gradient(np.zeros(30))).x
    assert pooled.min() < 0 < 1 < pooled.max() and len(set(pooled)) < 30
    assert slsqp_solution(problem) == pytest.approx(pooled.clip(0, 1), abs=1e-5)


def test_the_smallest_ball_on_a_line_spans_the_outermost_points():
    low, *_, high = np.sort(np.sin(np.arange(1, 10)))
    expected = [(low + high) / 2, ((high - low) / 2) ** 2]
    assert slsqp_solution(load("ENCLOSE", N=1, M=9)) == pytest.approx(expected, abs=1e-5)


def test_the_coarsest_membrane_rests_on_the_top_of_the_dome():
    problem = load("MEMBRANE", P=3)
    assert slsqp_solution(problem) == pytest.approx([0.25])
    # Of its eight triangles two lie flat, four slope by 1/2 one way, and two both ways.
    assert problem.objective([0.25]) == pytest.approx((2 + 4 * 1.25**0.5 + 2 * 1.5**0.5) / 8)


def test_the_oscillators_solution_follows_from_its_controls():
    problem = load("VANDERPOL", N=40)
    x = slsqp_solution(problem)
    controls, y, v, cost, slowest = x[-40:], 1, 0, 0, 0
    for u in controls:
        y, v = y + v / 4, v + ((1 - y**2) * v - y + u) / 4
        cost, slowest = cost + (y**2 + v**2 + u**2) / 4, min(slowest, v)
    assert [problem.objective(x), slowest] == pytest.approx([cost, -0.4], abs=1e-4)
    assert -0.3 - 1e-9 < controls.min() < controls.max() < 1 + 1e-9
