"""The rules that choose the barrier parameter μ_b, anew for each direction.

To add one, write a file in this folder with a function from `Evidence` to a positive μ_b, and add a
line to `RULES` that names that file. The option `barrier_parameter` then takes its name.

A rule keeps no state. It is asked once for each shift that is tried, so often several times at one
iterate, and one process solves many problems.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from ssarc_bench.solver.interior.barrier_parameter.evidence import Evidence

# Each is a module of this folder, which has a function called `barrier_parameter`.
RULES = (
    "mehrotra",  # the default
)


@cache
def rule_named(name: str) -> Callable[[Evidence], float]:
    return import_module(f"{__name__}.{name}").barrier_parameter
