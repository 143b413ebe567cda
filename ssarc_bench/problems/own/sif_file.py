"""`./MINE.SIF`: a SIF file outside MASTSIF."""

from ssarc_bench.problems.cutest import installation, sif
from ssarc_bench.problems.cutest import source as cutest
from ssarc_bench.problems.identity import Identity
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.problems.text import decode, read_bytes


def check(spec: ProblemSpec) -> None:
    cutest.checked_text(spec, _text(spec))
    installation.require(collection=False)


def identity(spec: ProblemSpec) -> Identity:
    return cutest.identity_of(spec, _text(spec))


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    installation.require(collection=False)
    text = cutest.checked_text(spec, _text(spec))
    return cutest.load_text(spec, text, fixed, installation.cache_folder())


def _text(spec: ProblemSpec) -> str:
    text = decode(read_bytes(spec.name), spec.name)
    return text.encode(sif.ENCODING, "replace").decode(sif.ENCODING)
