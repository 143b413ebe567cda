from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp

from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.measuring.verdict import curvature, verdict
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.solver.model import Limits
from tests.bench.solvers.peers.samples import build, limited


def circle(x):
    return ca.sumsqr(x[:2]) - 1


def twice(x):
    """Equations that depend on each other only where they hold."""
    return [circle(x), x[0] * circle(x)]


def slacks(x):
    """BT8, whose J loses rank at its minimum (1, 0, 0, 0)."""
    return ca.sumsqr(x[:2]), [x[0] - x[2] ** 2 + x[1] ** 2 - 1, circle(x) - x[3] ** 2]


def on_circle(angle, off=0.0):
    return [(1 + off) * np.cos(angle), (1 + off) * np.sin(angle)]


LOW, HIGH = 5 * np.pi / 4, np.pi / 4  # where x₁ + x₂ is least and greatest on the circle
# Name: (f and c, a point with Res ≤ 1e-8)
MINIMA = {
    "on a circle": (lambda x: (x[0] + x[1], [circle(x)]), on_circle(LOW + 1e-9, 1e-9)),
    "concave off the constraint": (lambda x: (x[0] ** 2 - 9 * x[1] ** 2, [x[1] - 1]), [1e-9, 1]),
    "no constraints": (lambda x: (ca.sumsqr(x - 1), []), [1, 1]),
    "fourth power": (lambda x: (x[0] ** 4, [x[1] - 1]), [1e-3, 1]),
    "no curvature at all": (lambda x: (x[0] ** 4, [x[1] - 1]), [0, 1]),
    "inside a curved valley": (lambda x: (circle(x) ** 2, [x[2]]), [*on_circle(0, -1e-9), 0]),
    "inside a flat valley": (lambda x: (circle(x) ** 4, [x[2]]), [*on_circle(1, -2e-4), 0]),
    "constant where feasible": (lambda x: (circle(x), [circle(x)]), on_circle(1, 1e-9)),
    "a variable that f lacks": (lambda x: (x[0] ** 2, []), [0, 30]),
    "a slope that underflows where c fixes x": (
        lambda x: (-ca.exp(-ca.sumsqr(x)), [x[0] - 30, x[1] - 30]),
        [30, 30],
    ),
    "a narrow well": (lambda x: (x[0] ** 2 - 1e4 * x[0] ** 3, [x[1] - 1]), [0, 1]),
    "equations alone, at a double root": (lambda x: (0, [x[0] ** 2, x[1] ** 3]), [9e-5, 1e-3]),
    "a sphere of minima": (lambda x: ((ca.sumsqr(x) - 1) ** 2, []), [0.6, 0, 0.8]),
    "a valley that bends and rises": (lambda x: ((x[1] - x[0] ** 2) ** 2 + x[0] ** 4, []), [0, 0]),
    "a level valley, tilted by the miss of c": (
        lambda x: (x[0] + (x[2] - 1) ** 2, [x[0] * (1 + x[1] ** 2)]),
        [1e-9, 0, 1],
    ),
    "an isolated point": (lambda x: (-ca.sumsqr(x), [circle(x), x[0] - x[1]]), on_circle(HIGH)),
    "redundant equations": (
        lambda x: (x[0] + x[1], [circle(x), 3 * circle(x), ca.sin(circle(x))]),
        on_circle(LOW),
    ),
    "J loses rank, and no multiplier is needed": (
        lambda x: ((x[1] - 1) ** 2, [x[0] ** 2, x[0] ** 3]),
        [5e-5, 1],
    ),
    "J loses rank, and the multipliers are bounded": (slacks, [1, 0, 3e-5, 1e-9]),
    "huge multipliers from units": (lambda x: (x[0] + x[1], [1e-12 * circle(x)]), on_circle(LOW)),
    "huge multipliers from nearly parallel equations": (
        lambda x: (x[1] + x[2] ** 2, [x[0], x[0] + 1e-7 * x[1]]),
        [0, 0, 0],
    ),
}
SADDLES = {
    "a maximum": (lambda x: (x[0] * x[1], [x[0] + x[1] - 3]), [1.5, 1.5]),
    "a saddle": (
        lambda x: (x[0] ** 2 - x[1] ** 2 + x[1] ** 4 + x[2] ** 2, [x[0] + x[2] - 1]),
        [0.5, 0, 0.5],
    ),
    "curved by the constraint alone": (lambda x: (x[0] + x[1], [circle(x)]), on_circle(HIGH)),
    "redundant equations": (lambda x: (x[0] + x[1], [circle(x), 3 * circle(x)]), on_circle(HIGH)),
    "no constraints": (lambda x: (x[0] * x[1], []), [0, 0]),
    "falls along no axis": (lambda x: (x[0] * x[1] * x[2], []), [0, 0, 0]),
    "falls along no line": (lambda x: ((x[1] - x[0] ** 2) * (x[1] - 2 * x[0] ** 2), []), [0, 0]),
    "beside a huge variable": (
        lambda x: (x[0] ** 4 - x[0] ** 2 + (x[1] - 1e10) ** 2, []),
        [0, 1e10],
    ),
    "near an inflection": (lambda x: (x[0] ** 3, [x[1] - 1]), [5e-5, 1]),
    "a flat maximum": (lambda x: (-(x[0] ** 4), [x[1] - 1]), [0, 1]),
    "a narrow ridge": (lambda x: (1e8 * x[0] ** 4 - x[0] ** 2, [x[1] - 1]), [0, 1]),
    "beside a large constant": (lambda x: (1e6 - x[0] ** 2, [x[1] - 1]), [0, 1]),
    "beside far greater curvature": (
        lambda x: (1e18 * (x[0] - x[3]) ** 2 + x[3] ** 2 - x[1] ** 2, [x[2] - 1]),
        [0, 0, 1, 0],
    ),
}
DEGENERATE = {
    "rounding makes c exactly 0": (lambda x: (x[0], [ca.cos(x[0]) - 1]), [5e-9, 1]),
    "dependent where feasible": (lambda x: (x[0] + x[1], twice(x)), on_circle(2, 1e-9)),
    "the same, nearly at rounding": (lambda x: (x[0] + x[1], twice(x)), on_circle(-1, 1e-11)),
    "a squared equation": (lambda x: (x[0] + x[1], [circle(x) ** 2]), on_circle(LOW, 2e-5)),
    "two circles that touch": (
        lambda x: (x[1], [circle(x), (x[0] - 2) ** 2 + x[1] ** 2 - 1]),
        [1, 5e-5],
    ),
}
UNDETERMINED = {
    "a minimum that its multipliers do not show": (slacks, [1, 0, 1e-9, 3e-5]),
    "the way down is not feasible": (lambda x: (-(x[0] ** 2), [ca.sumsqr(x)]), [0, 0]),
    "the same, hidden in a second equation": (
        lambda x: (-(x[0] ** 2), [x[1] - 1, x[1] - 1 + x[0] ** 2]),
        [0, 1],
    ),
    "so flat that any point passes": (lambda x: (1e-12 * (x[0] - 9) ** 2, [x[1]]), [1, 0]),
    "a zero Hessian, and a fall only in a thin wedge": (
        lambda x: (((x[0] - x[1]) ** 2 - 1e-9 * x[0] ** 2) * ca.sumsqr(x), []),
        [0, 0],
    ),
    "rounding hides the fall": (lambda x: (1e18 - x[0] ** 2, [x[1] - 1]), [0, 1]),
    "a gradient that underflows": (lambda x: (-ca.exp(-ca.sumsqr(x)), []), [30, 30]),
    "it underflows along the constraint": (
        lambda x: (-ca.exp(-ca.sumsqr(x - 99)), [x[0] - x[1]]),
        [0, 0],
    ),
    "it underflows in one variable": (lambda x: (x[0] ** 2 - ca.exp(-(x[1] ** 2)), []), [0, 30]),
    "it saturates": (lambda x: (x[0] ** 2 + ca.tanh(x[1]), []), [0, 40]),
    "a Hessian that is not finite": (lambda x: (ca.sumsqr(x) ** 1.25, []), [0, 0]),
}
CASES = {
    f"{expected}: {name}": (*case, expected)
    for expected, cases in dict(
        minimum=MINIMA, saddle=SADDLES, degenerate=DEGENERATE, undetermined=UNDETERMINED
    ).items()
    for name, case in cases.items()
}


