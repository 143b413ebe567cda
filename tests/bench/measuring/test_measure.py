import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ssarc_bench.bench.isolation import clock, warm_up
from ssarc_bench.bench.isolation.clock import Clock, Stage
from ssarc_bench.bench.measuring import meter as measuring
from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import FEATURES, Outcome, Role, Settings, Solver
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.bench.storing.rows import COUNTS
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec
from tests.bench.solvers.peers.samples import limited, with_products
from tests.bench.stored import jobs_for

SOLUTION = np.ones(2)


@pytest.fixture(scope="module")
def problem():
    return catalogue.load(ProblemSpec("HS6"), "hold")


def measured(problem, solve, **settings):
    solver = Solver("test", "1", solve, frozenset(FEATURES), Role.SSARC)
    return measure(problem, solver, Settings(**settings))


def test_every_call_is_counted_and_the_check_is_not(problem):
    def solve(given, _):
        functions = (given.objective, given.constraints, given.gradient, given.jacobian)
        for times, function in enumerate(functions, 1):
            for _ in range(times):
                function(given.x0)
        given.hessian(given.x0, np.ones(1))
        assert {library["num_threads"] for library in threadpool_info()} <= {1}
        return Outcome(SOLUTION, 9)

    with threadpool_limits(2):
        result = measured(problem, solve)
    assert [getattr(result, count) for count in COUNTS] == [9, 1, 2, 3, 4, 1, 0]
    assert (result.status, result.Res, result.f) == ("solved", 0, 0)


@pytest.mark.parametrize(
    ("outcome", "status", "words"),
    [
        (Outcome(np.zeros(2), status="solved"), "stalled", "Res is 2.0e+00"),
        (Outcome(SOLUTION, status="max_iter", message="limit"), "solved", ""),
        (Outcome(np.zeros(2), status="infeasible", message="no way"), "infeasible", "no way"),
        (Outcome(np.array([math.nan, 1])), "error", "NaN"),
        (Outcome(np.ones(3)), "error", "shape (3,)"),
    ],
)
def test_only_the_check_of_res_makes_a_row_solved(problem, outcome, status, words):
    result = measured(problem, lambda *_: outcome)
    assert result.status == status and words in result.message


def test_a_solved_row_keeps_its_restarts(problem):
    assert measured(problem, lambda *_: Outcome(SOLUTION, restarts=2)).restarts == 2


def test_cpu_leaves_out_building_and_takes_in_children(problem, monkeypatch):
    for name, readings in {"process_time": [1, 11], "_children_seconds": [20, 120]}.items():
        monkeypatch.setattr(measuring, name, iter(readings).__next__)
    building = replace(problem, build_seconds=iter([2, 5]).__next__)
    assert measured(building, lambda *_: Outcome(SOLUTION)).CPU == 10 - 3 + 100


def test_the_stopping_test_is_not_charged_and_evaluations_are_timed(problem, monkeypatch):
    now = [0.0]
    for name in ("process_time", "perf_counter"):
        monkeypatch.setattr(measuring, name, lambda: now[0])

    def spend(seconds):
        now[0] += seconds
        return 0.0

    def solve(given, settings):
        for _ in range(3):
            given.objective(given.x0), spend(10), settings.uncharged(lambda: spend(100))
        return Outcome(SOLUTION)

    result = measured(replace(problem, objective=lambda x: spend(1)), solve)
    assert (result.CPU, result.CPU_eval) == (33, 3)


def test_building_within_uncharged_work_is_taken_off_once(problem, monkeypatch):
    seconds = {"all": 0.0, "building": 0.0}
    monkeypatch.setattr(measuring, "process_time", lambda: seconds["all"])

    def solve(_, settings):
        settings.uncharged(lambda: seconds.update(all=3.0, building=2.0))
        seconds["all"] += 10
        return Outcome(SOLUTION)

    assert measured(replace(problem, build_seconds=lambda: seconds["building"]), solve).CPU == 10


