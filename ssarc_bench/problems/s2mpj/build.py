"""Set a problem up, trace it and check it, once: the result is kept in the cache."""

import hashlib
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy

from ssarc_bench.problems import cache
from ssarc_bench.problems.s2mpj import files
from ssarc_bench.problems.s2mpj.check import first_difference
from ssarc_bench.problems.s2mpj.groups import Traced
from ssarc_bench.problems.s2mpj.original import Original, set_up
from ssarc_bench.problems.s2mpj.structure import Structure, structure_of
from ssarc_bench.problems.s2mpj.trace import Untraceable, traced
from ssarc_bench.problems.spec import ProblemSpec

_FILE = "build.pickle"
# The modules beside this one that make a build or check it.
_MAKERS = ("build", "check", "evaluator", "groups", "original", "structure", "trace")


class Build(NamedTuple):
    structure: Structure
    traced: Traced | None
    obstacle: str = ""  # why it is not traced


def cached(spec: ProblemSpec, arguments: Sequence[float], folder: Path) -> Build:
    def write(into: Path) -> None:
        (into / _FILE).write_bytes(pickle.dumps(built(set_up(spec, arguments))))

    entry = cache.entry_of(spec.name, _key(spec.name, arguments), folder)
    cache.ensure(spec.name, entry, [_FILE], write)
    build: Build = pickle.loads((entry / _FILE).read_bytes())
    return build


def built(original: Original) -> Build:
    structure = structure_of(original)
    try:
        elements = [traced(original, batch, is_group=False) for batch in structure.elements]
        groups = [traced(original, batch, is_group=True) for batch in structure.groups]
    except Untraceable as reason:
        return Build(structure, None, str(reason))
    candidate = Traced(structure, elements, groups)
    if quantity := first_difference(original, candidate):
        return Build(structure, None, f"{quantity} differs from S2MPJ's own")
    return Build(structure, candidate)


def _key(name: str, arguments: Sequence[float]) -> str:
    code = [Path(__file__).with_name(f"{module}.py").read_bytes() for module in _MAKERS]
    versions = [library.__version__ for library in (ca, np, scipy)]
    made_from = [files.text_of(name), list(arguments), files.library_text(), code, versions]
    return hashlib.sha256(repr(made_from).encode()).hexdigest()[:24]
