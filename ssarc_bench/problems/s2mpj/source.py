"""The `s2mpj` source: check a spec, and load it. Only loading imports CasADi."""

from dataclasses import replace

from ssarc_bench.errors import InputError
from ssarc_bench.problems import cache
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.cutest import sif
from ssarc_bench.problems.cutest.source import frame_of, resolved
from ssarc_bench.problems.identity import Identity
from ssarc_bench.problems.limits import kind_of
from ssarc_bench.problems.problem import MAX_VARIABLES, Problem, require_supported
from ssarc_bench.problems.s2mpj import files, twins
from ssarc_bench.problems.s2mpj.original import set_up
from ssarc_bench.problems.s2mpj.structure import Structure, structure_of
from ssarc_bench.problems.spec import ORIGINAL, Fixed, ProblemSpec
from ssarc_bench.problems.survey import HAS_INTEGERS, Summary


def check(spec: ProblemSpec) -> None:
    arguments(spec)


def arguments(spec: ProblemSpec) -> list[float]:
    """The value of every parameter, in S2MPJ's order, or an InputError for a bad one."""
    if spec.name == "HS65":  # its parameter is ours, and the file has none
        catalogue.check(spec)
        return []
    known = files.parameters(files.text_of(spec.name))
    changed = sif.changed_values(known, spec)
    for key, parameter in known.items():
        if parameter.is_integer and int(changed.get(parameter.name, 0)) > MAX_VARIABLES:
            raise InputError(f"{spec}: {key} may be at most {MAX_VARIABLES:,}")
    return [float(changed.get(parameter.name, parameter.default)) for parameter in known.values()]


def twin(name: str) -> twins.Twin:
    return twins.twin_of(name, files.digest(files.text_of(name)))


def identity(spec: ProblemSpec) -> Identity:
    """It has the digest of a SIF file only if it was found to give that file's values."""
    text = files.text_of(spec.name)
    own = files.digest(text)
    known = twins.twin_of(spec.name, own)
    digest = known.digest if known.verdict == twins.SAME else own
    return Identity(resolved(spec, files.parameters(text)), digest, files.edition(text))


def summarise(name: str) -> Summary:
    """By setting the problem up, which is far cheaper than building it."""
    spec = ProblemSpec(name)
    try:
        return summary_of(name, structure_of(set_up(spec, arguments(spec))))
    except InputError:
        return Summary(0, 0, "", "cannot be set up by S2MPJ")


def summary_of(name: str, structure: Structure) -> Summary:
    as_stated = ProblemSpec(name, ((ORIGINAL, "1"),))  # which tells only for HS65
    n, p = structure.start.size, structure.constraint_groups.size
    try:
        frame = frame_of(as_stated, structure.start, structure.bounds, structure.sides, "hold")
    except InputError:
        return Summary(n, p, "inequalities" if p else "bounds", "has limits that cross")
    return Summary(n, p, kind_of(frame.limits), HAS_INTEGERS if twin(name).integers else "")


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    problem, known = load_as_continuous(spec, fixed), twin(spec.name)
    require_supported(problem.n, problem.p, problem.x0.size, known.integers)
    return replace(problem, relaxed=known.relaxed)


def load_as_continuous(spec: ProblemSpec, fixed: Fixed) -> Problem:
    """As S2MPJ states it, which knows no integer variables."""
    from ssarc_bench.problems.s2mpj import build
    from ssarc_bench.problems.s2mpj.evaluator import Evaluator
    from ssarc_bench.problems.s2mpj.interpreted import interpreted

    values = arguments(spec)
    structure, traced, _ = build.cached(spec, values, cache.root() / "s2mpj")
    frame = frame_of(spec, structure.start, structure.bounds, structure.sides, fixed)
    require_supported(frame.point.size, frame.targets.size, frame.free.size, integers=0)
    if traced:
        return Evaluator(traced, frame).problem()
    return interpreted(set_up(spec, values), structure, frame)