def judged(problem, tol=1e-8):
    assert residual(problem, problem.x0) <= tol
    return verdict(problem, problem.x0, tol)


@pytest.mark.parametrize("name", CASES)
def test_small_cases_with_and_without_a_hessian(name):
    model, x, expected = CASES[name]
    problem = build(model, x)[0]
    assert judged(problem) == expected
    if "Hessian" not in name:
        assert judged(replace(problem, hessian=None)) == expected


@pytest.mark.parametrize("name", CASES)
def test_the_sparse_method_agrees(name, monkeypatch):
    monkeypatch.setattr(curvature, "SMALL", 0)
    model, x, expected = CASES[name]
    assert judged(build(model, x, sparse=True)[0]) == expected


def fit(x):
    """Its residuals. With y = x[5], f falls from y = 0, where Gauss-Newton's JᵀJ is definite."""
    return ca.vertcat(np.arange(1, 6) / 10 * (x[:5] - 1), x[5] ** 2 - 1, x[5])


@pytest.mark.parametrize(("y", "expected"), [(0, "saddle"), (0.5**0.5, "minimum")])
@pytest.mark.parametrize("bounds", [None, [(-9, 9)] * 5 + [(0, 9)]], ids=["free", "on a bound"])
def test_gauss_newtons_hessian_hides_no_saddle(y, expected, bounds):
    problem = limited(build(lambda x: (ca.sumsqr(fit(x)) / 2, []), [1] * 5 + [y])[0], bounds)
    squares = np.r_[(np.arange(1, 6) / 10) ** 2, 4 * y**2 + 1]
    assert judged(replace(problem, hessian=lambda x, s: np.diag(squares))) == expected


