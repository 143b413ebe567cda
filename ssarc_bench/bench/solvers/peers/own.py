"""A researcher's own solver, named as `package.module:function` or `file.py:function`."""

import inspect
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ssarc_bench.bench.protocol import FEATURES, Outcome, Settings, Solver
from ssarc_bench.bench.solvers.peers.options import converted, number, refusal, truth
from ssarc_bench.bench.solvers.sent import SentFunction
from ssarc_bench.bench.storing.rows import REASONS
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.user_code import literal, load_object, source_digest
from ssarc_bench.solver.model import Vector

Readers = Mapping[str, Callable[[str], Any]]

_PUBLIC_SETTINGS = ("tol", "max_iter", "log", "trace", "memory_limit", "max_evals", "derivatives")


class _Watched(dict[str, str]):
    """Options that note which of them are looked at, so that no caption names an idle one."""

    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__(options)
        self.unread = set(options)

    def __getitem__(self, key: str) -> str:
        self.unread.discard(key)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        self.unread -= {key}
        return super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[str]:
        self.unread.clear()
        return super().__iter__()

    def __getattribute__(self, name: str) -> Any:
        if name in ("keys", "items", "values", "copy", "pop", "popitem", "setdefault"):
            self.unread.clear()
        return super().__getattribute__(name)

    def __reduce__(self) -> tuple[type, tuple[dict[str, str]]]:
        return dict, (dict(self),)


def own_solver(reference: str, sent: SentFunction | None = None) -> Solver:
    function = _function(reference, sent)
    if not callable(function):
        raise InputError(f"{reference} is a {type(function).__name__}, not a function")
    try:
        inspect.signature(function).bind("problem", "settings")
    except TypeError as error:
        raise InputError(f"{reference} must take (problem, settings): {error}") from None
    except ValueError:
        pass  # compiled functions may have no signature
    solve = partial(_solve, function, _declared_options(function))
    digest = sent.digest if sent else source_digest(reference)
    return Solver(reference, f"source {digest}", solve, _handles(reference, function))


def _function(reference: str, sent: SentFunction | None) -> Any:
    return sent.load() if sent else load_object(reference)


def _handles(reference: str, function: Any) -> frozenset[str]:
    """Every solver is taken to handle equations, as those did that declare nothing."""
    declared = getattr(function, "handles", ())
    names = [declared] if isinstance(declared, str) else declared
    if not (isinstance(names, Collection) and all(n in FEATURES for n in names)):
        raise InputError(
            f'{reference} has handles = {declared!r}. Write {{"bounds"}}, {{"inequalities"}} or '
            '{"bounds", "inequalities"}.'
        )
    return frozenset({"equations", *names})


def check_options(reference: str, options: Mapping[str, str], sent: SentFunction | None) -> None:
    """A function that declares no options may read any from its settings, so all pass."""
    declared = _declared_options(_function(reference, sent))
    for key, text in options.items() if declared else ():
        try:
            converted({key: text}, declared)
        except InputError as error:
            raise refusal(reference, key, text, error) from None


def option_names(reference: str, sent: SentFunction | None) -> list[str]:
    """Those that it declares. If there are none, it may read any."""
    return list(_declared_options(_function(reference, sent)))


def _declared_options(function: Any) -> Readers:
    """Its keyword-only arguments. A value is read as the type of its argument's default."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:
        return {}
    readers: dict[type, Callable[[str], Any]] = {
        bool: truth,
        int: partial(number, kind=int),
        float: number,
        str: str,
    }
    return {
        argument.name: readers.get(type(argument.default), literal)
        for argument in arguments
        if argument.kind is argument.KEYWORD_ONLY
    }


def _solve(
    function: Callable[..., Any], declared: Readers, problem: Problem, settings: Settings
) -> Outcome:
    """Only the function itself is on the solver's clock."""
    options = _Watched(settings.options)

    def prepare() -> Callable[[], Any]:
        given = {key: options[key] for key in declared if key in options}
        # A solver that relaxed the bounds in place would relax the check of Res too.
        problem_to_keep = replace(problem, x0=problem.x0.copy(), limits=deepcopy(problem.limits))
        # All of its work is its own, so it gets none of the referee's functions.
        public = {name: getattr(settings, name) for name in _PUBLIC_SETTINGS}
        own_settings = Settings(options=options, **public)
        return partial(function, problem_to_keep, own_settings, **converted(given, declared))

    solve = settings.uncharged(prepare)
    with redirect_stdout(sys.stderr):  # standard output is for tables
        answer = solve()
    outcome = settings.uncharged(lambda: _outcome(answer, problem, settings))
    return replace(outcome, unread=tuple(sorted(options.unread)))


def _outcome(answer: Any, problem: Problem, settings: Settings) -> Outcome:
    field = answer.get if isinstance(answer, Mapping) else lambda key: getattr(answer, key, None)
    x = _point(answer if field("x") is None else field("x"), len(problem.x0))
    iterations, status = field("nit"), field("status")
    if iterations is not None:
        if not (isinstance(iterations, Real) and float(iterations).is_integer()) or iterations < 0:
            raise InputError(f"the solver's nit must be a whole number from 0, not {iterations!r}")
        iterations = int(float(iterations))
    # Any other status, such as SciPy's numbers, means something different for each solver.
    if not (isinstance(status, str) and status in REASONS):
        status = "max_iter" if (iterations or 0) >= settings.max_iter else "stalled"
    return Outcome(
        *(x, iterations, status, str(field("message") or "")),
        multipliers=_multipliers(field("multipliers"), problem.p),
        figures=_figures(answer),
    )


def _multipliers(value: Any, p: int) -> Vector | None:
    """They are only a hint, and SciPy's results bear other things by this name."""
    try:
        multipliers = np.asarray(value, dtype=float)
    except (ValueError, TypeError):
        return None
    return multipliers if multipliers.shape == (p,) else None


def _figures(answer: Any) -> dict[str, float]:
    """Every other field that holds one number."""
    if hasattr(answer, "_asdict"):
        answer = answer._asdict()
    elif not isinstance(answer, Mapping):
        names = getattr(answer, "__dict__", None) or getattr(answer, "__slots__", ())
        answer = {name: getattr(answer, name, None) for name in names}
    figures = {}
    for key, value in answer.items():
        name = re.sub(r"\W+", "_", str(key).lower(), flags=re.ASCII)
        if isinstance(value, np.generic | np.ndarray) and not value.ndim:
            value = value.item()
        is_own = name[:1] not in "_" and key not in ("x", "nit", "status")
        if is_own and isinstance(value, Real) and not isinstance(value, bool):
            with suppress(OverflowError):
                figures[name] = float(value)
    return figures


def _point(value: Any, n: int) -> Vector:
    try:
        x = np.asarray(value)
    except ValueError:  # ragged, like (x, nit)
        x = np.asarray(None)
    if x.dtype.kind not in "fiu":
        raise InputError(
            "the solver must return x, a vector of real numbers, or an object or dict that holds "
            f"it as x; it returned {'None' if value is None else f'a {type(value).__name__}'}"
        )
    if x.shape != (n,):
        raise InputError(f"the solver returned x of shape {x.shape}; problem.x0 has shape ({n},)")
    return x.astype(float)
