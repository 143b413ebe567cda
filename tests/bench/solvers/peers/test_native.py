"""Our adapters against the same solvers run without them."""

import ctypes
import platform
import re
import signal
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import NonlinearConstraint, minimize

from ssarc_bench.bench.measuring.measure import measure
from ssarc_bench.bench.protocol import Settings
from ssarc_bench.bench.solvers.peers import blas, libipopt
from ssarc_bench.bench.solvers.peers.callbacks import Guard
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.spec import ProblemSpec
from tests.bench.solvers.peers.samples import (
    SOLVABLE,
    build,
    refereed,
    refereed_with_calls,
    symbolic,
)

every_sample = pytest.mark.parametrize("name", ["parabola", "sphere", "square"])


def run(peer, name, **settings):
    return refereed_with_calls(peer, build(*SOLVABLE[name][:2])[0], **settings)


@every_sample
def test_ipopt_takes_the_steps_and_evaluations_it_takes_in_casadi(name):
    model, x0, _ = SOLVABLE[name]
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    native = ca.nlpsol("native", "ipopt", symbolic(model, len(x0)), quiet)
    x = native(x0=x0, lbg=0, ubg=0)["x"].full().ravel()
    stats = native.stats()
    outcome, calls = run("ipopt", name)
    assert outcome.x == pytest.approx(x, abs=1e-12)
    assert outcome.iterations == stats["iter_count"]
    names = {"f": "f", "c": "g", "g": "grad_f", "j": "jac_g", "h": "hess_l"}
    assert calls <= Counter({ours: stats[f"n_call_nlp_{its}"] for ours, its in names.items()})


@every_sample
def test_uno_counts_what_we_count(name):
    lines = []
    _, calls = run("uno", name, log=lines.append)
    reported = dict(re.findall(r"^(.+) evaluations:\s+(\d+)", "\n".join(lines), re.MULTILINE))
    names = dict(f="Objective", c="Constraints", g="Objective gradient", j="Jacobian", h="Hessian")
    assert calls == {ours: int(reported[its]) for ours, its in names.items()}


@every_sample
def test_pounce_takes_the_steps_and_evaluations_it_takes_with_its_defaults(name):
    outcome, calls = run("pounce", name)
    problem, native_calls = build(*SOLVABLE[name][:2])
    first, second = problem.jacobian_pattern().nonzero(), sp.tril(problem.hessian_pattern()).coords
    model = SimpleNamespace(
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.constraints,
        jacobian=lambda x: problem.jacobian(x)[first],
        jacobianstructure=lambda: first,
        hessian=lambda x, y, weight: problem.hessian(x, -y, weight)[second],
        hessianstructure=lambda: second,
    )
    zeros = np.zeros(problem.p)
    native = sys.modules["pounce"].Problem(problem.n, problem.p, model, cl=zeros, cu=zeros)
    native.add_option("print_level", 0)
    x, info = native.solve(problem.x0)
    assert outcome.x == pytest.approx(x, abs=1e-12)
    assert outcome.iterations == info["iter_count"]
    assert calls <= native_calls


@pytest.mark.parametrize("name", ["parabola", "sphere"])
def test_trust_constr_takes_the_steps_it_takes_with_two_hessians(name):
    outcome, calls = run("trust-constr", name)
    problem, _ = build(*SOLVABLE[name][:2])
    equations = NonlinearConstraint(
        problem.constraints, 0, 0, problem.jacobian, lambda x, v: problem.hessian(x, -v, 0.0)
    )
    native = minimize(
        problem.objective,
        problem.x0,
        method="trust-constr",
        jac=problem.gradient,
        hess=lambda x: problem.hessian(x, np.zeros(problem.p)),
        constraints=equations,
    )
    assert outcome.x == pytest.approx(native.x, abs=1e-12)
    assert (calls["f"], calls["g"]) == (native.nfev, native.njev)
    assert calls["h"] == native.constr_nhev[0]


@every_sample
def test_slsqp_spends_no_more_than_under_its_own_tight_test(name):
    outcome, calls = run("slsqp", name)
    problem, native_calls = build(*SOLVABLE[name][:2])
    native = minimize(
        problem.objective,
        problem.x0,
        method="SLSQP",
        jac=problem.gradient,
        constraints={"type": "eq", "fun": problem.constraints, "jac": problem.jacobian},
        options={"ftol": 1e-20},
    )
    assert outcome.x == pytest.approx(native.x, abs=1e-7)
    assert calls <= native_calls


def test_uno_outgrows_bqpds_workspace_and_its_complaint_stays_out_of_the_table(tmp_path):
    main = "from ssarc_bench.cli.main import main; main()"
    arguments = [
        "run",
        "EIGENA2",
        "N=30",
        "--source",
        "builtin",
        "--solver",
        "uno",
    ]
    table = subprocess.check_output([sys.executable, "-c", main, *arguments], cwd=tmp_path)
    assert b"1 of 1" in table
    assert b"insufficient space" not in table


@pytest.mark.parametrize("peer", ["ipopt", "pounce"])
def test_an_options_file_is_ignored(peer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{peer}.opt").write_text("max_iter 1\n")
    assert run(peer, "parabola")[0].iterations > 1


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the BLAS is changed only on glibc")
@pytest.mark.parametrize("file", ["libipopt.so.3", "libcoinmumps.so.3"])
def test_ipopt_runs_on_scipys_blas(file):
    assert "SciPy's BLAS" in get_solver("ipopt").version
    library = ctypes.CDLL(str(libipopt.wheel_folder() / file))
    slots = dict(blas.imported_functions(library))
    scipy_dgemm = ctypes.CDLL(blas.cython_blas.__file__).scipy_dgemm_
    assert slots["dgemm_"].value == ctypes.cast(scipy_dgemm, ctypes.c_void_p).value


def test_an_interrupt_that_ctypes_would_swallow_surfaces():
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt), Guard():
        callback()


@pytest.mark.parametrize(
    ("peer", "name"),
    [
        ("trust-constr", "HS53"),  # a tiny xtol would keep it in its first barrier subproblem
        ("pounce", "HS83"),  # its default relaxation of the sides would end outside the tolerance
        ("pounce", "HS84"),
        ("pounce", "HS118"),
    ],
)
def test_our_settings_cost_a_peer_no_solve(peer, name):
    problem = catalogue.load(ProblemSpec(name), "hold")
    assert measure(problem, get_solver(peer), Settings()).status == "solved"


@pytest.mark.parametrize("peer", ["ipopt", "pounce"])
def test_a_start_outside_the_bounds_is_passed_as_given(peer):
    """From the nearest point within the bounds, its scaling differs and it ends at f = 23.1."""
    problem = catalogue.load(ProblemSpec("HS16"), "hold")
    assert problem.objective(refereed(peer, problem).x) == pytest.approx(0.25)