@pytest.mark.parametrize("name", [name for name in CASES if "Hessian" not in name])
def test_a_hessian_that_is_always_the_identity_changes_no_verdict(name):
    model, x, expected = CASES[name]
    assert judged(replace(build(model, x)[0], hessian=lambda x, s: np.eye(len(x)))) == expected


def test_a_wrong_hessian_that_is_too_large_to_replace_leaves_the_verdict_open():
    n = curvature.MAX_DENSE + 1
    diagonal = np.r_[-1.0, np.ones(n - 1)]
    problem = replace(
        build(*MINIMA["no constraints"])[0],
        x0=np.zeros(n),
        limits=Limits.equations(n, 0),
        objective=lambda x: diagonal @ x**2 / 2,
        gradient=lambda x: diagonal * x,
        constraints=lambda x: np.empty(0),
        jacobian=lambda x: sp.csr_array((0, n)),
        hessian=None,
        hessian_product=lambda x, s, vector: abs(diagonal) * vector,
    )
    assert judged(problem) == "undetermined"


@pytest.mark.parametrize("expected", ["minimum", "saddle"])
@pytest.mark.parametrize("seed", range(8))
def test_the_units_of_f_c_and_x_do_not_matter(seed, expected):
    of_f, of_c, of_x = 10 ** np.random.default_rng(seed).uniform(-8, 8, 3)

    def model(x):
        return of_f * (x[0] + x[1]) / of_x, [of_c * circle(x / of_x)]

    problem = build(model, of_x * np.array(on_circle(LOW if expected == "minimum" else HIGH)))[0]
    assert judged(problem, tol=1e-12 * max(of_f / of_x, of_c)) == expected


@pytest.mark.parametrize(("mode", "expected"), [(0, "minimum"), (1, "saddle"), (99, "saddle")])
def test_only_the_lowest_eigenvector_minimises_on_a_large_sphere(mode, expected):
    n, width = 20_000, 100
    diagonal = np.r_[np.full(width, 2.0), np.full(n - width, 5.0)]
    beside = np.where(np.arange(n - 1) < width - 1, -1.0, 0.0)
    matrix = sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")
    x = np.zeros(n)
    x[:width] = np.sin((mode + 1) * np.pi * np.arange(1, width + 1) / (width + 1))
    problem = replace(
        build(*MINIMA["on a circle"])[0],
        x0=x / np.linalg.norm(x),
        limits=Limits.equations(n, 1),
        objective=lambda x: x @ (matrix @ x) / 2,
        gradient=lambda x: matrix @ x,
        constraints=lambda x: np.array([x @ x - 1]) / 2,
        jacobian=lambda x: sp.csr_array(x[None] + 1e-300),  # a full row, which must cause no fill
        hessian=lambda x, s: matrix - s[0] * sp.eye_array(n),
    )
    assert judged(problem) == expected
    assert judged(replace(problem, hessian=None)) == "undetermined"


