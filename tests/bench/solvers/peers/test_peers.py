"""What holds for every peer."""

import signal
import traceback
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ssarc_bench.bench.measuring import recorder
from ssarc_bench.bench.measuring.measure import why_not_taken
from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.solvers.registry import PEER_NAMES, get_solver
from tests.bench.solvers.peers import samples
from tests.bench.solvers.peers.samples import SOLVABLE, build, limited, with_products

GENERAL = ("ipopt", "uno", "pounce", "trust-constr", "slsqp")
every_peer = pytest.mark.parametrize("peer", GENERAL)


def solve(peer, problem, **settings):
    return samples.refereed(peer, problem, **settings)


def is_recording():
    """The history may evaluate f at a point where the peer has not."""
    return any(frame.filename == recorder.__file__ for frame in traceback.extract_stack())


def sample(name, sparse=False):
    return build(*SOLVABLE[name][:2], sparse)


@every_peer
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", SOLVABLE)
def test_reaches_res_in_silence(peer, sparse, name, capfd):
    problem, _ = sample(name, sparse)
    # SLSQP needs to see f fall. At f = 2e4, rounding hides that once Res is below about 3e-4.
    tol = 1e-3 if (peer, name) == ("slsqp", "large multiplier") else 1e-8
    outcome = solve(peer, problem, tol=tol)
    assert residual(problem, outcome.x) <= tol
    assert outcome.x == pytest.approx(SOLVABLE[name][2], abs=tol**0.5)
    assert problem.x0.tolist() == SOLVABLE[name][1]
    assert capfd.readouterr() == ("", "")


@every_peer
@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_stops_at_the_first_point_within_the_tolerance(peer, tol):
    problem, _ = sample("double roots")
    outcome = solve(peer, problem, tol=tol)
    earlier = solve(peer, problem, tol=tol, max_iter=outcome.iterations - 1)
    assert residual(problem, outcome.x) <= tol < residual(problem, earlier.x)


@every_peer
@pytest.mark.parametrize("name", ["parabola", "sphere", "unconstrained"])
def test_needs_no_hessian(peer, name):
    problem = replace(sample(name)[0], hessian=None, hessian_pattern=None)
    assert residual(problem, solve(peer, problem, tol=1e-6).x) <= 1e-6


@every_peer
@pytest.mark.parametrize("limit", [0, 3])
def test_honours_the_iteration_limit(peer, limit):
    outcome = solve(peer, sample("unconstrained")[0], max_iter=limit)
    assert (outcome.status, outcome.iterations) == ("max_iter", limit)


def test_pounce_counts_and_limits_the_steps_of_all_its_attempts():
    def attempts(limit):
        lines, problem = [], build(*samples.INFEASIBLE)[0]
        outcome = solve("pounce", problem, max_iter=limit, log=lines.append)
        counts = [int(line[:4]) for line in lines]
        lengths = [count for count, after in pairwise([*counts, 0]) if count and not after]
        assert outcome.iterations == sum(lengths) <= limit
        return lengths

    assert sum(attempts(limit := sum(attempts(1000)) - 1)) == limit


@every_peer
def test_logs_each_iteration(peer):
    lines = []
    outcome = solve(peer, sample("sphere")[0], log=lines.append)
    assert len(lines) >= outcome.iterations > 0


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("good_calls", [0, 2])
@pytest.mark.parametrize(
    ("peer", "function"),
    [
        (peer, function)
        for peer in GENERAL
        for function in ("objective", "gradient", "constraints", "jacobian", "hessian")
        if (peer, function) != ("slsqp", "hessian")
    ],
)
def test_an_exception_in_an_evaluation_ends_the_solve(peer, function, good_calls, error):
    problem, calls = sample("sphere")[0], []

    def failing(*arguments):
        if is_recording():
            return getattr(problem, function)(*arguments)
        calls.append(arguments)
        if len(calls) > good_calls:
            raise error("from the model")
        return getattr(problem, function)(*arguments)

    with pytest.raises(error, match="from the model"):
        solve(peer, replace(problem, **{function: failing}))
    assert len(calls) == good_calls + 1


@pytest.mark.parametrize("peer", ["ipopt", "pounce", "trust-constr", "slsqp"])
def test_too_many_constraints_are_refused_by_name(peer):
    outcome = solve(peer, build(*samples.OVERDETERMINED)[0])
    assert outcome.status == "unsupported"
    assert "more equations than variables" in outcome.message


@pytest.mark.parametrize("peer", GENERAL)
def test_ctrl_c_is_not_taken_for_the_peers_failure(peer):
    problem = sample("sphere")[0]

    def interrupted(x):
        signal.raise_signal(signal.SIGINT)
        return problem.gradient(x)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(peer, replace(problem, gradient=interrupted))
    finally:
        signal.signal(signal.SIGINT, before)


def test_uno_takes_more_constraints_than_variables():
    assert solve("uno", build(*samples.OVERDETERMINED)[0]).x == pytest.approx([1, 2])


