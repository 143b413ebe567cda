"""Solvers by name: the presets of SSARC_qK, the peers, and a user's own."""

import importlib
from difflib import get_close_matches

from ssarc_bench.bench.protocol import Solver
from ssarc_bench.bench.ssarc import PRESET_NAMES, ssarc_solver
from ssarc_bench.errors import InputError

# Raise a peer's number with any change to its adapter that may change its rows.
SETTINGS_REVISIONS = {"ipopt": 1, "uno": 1, "trust-constr": 1, "slsqp": 1}
PEER_NAMES = tuple(SETTINGS_REVISIONS)
SOLVER_NAMES = (*PRESET_NAMES, *PEER_NAMES)


def get_solver(name: str) -> Solver:
    """Libraries are loaded here, so that no solve is charged for them."""
    if name in PRESET_NAMES:
        return ssarc_solver(name)
    if name in PEER_NAMES:
        return _peer(name)
    if ":" in name:
        from ssarc_bench.bench.peers.own import own_solver

        return own_solver(name)
    nearest = get_close_matches(name.lower(), SOLVER_NAMES, n=1)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    raise InputError(
        f"There is no solver {name!r}. {hint}The solvers are {', '.join(SOLVER_NAMES)}, "
        "or your own as package.module:function or file.py:function."
    )


def _peer(name: str) -> Solver:
    try:
        adapter = importlib.import_module(f"ssarc_bench.bench.peers.{name.replace('-', '_')}")
        version = adapter.load()
    except (ImportError, OSError) as error:
        raise InputError(f"Cannot load {name}: {error}. Reinstall ssarc-bench.") from error
    return Solver(name, f"{version}, settings {SETTINGS_REVISIONS[name]}", adapter.solve)