@pytest.mark.parametrize(("lowest", "expected"), [(0.5, "minimum"), (-0.5, "saddle")])
def test_a_dense_hessian_of_a_large_problem_is_never_formed(lowest, expected):
    n = 30_000
    diagonal = np.r_[lowest, np.linspace(1, 2, n - 1)]
    problem = replace(
        build(*MINIMA["on a circle"])[0],
        x0=np.zeros(n),
        limits=Limits.equations(n, 1),
        objective=lambda x: (diagonal @ x**2 + x.sum() ** 2 / n) / 2,
        gradient=lambda x: diagonal * x + x.mean(),
        constraints=lambda x: x[1:2] - x[2:3],
        jacobian=lambda x: sp.csr_array(([1.0, -1.0], [1, 2], [0, 2]), shape=(1, n)),
        hessian=lambda x, s: pytest.fail("it was formed"),
        hessian_product=lambda x, s, vector: diagonal * vector + vector.mean(),
        hessian_cost=lambda: (n * n, n * n, n),
    )
    assert judged(problem) == expected


@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_a_convex_quadratic_is_no_fall(seed):
    """After CUTEst's ARGLINB: a fit of rank one, whose large terms cancel."""
    n, rows = 60, np.arange(1.0, 121)
    weights, x = np.arange(1.0, n + 1), 100 * np.random.default_rng(seed).normal(size=n)
    x += (rows.sum() / (rows @ rows) - weights @ x) / (weights @ weights) * weights

    def misses(x):
        return np.outer(rows, weights) @ x - 1

    problem = replace(
        build(*MINIMA["no constraints"])[0],
        x0=x,
        limits=Limits.equations(n, 0),
        objective=lambda x: misses(x) @ misses(x),
        gradient=lambda y: 2 * (rows @ rows) * (weights @ (y - x)) * weights,
        constraints=lambda x: np.empty(0),
        jacobian=lambda x: np.empty((0, n)),
        hessian=lambda x, s: 2 * (rows @ rows) * np.outer(weights, weights),
    )
    assert judged(problem) == "minimum"


def test_the_error_of_a_long_sum_is_no_fall():
    """After CUTEst's SINQUAD, whose thousands of equal terms all round the same way."""
    n, value = 5000, 5e6
    error = 0.2 * n * np.finfo(float).eps * value
    problem = replace(
        build(*MINIMA["no constraints"])[0],
        x0=np.ones(n),
        limits=Limits.equations(n, 0),
        objective=lambda x: value + (x - 1) @ (x - 1) - error * min(1e8 * abs(x - 1).max(), 1),
        gradient=lambda x: 2 * (x - 1),
        constraints=lambda x: np.empty(0),
        jacobian=lambda x: sp.csr_array((0, n)),
        hessian=lambda x, s: 2 * sp.eye_array(n, format="csr"),
        hessian_product=None,
    )
    assert judged(problem) == "minimum"


