import sys

import pytest

from ssarc_bench.bench.solvers import SOLVER_NAMES, get_solver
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


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "ssarc_bench.bench.peers.uno", raising=False)
    monkeypatch.setitem(sys.modules, "unopy", None)
    with pytest.raises(InputError, match=r"Cannot load uno: .*unopy"):
        get_solver("uno")
