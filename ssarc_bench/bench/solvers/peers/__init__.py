"""Other solvers, adapted to take a `Problem`.

A peer is one line here and one module of that name, which has:

- `load()`, which loads the library and returns its version;
- `solve(problem, settings)`, which returns an `Outcome`, and raises InputError for a bad option;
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
    "uno": Peer(2, "unopy", ("equations",), remark="On a Mac it needs macOS 15 or later."),
    "pounce": Peer(1, "pounce-solver", ("equations",)),
    "trust-constr": Peer(2, "scipy", ("equations",)),
    "slsqp": Peer(2, "scipy", ("equations",)),
}
