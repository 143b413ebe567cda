import sys

import pytest

from ssarc_bench.bench.solvers.registry import SOLVER_NAMES, NotInstalled, get_solver, installed
from ssarc_bench.errors import InputError


@pytest.mark.parametrize("name", SOLVER_NAMES)
def test_each_name_gives_that_solver_with_a_version(name):
    solver = get_solver(name)
    assert solver.name == name
    assert solver.version[0].isdigit()


@pytest.mark.parametrize(("typed", "meant"), [("IPOPT", "ipopt"), ("trust_constr", "trust-constr")])
def test_an_unknown_name_suggests_the_nearest(typed, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        get_solver(typed)


@pytest.mark.parametrize(
    ("peer", "module", "advice"),
    [
        ("uno", "unopy", "pip install unopy.*macOS 15"),
        ("pounce", "pounce", "install pounce-solver"),
    ],
)
def test_a_missing_peer_says_how_to_get_it(monkeypatch, peer, module, advice):
    monkeypatch.delitem(sys.modules, f"ssarc_bench.bench.solvers.peers.{peer}", raising=False)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(NotInstalled, match=advice):
        get_solver(peer)
    assert peer not in installed()
    assert {"ssarc", "ipopt", "slsqp"} <= set(installed())
