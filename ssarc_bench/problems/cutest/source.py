"""The `cutest` source: check a spec, and load it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssarc_bench.errors import InputError, NoResult
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.cutest import cache, installation, sif
from ssarc_bench.problems.cutest.evaluator import Evaluator
from ssarc_bench.problems.cutest.interface import open_interface
from ssarc_bench.problems.cutest.size import estimate_variables
from ssarc_bench.problems.identity import Identity, canonical, digest_of
from ssarc_bench.problems.limits import Frame, sides_within
from ssarc_bench.problems.problem import MAX_VARIABLES, Problem, require_supported
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.problems.user_code import literal
from ssarc_bench.solver.model import Vector

_INFINITY = 1e20


def checked_text(spec: ProblemSpec, original: str) -> str:
    """The SIF text for a spec, or an InputError for a bad parameter or size. Decodes nothing."""
    if spec.name == "HS65":  # its parameter is ours, and the file has none
        catalogue.check(spec)
        return original
    text = sif.with_parameters(original, spec)
    if text != original:
        size = estimate_variables(text)
        if size > MAX_VARIABLES:
            raise InputError(
                f"{spec} has about {size:,} variables, and the limit is {MAX_VARIABLES:,}"
            )
        if size == 0 < estimate_variables(original):
            raise InputError(f"{spec} has no variables; give a larger size")
    return text


def text_of(spec: ProblemSpec) -> str:
    file = sif.installed().get(spec.name)
    if file is None:
        raise InputError(f"there is no {spec.name}.SIF in {installation.sif_folder()}")
    return sif.read(file)


def identity(spec: ProblemSpec) -> Identity:
    return identity_of(spec, text_of(spec))


def identity_of(spec: ProblemSpec, text: str) -> Identity:
    return Identity(resolved(spec, sif.parameters(text)), digest_of(sif.meaning(text)))


def resolved(spec: ProblemSpec, known: Mapping[str, sif.Parameter]) -> str:
    """Every parameter, with the spec's value or else its default."""
    values = {key: parameter.default for key, parameter in known.items()}
    if spec.name == "HS65":
        values = catalogue.defaults(spec.name)
    values |= spec.params
    return canonical({key: literal(value) for key, value in values.items()})


def frame_of(
    spec: ProblemSpec, start: Vector, bounds: Vector, sides: Vector, fixed: Fixed
) -> Frame:
    """From a row of lower limits and one of upper, for the variables and for the constraints."""
    p, hold = sides.shape[1], fixed == "hold"
    if spec.is_papers_hs65:
        return Frame(start, (-np.inf, np.inf), p, (0, 0), hold)
    return Frame(start, sides_within(_INFINITY, bounds), p, sides_within(_INFINITY, sides), hold)


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    try:
        installation.require()
    except InputError as error:  # it was there when the run began, so this is no solver's failure
        raise NoResult(str(error)) from None
    text = checked_text(spec, text_of(spec))
    return load_text(spec, text, fixed, installation.cache_folder())


def load_text(spec: ProblemSpec, text: str, fixed: Fixed, cache_folder: Path) -> Problem:
    marked = sif.with_integers_marked(text)
    interface = open_interface(cache.compiled(spec.name, marked, cache_folder))
    n, p = interface.n, interface.p
    frame = frame_of(spec, interface.start, interface.bounds, interface.sides, fixed)
    integers = int((interface.types != 0).sum())
    relaxed = integers if marked != text else 0  # as CUTEst's other users get it
    require_supported(n, p, frame.free.size, integers - relaxed)
    return replace(Evaluator(interface, frame).problem(), relaxed=relaxed)