FREE, ABOVE, BELOW = (-np.inf, np.inf), (0, np.inf), (-np.inf, 0)
# Name: (f and c, the point, the bounds, the rows' limits, the verdict)
ONE_SIDED = {
    "concave, and pressed on a bound": (
        lambda x: (x[0] - x[0] ** 2, []),
        [1e-9],
        [ABOVE],
        None,
        "minimum",
    ),
    "concave, and only touching it": (lambda x: (-(x[0] ** 2), []), [0], [ABOVE], None, "saddle"),
    "a cube that falls outside": (lambda x: (x[0] ** 3, []), [0], [ABOVE], None, "minimum"),
    "a cube that falls inside": (lambda x: (x[0] ** 3, []), [0], [BELOW], None, "saddle"),
    "copositive": (
        lambda x: (ca.sumsqr(x) + 4 * x[0] * x[1], []),
        [0, 0],
        [ABOVE] * 2,
        None,
        "minimum",
    ),
    "the same, in the other quadrant": (
        lambda x: (ca.sumsqr(x) + 4 * x[0] * x[1], []),
        [0, 0],
        [ABOVE, BELOW],
        None,
        "saddle",
    ),
    "copositive, between rows": (
        lambda x: (ca.sumsqr(x) + 4 * x[0] * x[1], [x[0], x[1]]),
        [0, 0],
        None,
        [ABOVE] * 2,
        "minimum",
    ),
    "falls only along a face": (
        lambda x: (x[0] ** 2 + 9 * x[0] * x[1] - x[1] ** 2 / 9, [x[0], x[1]]),
        [0, 0],
        None,
        [ABOVE] * 2,
        "saddle",
    ),
    "a saddle on the bound": (
        lambda x: (x[0] - x[1] ** 2, []),
        [0, 0],
        [ABOVE, FREE],
        None,
        "saddle",
    ),
    "inside a disc": (
        lambda x: (x[0] + x[1], [circle(x)]),
        on_circle(LOW),
        None,
        [BELOW],
        "minimum",
    ),
    "outside a disc": (
        lambda x: (x[0] + x[1], [circle(x)]),
        on_circle(HIGH),
        None,
        [ABOVE],
        "saddle",
    ),
    "a row that is far off": (
        lambda x: (x[0] ** 2 - x[1] ** 2, [x[1] + 1]),
        [0, 0],
        None,
        [ABOVE],
        "saddle",
    ),
    "a level edge": (
        lambda x: (x[0] + x[1] + x[2], [x[0] + x[1] + x[2] - 1]),
        [0.2, 0.3, 0.5],
        [ABOVE] * 3,
        [ABOVE],
        "minimum",
    ),
    "a product that is level on the bounds": (
        lambda x: (-x[0] * x[1] * x[2], []),
        [0, 0, 0],
        [ABOVE] * 3,
        None,
        "saddle",
    ),
    "huge multipliers, and a barrier's end beside a bound": (
        lambda x: (1e-4 * x[1] + x[2] ** 2 / 20, [x[0] - 1, x[0] - 1 + 1e-3 * x[1]]),
        [1, 0, 1e-4],
        [FREE, FREE, ABOVE],
        [(0, 0)] * 2,
        "minimum",
    ),
    "a cusp": (
        lambda x: (-x[0], [(1 - x[0]) ** 3 - x[1]]),
        [1 - 1e-4, 0],
        [FREE, ABOVE],
        [ABOVE],
        "degenerate",
    ),
}


@pytest.mark.parametrize("name", ONE_SIDED)
def test_bounds_and_inequalities_allow_one_direction(name):
    model, x, bounds, rows, expected = ONE_SIDED[name]
    problem = limited(build(model, x)[0], bounds, rows)
    outside, limits = [], problem.limits

    def objective(y):
        outside.extend(y[(y < limits.x_lower) | (y > limits.x_upper)])
        return problem.objective(y)

    assert judged(replace(problem, objective=objective)) == expected
    assert judged(replace(problem, hessian=None)) == expected
    assert not outside


def test_huge_multipliers_that_only_cancel_each_other_are_not_degenerate():
    """A barrier's grow so on an equation that is written as two inequalities."""
    problem = build(lambda x: (x[0] + x[1] ** 2, [x[0], -x[0]]), [0, 0])[0]
    problem = limited(problem, None, [ABOVE] * 2)
    assert verdict(problem, problem.x0, 1e-8, hint=np.array([4097.0, 4096.0])) == "minimum"


@pytest.mark.parametrize(
    ("text", "solver", "value", "expected"),
    [
        ("EIGENB2 N=2", "ssarc-paper", 2, "saddle"),
        ("EIGENB2 N=20", "ssarc-paper", 38, "saddle"),
        ("HS47", "ipopt", 0, "saddle"),  # (x₂ − x₃)³ falls on one side of the book's solution
        ("HS49", "ipopt", 0, "minimum"),
        ("BT8", "ipopt", 1, "minimum"),
        ("DTOC5 N=500", "ipopt", 1.535, "minimum"),
    ],
)
def test_real_ends(text, solver, value, expected):
    problem = catalogue.load(ProblemSpec.from_row(*text.partition(" ")[::2]), "hold")
    x = get_solver(solver).solve(problem, Settings()).x
    assert problem.objective(x) == pytest.approx(value, abs=1e-2)
    assert verdict(problem, x, 1e-8) == expected
