"""Other solvers, adapted to take a `Problem`.

A peer is one line here and one module of that name, which has:

- `load()`, which loads the library and returns its version;
- `solve(problem, settings)`, which evaluates and stops through a `Referee`, returns an `Outcome`,
  and raises InputError for a bad option;
- if need be, `check(options)`, in place of the plain trial of `options.try_out`.
"""

from typing import NamedTuple

from ssarc_bench.bench.protocol import FEATURES


class Peer(NamedTuple):
    revision: int  # raise it with any change to the adapter that may change its rows
    package: str  # what pip installs
    handles: tuple[str, ...] = FEATURES
    remark: str = ""  # on installing it


PEERS = {
    "ipopt": Peer(3, "casadi"),
    "uno": Peer(4, "unopy", remark="On a Mac it needs macOS 15 or later."),
    "pounce": Peer(3, "pounce-solver"),
    "trust-constr": Peer(3, "scipy"),
    "slsqp": Peer(3, "scipy"),
    "l-bfgs-b": Peer(1, "scipy", ("bounds",)),
    "trust-krylov": Peer(1, "scipy", ()),
}
