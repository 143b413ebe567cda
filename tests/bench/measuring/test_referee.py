"""One algorithm gets one score, and every solve leaves a history."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from ssarc_bench.bench.isolation.warm_up import timed_again
from ssarc_bench.bench.measuring import estimate, meter
from ssarc_bench.bench.measuring.ledger import MAX_ENTRIES, Ledger
from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.measuring.recorder import Recorder
from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.protocol import FEATURES, Outcome, Role, Settings, Solver
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.history import CALLS, at_tolerance
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec
from tests.bench.solvers.peers.samples import SOLVABLE, build, limited

# Stationary at 0, with f = 0, and at the minima ±1, of which +1 is the lower.
WELLS = build(lambda x: (x[0] ** 6 / 6 - x[0] ** 2 / 2 + x[0] ** 5 / 50 - x[0] ** 3 / 30, []), [2])[
    0
]


def builtin(name, *params):
    return catalogue.load(ProblemSpec(name, params), "hold")


def own(solve, role=Role.OWN):
    return Solver("mine.py:solve", "1", solve, frozenset(FEATURES), role)


def visiting(*places, ending=None, role=Role.OWN):
    """Asks for f and g at each place, and returns the last, or does what `ending` does."""

    def solve(problem, _):
        for place in places:
            problem.objective(np.array([place], float)), problem.gradient(np.array([place], float))
        return ending() if ending else Outcome(np.array(places[-1:], float), len(places) - 1)

    return own(solve, role)


def scipy_solver(method, **options):
    def solve(problem, _):
        limits, given = problem.limits, {}
        if method != "COBYQA":
            given["jac"] = problem.gradient
        if problem.p:
            sides = limits.c_lower, limits.c_upper
            given["constraints"] = NonlinearConstraint(
                problem.constraints, *sides, problem.jacobian
            )
        bounds = Bounds(limits.x_lower, limits.x_upper) if limits.has_bounds else None
        found = minimize(
            problem.objective, problem.x0, method=method, bounds=bounds, options=options, **given
        )
        return Outcome(found.x, found.nit)

    return own(solve)


def calls(result):
    return [getattr(result, name) for name in CALLS]


@pytest.mark.filterwarnings("ignore:Equality and inequality")
@pytest.mark.parametrize(
    ("peer", "options", "name"),
    [
        *(("SLSQP", {"ftol": 1e-30}, name) for name in ("HS29", "HS43", "HS63", "HS71", "HS80")),
        *(("L-BFGS-B", {"ftol": 0, "gtol": 0}, name) for name in ("HS4", "HS5", "HS45")),
    ],
)
def test_a_peer_wrapped_as_ones_own_ties_with_itself(peer, options, name):
    problem, settings = builtin(name), Settings(tol=1e-5)
    theirs = measure(problem, get_solver(peer.lower()), settings)
    ours = measure(problem, scipy_solver(peer, **options), settings)
    assert ours.status == theirs.status == "solved" and calls(ours) == calls(theirs)
    assert ours.f == pytest.approx(theirs.f, rel=1e-9)


@pytest.mark.parametrize(
    ("places", "charged", "x"),
    [
        ((2, 1, 1 + 1e-12, 1 - 1e-12), 2, 1),  # it lingers
        ((0, 0.5, 1), 3, 1),  # it leaves a saddle
        ((-1, 0.5, 1), 3, 1),  # or a higher minimum
        ((1, 0.5, -1), 1, 1),  # as a peer, it would never have left the lower one
        ((-1, 2, 1, 0.5, 0, 3), 3, 1),  # it wanders off
    ],
)
def test_where_a_solver_is_charged(places, charged, x):
    result = measure(WELLS, visiting(*places), Settings())
    assert (result.status, result.x.tolist()) == ("solved", [x])
    assert (result.N_f, result.N_it, result.N_after) == (
        charged,
        charged - 1,
        2 * (len(places) - charged),
    )
    assert result.history.column("N_f").max() == charged
    assert ("it went on" in result.message) == (places[-1] == 3)


def test_creeping_along_a_flat_valley_is_no_new_minimum():
    slope = build(lambda x: (1e-9 * x[0], []), [0])[0]
    assert measure(slope, visiting(0, -1e4, -2e4), Settings()).N_f == 1


def test_ssarc_pays_for_every_call_and_stands_by_its_answer():
    lingering = measure(WELLS, visiting(2, 2, 1, 1, role=Role.SSARC), Settings())
    assert (lingering.status, lingering.N_f, lingering.N_after) == ("solved", 4, 0)
    assert measure(WELLS, visiting(1, 3, role=Role.SSARC), Settings()).status == "stalled"


def test_an_exception_keeps_the_best_point_or_the_one_that_passed():
    failed = measure(WELLS, visiting(2, 0.5, 3, ending=lambda: 1 / 0), Settings())
    assert (failed.status, failed.N_f, failed.f) == ("error", 3, WELLS.objective([0.5]))
    passed = measure(WELLS, visiting(2, 1, 3, ending=lambda: 1 / 0), Settings())
    assert (passed.status, passed.N_f) == ("solved", 2) and "ZeroDivisionError" in passed.message


def test_the_point_that_stops_a_peer_is_its_answer_whatever_it_returns():
    def solve(problem, settings):
        problem.gradient(x := np.ones(1))
        assert settings.is_solved(7, lambda: (x, None))
        return Outcome(problem.x0, 7)

    result = measure(WELLS, own(solve, Role.PEER), Settings())
    assert (result.status, result.x.tolist(), result.N_it) == ("solved", [1], 7)


@pytest.mark.parametrize("sparse", [False, True])
def test_repeats_are_free_and_writing_into_a_value_spoils_nothing(sparse):
    problem, _ = build(*SOLVABLE["parabola"][:2], sparse)

    def solve(given, _):
        x, s = given.x0, np.ones(1)
        for name, *rest in (["constraints"], ["gradient"], ["jacobian"], ["hessian", s]):
            for _ in range(3):
                value = getattr(given, name)(x, *rest)
                assert abs(value - getattr(problem, name)(x, *rest)).max() == 0
                value *= 0
        given.objective(x.tolist()), given.objective(x)
        return Outcome(x)

    result = measure(problem, own(solve), Settings())
    assert (result.status, calls(result)) == ("stalled", [1, 1, 1, 1, 1, 0])
    assert np.nanmin(result.history.column("Res")) == pytest.approx(residual(problem, problem.x0))


def test_recording_is_off_the_clock_and_the_second_timing_ends_where_the_charge_does(monkeypatch):
    now, evaluated = [0.0], Recorder.evaluated
    monkeypatch.setattr(meter, "process_time", lambda: now[0])

    def spend(seconds):
        now[0] += seconds

    monkeypatch.setattr(Recorder, "evaluated", lambda *given: spend(100) or evaluated(*given))
    seconds = iter([2**-8, 2**-11, 2**-10])

    def solve(problem, _):
        each = next(seconds)
        for place in (2.0, 1.0, 3.0):
            spend(each), problem.gradient(np.array([place]))
        return Outcome(np.ones(1))

    first = measure(WELLS, own(solve), Settings())
    assert first.CPU == 2 * 2**-8
    again = timed_again(first, WELLS, own(solve), Settings())
    assert again.CPU == 2 * 2**-10
    assert again.history.column("CPU")[0] == pytest.approx(2**-10, abs=1e-7)


@pytest.mark.parametrize("name", ["HS6", "HS71"])
def test_a_solver_without_derivatives_gets_a_history_that_answers_any_target(name):
    problem, seen = builtin(name), []
    limits = problem.limits

    def logged(given, settings):
        def objective(x):
            if not any((x == earlier).all() for earlier in seen[-3:]):
                seen.append(x.copy())
            return given.objective(x)

        return scipy_solver("COBYQA", maxfev=30).solve(
            replace(given, objective=objective), settings
        )

    history = measure(problem, own(logged), Settings(derivatives=0)).history
    f = np.array([problem.objective(x) for x in seen])
    c = np.array([problem.constraints(x) for x in seen])
    missed = np.linalg.norm(c - c.clip(limits.c_lower, limits.c_upper), axis=1)
    for target, bound in zip(f + 1e-12, missed * (1 + 1e-9), strict=True):
        first = np.flatnonzero((f <= target) & (missed <= bound))[0] + 1
        meets = (history.column("f") <= target) & (history.column("violation") <= bound)
        assert history.column("N_f")[meets][0] == first


def test_the_history_has_the_violation_where_the_solver_asks_only_for_f():
    def solve(problem, _):
        problem.objective(np.array([0.0, 1])), problem.objective(np.array([0.5, 0.25]))
        return Outcome(problem.x0)

    result = measure(builtin("HS6"), own(solve), Settings())
    assert result.history.column("violation")[:2].tolist() == [10, 0] and result.N_c == 0


@pytest.mark.parametrize("name", ["HS7", "HS21", "HS35", "HS71", "HS76", "HS100"])
def test_res_in_the_history_is_that_of_the_full_check(name):
    problem, points = builtin(name), {}

    def noting(given, settings):
        def gradient(x):
            points[problem.objective(x)] = x.copy()
            return given.gradient(x)

        return get_solver("ipopt").solve(replace(given, gradient=gradient), settings)

    entries = measure(problem, own(noting, Role.PEER), Settings(tol=1e-6)).history.entries()
    known = [entry for entry in entries if entry["Res"] and 1e-9 < entry["Res"] < 1e-2]
    assert known
    for entry in known:
        assert entry["Res"] == pytest.approx(residual(problem, points[entry["f"]]), rel=0.02)


@pytest.mark.parametrize("name", ["HS7", "HS71"])
def test_a_large_problems_way_gives_upper_bounds_and_the_same_score(name, monkeypatch):
    problem, solver, settings = builtin(name), get_solver("slsqp"), Settings(tol=1e-6)
    exact = measure(problem, solver, settings)
    monkeypatch.setattr(estimate, "ALWAYS_EXACT", 0)
    monkeypatch.setattr(estimate, "ALWAYS_CHECKED", 0)
    bounded = measure(problem, solver, settings)
    assert exact.history.exact and not bounded.history.exact and calls(bounded) == calls(exact)
    true = {entry["N_g"]: entry["Res"] for entry in exact.history.entries() if entry["Res"]}
    pairs = [(entry["Res"], true.get(entry["N_g"])) for entry in bounded.history.entries()]
    pairs = [pair for pair in pairs if all(pair) and pair[1] > 1e-6]
    assert pairs and all(bound >= 0.98 * res for bound, res in pairs)


@pytest.mark.parametrize("peer", ["uno", "trust-constr", "slsqp"])
@pytest.mark.parametrize("name", ["HS5", "HS7", "HS26"])
def test_a_looser_tolerance_is_read_as_a_run_would_give_it(peer, name):
    problem, solver = builtin(name), get_solver(peer)
    tight, loose = (measure(problem, solver, Settings(tol=tol)) for tol in (1e-7, 1e-3))
    read = at_tolerance(vars(tight) | {"tol": 1e-7, "verdict": "minimum"}, 1e-3)
    for column in ("status", "N_it", *CALLS, "f"):
        assert read[column] == pytest.approx(getattr(loose, column))


def test_at_a_looser_tolerance_ssarc_still_leaves_its_saddle_and_pays_for_its_last_look():
    solver = visiting(0, 0.5, 1 + 1e-5, 1, 1.1, 1, role=Role.SSARC)
    row = vars(measure(WELLS, solver, Settings())) | {"tol": 1e-8, "verdict": "minimum"}
    read = at_tolerance(row, 1e-4)
    assert (read["N_f"], read["f"]) == (3 + 2, WELLS.objective([1 + 1e-5]))


def test_iterations_that_are_reported_at_once_are_told_apart():
    def solve(problem, settings):
        for places, reports in (([2], [0]), ([1.5, 1.1, 1], [1, 2, 3])):
            for place in places:
                problem.gradient(np.array([place], float))
            for done in reports:
                settings.iterated(done)
        return Outcome(np.ones(1), 3)

    history = measure(WELLS, own(solve, Role.SSARC), Settings()).history
    assert history.column("N_it").tolist() == [0, 1, 2, 3, 3]


def test_res_is_known_without_a_jacobian_where_the_gradient_is_zero():
    def solve(problem, _):
        problem.gradient(x := np.array([2.0, 3.5])), problem.constraints(x)
        return Outcome(problem.x0)

    history = measure(build(*SOLVABLE["square"][:2])[0], own(solve), Settings()).history
    assert 1.0 in history.column("Res")


def test_a_very_long_history_is_thinned_and_reads_nearly_the_same():
    steps = 4 * MAX_ENTRIES
    bowl = replace(WELLS, objective=lambda x: x[0] ** 2 / 2, gradient=lambda x: x.copy())
    places = np.geomspace(0.9, 2e-7, steps)
    history = measure(bowl, visiting(*places), Settings()).history
    assert len(history.values) <= MAX_ENTRIES and not history.exact
    cost, res = history.column("N_f"), history.column("Res")
    for tol, slack in ((1e-2, 1), (1e-6, 1), (3e-4, 1.05)):
        first = np.flatnonzero(places <= tol)[0] + 1
        assert first <= cost[res <= tol][0] <= slack * first


def test_what_a_killed_solve_leaves():
    ledger = Ledger()
    assert ledger.cut_short("crashed", "why") == {"status": "crashed", "message": "why"}
    measure(WELLS, visiting(2, 0.5, 3), Settings(), ledger)
    cells = ledger.cut_short("crashed", "why")
    assert (cells["status"], cells["N_g"], cells["f"]) == ("crashed", 3, WELLS.objective([0.5]))
    assert cells["CPU"] is cells["Res"] is None
    ledger.clear()
    measure(WELLS, visiting(2, 1, 3), Settings(), ledger)
    cells = ledger.cut_short("crashed", "why")
    assert (cells["status"], cells["N_g"], cells["N_after"]) == ("solved", 2, 2)


@pytest.mark.parametrize("name", ["ssarc", "ipopt", "uno", "pounce", "trust-constr", "slsqp"])
def test_every_solver_ends_at_the_limit_on_evaluations_with_its_best_point(name):
    result = measure(builtin("HS38"), get_solver(name), Settings(max_evals=6))
    assert (result.status, result.N_f) == ("max_evals", 6)
    assert result.f == result.history.column("f").min() < 19192  # f at the start


def test_a_solver_that_catches_exceptions_is_stopped_all_the_same():
    def solve(problem, _):
        for place in range(2, 99):
            try:
                problem.objective(np.array([float(place)]))
            except Exception:
                pytest.fail("it was caught")

    assert measure(WELLS, own(solve), Settings(max_evals=4)).N_f == 4
    assert measure(WELLS, visiting(2, 3), Settings(max_evals=2)).status == "max_evals"


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("name", ["ssarc", "ipopt", "uno", "pounce", "trust-constr", "slsqp"])
def test_no_solver_gets_a_derivative_that_the_run_forbids(name, order):
    result = measure(builtin("HS7"), get_solver(name), Settings(tol=1e-4, derivatives=order))
    assert result.status == "solved" and result.N_h == result.N_hv == 0
    assert bool(result.N_g) == bool(result.N_j) == bool(order)


@pytest.mark.parametrize("role", [Role.OWN, Role.SSARC])
@pytest.mark.parametrize("sparse", [False, True])
def test_differences_keep_their_form_and_the_bounds_and_are_paid_for(sparse, role):
    problem = build(lambda x: (x[0] ** 2 * x[1], [x[0] * x[2], x[1] ** 2]), [1, 2, 0], sparse)[0]
    problem = limited(problem, [(0, 1), (2, 3), (-math.inf, math.inf)])

    def solve(given, _):
        x = given.x0
        given.objective(x), given.constraints(x)
        assert given.gradient(x) == pytest.approx(problem.gradient(x), abs=1e-6)
        found, true = given.jacobian(x), problem.jacobian(x)
        assert type(found) is type(true) and abs(found - true).max() < 1e-6
        assert not sp.issparse(true) or found.indices.tolist() == true.indices.tolist()
        return Outcome(x)

    result = measure(problem, own(solve, role), Settings(derivatives=0))
    assert (result.status, calls(result), result.N_out) == ("stalled", [4, 4, 0, 0, 0, 0], 0)
