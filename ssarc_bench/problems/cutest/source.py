"""The `cutest` source: check a spec, and load it."""

from pathlib import Path

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import cache, installation, sif
from ssarc_bench.problems.cutest.evaluator import Evaluator
from ssarc_bench.problems.cutest.interface import open_interface
from ssarc_bench.problems.cutest.size import estimate_variables
from ssarc_bench.problems.problem import MAX_VARIABLES, Problem, UnsupportedProblem, why_unsupported
from ssarc_bench.problems.spec import Fixed, ProblemSpec

_INFINITY = 1e20


def checked_text(spec: ProblemSpec, file: Path) -> str:
    """The SIF text for a spec, or an InputError for a bad parameter or size. Decodes nothing."""
    original = sif.read(file)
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


def file_of(spec: ProblemSpec) -> Path:
    file = sif.installed().get(spec.name)
    if file is None:
        raise InputError(f"there is no {spec.name}.SIF in {installation.sif_folder()}")
    return file


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    installation.require()
    text = checked_text(spec, file_of(spec))
    return load_text(spec.name, text, fixed, installation.cache_folder())


def load_text(name: str, text: str, fixed: Fixed, cache_folder: Path) -> Problem:
    interface = open_interface(cache.compiled(name, text, cache_folder))
    info = interface.info
    is_fixed = info["bl"] == info["bu"]
    is_bounded = ~is_fixed & ((info["bl"] > -_INFINITY) | (info["bu"] < _INFINITY))
    reason = why_unsupported(
        name,
        inequalities=int((info["cl"] != info["cu"]).sum()) if info["m"] else 0,
        bounded=int(is_bounded.sum()),
        integers=int((info["vartype"] != 0).sum()),
    )
    if reason:
        raise UnsupportedProblem(reason, info["n"], info["m"])
    held = is_fixed & (fixed == "hold")
    if held.all():
        raise UnsupportedProblem("has no variable that is free to move", info["n"], info["m"])
    return Evaluator(interface, held).problem()
