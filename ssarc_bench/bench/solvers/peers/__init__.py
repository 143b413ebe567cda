"""Other solvers, adapted to take a `Problem`.

A peer is one line here and one module of that name, which has:

- `load()`, which loads the library and returns its version;
- `solve(problem, settings)`, which returns an `Outcome`, and raises InputError for a bad option;
- if need be, `check(options)`, in place of the plain trial of `options.try_out`.
"""

from typing import NamedTuple


class Peer(NamedTuple):
    revision: int  # raise it with any change to the adapter that may change its rows
    package: str  # what pip installs
    remark: str = ""  # on installing it


PEERS = {
    "ipopt": Peer(2, "casadi"),
    "uno": Peer(2, "unopy", "On a Mac it needs macOS 15 or later."),
    "pounce": Peer(1, "pounce-solver"),
    "trust-constr": Peer(2, "scipy"),
    "slsqp": Peer(2, "scipy"),
}
