"""A peer's options reach it, and a bad one is refused with its name."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from ssarc_bench.bench.measuring.residual import residual
from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers.options import try_out
from ssarc_bench.bench.solvers.registry import check_options, get_solver
from ssarc_bench.errors import InputError
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec
from tests.bench.solvers.peers.samples import SOLVABLE, build


def parsed(text):
    return dict(word.split("=") for word in text.split())


def calls_with(peer, options, name="sphere"):
    problem, calls = build(*SOLVABLE[name][:2])
    outcome = get_solver(peer).solve(problem, Settings(tol=1e-6, options=parsed(options)))
    return calls, residual(problem, outcome.x)


@pytest.mark.parametrize(
    ("peer", "options"),
    [
        ("ipopt", "hessian_approximation=limited-memory limited_memory_max_history=9 mu_init=1"),
        ("pounce", "hessian_approximation=limited-memory limited_memory_max_history=9 mu_init=1"),
        ("uno", "hessian_model=LBFGS TR_radius=5 protect_actual_reduction_against_roundoff=yes"),
        ("trust-constr", "hess=SR1 factorization_method=AugmentedSystem initial_tr_radius=2"),
    ],
)
def test_an_option_overrides_ours_and_each_type_is_read(peer, options, capfd):
    check_options(peer, parsed(options))
    calls, res = calls_with(peer, options)
    assert calls["h"] == 0 < calls_with(peer, "")[0]["h"]
    assert res <= 1e-6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("peer", "options"),
    [("uno", "TR_radius=1e-5"), ("trust-constr", "initial_tr_radius=1e-9")],
)
def test_a_tiny_first_radius_costs_steps(peer, options):
    assert calls_with(peer, options)[0]["g"] > calls_with(peer, "")[0]["g"] + 3


def test_slsqp_stops_at_a_loose_ftol():
    assert calls_with("slsqp", "ftol=0.1")[1] > 1e-4 > calls_with("slsqp", "")[1]


@pytest.mark.parametrize(
    ("size", "options", "method"),
    [
        ("5", "", "TR Fletcher"),
        ("700", "", "LS Waechter"),
        ("5", "preset=ipopt", "LS Waechter"),
        ("700", "preset=filtersqp", "TR Fletcher"),
    ],
)
def test_uno_picks_its_own_method_unless_told(size, options, method):
    problem, lines = catalogue.load(ProblemSpec("DTOC5", (("N", size),)), "hold"), []
    settings = Settings(max_iter=1, options=parsed(options), log=lines.append)
    get_solver("uno").solve(problem, settings)
    assert f"{method}-filter" in "\n".join(lines)


@pytest.mark.parametrize(
    ("peer", "options", "complaint"),
    [
        ("ipopt", "mu_init=1 mu_stratgy=adaptive sb=yes", "mu_stratgy=adaptive: it has no such"),
        ("ipopt", "mu_strategy=fast", "one of monotone, adaptive"),
        ("ipopt", "mumps_pivot_order=1.5", "a whole number with 0 <= value <= 7"),
        ("ipopt", "linear_solver=custom", "ipopt refuses linear_solver=custom"),
        ("ipopt", "option_file_name=my.opt", "give each option by name"),
        ("ipopt", "tol=1e-3", "Set it with --tol"),
        ("pounce", "mu_stratgy=adaptive", "it has no such option"),
        ("pounce", "mu_init=-1", "out of range"),
        ("pounce", "mumps_pivot_order=0", "does not implement it"),
        ("uno", "preset=fast", "one of auto, filtersqp"),
        ("uno", "radius=1", "no such option"),
        ("uno", "TR_radius=wide", "wrong kind"),
        ("uno", "hessian_model=none", "uno refuses hessian_model=none"),
        ("uno", "linear_solver=MA57", "preset ipopt, which Uno picks for large problems"),
        ("uno", "max_iterations=5", "Set it with --max-iter"),
        ("trust-constr", "initial_radius=2", "Did you mean initial_tr_radius"),
        ("trust-constr", "xtol=nan", "must be a number"),
        ("slsqp", "eps=1e-3", "no option eps; it has ftol"),
    ],
)
def test_a_bad_option_is_refused_with_the_cause(peer, options, complaint, capfd):
    get_solver(peer)
    with pytest.raises(InputError, match=complaint):
        check_options(peer, parsed(options))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("options", ["", "TR_radius=5"])
def test_a_library_that_does_not_fit_is_refused_and_no_option_is_blamed(options, monkeypatch):
    """Or it would seem to fail on every problem."""
    get_solver("uno")
    monkeypatch.delattr("unopy.MINIMIZE")
    with pytest.raises(InputError, match=r"^uno fails on a test problem: .*MINIMIZE.*pip install"):
        check_options("uno", parsed(options))


def test_an_option_that_crashes_the_library_is_named():
    def solve(problem, settings):
        return os._exit(1) if "b" in settings.options else Outcome(problem.x0)

    with pytest.raises(InputError, match="mine refuses b=2: the library crashes"):
        try_out("mine", solve, parsed("a=1 b=2 c=3"), 2)


@pytest.mark.parametrize(
    ("peer", "options"), [("ipopt", "hessian_approximation=exact"), ("trust-constr", "hess=exact")]
)
def test_a_hessian_that_is_asked_for_and_absent_is_named(peer, options):
    problem = replace(build(*SOLVABLE["sphere"][:2])[0], hessian=None)
    with pytest.raises(InputError, match="the problem has none"):
        get_solver(peer).solve(problem, Settings(options=parsed(options)))


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(
        "def declared(problem, settings, *, weight=1.0, inner=5, fast=True, rule='a', seed=None):\n"
        "    return {'x': problem.x0, 'message': repr((weight, inner, fast, rule, seed))}\n"
        "def free(problem, settings):\n"
        "    return {'x': problem.x0, 'message': repr(dict(settings.options))}\n"
    )


@pytest.mark.parametrize(
    ("function", "received"),
    [("declared", "(2.0, 5, False, '7', 3)"), ("free", "{'weight': '2', 'fast': 'false', ")],
)
def test_a_users_solver_gets_its_options(own, function, received):
    name, options = f"mine.py:{function}", parsed("weight=2 fast=false rule=7 seed=3")
    check_options(name, options)
    outcome = get_solver(name).solve(build(*SOLVABLE["sphere"][:2])[0], Settings(options=options))
    assert outcome.message.startswith(received)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [("wieght=2", "Did you mean weight"), ("inner=1.5", "whole number"), ("fast=2", "true or")],
)
def test_what_a_users_solver_does_not_declare_is_refused(own, options, complaint):
    with pytest.raises(InputError, match=f"mine.py:declared refuses {options}: .*{complaint}"):
        check_options("mine.py:declared", parsed(options))
