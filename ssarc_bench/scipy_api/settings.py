"""Read the `options` of `minimize`: the solver's own, and those of SLSQP and trust-constr."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

from scipy.optimize import OptimizeWarning

from ssarc_bench.errors import InputError
from ssarc_bench.scipy_api.scipy_model import ScipyModel
from ssarc_bench.solver.options import (
    OPTION_NAMES,
    PRESETS,
    Options,
    retirement_notes,
    with_changes,
)

_TOL_WITH_DIFFERENCES = 1e-6
_READ_HERE = ("preset", "maxiter", "gtol", "ftol", "disp", "verbose", "iprint")
# They tune parts of SciPy's methods that have no counterpart here.
_WITHOUT_EFFECT = (
    "xtol",
    "eps",
    "finite_diff_rel_step",
    "workers",
    "sparse_jacobian",
    "factorization_method",
    "initial_tr_radius",
    "initial_constr_penalty",
    "barrier_tol",
    "initial_barrier_parameter",
    "initial_barrier_tolerance",
)


class Settings(NamedTuple):
    options: Options
    verbosity: int  # 1 prints the ending, 2 each step too


def read_settings(given: Mapping[str, Any], problem: ScipyModel, depth: int) -> Settings:
    """`depth` counts the calls between the user's line and this one, for warnings."""
    given = {name: value for name, value in given.items() if value is not None}
    _warn_of_unknown(given, stacklevel=depth + 3)
    for note in retirement_notes(given):
        warnings.warn(note, OptimizeWarning, depth + 2)
    preset = given.get("preset", "ssarc")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(
            f"The option preset is {preset!r}; it must be one of {', '.join(PRESETS)}."
        )
    options = PRESETS[preset]
    if any(problem.differences):
        options = replace(options, tol=_TOL_WITH_DIFFERENCES)
    if given.get("ftol"):
        # It bounds the change in f, which goes as the square of Res: scripts set it very low.
        loosened = _with_alias(options, "tol", "ftol", given)
        options = max(options, loosened, key=lambda candidate: candidate.tol)
    if "maxiter" in given:
        options = _with_alias(options, "max_iter", "maxiter", given)
    options = with_changes(options, {name: given[name] for name in OPTION_NAMES if name in given})
    if given.get("gtol"):  # as in SciPy, it overrides tol
        options = _with_alias(options, "tol", "gtol", given)
    insists = "hessian" in given and options.hessian in ("exact", "products")
    if insists and not problem.has_exact_hessian:
        raise InputError(
            f"The option hessian is {options.hessian!r}, which needs hess or hessp, and a hess for "
            "each nonlinear constraint. Give them, or leave the option out."
        )
    return Settings(options, _verbosity(given))


def _with_alias(options: Options, name: str, alias: str, given: Mapping[str, Any]) -> Options:
    try:
        return with_changes(options, {name: given[alias]})
    except InputError as error:
        raise InputError(str(error).replace(name, alias, 1)) from None


def _verbosity(given: Mapping[str, Any]) -> int:
    for name in ("verbose", "iprint"):
        if not isinstance(given.get(name, 0), Real):
            raise InputError(f"The option {name} is {given[name]!r}; it must be 0, 1 or 2.")
    return max(given.get("verbose", 0), given.get("iprint", 1) if given.get("disp") else 0)


def _warn_of_unknown(given: Mapping[str, Any], stacklevel: int) -> None:
    known = (*OPTION_NAMES, *_READ_HERE, *_WITHOUT_EFFECT)
    for name in (name for name in given if name not in known):
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(str(name), known, 1))
        warnings.warn(
            f"Unknown solver option {name!r} is ignored.{hint}", OptimizeWarning, stacklevel
        )
