"""Solvers by name: the presets of SSARC_qK, the peers, and a user's own."""

import importlib
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from types import ModuleType

from ssarc_bench.bench.protocol import Role, Solver
from ssarc_bench.bench.solvers import ssarc
from ssarc_bench.bench.solvers.peers import PEERS, own
from ssarc_bench.bench.solvers.peers.options import try_out
from ssarc_bench.bench.solvers.sent import SentFunction
from ssarc_bench.errors import InputError

PEER_NAMES = tuple(PEERS)
SOLVER_NAMES = (*ssarc.PRESET_NAMES, *PEER_NAMES)

# The peers' names for what a run sets for all of its solvers alike.
_SET_BY_FLAG = {
    "tol": "--tol",
    "max_iter": "--max-iter",
    "maxiter": "--max-iter",
    "max_iterations": "--max-iter",
}


class NotInstalled(InputError):
    """A peer's library is absent. The message says how to get it."""


def get_solver(name: str, function: SentFunction | None = None) -> Solver:
    """Libraries are loaded here, so that no solve is charged for them."""
    if name in ssarc.PRESET_NAMES:
        return ssarc.ssarc_solver(name)
    if name in PEERS:
        adapter, version = _load(name)
        version = f"{version}, adapter revision {PEERS[name].revision}"
        return Solver(name, version, adapter.solve, frozenset(PEERS[name].handles), Role.PEER)
    if ":" in name:
        return own.own_solver(name, function)
    nearest = get_close_matches(name.lower(), SOLVER_NAMES, n=1)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    raise InputError(
        f"There is no solver {name!r}. {hint}The solvers are {', '.join(SOLVER_NAMES)}, "
        "or your own as package.module:function or file.py:function."
    )


def installed() -> tuple[str, ...]:
    """The solvers that load on this machine."""
    names = []
    for name in SOLVER_NAMES:
        with suppress(InputError):
            names.append(get_solver(name).name)
    return tuple(names)


def check_options(
    name: str,
    options: Mapping[str, str],
    function: SentFunction | None = None,
    derivatives: int = 2,
) -> None:
    """Raise an InputError unless the solver works with these options."""
    solver = get_solver(name, function)
    if name in ssarc.PRESET_NAMES:
        ssarc.check_options(options, derivatives)
        return
    if name not in PEERS:
        own.check_options(name, options, function)
    else:
        for key in options.keys() & _SET_BY_FLAG:
            raise InputError(
                f"{key} holds for every solver of a run. Set it with {_SET_BY_FLAG[key]}."
            )
        if check := getattr(_load(name)[0], "check", None):
            check(options, derivatives)
        else:
            try_out(name, solver.solve, options, derivatives, "equations" in solver.handles)


def _load(name: str) -> tuple[ModuleType, str]:
    package, remark = PEERS[name].package, PEERS[name].remark
    try:
        adapter = importlib.import_module(
            f"ssarc_bench.bench.solvers.peers.{name.replace('-', '_')}"
        )
        return adapter, adapter.load()
    except ModuleNotFoundError as error:
        advice = f"Get it with `pip install {package}`. {remark}".strip()
        raise NotInstalled(f"{name} is not installed. {advice}") from error
    except (ImportError, OSError) as error:
        raise InputError(
            f"Cannot load {name}: {error}. Try `pip install --force-reinstall {package}`."
        ) from error