def test_slsqp_refuses_what_would_not_fit_in_memory():
    problem, calls = sample("sphere")
    outcome = solve("slsqp", replace(problem, x0=np.zeros(10**6)), memory_limit=2**33)
    assert (outcome.status, calls) == ("unsupported", {})
    assert "84000.0 GB" in outcome.message


@pytest.mark.parametrize("peer", ["ipopt", "uno", "pounce"])
@pytest.mark.parametrize(
    ("case", "status"),
    [
        (samples.INFEASIBLE, "infeasible"),
        (samples.UNBOUNDED, "unbounded"),
    ],
)
def test_statuses_become_ours(peer, case, status):
    assert solve(peer, build(*case)[0]).status == status


@pytest.mark.parametrize("peer", ["ipopt", "uno"])
def test_nan_at_the_start_is_an_error(peer):
    assert solve(peer, build(*samples.NAN_AT_THE_START)[0]).status == "error"


@pytest.mark.parametrize("peer", ["ipopt", "uno", "pounce"])
def test_nan_at_a_trial_point_only_shortens_the_step(peer):
    assert solve(peer, build(*samples.NAN_AT_A_TRIAL)[0]).x == pytest.approx([0.125, 0])


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + (x[0] - x[1] - 1) ** 4 / 10


def with_limits(name, sparse=False):
    """The problem, its solution and the solution's multipliers."""
    if name == "unconstrained":
        return build(lambda x: (bowl(x), []), [0.5, 0.5], sparse)[0], [2, 1], []
    if name == "bounds":
        problem = build(lambda x: (bowl(x), []), [0.5, 3], sparse)[0]
        return limited(problem, [(0, 1), (2, np.inf)]), [1, 2], []
    # The upper side of a range, a lower side, an equation and a row that is far off.
    rows = [(-5, 1), (2, np.inf), (0, 0), (-np.inf, 50)]
    problem = build(
        lambda x: (bowl(x) + x[2] ** 2, [x[0], x[1], x[2] - 1, x[0] ** 2 + x[1] ** 2]),
        [0.5, 3, 0],
        sparse,
    )[0]
    return limited(problem, [(-9, 9)] * 3, rows), [1, 2, 1], [-5.2, 5.2, 2, 0]


TAKEN = [
    *((peer, name) for peer in GENERAL for name in ("bounds", "inequalities")),
    *(("l-bfgs-b", "bounds"), ("l-bfgs-b", "unconstrained"), ("trust-krylov", "unconstrained")),
]


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("peer", "name"), TAKEN)
def test_keeps_to_the_limits_and_stops_at_the_first_point_that_passes(peer, name, sparse, capfd):
    problem, x, multipliers = with_limits(name, sparse)
    outcome = solve(peer, problem, tol=1e-6)
    assert residual(problem, outcome.x) <= 1e-6
    assert outcome.x == pytest.approx(x, abs=1e-5)
    if outcome.multipliers is not None:
        assert outcome.multipliers == pytest.approx(multipliers, abs=0.1)
    if outcome.iterations > 1:
        earlier = solve(peer, problem, tol=1e-6, max_iter=outcome.iterations - 1)
        assert earlier.status == "max_iter" and residual(problem, earlier.x) > 1e-6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("peer", "name", "lacking"),
    [
        ("l-bfgs-b", "inequalities", "equations and inequalities"),
        ("trust-krylov", "bounds", "bounds"),
    ],
)
def test_a_peer_is_not_given_what_it_would_ignore(peer, name, lacking):
    assert f"has {lacking}, which {peer}" in why_not_taken(with_limits(name)[0], get_solver(peer))


@pytest.mark.parametrize("peer", PEER_NAMES)
def test_a_repeated_call_does_not_reach_the_problem(peer):
    problem = with_limits("inequalities" if peer in GENERAL else "unconstrained")[0]
    points = {name: [] for name in ("objective", "gradient", "constraints", "jacobian")}

    def recording(name):
        def call(x):
            points[name] += [] if is_recording() else [x.tobytes()]
            return getattr(problem, name)(x)

        return call

    solve(peer, replace(problem, **{name: recording(name) for name in points}), tol=1e-6)
    assert points["gradient"]
    assert all(len(asked) == len({*asked}) for asked in points.values())


@pytest.mark.parametrize("peer", ["uno", "trust-constr", "trust-krylov"])
def test_products_can_stand_in_for_the_matrix(peer):
    problem = with_products(sample("unconstrained" if peer == "trust-krylov" else "sphere")[0])
    no_matrix = replace(problem, hessian=lambda *_: pytest.fail("the matrix was formed"))
    by_products = solve(peer, no_matrix, tol=1e-6, options={"hess": "products"})
    assert residual(problem, by_products.x) <= 1e-6
    assert (
        by_products.iterations
        == solve(peer, problem, tol=1e-6, options={"hess": "exact"}).iterations
    )
