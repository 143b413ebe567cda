"""Other solvers, adapted to take a `Problem`.

A peer is one line here and one module of that name, which has:

- `load()`, which loads the library and returns its version;
- `solve(problem, settings)`, which stops once `settings.is_solved` says so, returns an `Outcome`,
  and raises InputError for a bad option;
- if need be, `check(options, derivatives)`, in place of the plain trial of `options.try_out`.
"""

from typing import NamedTuple

from ssarc_bench.bench.protocol import FEATURES

MET = "its residuals met the tolerance"  # the message of a peer that the referee has stopped


class Peer(NamedTuple):
    revision: int  # raise it with any change to the adapter that may change its rows
    package: str  # what pip installs
    handles: tuple[str, ...] = FEATURES
    remark: str = ""  # on installing it


PEERS = {
    "ipopt": Peer(4, "casadi"),
    "uno": Peer(5, "unopy", remark="On a Mac it needs macOS 15 or later."),
    "pounce": Peer(4, "pounce-solver"),
    "trust-constr": Peer(4, "scipy"),
    "slsqp": Peer(4, "scipy"),
    "l-bfgs-b": Peer(2, "scipy", ("bounds",)),
    "trust-krylov": Peer(2, "scipy", ()),
}
