"""`file.py:name`: the arguments of `scipy.optimize.minimize`, or a CasADi model."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ssarc_bench.errors import InputError
from ssarc_bench.problems.identity import Identity, canonical, digest_of, meaning_of_code
from ssarc_bench.problems.own.checks import check_slopes, find_mistakes
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.problems.user_code import describe_error, literal, load_object, source_files


def check(spec: ProblemSpec) -> None:
    """Import the file. A function is not called: building a model is work for a worker."""
    definition = load_object(spec.name)
    if not callable(definition):
        _model(spec)
        return
    signature = inspect.signature(definition)
    try:
        signature.bind(**_parameters(spec))
    except TypeError as error:
        raise InputError(f"{spec.name} takes {signature}: {error}") from None


def identity(spec: ProblemSpec) -> Identity:
    definition, values = load_object(spec.name), _parameters(spec)
    if callable(definition):
        # Other defaults cannot be typed on a command line, and the digest covers them.
        for key, parameter in inspect.signature(definition).parameters.items():
            if isinstance(parameter.default, int | float | str | None):
                values.setdefault(key, parameter.default)
    code = sorted(map(meaning_of_code, source_files(spec.name)))
    return Identity(canonical(values), digest_of(code))


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    # CasADi and SciPy's optimisers are slow to import, and a model needs only one of them.
    if _is_symbolic(model := _model(spec)):
        from ssarc_bench.problems.own import symbolic

        return symbolic.load(model, fixed)
    from ssarc_bench.problems.own.adapter import adapt

    problem = adapt(model, fixed)
    check_slopes(problem)
    problem.domain_note()  # what the check met is no part of a solve
    return replace(problem, check_derivatives=partial(check_slopes, problem))


def _is_symbolic(model: Any) -> bool:
    if isinstance(model, Mapping):
        return "x" in model and "fun" not in model
    return any(kind.__name__ == "Opti" for kind in type(model).__mro__)  # without importing CasADi


def _model(spec: ProblemSpec) -> Any:
    definition = load_object(spec.name)
    if callable(definition):
        try:
            definition = definition(**_parameters(spec))
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{spec} raised {describe_error(error)}") from error
    elif spec.params:
        raise InputError(f"{spec.name} takes no parameters, as it is not a function")
    if _is_symbolic(definition):
        return definition
    if not isinstance(definition, Mapping):
        raise InputError(
            f"{spec.name} must be or return a dict with the arguments of "
            f"scipy.optimize.minimize, or a CasADi model, not {type(definition).__name__}"
        )
    if mistakes := find_mistakes(definition):
        raise InputError("\n".join(f"{spec.name}: {mistake}" for mistake in mistakes))
    return definition


def _parameters(spec: ProblemSpec) -> dict[str, Any]:
    return {key: literal(text) for key, text in spec.params}
