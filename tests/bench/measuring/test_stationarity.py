"""Res on problems that are built around a known KKT point and active set."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import isotonic_regression, linprog

from ssarc_bench.bench.measuring import stationarity
from ssarc_bench.bench.measuring.residual import multipliers, residual
from ssarc_bench.solver.model import Limits

TOL = 1e-8
INF = np.inf


@dataclass
class Point:
    """A problem, as far as Res looks at it."""

    limits: Limits
    g: np.ndarray
    c: np.ndarray
    J: object
    x: np.ndarray
    s: np.ndarray | None = None

    def __post_init__(self):
        self.p, self.gradient = len(self.c), lambda _: self.g
        self.constraints, self.jacobian = lambda _: self.c, lambda _: self.J

    def res(self, hint=None):
        return residual(self, self.x, hint, TOL)


def sides(rng, count, active, weak, mu):
    """Limits around 0 and their multipliers. With mu, distance times multiplier is mu."""
    is_active, sign = rng.random(count) < active, rng.choice([-1.0, 1.0], count)
    size = 10 ** rng.uniform(-1, 1, count)
    force = np.where(is_active, size * (rng.random(count) >= weak), mu / size)
    near = np.where(is_active, mu / size, size)
    far = np.where(rng.random(count) < 0.5, INF, near + rng.uniform(1, 3, count))
    return -np.where(sign > 0, near, far), np.where(sign > 0, far, near), sign * force


def kkt_point(seed, n, p, *, active=0.3, weak=0.0, mu=0.0, repeated=False):
    rng = np.random.default_rng(seed)
    places = np.repeat(np.arange(p), 4)
    columns = (places * n // p + rng.integers(0, 9, 4 * p)) % n
    jacobian = sp.csr_array((rng.normal(size=4 * p), (places, columns)), shape=(p, n))
    if repeated:
        jacobian = jacobian[np.arange(p) // 2 * 2]
    x_lower, x_upper, z = sides(rng, n, active, weak, mu)
    c_lower, c_upper, s = sides(rng, p, active, weak, mu)
    equations = rng.random(p) < 0.1
    c_lower[equations] = c_upper[equations] = 0
    limits = Limits(x_lower, x_upper, c_lower, c_upper)
    return Point(limits, jacobian.T @ s + z, np.zeros(p), jacobian, np.zeros(n), s)


KINDS = {
    "regular": {},
    "near a barrier's end": {"mu": 1e-11},
    "zero multipliers": {"weak": 0.5},
    "more active sides than variables": {"active": 0.8, "weak": 0.3},
    "the same, near a barrier's end": {"active": 0.8, "mu": 1e-11},
    "repeated rows": {"active": 0.5, "repeated": True},
}


@pytest.fixture(params=["dense", "sparse"])
def size(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(stationarity, "DENSE_ROWS", 0)
    return {"dense": (12, 14), "sparse": (110, 80)}[request.param]


@pytest.mark.parametrize("kind", KINDS)
def test_a_kkt_point_is_accepted_from_x_alone(size, kind):
    for seed in range(4):
        point = kkt_point(seed, *size, **KINDS[kind])
        assert point.res() <= TOL
        assert point.res(point.s) <= TOL
        assert point.res(1e9 * point.s + 1) <= TOL  # a poor hint does no harm


def steepest_fall(point):
    """Of gᵀd over feasible directions with ‖d‖∞ ≤ 1. It is 0 exactly at a KKT point."""
    limits, rows = point.limits, point.J.toarray()
    walls = np.vstack([-rows[limits.c_lower == 0], rows[limits.c_upper == 0]])
    box = np.c_[-1.0 * (limits.x_lower < 0), 1.0 * (limits.x_upper > 0)]
    return -linprog(point.g, walls, np.zeros(len(walls)), bounds=box).fun


@pytest.mark.parametrize("kind", ["regular", "zero multipliers", "repeated rows"])
def test_wrong_signs_are_refused_exactly_where_a_linear_program_finds_a_way_down(size, kind):
    refused = 0
    for seed in range(5):
        point = kkt_point(seed, *size, **KINDS[kind])
        of_rows = np.where(np.arange(point.p) % 3 == seed % 3, -point.s, point.s)
        wrong = replace(point, g=point.g + point.J.T @ (of_rows - point.s))
        can_fall = steepest_fall(wrong) > 1e-6
        assert (wrong.res(of_rows) > TOL) == can_fall
        refused += can_fall
    assert refused >= 2


@pytest.mark.parametrize("seed", range(3))
def test_a_point_that_is_infeasible_or_not_complementary_is_refused(size, seed):
    point = kkt_point(seed, *size, active=0.2)
    limits = point.limits
    pressed = np.sign(point.g - point.J.T @ point.s) * (
        (limits.x_lower == 0) | (limits.x_upper == 0)
    )
    beyond = replace(point, x=-1e-5 * pressed)
    assert beyond.res(point.s) == pytest.approx(1e-5 * np.linalg.norm(pressed))
    assert replace(point, c=-1e-5 * np.sign(point.s)).res(point.s) >= 1e-5
    inside = replace(
        point, x=1e-3 * pressed, c=1e-3 * np.sign(point.s) * (limits.c_lower < limits.c_upper)
    )
    assert 1e-5 < inside.res(point.s) < 1e-2


@pytest.mark.parametrize(
    ("lower", "upper", "g", "of_a_bound", "of_a_row"),
    [
        (0, INF, 3, 0, 0),
        (0, INF, -3, 3, 3),  # the wrong sign
        (0, 0.75, -0.5, 0.3, 0.3),  # it points at the other side
        (-1e-9, INF, 1e6, 1e-9, 1e-9),  # a large multiplier does not magnify the distance
        (-1e-4, INF, 1e-5, 1e-9, 1e-9),
        (-INF, INF, 2, 2, 2),
    ],
)
def test_the_formula_on_one_variable(lower, upper, g, of_a_bound, of_a_row):
    side, free = (np.array([lower], float), np.array([upper], float)), np.array([[-INF], [INF]])
    g, zero = np.array([g], float), np.zeros(1)
    bound = Point(Limits(*side, zero[:0], zero[:0]), g, zero[:0], np.empty((0, 1)), zero)
    row = Point(Limits(*free, *side), g, zero, np.ones((1, 1)), zero)
    assert (bound.res(), row.res()) == pytest.approx((of_a_bound, of_a_row), rel=1e-3, abs=1e-15)


@pytest.mark.parametrize("name", ["g", "c", "J"])
def test_what_is_not_finite_is_never_solved(name):
    point = kkt_point(0, 12, 14)
    assert np.isnan(replace(point, **{name: np.nan * getattr(point, name)}).res(point.s))


def test_a_large_problem_takes_a_few_sparse_fits(monkeypatch):
    fits, fit = [], stationarity.Stationarity._step
    monkeypatch.setattr(stationarity.Stationarity, "_step", lambda *a: fits.append(1) or fit(*a))
    point = kkt_point(0, 20_000, 4000, active=0.1, mu=1e-12)
    assert point.res() <= TOL
    assert len(fits) <= 20


def test_long_chains_of_active_rows_and_bounds_are_accepted_from_x_alone():
    """The rising sequence in [0, 1] nearest to some data. A fit gets thousands of signs wrong."""
    n = 30_000
    data = np.linspace(-0.2, 1.2, n) + np.sin(np.linspace(0, 20, n)) / 10
    data += 3 * np.sin(np.arange(n)) / n
    x = np.clip(isotonic_regression(data).x, 0, 1)
    rises = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    limits = Limits(np.zeros(n), np.ones(n), np.zeros(n - 1), np.full(n - 1, INF))
    point = Point(limits, x - data, rises @ x, rises, x)
    assert point.res() <= TOL


def test_the_multipliers_have_their_signs():
    point = kkt_point(1, 12, 14, active=0.8)
    found = multipliers(point, point.x, None, TOL)
    assert (found[np.isinf(point.limits.c_upper)] >= 0).all()
    assert (found[np.isinf(point.limits.c_lower)] <= 0).all()
    assert found.any()