def test_products_and_calls_outside_the_bounds_are_counted(problem):
    def solve(given, _):
        x = np.array([2.0, 0])
        given.objective(x)  # on the bound
        x[0] = np.nextafter(2, 3)
        given.objective(x), given.jacobian(x), given.hessian_product(x, np.ones(1), x)
        x[0] = 0
        given.hessian_product(x, np.ones(1), x)
        return Outcome(np.array([5.0, 25]))

    result = measured(limited(with_products(problem), [(-2, 2), (-np.inf, 21)]), solve)
    assert (result.N_out, result.N_hv, result.N_h, result.violation) == (3, 2, 0, 5)


@pytest.mark.parametrize("peer", ["ipopt", "uno"])
def test_a_hessian_that_cannot_fit_is_refused_and_products_are_not(peer):
    dense = catalogue.load(ProblemSpec("POWER", (("N", "20000"),)), "hold")
    settings = Settings(max_iter=2, memory_limit=2**30)
    with pytest.raises(MemoryError, match=r"4.0e\+08 entries.*limit is 1,024M"):
        measure(dense, get_solver(peer), settings)
    result = measure(dense, get_solver("trust-krylov"), settings)
    assert (result.status, result.N_h) == ("max_iter", 0) and result.N_hv > 0


def test_a_real_child_is_seen():
    before = measuring._children_seconds()
    subprocess.run([sys.executable, "-S", "-c", "sum(range(10**6))"], check=True)
    assert measuring._children_seconds() > before


def test_nested_imports_are_timed_once(monkeypatch, tmp_path):
    (tmp_path / "outer_module.py").write_text("import math")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(warm_up, "process_time", itertools.count().__next__)
    timer = warm_up.ImportTimer()
    with timer:
        import outer_module  # noqa: F401
    assert timer.seconds == 1


@pytest.mark.parametrize(
    ("cpu", "calls", "repeated"), [(-1.0, 1, True), (-1.0, 2, False), (9.0, 1, False)]
)
def test_only_a_short_solve_that_repeats_itself_is_timed_again(
    problem, cpu, calls, repeated, monkeypatch
):
    monkeypatch.setattr(warm_up, "QUICK_CALL_SECONDS", -1.0)  # or the clock would have a say
    counts = iter([1, calls, calls])

    def solve(given, _):
        for step in range(next(counts)):
            given.objective(given.x0 + step)
        return Outcome(SOLUTION)

    solver = Solver("test", "1", solve)
    first = replace(measure(problem, solver, Settings()), CPU=cpu)
    final = warm_up.timed_again(first, problem, solver, Settings())
    assert (cpu != final.CPU) == repeated and (final.N_f, final.Res) == (1, 0)
    assert not repeated or final.history.column("CPU")[-1] == final.CPU


@pytest.mark.parametrize("role", list(Role))
def test_a_solver_with_no_warm_up_is_timed_again_for_longer(problem, role, monkeypatch):
    monkeypatch.setattr(warm_up, "QUICK_CALL_SECONDS", -1.0)
    solver = Solver("test", "1", lambda *_: Outcome(SOLUTION), role=role)
    first = replace(measure(problem, solver, Settings()), CPU=0.05)
    final = warm_up.timed_again(first, problem, solver, Settings())
    assert (final is not first) == (role is Role.OWN)


def test_building_a_derivative_does_not_use_up_the_time_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock, "monotonic", lambda: now[0])
    watch = Clock()
    watch.start_job(jobs_for(["HS6"], time_limit=10)[0])
    assert watch.seconds_left == 70
    watch.enter(Stage.SOLVING)
    hessian = watch.pausing_first_call(lambda: now.insert(0, now[0] + 4))
    hessian()
    assert (watch.stage, watch.seconds_left) == (Stage.SOLVING, 10)
    hessian()
    assert watch.seconds_left == 6
